//! Live-range splitting: gives a value another name inside a region, with moves at the border, so
//! that it can have a different place there.

use std::ops::Range;

use floey_base::{Id, Span};
use floey_graph::{BitSet, Edges};
use floey_rtl::{BlockId, Function, Instr, Op, Reg};

use crate::Liveness;
use crate::shape::Shape;

/// The most blocks, and the most instructions in each, that count as a quick way out.
const QUICK: usize = 16;

/// Splits off the paths that leave the function before any call. Their values can then stay where
/// they arrived, and those paths need no frame. Returns the indices of the new registers.
pub(super) fn split_entry(function: &mut Function) -> Range<usize> {
    let first = function.pseudo_count;
    let calls = |instr: &Instr| instr.op.calls_and_returns();
    if function.blocks.len() < 3 || !function.instrs().any(calls) {
        return first..first;
    }
    let edges = Edges::new(function);
    let is_quick = |block: BlockId| {
        let instrs = &function[block].instrs;
        edges.predecessors(block.index()).len() <= 1
            && instrs.len() <= QUICK
            && !instrs.iter().any(calls)
    };
    let mut tree: Vec<BlockId> =
        Some(BlockId::ENTRY).into_iter().filter(|&it| is_quick(it)).collect();
    for next in 0..QUICK {
        let Some(&block) = tree.get(next) else { break };
        tree.extend(
            function[block].targets.iter().copied().filter(|&target| is_quick(target)).take(2),
        );
    }
    let mut region: Vec<BlockId> = Vec::new();
    for &block in tree.iter().rev() {
        let targets = &function[block].targets;
        if targets.is_empty() || targets.iter().any(|target| region.contains(target)) {
            region.push(block);
        }
    }
    if !region.is_empty() {
        let liveness = Liveness::new(function);
        let mut splitter = Splitter::new(function);
        splitter.split(function, &liveness, &region, &[], |block| region.contains(&block));
        splitter.finish(function);
    }
    first..function.pseudo_count
}

/// Splits at each innermost loop that mentions one of `spilled`. Says whether there was one.
pub(super) fn split_loops(
    function: &mut Function,
    shape: &Shape,
    liveness: &Liveness,
    spilled: &[Reg],
) -> bool {
    let in_memory: BitSet = spilled.iter().map(|reg| reg.index()).collect();
    let mut outer = BitSet::default();
    shape
        .loops
        .headers()
        .filter_map(|header| shape.loops.outer(header))
        .for_each(|it| outer.insert(it));
    let mut splitter = Splitter::new(function);
    let count = function.pseudo_count;
    for header in shape.loops.headers().filter(|&header| !outer.contains(header)) {
        let region: Vec<BlockId> = shape.loops.members(header).map(BlockId::new).collect();
        let instrs = region.iter().flat_map(|&block| &function[block].instrs);
        let mut mentioned = instrs.flat_map(|instr| instr.uses().chain(instr.dest));
        if mentioned.any(|reg| reg.is_pseudo() && in_memory.contains(reg.index())) {
            drop(mentioned);
            let contains = |block: BlockId| shape.loops.contains(header, block.index());
            let ways_in = shape.edges.predecessors(header).map(BlockId::new);
            let mut ways_in: Vec<BlockId> = ways_in.filter(|&from| !contains(from)).collect();
            ways_in.dedup();
            splitter.split(function, liveness, &region, &ways_in, contains);
        }
    }
    splitter.finish(function);
    function.pseudo_count > count
}

/// Old names, each with its new one.
type Renaming = Vec<(Reg, Reg)>;

/// Collects the changes, as liveness describes the function without them.
struct Splitter {
    /// By pseudo-register: the last region that mentions it, and whether that sets it.
    mentions: Vec<(usize, bool)>,
    /// By pseudo-register: its latest new name, and the region that has it.
    names: Vec<Option<(usize, Reg)>>,
    /// The instruction that sets each constant.
    constants: Vec<Option<Op>>,
    /// For each region so far, its blocks and its new names.
    renamings: Vec<(Vec<BlockId>, Renaming)>,
    /// The edges, and whether each move leaves a region.
    borders: Vec<(BlockId, usize, bool, Vec<Instr>)>,
}

