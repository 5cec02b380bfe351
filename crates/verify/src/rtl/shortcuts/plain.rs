//! A shortcut through a loop that holds no other.
//!
//! Part of the result may wait in vectors, and a store may wait until the shortcut's loop has ended. So
//! between two of its rounds, the old loop is taken to stand where *leaving at that moment* would put it.
//! That must be right after the first round, and each further round must keep it right.

use floey_rtl::{BlockId, Op};

use super::memory::{Aliasing, Memory};
use super::run::State;
use super::terms::Age;
use super::{GOES_ELSEWHERE, Pair, Reason};

impl Pair<'_> {
    pub(super) fn check_plain(
        &mut self,
        way_in: &[BlockId],
        round: &[BlockId],
    ) -> Result<(), Reason> {
        let (mut old, mut lanes) = (State::default(), Vec::new());
        for _ in 0..self.shortcut.rounds {
            self.runner.blocks(
                self.before,
                &self.shortcut.before,
                self.shortcut.before[0],
                &mut old,
            )?;
            lanes.push(std::mem::take(&mut old.memory.accesses));
        }
        self.runner.aliasing = Aliasing::new(&mut self.runner.terms, &self.runner.facts, &lanes);

        let mut entered = State { memory: Memory::new(Age::Varying), ..State::default() };
        let start = entered.clone();
        self.runner.blocks(self.after, way_in, round[0], &mut entered)?;
        if !entered.memory.accesses.is_empty()
            || !entered.registers.keys().all(|&reg| self.runner.is_new(reg))
        {
            return Err("it changes something before its first round");
        }
        self.check_round(way_in, round, entered.clone(), start)?;

        for (reg, ..) in &self.shortcut.carried {
            let Some(value) = entered.registers.get_mut(reg) else { continue };
            let size = if value.len() == 1 { 8 } else { self.shortcut.lane_size };
            for lane in value {
                let any = self.runner.terms.unknown();
                *lane = self.runner.terms.low(size, any);
            }
        }
        let last = round[round.len() - 1];
        let old = self.leave(last, entered.clone())?;
        self.check_round(way_in, round, entered, old)
    }

    fn check_round(
        &mut self,
        way_in: &[BlockId],
        round: &[BlockId],
        mut new: State,
        mut old: State,
    ) -> Result<(), Reason> {
        old.registers.retain(|&reg, _| !self.runner.is_new(reg));
        for _ in 0..self.shortcut.rounds {
            let conditions = self.runner.blocks(
                self.before,
                &self.shortcut.before,
                self.shortcut.before[0],
                &mut old,
            )?;
            self.require(&conditions)?;
        }
        if !matches!(self.after[round[round.len() - 1]].end().op, Op::Branch(_)) {
            return Err(GOES_ELSEWHERE);
        }
        let mut facts = self.runner.facts.clone();
        self.runner.read.clear();
        for &block in round {
            if let Some(truth) = self.new_block(block, &mut new)? {
                let left = self.leave(block, new.clone())?;
                self.compare(&left, &old)?;
                facts.assume(&mut self.runner.terms, truth);
            }
        }

        // The next round must find all as the way in would leave it, but for the running results.
        let (read, mut again) = (std::mem::take(&mut self.runner.read), new.clone());
        again.registers.retain(|&reg, _| !self.runner.is_new(reg));
        let conditions = self.runner.blocks(self.after, way_in, round[0], &mut again)?;
        if !conditions.into_iter().all(|truth| facts.proves(&mut self.runner.terms, truth)) {
            return Err("it goes round again without the tests that its first round had");
        }
        let is_running = |reg| self.shortcut.carried.iter().any(|carried| carried.0 == reg);
        let mut needed =
            again.registers.iter().filter(|(reg, _)| read.contains(*reg) && !is_running(**reg));
        match needed.all(|(reg, value)| new.registers.get(reg) == Some(value)) {
            true => Ok(()),
            false => Err("a register does not keep step with the loop's counters"),
        }
    }
}
