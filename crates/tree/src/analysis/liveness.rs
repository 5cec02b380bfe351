//! Which variables are still to be read.

use floey_base::{Id, IdVec};
use floey_graph::{Analysis, Direction, Graph, SharedSet, solve};

use crate::{Flow, Function, NodeId, Var};

/// For each node, the variables that are read after it has ended, by their indices. A read of `var`
/// counts as one of `counts_as(var)`, or not at all.
pub fn live_out(
    function: &Function,
    flow: &Flow,
    counts_as: impl Fn(Var) -> Option<Var>,
) -> IdVec<NodeId, SharedSet> {
    let graph = Reachable { function, flow };
    let states = solve(&graph, &mut Reads { graph, counts_as }, &[]);
    states.expect("liveness is monotone, and has no limit on sweeps").into()
}

/// The reachable part of a function, as garbage may lead anywhere.
#[derive(Clone, Copy)]
struct Reachable<'a> {
    function: &'a Function,
    flow: &'a Flow,
}

impl Reachable<'_> {
    fn contains(self, node: usize) -> bool {
        self.flow.position(NodeId::new(node)).is_some()
    }
}

impl Graph for Reachable<'_> {
    fn node_count(&self) -> usize {
        self.function.nodes.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let is_reached = self.contains(node);
        self.function.successors(node).filter(move |_| is_reached)
    }
}

struct Reads<'a, F> {
    graph: Reachable<'a>,
    counts_as: F,
}

impl<F: Fn(Var) -> Option<Var>> Analysis for Reads<'_, F> {
    type State = SharedSet;
    const DIRECTION: Direction = Direction::Backward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, node: usize, live: &mut SharedSet) {
        if self.graph.contains(node) {
            let node = &self.graph.function[NodeId::new(node)];
            node.each_operand(|atom| {
                atom.var()
                    .and_then(&self.counts_as)
                    .into_iter()
                    .for_each(|it| live.insert(it.index()));
            });
            node.definitions().for_each(|var| live.remove(var.index()));
        }
    }
}
