//! Finds the blocks that a round of a loop runs through, when it does not leave the loop.

use floey_base::Id;
use floey_graph::{Dominators, Edges, LoopNest};
use floey_rtl::{BlockId, Function, Op, Reg};
use smallvec::SmallVec;

/// Longer rounds are not looked at.
const MOST_INSTRUCTIONS: usize = 72;
/// The most blocks from a fork to where its arms meet.
const LONGEST_ARM: usize = 8;

/// The blocks of one round, as a [`Shortcut`](floey_rtl::Shortcut) has them.
#[derive(Clone, Default)]
pub(crate) struct Path {
    pub before: Vec<BlockId>,
    pub inner: Vec<BlockId>,
    pub after: Vec<BlockId>,
    /// The blocks between a *fork*, which is a branch that stays in the loop, and where its arms meet again.
    pub arms: Vec<BlockId>,
}

impl Path {
    pub(crate) fn header(&self) -> BlockId {
        self.before[0]
    }

    pub(crate) fn is_nest(&self) -> bool {
        !self.inner.is_empty()
    }
}

/// The loops of one function.
pub(crate) struct Loops {
    pub edges: Edges,
    pub nest: LoopNest,
    /// The blocks that set each register.
    setters: Vec<SmallVec<[BlockId; 2]>>,
}

impl Loops {
    pub(crate) fn new(function: &Function) -> Loops {
        let edges = Edges::new(function);
        let nest = LoopNest::new(&edges, &Dominators::new(&edges));
        Loops { edges, nest, setters: Vec::new() }
    }

    pub(crate) fn find_setters(&mut self, function: &Function) {
        self.setters = vec![SmallVec::new(); function.pseudo_count];
        function.params.iter().for_each(|param| self.setters[param.index()].push(BlockId::ENTRY));
        for (id, block) in function.blocks.iter() {
            block
                .instrs
                .iter()
                .filter_map(|it| it.dest)
                .for_each(|dest| self.setters[dest.index()].push(id));
        }
    }

    pub(crate) fn contains(&self, header: BlockId, block: BlockId) -> bool {
        self.nest.contains(header.index(), block.index())
    }

    /// Whether `reg` can have a value at the start of a round. One that only the loop sets has none the
    /// first time, so nothing reads it there.
    pub(crate) fn is_set_outside(&self, header: BlockId, reg: Reg) -> bool {
        self.setters[reg.index()].iter().any(|&block| !self.contains(header, block))
    }

    /// The path of a loop that holds no other.
    pub(crate) fn plain_path(&self, function: &Function, header: BlockId) -> Option<Path> {
        let mut arms = Vec::new();
        let join = |&[yes, no]: &[BlockId; 2]| {
            let ahead =
                std::iter::successors(Some(yes), |&it| function[it].targets.first().copied());
            ahead.skip(1).take(LONGEST_ARM).filter(|&it| it != no).find(|&join| {
                let found = self.arms(function, header, vec![yes, no], join);
                found.map(|found| arms.extend(found)).is_some()
            })
        };
        let before = self.walk(function, header, (header, header), join)?;
        Some(Path { before, arms, ..Path::default() })
    }

    /// The blocks on the ways from `pending` to `join`, if all of them lead there. Each counts once for each way.
    fn arms(
        &self,
        function: &Function,
        header: BlockId,
        mut pending: Vec<BlockId>,
        join: BlockId,
    ) -> Option<Vec<BlockId>> {
        let (mut blocks, mut length) = (Vec::new(), 0);
        while let Some(next) = pending.pop() {
            length += function[next].instrs.len();
            (length <= MOST_INSTRUCTIONS
                && next != header
                && self.is_plain(function, header, next))
            .then_some(())?;
            blocks.push(next);
            pending.extend(function[next].targets.iter().filter(|&&to| to != join));
        }
        Some(blocks)
    }

    /// The path of the loop around the one with the path `inner`, if that is its only inner loop.
    pub(crate) fn outer_path(&self, function: &Function, inner: &Path) -> Option<Path> {
        let start = inner.header();
        let header = BlockId::new(self.nest.outer(start.index())?);
        let targets = inner.before.iter().flat_map(|&block| &function[block].targets);
        let mut exits =
            targets.filter(|&&to| !self.contains(start, to) && self.contains(header, to));
        let exit = *exits.next().filter(|&&exit| exit != header && exits.next().is_none())?;
        // A test that skips the inner loop is expected to fail.
        let leads_in = |to: BlockId| {
            let mut blocks =
                std::iter::successors(Some(to), |&it| match function[it].targets[..] {
                    [only] if only != header => Some(only),
                    _ => None,
                });
            blocks.by_ref().take(MOST_INSTRUCTIONS).any(|block| block == start)
        };
        let way_in = |&[yes, no]: &[BlockId; 2]| match (leads_in(yes), leads_in(no)) {
            (true, false) => Some(yes),
            (false, true) => Some(no),
            _ => None,
        };
        let before = self.walk(function, header, (header, start), way_in)?;
        let after = self.walk(function, header, (exit, header), |_| None)?;
        Some(Path { before, inner: inner.before.clone(), after, arms: Vec::new() })
    }

    /// The blocks from `from` until `to`, in the loop of `header` itself. Where two targets stay in it,
    /// `choose` gives the next block.
    fn walk(
        &self,
        function: &Function,
        header: BlockId,
        (from, to): (BlockId, BlockId),
        mut choose: impl FnMut(&[BlockId; 2]) -> Option<BlockId>,
    ) -> Option<Vec<BlockId>> {
        let (mut blocks, mut length, mut next) = (Vec::new(), 0, from);
        while blocks.is_empty() || next != to {
            length += function[next].instrs.len();
            (length <= MOST_INSTRUCTIONS && self.is_plain(function, header, next)).then_some(())?;
            blocks.push(next);
            let mut inside: SmallVec<[BlockId; 4]> = function[next].targets.clone();
            inside.retain(|&mut target| self.contains(header, target));
            next = match inside[..] {
                [only] => only,
                [yes, no] => choose(&[yes, no])?,
                _ => return None,
            };
        }
        Some(blocks)
    }

    fn is_plain(&self, function: &Function, header: BlockId, id: BlockId) -> bool {
        !function[id].cold
            && self.nest.innermost(id.index()) == Some(header.index())
            && function[id].instrs.iter().all(|instr| is_plain(instr.op))
    }
}

/// Whether `op` computes, loads, stores or tests, and nothing else.
fn is_plain(op: Op) -> bool {
    use floey_rtl::Intrinsic::{Load, Primitive, Store};
    match op {
        Op::Store(..) | Op::Increase(..) | Op::Fail(..) | Op::Jump | Op::Branch(_) => true,
        Op::Call(..) => {
            matches!(op.intrinsic(), Some(Load(_) | Store(_)))
                || matches!(op.intrinsic(), Some(Primitive(_))) && op.is_pure()
        }
        _ => op.is_pure(),
    }
}
