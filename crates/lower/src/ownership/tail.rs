//! The tail calls that Tree writes as an assignment and a return: those of values and of C functions.

use floey_base::Prim;
use floey_tree::{Assign, End, Function, Node, Op, TypeId};

/// The call of a value or a C function whose result `node` returns at once.
pub(crate) fn last_call<'a>(function: &Function, node: &'a Node) -> Option<&'a Assign> {
    let (End::Return(result), Some(call)) = (&node.end, node.assigns.last()) else { return None };
    let is_returned = *result == call.var.into()
        || [function.vars[call.var].ty, function.type_of(*result)] == [TypeId::UNIT; 2];
    (is_returned
        && !function.keeps_frame
        && matches!(call.op, Op::Extern(_) | Op::Prim(Prim::Apply)))
    .then_some(call)
}

/// As [`last_call`], for a value alone.
pub(crate) fn last_application<'a>(function: &Function, node: &'a Node) -> Option<&'a Assign> {
    last_call(function, node).filter(|call| call.op == Op::Prim(Prim::Apply))
}
