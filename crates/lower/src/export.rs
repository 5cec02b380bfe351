//! What C sees of a library: a wrapper for each exported function of scalars, and a header.

use std::fmt::Write;

use floey_rtl::{self as rtl, Builder, Callee, Convention, Op, Operand};
use floey_tree::{FuncId, Function, Outcome, Program, Type, TypeId};

use crate::select::from_c;
use crate::{Context, class, result_class};

/// A function of the C convention that calls function `id`, if that is exported to C.
pub(crate) fn wrapper(context: &Context, id: FuncId) -> Option<rtl::Function> {
    let function = &context.program.functions[id];
    let result = result_class(exported_result(context.program, function)?);
    let mut out = Builder::new(&context.program.decls.names[function.name], result);
    (out.function.convention, out.function.exported) = (Convention::C, true);
    (out.function.span, out.span) = (function.span, function.span);
    let args = function.params().iter().map(|&param| {
        let ty = function.vars[param].ty;
        let param = out.param(class(ty));
        Operand::Reg(from_c(&mut out, param, ty))
    });
    let args: Vec<Operand> = args.collect();
    let dest = result.map(|class| out.function.pseudo(class));
    out.push(Op::Call(Callee::Function(context.id(id)), Convention::Floey), dest, &args);
    out.end(Op::Return, dest.map(Operand::Reg).as_slice(), &[]);
    Some(out.finish())
}

/// The result type of a function that C can call.
fn exported_result(program: &Program, function: &Function) -> Option<TypeId> {
    let Outcome::Value(result) = function.outcome else { return None };
    let is_scalar = |ty| c_type(program, ty).is_some();
    let params = function.params().iter().all(|&param| is_scalar(function.vars[param].ty));
    (function.exported && params && (result == TypeId::UNIT || is_scalar(result))).then_some(result)
}

fn c_type(program: &Program, mut ty: TypeId) -> Option<String> {
    let mut stars = String::new();
    while let Type::Ptr(pointee) = program.decls.types[ty] {
        stars.push('*');
        ty = pointee;
    }
    let names = [
        (TypeId::INT, "int64_t"),
        (TypeId::REAL, "double"),
        (TypeId::CHAR, "uint32_t"),
        (TypeId::BOOL, "bool"),
    ];
    names.iter().find(|row| row.0 == ty).map(|row| format!("{}{stars}", row.1))
}

const C_WORDS: &str = "alignas alignof asm auto bool break case catch char class const constexpr \
    continue default delete do double else enum extern false float for friend goto if inline int \
    int64_t long namespace new nullptr operator private protected public register restrict return \
    short signed sizeof static struct switch template this throw true try typedef typeof uint32_t \
    union unsigned using virtual void volatile while";

fn is_c_name(name: &str) -> bool {
    name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
        && !name.starts_with(|first: char| first.is_ascii_digit())
        && C_WORDS.split(' ').all(|word| word != name)
}

/// The C declarations of what a library exports. A name that C cannot spell, such as `f'` or
/// `double`, is declared as `floey_` and the name with `_` for each odd character.
pub fn c_header(program: &Program) -> String {
    let names = &program.decls.names;
    let mut text = String::from(
        "/* Written by floey. A Char is its Unicode code point. */\n#pragma once\n\n\
         #include <stdbool.h>\n#include <stdint.h>\n\n#ifdef __cplusplus\nextern \"C\" {\n#endif\n\n",
    );
    for function in program.functions.values() {
        let Some(result) = exported_result(program, function) else { continue };
        let params = function.params().iter().map(|&param| {
            let variable = function.vars[param];
            let name =
                variable.name.map(|name| &names[name]).filter(|it| is_c_name(it) && *it != "_");
            let ty = c_type(program, variable.ty).unwrap_or_default();
            name.map_or(ty.clone(), |name| format!("{ty} {name}"))
        });
        let params = params.collect::<Vec<_>>().join(", ");
        let params = if params.is_empty() { "void" } else { &params };
        let (result, name) =
            (c_type(program, result).unwrap_or("void".into()), &names[function.name]);
        _ = if is_c_name(name) {
            writeln!(text, "{result} {name}({params});")
        } else {
            let spelled = name.replace(|odd: char| !odd.is_ascii_alphanumeric(), "_");
            writeln!(text, "{result} floey_{spelled}({params}) __asm__(\"\\\"{name}\\\"\");")
        };
    }
    text + "\n#ifdef __cplusplus\n}\n#endif\n"
}
