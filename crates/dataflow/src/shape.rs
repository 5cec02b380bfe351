//! A function's loops, and a guess at how often each block runs.

use floey_base::Id;
use floey_graph::{BitSet, Dominators, Edges, Graph, LoopNest};
use floey_rtl::{BlockId, Function};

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

    /// The headers of the loops that hold another loop, or a call outside cold blocks. The other
    /// loops are *tight*.
    pub(crate) fn loose_loops(&self, function: &Function) -> BitSet {
        let mut loose = BitSet::default();
        for node in self.edges.order().filter(|&node| self.loops.depth(node) > 0) {
            let block = &function[BlockId::new(node)];
            let calls = !block.cold && block.instrs.iter().any(|it| it.op.calls_and_returns());
            let around = self.loops.outer(node).filter(|_| self.loops.is_header(node));
            let own = self.loops.innermost(node).filter(|_| calls);
            around.into_iter().chain(own).for_each(|header| loose.insert(header));
        }
        loose
    }

    /// How often each block runs for each call.
    pub(crate) fn frequencies(&self, function: &Function) -> Vec<f32> {
        let odds = |from, to| self.odds(function, from, to);
        let totals: Vec<f32> = (function.blocks.iter())
            .map(|(id, block)| block.targets.iter().map(|&to| odds(id.index(), to)).sum())
            .collect();
        let runs = |node, entered: f32| {
            let trips = if self.loops.is_header(node) { TRIPS } else { 1.0 };
            (entered * trips).clamp(RAREST, HOTTEST)
        };
        floey_graph::frequencies(function, self.edges.order(), runs, |from, to, known| {
            known[from] * odds(from, BlockId::new(to)) / totals[from]
        })
    }
}
