//! Folding, and propagation of copies and constants (thesis 4.1.1 and 4.2.2).
//!
//! ```text
//! x <- 9. y <- x.                 return 9*a
//! case x>0 of [True. return y*a   ⇒
//!             |False. return 0]
//! ```
//!
//! Once a function value is a constant, a call of it becomes a call of that function.

use floey_base::Prim;
use floey_tree::edit::{Rewrite, Substitution, Sweep};
use floey_tree::{Assign, Atom, Context, Effects, End, FuncId, Function, NodeId, Op};

use crate::unchanged::Binding;

/// Also replaces the bindings that are known to be `unchanged`. Tells whether anything changed.
pub(crate) fn sweep(
    function: &mut Function,
    unchanged: &[Binding],
    context: &mut Context<'_>,
) -> bool {
    let flow = function.flow();
    let mut substitution = Substitution::default();
    for &(node, param, value) in unchanged {
        if flow.is_header(node) {
            context.did(
                function.vars[param].span,
                "loop binding",
                "removed a binding that never changes",
            );
        }
        substitution.set(param, value);
        // It keeps its value, so a checker must not take it for one that nobody needs.
        function.update_witness(|witness| witness.set_source_var(param, None));
    }
    let mut takes_scratch = None;
    let sweep = Sweep::new(function, &flow, substitution);
    sweep.run(function, context, |sweep, function, node, context| {
        let ends_in_value_call = function.tail_application(node).is_some();
        sweep.assigns(function, node, context, |_, assign, context| {
            let Some(callee) = known_callee(assign, context.effects) else { return Rewrite::Kept };
            context.did(assign.span, "folding", "called a known function value directly");
            assign.op = Op::Call(callee);
            assign.args.remove(0);
            Rewrite::Changed
        });
        if ends_in_value_call && !*takes_scratch.get_or_insert_with(|| function.takes_scratch()) {
            keep_tail_call(function, node);
        }
    })
}

/// The function that `assign` applies, if that is a constant.
#[inline]
pub(crate) fn known_callee(assign: &Assign, effects: &Effects) -> Option<FuncId> {
    match (assign.op, assign.args.first()) {
        (Op::Prim(Prim::Apply), Some(&Atom::Const(_, word))) => effects.function_value(word),
        _ => None,
    }
}

/// `node` ended in the tail call of a value. If that has become a direct call, it stays a tail call.
fn keep_tail_call(function: &mut Function, node: NodeId) {
    let node = &mut function[node];
    if let Some(Assign { op: Op::Call(callee), args, span, .. }) =
        node.assigns.pop_if(|last| matches!(last.op, Op::Call(_)))
    {
        (node.end, node.span) = (End::TailCall { callee, args }, span);
    }
}
