//! A guess at how often each node runs for each call of its function.

use floey_base::IdVec;
use floey_tree::{Flow, Function, NodeId};

const ITERATIONS: f64 = 10.0;

/// Branches are equally likely, except that each loop goes round [`ITERATIONS`] times.
pub(super) fn estimate(function: &Function, flow: &Flow) -> IdVec<NodeId, f64> {
    let stays = |node, next| flow.loop_of(node).is_none_or(|header| flow.in_loop(header, next));
    let mut ways_out = IdVec::filled(0_u32, function.nodes.len());
    for node in flow.order() {
        if let Some(header) = flow.loop_of(node) {
            ways_out[header] +=
                function[node].end.successors().iter().filter(|&&next| !stays(node, next)).count()
                    as u32;
        }
    }
    let mut frequencies = IdVec::filled(0.0_f64, function.nodes.len());
    frequencies[NodeId::ROOT] = 1.0;
    for node in flow.order() {
        let rounds = if flow.is_header(node) { ITERATIONS } else { 1.0 };
        frequencies[node] = (frequencies[node] * rounds).clamp(1e-100, 1e100);
        let successors = function[node].end.successors();
        let staying = successors.iter().filter(|&&next| stays(node, next)).count();
        for &next in successors.iter().filter(|&&next| !flow.dominates(next, node)) {
            frequencies[next] += match flow.loop_of(node).filter(|_| !stays(node, next)) {
                None => frequencies[node] / staying as f64,
                Some(header) => {
                    let left = (flow.loop_depth(node) + usize::from(flow.is_header(next)))
                        .saturating_sub(flow.loop_depth(next));
                    frequencies[header]
                        / ITERATIONS.powi(left.clamp(1, 50) as i32)
                        / f64::from(ways_out[header])
                }
            };
        }
    }
    frequencies
}
