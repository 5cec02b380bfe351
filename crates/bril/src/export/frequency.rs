//! A guess at how often each node runs for each call of its function.

use floey_base::{Id, IdVec};
use floey_tree::{Flow, Function, NodeId};

const ITERATIONS: f64 = 10.0;

/// Branches are equally likely, except that each loop goes round [`ITERATIONS`] times.
pub(super) fn estimate(function: &Function, flow: &Flow) -> IdVec<NodeId, f64> {
    let loop_left = |node, next| flow.loop_of(node).filter(|&header| !flow.in_loop(header, next));
    // For each node, its edges that stay in its loop; for each header, those that leave its loop.
    let mut ways_on = IdVec::filled(0_u32, function.nodes.len());
    let mut ways_out = ways_on.clone();
    for node in flow.order() {
        for &next in function[node].end.successors() {
            match loop_left(node, next) {
                None => ways_on[node] += 1,
                Some(header) => ways_out[header] += 1,
            }
        }
    }
    let runs = |node, entered: f64| {
        let rounds = if flow.is_header(NodeId::new(node)) { ITERATIONS } else { 1.0 };
        (entered * rounds).clamp(1e-100, 1e100)
    };
    let taken = |from, to, known: &[f64]| {
        let (node, next) = (NodeId::new(from), NodeId::new(to));
        let Some(header) = loop_left(node, next) else {
            return known[from] / f64::from(ways_on[node]);
        };
        let left = (flow.loop_depth(node) + usize::from(flow.is_header(next)))
            .saturating_sub(flow.loop_depth(next));
        known[header.index()]
            / ITERATIONS.powi(left.clamp(1, 50) as i32)
            / f64::from(ways_out[header])
    };
    floey_graph::frequencies(function, flow.order().map(Id::index), runs, taken).into()
}
