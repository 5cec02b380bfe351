//! The check for [shortcuts](Shortcut) through loops: vector loops, unroll-and-jam and partial unrolling.
//!
//! The old blocks must be as they were. So it is enough that each shortcut, wherever it leaves, has done
//! just what some whole rounds of its loop would do. Its blocks and that many old rounds are run on
//! [terms], and its tests are the only [facts] that are used.

mod facts;
mod forks;
mod memory;
mod nest;
mod operations;
mod plain;
#[cfg(test)]
mod rules;
mod run;
mod terms;

use floey_base::Id;
use floey_graph::{Analysis, Direction, SharedSet, solve};
use floey_rtl::{BlockId, Function, Op, Shortcut};
use hashbrown::HashMap;

use self::run::{Runner, State};
use self::terms::Term;
use super::{Proof, refuted};
use crate::Verdict;

type Reason = &'static str;

const MOST_ROUNDS: usize = 64;
const MOST_BLOCKS: usize = 256;
const GOES_ELSEWHERE: Reason =
    "a shortcut goes elsewhere than round its own loop, or on to the old one";
const OTHER_STORES: Reason =
    "its stores differ from those of the loop's rounds, or it loads what they do not";

pub(super) fn check(before: &Function, after: &Function, shortcuts: &[Shortcut]) -> Proof {
    let wrong = |block: BlockId, reason: Reason| refuted(after, block, 0, reason);
    if before.allocated || after.allocated || before.params != after.params {
        return Err(wrong(BlockId::ENTRY, "the registers do not correspond"));
    }
    // For each entry, the header that it stands for and the position of its shortcut.
    let mut entries: HashMap<BlockId, (BlockId, usize)> = HashMap::new();
    for (at, shortcut) in shortcuts.iter().enumerate() {
        let entry = shortcut.entry.filter(|&entry| before.blocks.get(entry).is_none());
        let header = shortcut.before.first().filter(|&&header| before.blocks.get(header).is_some());
        if entry
            .zip(header)
            .is_none_or(|(entry, &header)| entries.insert(entry, (header, at)).is_some())
        {
            return Err(wrong(BlockId::ENTRY, "the witness names no shortcut"));
        }
    }
    for (id, old) in before.blocks.iter() {
        let meant = |target: &BlockId| entries.get(target).map_or(*target, |found| found.0);
        let is_kept = after.blocks.get(id).is_some_and(|new| {
            new.instrs == old.instrs
                && new.targets.iter().map(meant).eq(old.targets.iter().copied())
        });
        if !is_kept {
            return Err(wrong(id, "an old block has changed"));
        }
    }
    let live = live_registers(before);
    for (position, shortcut) in shortcuts.iter().enumerate() {
        let (header, entry) = (shortcut.before[0], shortcut.entry.unwrap_or(BlockId::ENTRY));
        let mut runner = Runner::default();
        (runner.first_new, runner.lane_size) = (before.pseudo_count, shortcut.lane_size);
        runner.terms.has_narrow_lanes = shortcut.lane_size < 8;
        runner.may_fork = shortcut.inner.is_empty();
        let mut pair = Pair {
            before,
            after,
            shortcut,
            position,
            entries: &entries,
            live: &live[header.index()],
            runner,
        };
        match pair.check(entry).map_err(|reason| wrong(entry, reason)) {
            Err(Verdict::Refuted(objection)) if pair.runner.terms.has_given_up => {
                return Err(Verdict::Unknown(objection));
            }
            outcome => outcome?,
        }
    }
    Ok(())
}

/// A loop and one of its shortcuts.
struct Pair<'a> {
    before: &'a Function,
    after: &'a Function,
    shortcut: &'a Shortcut,
    position: usize,
    entries: &'a HashMap<BlockId, (BlockId, usize)>,
    /// The indices of the registers that are live at the header.
    live: &'a SharedSet,
    runner: Runner,
}

