//! The ways into a program from outside: a wrapper for each function that C can call, and the start
//! of the main function.

use floey_base::Id;
use floey_rtl::{
    self as rtl, Base, Builder, Class, Convention, Mode, Op, Operand, Reg, Routine, Scalar, Unary,
};
use floey_tree::{Dialect, FuncId, Function, Outcome, Program, Type, TypeId};

use super::boundary::{is_narrow, tidied};
use super::{Context, class, result_class};
use crate::layout::declare_scalar;

/// Whether C can call `function` by its name.
pub(crate) fn is_exported(program: &Program, function: &Function) -> bool {
    let is_foreign = |ty: TypeId| program.decls.types.is_foreign(ty);
    function.exported
        && matches!(function.outcome, Outcome::Value(ty) if ty == TypeId::UNIT || is_foreign(ty))
        && function.params().iter().all(|&param| is_foreign(function.vars[param].ty))
}

/// A function of the C convention that calls function `id`.
pub(super) fn wrapper(context: &Context, id: FuncId, is_exported: bool) -> rtl::Function {
    let function = &context.program.functions[id];
    let mut out = start(context, id, result_class(function.result_type()));
    (out.function.convention, out.function.exported) = (Convention::C, is_exported);
    let args = function.params().iter().map(|&param| {
        let ty = function.vars[param].ty;
        let param = out.param(class(ty));
        tidied(&mut out, param, ty).into()
    });
    let args: Vec<Operand> = args.collect();
    let rules = context.machine.convention(Convention::Floey);
    if context.data.memory().is_none() && rules.fit_in_registers(args.iter().map(|it| it.class())) {
        out.end(Op::TailCall(context.callee(id)), &args, &[]);
    } else {
        let result = call(context, &mut out, id, &args);
        out.end(Op::Return, result.map(Operand::Reg).as_slice(), &[]);
    }
    out.finish()
}

/// Describes function `id` as the main one. If the runtime cannot call it as it is, a function that
/// does is added to `output`.
pub(super) fn main(context: &Context, id: FuncId, output: &mut rtl::Program) -> rtl::Main {
    let (decls, function) = (&context.program.decls, &context.program.functions[id]);
    let (params, result) = (function.params(), function.result_type());
    let described = params.iter().enumerate().map(|(at, &param)| {
        let variable = function.vars[param];
        let ty = match variable.ty {
            TypeId::REAL if decls.dialect == Dialect::Bril => rtl::Type::BrilReal,
            TypeId::BYTES => declare_scalar(Scalar::String, output),
            ty if decls.types[ty] == Type::Ptr(TypeId::BYTES) && at + 1 == params.len() => {
                declare_scalar(Scalar::Strings, output)
            }
            ty => context.layouts.describe(ty, output),
        };
        (variable.name.map_or("_", |name| &decls.names[name]).into(), ty)
    });
    let described = described.collect();
    let mut types = params.iter().map(|&param| function.vars[param].ty).chain([result]);
    let needs_adapter = context.data.memory().is_some()
        || types.any(|ty| ty == TypeId::REAL32)
        || is_narrow(result) && context.boundary.passes_on(result);
    let function =
        if needs_adapter { output.functions.push(adapter(context, id)) } else { context.id(id) };
    rtl::Main { function, params: described, result: context.layouts.describe(result, output) }
}

/// Calls the main function `id`. It takes and gives a `Real32` as its bits.
fn adapter(context: &Context, id: FuncId) -> rtl::Function {
    let function = &context.program.functions[id];
    let outside = |ty: TypeId| if ty == TypeId::REAL32 { TypeId::INT } else { ty };
    let ty = function.result_type();
    let mut out = start(context, id, result_class(outside(ty)));
    let args = function.params().iter().map(|&param| match function.vars[param].ty {
        TypeId::REAL32 => {
            let bits = out.param(Class::Int);
            out.value(Class::Real, Op::Unary(Unary::BitsReal), &[bits.into()]).into()
        }
        ty => out.param(class(ty)).into(),
    });
    let args: Vec<Operand> = args.collect();
    let result =
        call(context, &mut out, id, &args).map(|result| match tidied(&mut out, result, ty) {
            real if ty == TypeId::REAL32 => {
                out.value(Class::Int, Op::Unary(Unary::RealBits), &[real.into()])
            }
            result => result,
        });
    out.end(Op::Return, result.map(Operand::Reg).as_slice(), &[]);
    out.finish()
}

fn start(context: &Context, id: FuncId, result: Option<Class>) -> Builder {
    let function = &context.program.functions[id];
    let mut out = Builder::new(&context.program.decls.names[function.name], result);
    (out.function.span, out.span) = (function.span, function.span);
    out.function.origin = Some(id.index());
    out
}

/// Calls function `id`, with the program's linear memory in place.
fn call(context: &Context, out: &mut Builder, id: FuncId, args: &[Operand]) -> Option<Reg> {
    let previous = context.data.memory().map(|memory| {
        let state =
            out.value(Class::Int, Op::Address(Mode::at(Base::Global(memory.state), 0)), &[]);
        out.value(Class::Int, Routine::EnterMemory.into(), &[state.into()])
    });
    let class = result_class(context.program.functions[id].result_type());
    let result = class.map(|class| out.function.pseudo(class));
    out.push(Op::Call(context.callee(id), Convention::Floey), result, args);
    previous.into_iter().for_each(|it| out.push(Routine::LeaveMemory.into(), None, &[it.into()]));
    result
}
