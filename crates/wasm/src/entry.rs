//! The ways into a module: instantiating it, and then a main function or the exports of a library.

use floey_base::{Diagnostic, Prim, Span};
use floey_tree::{Atom, End, FuncId, LinearMemory, Op, Program, Type, TypeId};
use wasmparser::ExternalKind;

use crate::decode::{Mode, Module};
use crate::state::{self, Cell, State};
use crate::symbols::{Symbols, as_symbol};
use crate::writer::{self, Writer};
use crate::{Entry, Export, ExportKind, Options, Signature, imports};

/// What a library built for WASI wants called before any other export.
const INITIALIZE: &str = "_initialize";

pub(crate) fn define(
    state: &mut State,
    options: &Options,
    file: &str,
    program: &mut Program,
) -> Result<Vec<Export>, Diagnostic> {
    let module = state.module;
    let start =
        exported_function(module, "_start").filter(|&start| takes_and_gives_nothing(module, start));
    let (called, is_invoked) = match &options.entry {
        Entry::Invoke(name) => {
            (Some(exported_function(module, name).ok_or_else(|| no_export(module, name))?), true)
        }
        Entry::Usual if start.is_some() || module.exports.is_empty() && module.start.is_some() => {
            (start, false)
        }
        _ => return Ok(library(state, options, file, program)),
    };
    let strings = program.decls.types.intern(Type::Ptr(TypeId::BYTES));
    let params: Vec<TypeId> = match called.filter(|_| is_invoked) {
        Some(function) => module.type_of(function).params().iter().map(state::tree_type).collect(),
        None => vec![strings],
    };
    let name = if let Entry::Invoke(name) = &options.entry { name } else { "run" };
    let main = writer::declare(program, name, params, TypeId::UNIT, Span::NONE);
    program.main = Some(main);
    // The code of a program with a memory knows its functions' names, which a stack overflow needs too.
    program.decls.memory.get_or_insert(LinearMemory::new(0, 0, Span::NONE));
    let mut out = Writer::new(program, main);
    let params = out.params();
    let (arguments, args) =
        if is_invoked { (Atom::Undefined(strings), &params[..]) } else { (params[0], &[][..]) };
    instantiate(state, &mut out, options, file, arguments);
    if let Some(function) = called.filter(|_| !is_initializer(module, name)) {
        for result in call(state, &mut out, function, args) {
            out.prim(Prim::Print, &[result]);
        }
    }
    out.end(End::Return(Atom::UNIT));
    Ok(Vec::new())
}

fn exported_function(module: &Module, name: &str) -> Option<u32> {
    let found = module
        .exports
        .iter()
        .find(|(export, _)| export.name == name && export.kind == ExternalKind::Func);
    found.map(|(export, _)| export.index)
}

fn takes_and_gives_nothing(module: &Module, function: u32) -> bool {
    let ty = module.type_of(function);
    ty.params().is_empty() && ty.results().is_empty()
}

fn initializer(module: &Module) -> Option<u32> {
    exported_function(module, INITIALIZE)
        .filter(|&function| takes_and_gives_nothing(module, function))
}

/// Whether instantiating the module has called this export already.
fn is_initializer(module: &Module, export: &str) -> bool {
    export == INITIALIZE && initializer(module).is_some()
}

fn no_export(module: &Module, name: &str) -> Diagnostic {
    let functions =
        module.exports.iter().filter(|it| it.0.kind == ExternalKind::Func).map(|it| it.0.name);
    let some: Vec<String> = functions.clone().take(12).map(|name| format!("`{name}`")).collect();
    let help = if some.is_empty() {
        "it exports no function".into()
    } else {
        format!("among its functions are {}", some.join(", "))
    };
    Diagnostic::error(Span::NONE, format!("the module exports no function `{name}`"))
        .with_help(help)
        .suggesting(name, functions)
}

fn call(state: &mut State, out: &mut Writer, function: u32, args: &[Atom]) -> Vec<Atom> {
    let (first, mut results) = (out.call(state::function(function), args), Vec::new());
    state.take(out, first, state.module.type_of(function), &mut results);
    results
}

fn instantiate(
    state: &mut State,
    out: &mut Writer,
    options: &Options,
    file: &str,
    arguments: Atom,
) {
    let module = state.module;
    imports::open_wasi(state, out, options, file, arguments);
    for (table, offset, elements, span) in std::mem::take(&mut state.tables.copied_at_start) {
        out.span = span;
        let (table, count) = (state.tables.tables[table as usize], elements.size.get(out));
        state.tables.copy(
            out,
            [table, elements],
            [Atom::int32(offset as i32), Atom::int32(0), count],
        );
    }
    for (segment, &(bytes, _)) in module.data.iter().zip(&state.data) {
        if let Mode::Active { offset, .. } = segment.mode {
            out.span = segment.span;
            state::copy_in(
                out,
                Atom::int32(offset as i32),
                bytes,
                Atom::int32(segment.items.len() as i32),
            );
        }
    }
    out.span = Span::NONE;
    for function in module.start.into_iter().chain(initializer(module)) {
        out.call(state::function(function), &[]);
    }
}

