//! Rotation: a loop that starts with its test gets a copy of the test ahead of it, and then ends
//! with it. Each iteration saves a jump, and the body always runs, so its invariants can move out.
//!
//! ```text
//! loop lp(i <- 0) { case i<n of                 case 0<n of [True. loop lp(i <- 0) { A.
//!   [True. A. exit lp(i+1) |False. B] }     ⇒     case i+1<n of [True. exit lp(i+1) |False. exit b] } |False. exit b]
//! ```

use floey_tree::analysis::Loop;
use floey_tree::edit::Copies;
use floey_tree::{Context, End, Flow, Function, NodeId};

const LARGEST_TEST: usize = 12;

/// Rotates loops, and tells whether there were any.
pub fn rotate(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut rotated = Loop::all(function, &flow);
    rotated.retain(|found| starts_with_its_test(function, &flow, found.header));
    let mut copies = Copies::default();
    for Loop { header, start, .. } in rotated {
        let remark = (function[header].span, "rotation", "moved a loop's test to its end");
        if context.try_grow(function, function[header].size(), remark) {
            let copy = copies.region(function, &[header])[&header];
            function.redirect(start, copy);
        }
    }
    copies.finish(function)
}

fn starts_with_its_test(function: &Function, flow: &Flow, header: NodeId) -> bool {
    let staying = |node: NodeId| {
        function[node].end.branches().iter().filter(|&&next| flow.in_loop(header, next)).count()
    };
    let is_test = |node: NodeId| {
        matches!(&function[node].end, End::Case { branches, .. } if branches.len() > 1)
            && staying(node) == 1
    };
    let follows_test = |latch: NodeId| {
        function[latch].assigns.is_empty() && flow.parent(latch).is_some_and(is_test)
    };
    is_test(header)
        && function[header].size() <= LARGEST_TEST
        && !flow.latches(header).all(follows_test)
}