impl Pair<'_> {
    fn check(&mut self, entry: BlockId) -> Result<(), Reason> {
        let Shortcut {
            rounds: 2..=MOST_ROUNDS,
            lane_size: 1 | 2 | 4 | 8,
            repeat: Some(repeat),
            ..
        } = *self.shortcut
        else {
            return Err("the witness names no shortcut");
        };
        let (way_in, round) =
            (self.follow(entry, |it| it == repeat)?, self.follow(repeat, |it| it == repeat)?);
        let mut state = State::default();
        for block in &way_in {
            if let Some(truth) = self.new_block(*block, &mut state)? {
                let left = self.leave(*block, state.clone())?;
                self.compare(&left, &State::default())?;
                self.runner.facts.assume(&mut self.runner.terms, truth);
            }
        }
        match self.shortcut.inner.is_empty() {
            _ if self.runner.facts.is_impossible => Ok(()),
            true => self.check_plain(&way_in, &round),
            false => self.check_nest(&way_in, &round),
        }
    }

    /// The new blocks from `from` on, by the first target of each, until one that `ends` them.
    fn follow(
        &self,
        from: BlockId,
        ends: impl Fn(BlockId) -> bool,
    ) -> Result<Vec<BlockId>, Reason> {
        let (mut blocks, mut next) = (Vec::new(), from);
        while blocks.is_empty() || !ends(next) {
            let block =
                self.after.blocks.get(next).filter(|_| {
                    self.before.blocks.get(next).is_none() && blocks.len() < MOST_BLOCKS
                });
            blocks.push(next);
            next = *block.and_then(|block| block.targets.first()).ok_or(GOES_ELSEWHERE)?;
        }
        Ok(blocks)
    }

    /// Runs a new block. If it branches, gives the term that is 1 where it goes to its first target.
    fn new_block(&mut self, id: BlockId, state: &mut State) -> Result<Option<Term>, Reason> {
        let block = &self.after[id];
        let conditions = self.runner.blocks(self.after, &[id], block.targets[0], state)?;
        match conditions.len() == usize::from(matches!(block.end().op, Op::Branch(_))) {
            true => Ok(conditions.first().copied()),
            false => Err("a shortcut can fail"),
        }
    }

    /// Runs new blocks that do not branch, from `from` until one that `ends` them, which may be that.
    fn run_until(
        &mut self,
        from: BlockId,
        ends: impl Fn(BlockId) -> bool,
        mut state: State,
    ) -> Result<State, Reason> {
        if !ends(from) {
            for block in self.follow(from, ends)? {
                self.new_block(block, &mut state)?.map_or(Ok(()), |_| Err(GOES_ELSEWHERE))?;
            }
        }
        Ok(state)
    }

    /// The state in which the old loop is reached, if the branch that ends `block` takes its second way.
    fn leave(&mut self, block: BlockId, state: State) -> Result<State, Reason> {
        let (header, position, entries) = (self.shortcut.before[0], self.position, self.entries);
        let is_home = |it: BlockId| {
            it == header
                || entries.get(&it).is_some_and(|found| found.0 == header && found.1 > position)
        };
        self.run_until(*self.after[block].targets.get(1).ok_or(GOES_ELSEWHERE)?, is_home, state)
    }

    fn compare(&mut self, new: &State, old: &State) -> Result<(), Reason> {
        if new.memory.missing_from(&old.memory).is_none_or(|missing| !missing.is_empty()) {
            return Err(OTHER_STORES);
        }
        for &reg in new
            .registers
            .keys()
            .chain(old.registers.keys())
            .filter(|reg| self.live.contains(reg.index()))
        {
            if self.runner.value(new, reg.into())? != self.runner.value(old, reg.into())? {
                return Err("it leaves another value in a register than the loop's rounds");
            }
        }
        Ok(())
    }

    /// Demands that the old loop stays on its path.
    fn require(&mut self, conditions: &[Term]) -> Result<(), Reason> {
        let Runner { terms, facts, .. } = &mut self.runner;
        match conditions.iter().all(|&truth| facts.proves(terms, truth)) {
            true => Ok(()),
            false => Err(
                "its tests do not show that the loop has so many rounds left, none of which fails",
            ),
        }
    }
}

/// For each block, the indices of the registers that may be read after its start before they are set.
fn live_registers(function: &Function) -> Vec<SharedSet> {
    struct Liveness<'a>(&'a Function);
    impl Analysis for Liveness<'_> {
        type State = SharedSet;
        const DIRECTION: Direction = Direction::Backward;
        const TRUSTED: bool = true;
        const SWEEPS: usize = usize::MAX;

        fn transfer(&mut self, node: usize, live: &mut SharedSet) {
            for instr in self.0[BlockId::new(node)].instrs.iter().rev() {
                instr.dest.into_iter().for_each(|dest| live.remove(dest.index()));
                instr.uses().for_each(|reg| live.insert(reg.index()));
            }
        }
    }
    let mut states =
        solve(function, &mut Liveness(function), &[]).expect("it is monotone, and has no limit");
    states.iter_mut().enumerate().for_each(|(node, live)| Liveness(function).transfer(node, live));
    states
}
