//! Calls of functions, of values and of C.

use floey_base::{Id, Prim};
use floey_rtl::{self as rtl, Callee, Class, Convention, Op, Operands, Routine};
use floey_tree::{self as tree, Assign, TypeId};

use super::boundary::{is_narrow, tidy};
use super::class;
use super::writer::Writer;

/// `assign` is a call, of any kind.
pub(super) fn call(writer: &mut Writer, assign: &Assign) {
    let ((callee, convention), args) = (callee(writer, assign), arguments(writer, assign));
    let (op, ty) = (Op::Call(callee, convention), writer.function.vars[assign.var].ty);
    let is_raw = convention == Convention::C
        || callee == Callee::Indirect && writer.context.program.decls.is_module
        || writer.context.boundary.passes_on(ty);
    match (ty != TypeId::UNIT).then(|| writer.home(assign.var)) {
        Some(dest) if is_raw && is_narrow(ty) => {
            let raw = writer.out.value(dest.class(), op, &args);
            tidy(&mut writer.out, dest, raw, ty);
        }
        dest => writer.out.push(op, dest, &args),
    }
}

/// Whether `call`, whose result is returned at once, can be a jump.
pub(super) fn can_jump(writer: &Writer, call: &Assign) -> bool {
    let (Writer { context, function, .. }, (callee, convention)) = (writer, callee(writer, call));
    let args = call.args.iter().skip(usize::from(callee == Callee::Indirect));
    let classes = args.map(|&arg| class(function.type_of(arg)));
    convention == Convention::Floey
        || context.boundary.passes_on(function.vars[call.var].ty)
            && context.machine.convention(convention).fit_in_registers(classes)
}

pub(super) fn callee(writer: &Writer, call: &Assign) -> (Callee, Convention) {
    match call.op {
        tree::Op::Call(callee) => (writer.context.callee(callee), Convention::Floey),
        tree::Op::Extern(id) => (Callee::Extern(rtl::ExternId::new(id.index())), Convention::C),
        _ if writer.context.boundary.is_foreign(writer.function.type_of(call.args[0])) => {
            (Callee::Indirect, Convention::C)
        }
        _ => (Callee::Indirect, Convention::Floey),
    }
}

pub(super) fn arguments(writer: &mut Writer, call: &Assign) -> Operands {
    let fixed = match call.op {
        tree::Op::Extern(id) => writer.context.program.decls.externs[id].fixed,
        _ => None,
    };
    let each = call.args.iter().enumerate().map(|(at, &arg)| {
        if at == 0 && call.op == tree::Op::Prim(Prim::Apply) {
            return writer.reg(arg).into();
        }
        let operand = writer.operand(arg);
        // C's `...` takes a `float` as a `double`.
        match fixed.is_some_and(|fixed| at >= fixed)
            && writer.function.type_of(arg) == TypeId::REAL32
        {
            true => writer.out.value(Class::Real, Routine::Widen.into(), &[operand]).into(),
            false => operand,
        }
    });
    each.collect()
}
