//! A function's loops, and a guess at how often each block runs.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use floey_base::Id;
use floey_graph::{BitSet, Dominators, Edges, Graph, LoopNest};
use floey_rtl::{BlockId, Function, Op};
use smallvec::SmallVec;

/// How often a loop is taken to go round.
const TRIPS: f32 = 8.0;
const COLD: f32 = 1.0 / 512.0;
/// The odds of the arm of a test that calls and then comes back, and of a jump table against its default.
const CALLING: f32 = 1.0 / 4.0;
const IN_TABLE: f32 = 16.0;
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
            () if function[to].end().op == Op::Switch && function[to].instrs.len() <= 2 => IN_TABLE,
            () if self.is_calling_arm(function, to) => CALLING,
            () => 1.0,
        }
    }

    fn is_calling_arm(&self, function: &Function, id: BlockId) -> bool {
        let arm = &function[id];
        arm.end().op == Op::Jump
            && self.edges.predecessors(id.index()).len() == 1
            && !self.loops.is_header(arm.targets[0].index())
            && arm.instrs.iter().any(|instr| instr.op.calls_and_returns())
    }

    pub(crate) fn has_cycles(&self) -> bool {
        !self.loops.is_reducible() || self.loops.headers().next().is_some()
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

    pub(crate) fn flow(&self, function: &Function) -> Flow {
        let (mut chances, mut starts) = (Vec::new(), vec![0]);
        for (id, block) in function.blocks.iter() {
            let (start, is_choice) = (chances.len(), block.targets.len() > 1);
            chances.extend(
                block
                    .targets
                    .iter()
                    .map(|&to| if is_choice { self.odds(function, id.index(), to) } else { 1.0 }),
            );
            let total: f32 = chances[start..].iter().sum();
            chances[start..].iter_mut().for_each(|odds| *odds /= total);
            starts.push(chances.len() as u32);
        }
        let runs = |node, entered: f32| {
            let trips = if self.loops.is_header(node) { TRIPS } else { 1.0 };
            (entered * trips).clamp(RAREST, HOTTEST)
        };
        // The edges of a block are asked about in order.
        let next_edge = Cell::new((usize::MAX, 0));
        let frequencies =
            floey_graph::frequencies(function, self.edges.order(), runs, |from, _, known| {
                let edge = if next_edge.get().0 == from { next_edge.get().1 } else { starts[from] };
                next_edge.set((from, edge + 1));
                known[from] * chances[edge as usize]
            });
        Flow {
            frequencies,
            chances,
            starts,
            ways_in: OnceCell::new(),
            targets: function
                .blocks
                .values()
                .iter()
                .flat_map(|block| &block.targets)
                .copied()
                .collect(),
        }
    }
}

/// How often each block runs for each call, and each edge is taken.
pub(crate) struct Flow {
    pub frequencies: Vec<f32>,
    /// The target and chance of each edge, block by block, and where those of each block start.
    targets: Vec<BlockId>,
    chances: Vec<f32>,
    starts: Vec<u32>,
    ways_in: OnceCell<Vec<Ways>>,
}

type Ways = SmallVec<[(BlockId, f32); 2]>;

impl Flow {
    fn edges(&self, block: BlockId) -> Range<usize> {
        self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize
    }

    /// The chance of each target of `block`.
    #[inline]
    pub(crate) fn chances(&self, block: BlockId) -> &[f32] {
        &self.chances[self.edges(block)]
    }

    /// The blocks that lead to `block`, each once, and how often they do.
    #[inline]
    pub(crate) fn ways_in(&self, block: BlockId) -> &[(BlockId, f32)] {
        let find = || {
            let mut all = vec![Ways::new(); self.frequencies.len()];
            for (from, frequency) in (0..).map(BlockId::new).zip(&self.frequencies) {
                for edge in self.edges(from) {
                    let (ways, weight) =
                        (&mut all[self.targets[edge].index()], frequency * self.chances[edge]);
                    match ways.last_mut() {
                        Some(last) if last.0 == from => last.1 += weight,
                        _ => ways.push((from, weight)),
                    }
                }
            }
            all
        };
        &self.ways_in.get_or_init(find)[block.index()]
    }
}
