#![doc = include_str!("../README.md")]

mod check;
mod endless;
mod entries;
mod propagate;
mod unchanged;
mod unused;

pub use check::{Rule, Violation, check};

use floey_base::{Id, Obstacle};
use floey_tree::{Context, Flow, Function};

/// Each round is linear. A further round is needed only when removing a branch makes a loop's
/// binding unchanged, so this many are enough for all but contrived programs.
const MOST_ROUNDS: usize = 16;

/// Brings `function` into control normal form, and tells whether that changed it.
pub fn normalize(function: &mut Function, context: &mut Context<'_>) -> bool {
    let mut flow = Flow::new(function);
    let mut changed = false;
    for round in 1.. {
        let swept = propagate::sweep(function, &flow, context);
        let mut reshaped = swept.pruned;
        if !reshaped && endless::empty(function, &flow, context) {
            reshaped = true;
        }
        if reshaped {
            flow = Flow::new(function);
        }
        let trimmed = unused::remove(function, &flow, context);
        let tidied = entries::tidy(function, &flow, context);
        if tidied {
            flow = Flow::new(function);
        }
        changed |= swept.changed || reshaped || trimmed || tidied;
        if !(reshaped || tidied || swept.changed && swept.has_loop_bindings) {
            break;
        }
        if round >= context.effort(MOST_ROUNDS) {
            context.left(function.span, "normal form", "normalize further", Obstacle::OutOfBudget);
            break;
        }
    }
    if changed || !is_in_order(function, &flow) {
        function.compact(&flow);
        return true;
    }
    false
}

/// Whether every node is reachable, and the nodes are numbered in topological order.
fn is_in_order(function: &Function, flow: &Flow) -> bool {
    function.nodes.ids().all(|node| flow.position(node) == Some(node.index()))
}
