//! Imported functions: those of WASI call the runtime, and any other calls a C function.

use floey_base::{Diagnostic, Diagnostics, Limit, Prim, Span};
use floey_tree::{Atom, End, Extern, ExternId, Op, Program, Type, TypeId};
use wasmparser::{FuncType, TypeRef, ValType};

use crate::decode::Module;
use crate::state::{self, Cell, State};
use crate::symbols::Symbols;
use crate::writer::Writer;
use crate::{Import, Options, Signature};

const WASI: &str = "wasi_snapshot_preview1";

/// The calls of WASI preview 1, with `i` for an `i32` parameter and `I` for an `i64`. All but
/// `proc_exit` give an `i32`.
const CALLS: &str = "args_get:ii args_sizes_get:ii clock_res_get:ii clock_time_get:iIi environ_get:ii \
    environ_sizes_get:ii fd_advise:iIIi fd_allocate:iII fd_close:i fd_datasync:i fd_fdstat_get:ii \
    fd_fdstat_set_flags:ii fd_fdstat_set_rights:iII fd_filestat_get:ii fd_filestat_set_size:iI \
    fd_filestat_set_times:iIIi fd_pread:iiiIi fd_prestat_dir_name:iii fd_prestat_get:ii fd_pwrite:iiiIi \
    fd_read:iiii fd_readdir:iiiIi fd_renumber:ii fd_seek:iIii fd_sync:i fd_tell:ii fd_write:iiii \
    path_create_directory:iii path_filestat_get:iiiii path_filestat_set_times:iiiiIIi path_link:iiiiiii \
    path_open:iiiiiIIii path_readlink:iiiiii path_remove_directory:iii path_rename:iiiiii \
    path_symlink:iiiii path_unlink_file:iii poll_oneoff:iiii proc_exit:i proc_raise:i random_get:ii \
    sched_yield: sock_accept:iii sock_recv:iiiiii sock_send:iiiii sock_shutdown:ii";
/// The runtime reads so many arguments, whatever the call.
const MOST_ARGUMENTS: i64 = 9;

fn calls() -> impl Iterator<Item = (&'static str, &'static str)> {
    CALLS.split(' ').filter_map(|call| call.split_once(':'))
}

fn wasi_type(name: &str) -> Option<FuncType> {
    let (_, params) = calls().find(|call| call.0 == name)?;
    let params =
        params.bytes().map(|letter| if letter == b'I' { ValType::I64 } else { ValType::I32 });
    Some(FuncType::new(params, (name != "proc_exit").then_some(ValType::I32)))
}

/// Lists every import that nothing could provide.
pub(crate) fn check(module: &Module) -> Result<(), Diagnostics> {
    let faults = module.imports.iter().filter_map(|(import, span)| {
        let error = |fault: &str| {
            Diagnostic::error(
                *span,
                format!("the import `{}` `{}` {fault}", import.module, import.name),
            )
        };
        let (kind, option) = match import.ty {
            TypeRef::Func(_) if import.module != WASI => return None,
            TypeRef::Func(ty) => {
                let Some(expected) = wasi_type(import.name) else {
                    return Some(
                        error("is not in WASI preview 1")
                            .suggesting(import.name, calls().map(|call| call.0)),
                    );
                };
                let help = format!("its type is {}", Signature::of(&expected));
                return (expected != module.types[ty as usize])
                    .then(|| error("has the wrong type").with_help(help));
            }
            TypeRef::Table(_) => ("table", "`--import-table`, "),
            TypeRef::Memory(_) => ("memory", "`--import-memory`, "),
            _ => ("global", ""),
        };
        let help =
            format!("define the {kind} in the module: link without {option}`-shared` or `-pie`");
        Some(error(&format!("is a {kind}, and only functions can be imported")).with_help(help))
    });
    let faults: Vec<Diagnostic> = faults.collect();
    if faults.is_empty() { Ok(()) } else { Err(Limit::cap_errors(faults)) }
}

/// Writes the function that stands for each import.
pub(crate) fn define(state: &mut State, program: &mut Program) -> Vec<Import> {
    let (module, mut imports, mut wasi_call) = (state.module, Vec::new(), None);
    let mut symbols = Symbols::default();
    for (&(import, span), index) in module.imports.iter().zip(0..) {
        let (ty, mut out) = (module.type_of(index), Writer::new(program, state::function(index)));
        if import.module == WASI {
            call_wasi(state, &mut out, import.name, &mut wasi_call);
            continue;
        }
        let symbol = symbols.take(symbol(import.module, import.name));
        call_c(state, &mut out, &symbol, ty);
        imports.push(Import {
            module: import.module.into(),
            name: import.name.into(),
            symbol,
            signature: Signature::of(ty),
            span,
        });
    }
    imports
}

