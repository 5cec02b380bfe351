//! Inlines a small recursive function into itself, level by level. Its base cases then cost no call,
//! and a pure call that two levels both make is made once.
//!
//! ```text
//! fun f(n) { … f(n-1) + f(n-2) }   ⇒   fun f(n) { … (… f(n-2) + f(n-3)) + (… f(n-3) + f(n-4)) }
//! ```

use floey_tree::{Assign, Context, FuncId, Function, Op};

use crate::splice::{Call, calls, splice};

const LARGEST_RESULT: usize = 150;
const MOST_LEVELS: usize = 4;

/// Unfolds the calls that `function` makes of itself, and tells whether there were any.
pub fn unfold(function: &mut Function, context: &mut Context<'_>) -> bool {
    let (id, size) = (context.id, function.size());
    if 2 * size > LARGEST_RESULT
        || !function
            .nodes
            .values()
            .iter()
            .flat_map(|node| node.callees())
            .any(|callee| callee == id)
    {
        return false;
    }
    // A loop makes up for the cost of the call, and nested copies of it would run out of registers.
    let is_only_larger = !context.effects.of_function(id).is_stateless()
        && function.flow().headers().next().is_some();
    if is_only_larger || function.takes_scratch() || builds_on_own_result(function, id) {
        return false;
    }
    let original = function.clone();
    let own_calls: Vec<Call> =
        calls(function).into_iter().filter(|call| call.callee == id).collect();
    let mut level = own_calls.clone();
    let mut copies = 0;
    for _ in 0..MOST_LEVELS {
        let remark = (function.span, "unfolding", "inlined a function into itself");
        if (1 + copies + level.len()) * size > LARGEST_RESULT
            || !context.try_grow(function, level.len() * size, remark)
        {
            break;
        }
        copies += level.len();
        level = level
            .iter()
            .flat_map(|call| splice(function, call.site, &original, &own_calls))
            .collect();
    }
    copies > 0
}

/// Whether a constructor takes the result of a call of `id`. A back end can run that as a loop that
/// reuses cells, which is worth more than unfolding.
fn builds_on_own_result(function: &Function, id: FuncId) -> bool {
    let assigns = || function.nodes.values().iter().flat_map(|node| &node.assigns);
    let is_field = |call: &Assign| {
        assigns().any(|built| {
            matches!(built.op, Op::Construct(_)) && built.args.contains(&call.var.into())
        })
    };
    assigns().filter(|assign| assign.op == Op::Call(id)).any(is_field)
}
