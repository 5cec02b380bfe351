//! A guess at how often each node runs.

use std::ops::AddAssign;

use crate::Graph;

/// How often each node runs for one run of the entry, by the caller's guesses about loops and branches.
///
/// `order` has the reachable nodes, so that only edges back to a loop's header run against it. Those
/// edges are not followed. Instead `runs(node, entered)` says how often a node runs if it is entered
/// so often from before, which for a header is several times as much. `taken(from, to, known)` says
/// how often an edge is taken, given the frequencies of the nodes up to `from`.
pub fn frequencies<Count: Copy + AddAssign + From<u8>>(
    graph: &impl Graph,
    order: impl Iterator<Item = usize>,
    runs: impl Fn(usize, Count) -> Count,
    taken: impl Fn(usize, usize, &[Count]) -> Count,
) -> Vec<Count> {
    let mut entered = vec![Count::from(0); graph.node_count()];
    let mut known = entered.clone();
    if let Some(entry) = entered.get_mut(graph.entry()) {
        *entry = Count::from(1);
    }
    for node in order {
        known[node] = runs(node, entered[node]);
        // What an edge adds to a node that came earlier is never read.
        graph.successors(node).for_each(|next| entered[next] += taken(node, next, &known));
    }
    known
}