/// A name that C can declare, and that is none of the runtime's.
fn symbol(module: &str, name: &str) -> String {
    let whole = if module == "env" { name.into() } else { format!("{module}_{name}") };
    let plain = whole.replace(|odd: char| !odd.is_ascii_alphanumeric(), "_");
    let is_free =
        !plain.starts_with("floey_") && plain.starts_with(|first: char| !first.is_ascii_digit());
    if is_free { plain } else { format!("import_{plain}") }
}

/// Calls the C function `symbol`, which `id` has if it has been declared.
fn foreign(
    out: &mut Writer,
    id: &mut Option<ExternId>,
    symbol: &str,
    args: &[Atom],
    result: TypeId,
) -> Atom {
    let types: Vec<TypeId> = args.iter().map(|&arg| out.type_of(arg)).collect();
    let (decls, span) = (&mut out.program.decls, out.span);
    let id = *id.get_or_insert_with(|| {
        let params = types
            .into_iter()
            .enumerate()
            .map(|(at, ty)| (decls.names.intern(&format!("p{at}")), ty))
            .collect();
        decls.externs.push(Extern::new(decls.names.intern(symbol), params, result, span))
    });
    out.op(Op::Extern(id), args, result)
}

fn scratch(out: &mut Writer, ty: TypeId, count: i64) -> Atom {
    let pointer = out.program.decls.types.intern(Type::Ptr(ty));
    out.op(Op::Prim(Prim::Scratch), &[Atom::int(count)], pointer)
}

fn call_c(state: &mut State, out: &mut Writer, symbol: &str, ty: &FuncType) {
    let mut args = out.params();
    if ty.results().len() <= 1 {
        let result = foreign(out, &mut None, symbol, &args, state::returned(ty));
        return out.end(End::Return(result));
    }
    let types: Vec<TypeId> = ty.results().iter().map(state::tree_type).collect();
    args.extend(types.iter().map(|&ty| scratch(out, ty, 1)));
    foreign(out, &mut None, symbol, &args, TypeId::UNIT);
    let places = args[ty.params().len()..].iter().zip(types);
    let results: Vec<Atom> =
        places.map(|(&place, ty)| out.op(Op::Prim(Prim::Load), &[place], ty)).collect();
    state.give(out, &results);
}

fn call_wasi(state: &mut State, out: &mut Writer, name: &str, id: &mut Option<ExternId>) {
    let params = out.params();
    if name == "proc_exit" {
        let status = out.prim(Prim::WrapInt, &params);
        let never = out.op(Op::Prim(Prim::Halt), &[status], TypeId::UNIT);
        return out.end(End::Return(never));
    }
    let arguments = scratch(out, TypeId::INT, MOST_ARGUMENTS);
    for at in 0..MOST_ARGUMENTS {
        let word = match params.get(at as usize) {
            Some(&param) if out.type_of(param) == TypeId::INT32 => out.unsigned(param),
            param => param.copied().unwrap_or(Atom::int(0)),
        };
        out.prim(Prim::StoreAt, &[arguments, Atom::int(8 * at), word]);
    }
    let (memory, size) = match state.module.memory {
        Some(_) => (out.prim(Prim::MemoryAt, &[Atom::int32(0); 2]), state::memory_size(out)),
        None => (Atom::Undefined(TypeId::BYTES), Atom::int(0)),
    };
    let wasi = *state
        .wasi
        .get_or_insert_with(|| Cell::variable(out.program, "wasi", Atom::int(0), Span::NONE));
    let args = [wasi.get(out), out.string(name), memory, size, arguments];
    let error = foreign(out, id, "floey_wasi_call", &args, TypeId::INT32);
    out.end(End::Return(error));
}

/// Sets WASI up, if the module uses it. `arguments` follow `name`, and may be null.
pub(crate) fn open_wasi(
    state: &State,
    out: &mut Writer,
    options: &Options,
    name: &str,
    arguments: Atom,
) {
    let Some(wasi) = state.wasi else { return };
    // Each setting is a letter, a text and a zero.
    let texts = options
        .environment
        .iter()
        .map(|text| (b'e', &text[..]))
        .chain(options.folders.iter().map(|text| (b'd', &text[..])));
    let mut settings = Vec::new();
    for (letter, text) in [(b'n', name.as_bytes())].into_iter().chain(texts) {
        settings.push(letter);
        settings.extend(text.iter().filter(|&&byte| byte != 0).chain(&[0]));
    }
    let args = [out.string(settings), arguments];
    let handle = foreign(out, &mut None, "floey_wasi_open", &args, TypeId::INT);
    wasi.set(out, handle);
}
