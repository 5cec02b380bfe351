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

use crate::entries::Tidied;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};

/// Each round is linear. A further round is needed only when removing a branch makes a loop's
/// binding unchanged, so this many are enough for all but contrived programs.
const MOST_ROUNDS: usize = 16;

/// Brings `function` into control normal form, and tells whether that changed it.
pub fn normalize(function: &mut Function, context: &mut Context<'_>) -> bool {
    let mut changed = false;
    let mut unchanged = unchanged::loop_bindings(function);
    for round in 1.. {
        let loops = function.flow().headers().count();
        let swept = propagate::sweep(function, &unchanged, context);
        let unlooped = swept && function.flow().headers().count() < loops;
        let emptied = endless::empty(function, context);
        let trimmed = unused::remove(function, context);
        let tidied = entries::tidy(function, context);
        changed |= swept || emptied || trimmed || tidied != Tidied::Nothing;
        unchanged = if swept || tidied == Tidied::Values {
            unchanged::loop_bindings(function)
        } else {
            Vec::new()
        };
        if unchanged.is_empty() && !unlooped && tidied != Tidied::Values {
            break;
        }
        if round >= context.effort(MOST_ROUNDS) {
            context.left(function.span, "normal form", "normalize further", Obstacle::OutOfBudget);
            break;
        }
    }
    let flow = function.flow();
    let is_out_of_order = !is_in_order(function, &flow);
    if is_out_of_order || changed && function.vars.len() > 2 * function.size() {
        function.compact(&flow);
        // Found now, while functions are worked on in parallel, it serves the passes on whole programs too.
        function.flow();
    }
    changed || is_out_of_order
}

/// Whether every node is reachable, and the nodes are numbered in topological order.
fn is_in_order(function: &Function, flow: &Flow) -> bool {
    function.nodes.ids().all(|node| flow.position(node) == Some(node.index()))
}