/// The exports of a library, as they are added.
struct Library {
    exports: Vec<Export>,
    /// The names of the module's own exports are taken from the start.
    symbols: Symbols,
    /// Whether the module has been instantiated, and the function that does it.
    is_ready: Cell,
    instantiate: FuncId,
}

fn library(state: &mut State, options: &Options, file: &str, program: &mut Program) -> Vec<Export> {
    let module = state.module;
    let is_ready = Cell::variable(program, "ready", Atom::bool(false), Span::NONE);
    let strings = program.decls.types.intern(Type::Ptr(TypeId::BYTES));
    let id = writer::declare(program, "setUp", [], TypeId::UNIT, Span::NONE);
    let mut out = Writer::new(program, id);
    // The start function may call an import, and that an export.
    is_ready.set(&mut out, Atom::bool(true));
    instantiate(state, &mut out, options, file, Atom::Undefined(strings));
    out.end(End::Return(Atom::UNIT));

    let mut symbols = Symbols::default();
    module.exports.iter().for_each(|it| _ = symbols.take(it.0.name.into()));
    let mut library = Library { exports: Vec::new(), symbols, is_ready, instantiate: id };
    for &(export, span) in &module.exports {
        let mut add = |suffix: &str,
                       kind: ExportKind,
                       (params, result),
                       write: &mut dyn FnMut(&mut Writer, &[Atom]) -> Atom| {
            let symbol = library.symbol(export.name, suffix);
            library.add(
                Export { name: export.name.into(), symbol, kind },
                (params, result, span),
                program,
                write,
            );
        };
        match export.kind {
            ExternalKind::Func => {
                let ty = module.type_of(export.index);
                let is_done = is_initializer(module, export.name);
                let (count, gives_several) = (ty.params().len(), ty.results().len() > 1);
                let params = ty.params().iter().map(|ty| (state::tree_type(ty), false));
                let places = ty
                    .results()
                    .iter()
                    .filter(|_| gives_several)
                    .map(|ty| (state::tree_type(ty), true));
                let signature = (
                    params.chain(places).collect(),
                    if gives_several { TypeId::UNIT } else { state::returned(ty) },
                );
                add("", ExportKind::Function(Signature::of(ty)), signature, &mut |out, args| {
                    let results = if is_done {
                        Vec::new()
                    } else {
                        call(state, out, export.index, &args[..count])
                    };
                    for (&place, &result) in args[count..].iter().zip(&results) {
                        out.op(Op::Prim(Prim::Store), &[place, result], TypeId::UNIT);
                    }
                    if let [only] = results[..] { only } else { Atom::UNIT }
                });
            }
            ExternalKind::Global => {
                let (ty, global) = (
                    module.globals[export.index as usize].ty,
                    state.globals[export.index as usize],
                );
                add("", ExportKind::Global(ty), (Vec::new(), ty.in_tree()), &mut |out, _| {
                    global.get(out)
                });
            }
            ExternalKind::Memory => {
                let start = &mut |out: &mut Writer, _: &[Atom]| {
                    out.prim(Prim::MemoryAt, &[Atom::int32(0); 2])
                };
                add("", ExportKind::Memory, (Vec::new(), TypeId::BYTES), start);
                add("_size", ExportKind::MemorySize, (Vec::new(), TypeId::INT), &mut |out, _| {
                    state::memory_size(out)
                });
            }
            _ => {}
        }
    }
    if module.start.is_some() || options.entry == Entry::Library {
        let export = Export {
            name: String::new(),
            symbol: library.symbol("", "instantiate"),
            kind: ExportKind::Instantiate,
        };
        library
            .add(export, (Vec::new(), TypeId::UNIT, Span::NONE), program, &mut |_, _| Atom::UNIT);
    }
    library.exports
}

impl Library {
    /// A name for the export `name`, or for a companion of it, that nothing else has.
    fn symbol(&mut self, name: &str, suffix: &str) -> String {
        let symbol = as_symbol(&format!("{name}{suffix}"));
        if symbol == name { symbol } else { self.symbols.take(symbol) }
    }

    /// Each parameter comes with whether it is a pointer to its type.
    fn add(
        &mut self,
        export: Export,
        (params, result, span): (Vec<(TypeId, bool)>, TypeId, Span),
        program: &mut Program,
        write: &mut dyn FnMut(&mut Writer, &[Atom]) -> Atom,
    ) {
        let types = &mut program.decls.types;
        let params: Vec<TypeId> = params
            .into_iter()
            .map(|(ty, is_place)| if is_place { types.intern(Type::Ptr(ty)) } else { ty })
            .collect();
        let id = writer::declare(program, &export.symbol, params, result, span);
        program.functions[id].exported = true;
        let mut out = Writer::new(program, id);
        let (args, is_ready, work) = (out.params(), self.is_ready.get(&mut out), out.new_node());
        for (node, is_first) in out.branch(is_ready).into_iter().zip([false, true]) {
            out.node = node;
            if is_first {
                out.call(self.instantiate, &[]);
            }
            out.end(End::exit(work, []));
        }
        out.node = work;
        let result = write(&mut out, &args);
        out.end(End::Return(result));
        self.exports.push(export);
    }
}
