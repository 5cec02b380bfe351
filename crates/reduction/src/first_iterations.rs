//! Loop reduction (thesis 5.2.6): decisions pushed into and through loops.
//!
//! A decision that is pushed into a loop would run on every iteration, and two loops' variables are
//! equal only on their first. So this pass peels the first iteration of a loop when that shows a
//! gain: [`factor`](crate::factor) then finds the potential semi-essentials as plain ones.
//!
//! ```text
//! case x of [True.  loop a(t <- y) { case t>20 of [True. return 1 |False. …] }     case y>20 of
//!           |False. loop b(t <- y) { case t>20 of [True. return 1 |False. …] }] ⇒  [True. return 1 |…]
//! ```

use floey_base::IdSet;
use floey_tree::analysis::Loop;
use floey_tree::edit::Copies;
use floey_tree::{Context, Flow, Function, NodeId};

use crate::factor::{Loops, Reading};

/// Peels the loops whose first iteration lets a decision go, and tells whether there were any.
pub fn peel_first_iterations(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let loops = Loop::all(function, &flow);
    if loops.is_empty() {
        return false;
    }
    let reading = Reading::new(function, &flow, Loops::FirstIteration, context);
    let mut under_gain = IdSet::new(function.nodes.len());
    for node in flow.order() {
        let parent = flow.parent(node).filter(|&parent| reading.in_one_tree(parent, node));
        if parent.is_some_and(|parent| under_gain[parent] || reading.gains[parent].is_some()) {
            under_gain.insert(node);
        }
    }

    let mut copies = Copies::default();
    for found in loops.iter().filter(|found| under_gain[found.header]) {
        if !copies.is_free(found.header) {
            continue;
        }
        let ways_out = ways_out(function, &flow, found.header);
        if ways_out.iter().any(|&node| function[node].takes_scratch()) {
            continue;
        }
        let size = found.size + ways_out.iter().map(|&node| function[node].size()).sum::<usize>();
        let message = "peeled a loop so that a decision can pass its first iteration";
        if context.try_grow(
            function,
            size,
            (function[found.header].span, "loop reduction", message),
        ) {
            copies.peel(function, &flow, found, &ways_out);
        }
    }
    copies.finish(function)
}

/// The part of the header's tree that lies outside the loop. The first iteration needs its own copy
/// of that, or its leaves would be exits to entries, which hide what they have in common.
fn ways_out(function: &Function, flow: &Flow, header: NodeId) -> Vec<NodeId> {
    let mut tree = vec![header];
    let mut searched = 0;
    while let Some(&node) = tree.get(searched) {
        tree.extend(function[node].end.branches());
        searched += 1;
    }
    tree.retain(|&node| !flow.in_loop(header, node));
    tree
}
