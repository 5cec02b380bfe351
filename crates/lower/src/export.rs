//! What C sees of a library: a wrapper for each exported function of scalars.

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
pub(crate) fn exported_result(program: &Program, function: &Function) -> Option<TypeId> {
    let Outcome::Value(result) = function.outcome else { return None };
    let is_scalar = |ty| c_type(program, ty).is_some();
    let params = function.params().iter().all(|&param| is_scalar(function.vars[param].ty));
    (function.exported && params && (result == TypeId::UNIT || is_scalar(result))).then_some(result)
}

pub(crate) fn c_type(program: &Program, mut ty: TypeId) -> Option<String> {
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
