//! A function's loops, and a guess at how often each block runs.

use floey_base::Id;
use floey_graph::{Dominators, Edges, Graph, LoopNest};
use floey_rtl::{BlockId, Function, Op};

/// How often a loop is taken to go round.
const TRIPS: f32 = 8.0;
const COLD: f32 = 1.0 / 512.0;
/// Bounds that keep sums finite, and long chains of tests above zero.
const RAREST: f32 = 1e-6;
const HOTTEST: f32 = 1e15;

pub(crate) struct Shape {
    pub edges: Edges,
    pub loops: LoopNest,
}

impl Shape {
    pub(crate) fn new(graph: &impl Graph) -> Shape {
        let edges = Edges::new(graph);
        let loops = LoopNest::new(&edges, &Dominators::new(&edges));
        Shape { edges, loops }
    }

    /// How much the edge is favoured over the others out of its block.
    pub(crate) fn odds(&self, function: &Function, from: usize, to: BlockId) -> f32 {
        let leaves =
            self.loops.innermost(from).is_some_and(|it| !self.loops.contains(it, to.index()));
        match () {
            () if function[to].cold => COLD,
            () if leaves => 1.0 / (TRIPS - 1.0),
            () => 1.0,
        }
    }

    /// For each header, whether its loop holds no other loop, and no call outside cold blocks.
    pub(crate) fn tight_loops(&self, function: &Function) -> Vec<bool> {
        let mut is_tight = vec![true; function.blocks.len()];
        for node in self.edges.order().filter(|&node| self.loops.depth(node) > 0) {
            let block = &function[BlockId::new(node)];
            let calls = !block.cold && block.instrs.iter().any(|it| matches!(it.op, Op::Call(..)));
            let around = self.loops.outer(node).filter(|_| self.loops.is_header(node));
            let own = self.loops.innermost(node).filter(|_| calls);
            around.into_iter().chain(own).for_each(|header| is_tight[header] = false);
        }
        is_tight
    }

    /// How often each block runs for each call.
    pub(crate) fn frequencies(&self, function: &Function) -> Vec<f32> {
        let mut frequencies = vec![0.0_f32; function.blocks.len()];
        frequencies[0] = 1.0;
        for node in self.edges.order() {
            let trips = if self.loops.is_header(node) { TRIPS } else { 1.0 };
            let frequency = (frequencies[node] * trips).clamp(RAREST, HOTTEST);
            frequencies[node] = frequency;
            let targets = &function[BlockId::new(node)].targets;
            let total: f32 = targets.iter().map(|&to| self.odds(function, node, to)).sum();
            for &to in targets {
                if self.edges.position(to.index()) > self.edges.position(node) {
                    frequencies[to.index()] += frequency * self.odds(function, node, to) / total;
                }
            }
        }
        frequencies
    }
}