impl Splitter {
    fn new(function: &Function) -> Splitter {
        Splitter {
            mentions: vec![(0, false); function.pseudo_count],
            names: vec![None; function.pseudo_count],
            constants: super::spill::constants(function),
            renamings: Vec::new(),
            borders: Vec::new(),
        }
    }

    /// `region` is entered at its first block from `ways_in`, or is where the function starts.
    fn split(
        &mut self,
        function: &mut Function,
        liveness: &Liveness,
        region: &[BlockId],
        ways_in: &[BlockId],
        contains: impl Fn(BlockId) -> bool,
    ) {
        let number = self.renamings.len() + 1;
        let params = function.params.iter().filter(|_| ways_in.is_empty()).map(|&it| (it, true));
        let instrs = region.iter().flat_map(|&block| &function[block].instrs);
        let mentions = instrs
            .flat_map(|it| it.uses().map(|reg| (reg, false)).chain(it.dest.map(|reg| (reg, true))));
        for (reg, sets) in params.chain(mentions).filter(|it| it.0.is_pseudo()) {
            let (region, is_set) = &mut self.mentions[reg.index()];
            *is_set = sets || *is_set && *region == number;
            *region = number;
        }

        let entering = ways_in.iter().map(|&from| (from, false));
        let mut renamed = Vec::new();
        for (from, leaves) in entering.chain(region.iter().map(|&from| (from, true))) {
            for position in 0..function[from].targets.len() {
                let target = function[from].targets[position];
                if contains(target) == leaves {
                    continue;
                }
                let mut crossing = Vec::new();
                liveness.each_live_in(function, target, |reg| crossing.push(reg));
                crossing.retain(|reg| {
                    self.mentions[reg.index()].0 == number
                        && (!leaves || self.mentions[reg.index()].1)
                });
                let moves = crossing.into_iter().map(|old| {
                    let name = &mut self.names[old.index()];
                    let new = name.filter(|name| name.0 == number).map_or_else(
                        || {
                            renamed.push((old, function.pseudo(old.class())));
                            renamed[renamed.len() - 1].1
                        },
                        |name| name.1,
                    );
                    *name = Some((number, new));
                    match (leaves, self.constants[old.index()]) {
                        (true, _) => Instr::copy(old, new, Span::NONE),
                        (false, Some(constant)) => Instr::new(constant, Some(new), &[], Span::NONE),
                        (false, None) => Instr::copy(new, old, Span::NONE),
                    }
                });
                self.borders.push((from, position, leaves, moves.collect()));
            }
        }
        self.renamings.push((region.to_vec(), renamed));
    }

    fn finish(mut self, function: &mut Function) {
        for (number, (region, renamed)) in self.renamings.into_iter().enumerate() {
            let number = usize::MAX - number;
            renamed
                .into_iter()
                .for_each(|(old, new)| self.names[old.index()] = Some((number, new)));
            let rename = |reg: Reg| match self.names.get(reg.index()) {
                Some(&Some((region, new))) if region == number && reg.is_pseudo() => new,
                _ => reg,
            };
            for block in region {
                function[block].instrs.iter_mut().for_each(|instr| instr.rename(rename));
                if block == BlockId::ENTRY {
                    function.params.iter_mut().for_each(|param| *param = rename(*param));
                }
            }
        }
        // An edge may leave one region and enter another.
        self.borders.sort_by_key(|&(from, position, leaves, _)| (from, position, !leaves));
        for edge in self.borders.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let moves = edge.iter().flat_map(|border| border.3.iter().cloned());
            function.insert_on_edge(edge[0].0, edge[0].1, moves.collect());
        }
    }
}
