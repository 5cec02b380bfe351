//! Loop reduction (thesis 5.2.6): decisions pushed into and through loops.
//!
//! A decision that is pushed into a loop would run on every iteration, and two loops' variables are
//! equal only on their first. So this pass peels the first iteration of a loop when that shows a
//! gain: [`factor`](crate::factor) then finds the potential semi-essentials as plain ones, and
//! [`sink`](crate::sink) takes an assignment past the loop's first test.
//!
//! ```text
//! case x of [True.  loop a(t <- y) { case t>20 of [True. return 1 |False. …] }     case y>20 of
//!           |False. loop b(t <- y) { case t>20 of [True. return 1 |False. …] }] ⇒  [True. return 1 |…]
//! ```

use floey_base::IdVec;
use floey_tree::analysis::Loop;
use floey_tree::edit::Copies;
use floey_tree::{Context, Flow, Function, NodeId, Var};

use crate::factor::{Loops, Reading};

/// Peels the loops whose first iteration lets a decision go, and tells whether there were any.
pub fn peel_first_iterations(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let loops = Loop::all(function, &flow);
    if loops.is_empty() {
        return false;
    }
    let reading = Reading::new(function, &flow, Loops::FirstIteration, context);
    let mut under_gain: IdVec<NodeId, bool> = IdVec::filled(false, function.nodes.len());
    let mut first_use: IdVec<Var, Option<NodeId>> = IdVec::filled(None, function.vars.len());
    for node in flow.order() {
        let parent = flow.parent(node).filter(|&parent| reading.in_one_tree(parent, node));
        under_gain[node] =
            parent.is_some_and(|parent| under_gain[parent] || reading.gains[parent].is_some());
        function[node].each_operand(|atom| {
            if let Some(var) = atom.var() {
                first_use[var] =
                    Some(first_use[var].map_or(node, |above| flow.common_dominator(above, node)));
            }
        });
    }

    let mut copies = Copies::default();
    for found in &loops {
        let header = found.header;
        let can_end_at_once =
            function[header].end.branches().iter().any(|&branch| !flow.in_loop(header, branch));
        let is_needed_later = |var: Var| {
            first_use[var].is_some_and(|node| node != header && flow.in_loop(header, node))
        };
        let waits = function[found.start].assigns.iter().find(|assign| {
            can_end_at_once && context.effects.of(assign).is_pure() && is_needed_later(assign.var)
        });
        let (span, message) = match waits {
            _ if under_gain[header] => (
                function[header].span,
                "peeled a loop so that a decision can pass its first iteration",
            ),
            Some(assign) => {
                (assign.span, "peeled a loop so that a computation can wait for its first test")
            }
            None => continue,
        };
        if !copies.is_free(header) {
            continue;
        }
        let ways_out =
            if under_gain[header] { ways_out(function, &flow, header) } else { Vec::new() };
        let size = found.size + ways_out.iter().map(|&node| function[node].size()).sum::<usize>();
        if context.afford(function, size, (span, "loop reduction", message)) {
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
