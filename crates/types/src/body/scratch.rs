//! Scratch memory, which has a fixed place in the frame of its function.

use floey_base::{Limit, Prim};
use floey_tree::{Assign, End, Flow, Function, Op, Outcome};

use crate::checker::Checker;

/// Refuses too much of it, and any that is taken in a loop.
pub(super) fn check(checker: &mut Checker, function: &Function) {
    let (flow, mut bytes) = (Flow::new(function), 0_u64);
    for node in flow.order() {
        for assign in function[node].assigns.iter().filter(|it| it.op == Op::Prim(Prim::Scratch)) {
            let cell = checker.types.parts(function.vars[assign.var].ty).first();
            let cells = assign.args.first().and_then(|cells| cells.word()).unwrap_or(0);
            let size = cell.map_or(0, |&cell| checker.types.types.size(cell) as u64);
            bytes = bytes.saturating_add(cells.saturating_mul(size));
            if bytes > Limit::Scratch.most() as u64 {
                return checker.errors.push(Limit::Scratch.exceeded(assign.span));
            } else if flow.loop_of(node).is_some() {
                let help = "it lasts until the function returns, so take it before the loop";
                checker.error(assign.span, "scratch memory is taken in a loop".into(), help);
            }
        }
    }
}

/// Makes each tail call an ordinary one, since the callee may be using the scratch memory.
pub(super) fn keep_frame(function: &mut Function) {
    let Outcome::Value(result) = function.outcome else { return };
    for node in function.nodes.ids() {
        if let End::TailCall { callee, args } = function[node].end.clone() {
            let span = function[node].span;
            let var = function.add_var(None, result, span);
            function[node].assigns.push(Assign { var, op: Op::Call(callee), args, span });
            function[node].end = End::Return(var.into());
        }
    }
}
