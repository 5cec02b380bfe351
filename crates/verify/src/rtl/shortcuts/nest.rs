//! A shortcut through the outer loop of a nest, whose rounds go through the inner loop side by side.
//!
//! No round may touch what another writes, or take anything but counters from the one before. They can then
//! be run in step: all up to the inner loop, all through one round of it, and all on to their end.

use floey_base::Comparison::{Eq, Lt};
use floey_rtl::{BlockId, Cond, Function, Reg};

use super::memory::{Aliasing, Memory, Place};
use super::run::{Runner, State, Value};
use super::terms::{Age, Atom, Term, Test};
use super::{GOES_ELSEWHERE, OTHER_STORES, Pair, Reason};

const OTHER_VALUE: Reason = "it carries another value round the inner loop than the old rounds do";

impl Runner {
    /// Makes `state`, which is about to enter the loop of `blocks`, that at the start of any of its rounds.
    fn generalize(
        &mut self,
        function: &Function,
        blocks: &[BlockId],
        state: &mut State,
    ) -> Result<(), Reason> {
        let instrs =
            blocks.iter().filter_map(|&block| function.blocks.get(block)).flat_map(|it| &it.instrs);
        let mut changing: Vec<(Reg, Value)> = Vec::new();
        for reg in instrs.filter_map(|instr| instr.dest) {
            let first = self
                .value(state, reg.into())
                .ok()
                .filter(|_| changing.iter().all(|it| it.0 != reg));
            changing.extend(first.map(|first| (reg, first)));
        }
        for (reg, first) in &changing {
            state.registers.insert(*reg, first.iter().map(|_| self.terms.unknown()).collect());
        }
        let mut next = State { memory: Memory::default(), ..state.clone() };
        self.blocks(function, blocks, blocks[0], &mut next)?;
        let rounds = self.terms.atom(Atom::Rounds);
        for (reg, first) in changing {
            let lanes = state.registers.get_mut(&reg).into_iter().flatten();
            for ((lane, &next), first) in lanes.zip(&next.registers[&reg]).zip(first) {
                let step = self.terms.minus(next, *lane);
                if self.terms.age(step) < Age::Varying {
                    let growth = self.terms.multiply(step, rounds);
                    *lane = self.terms.add(first, growth, 1);
                }
            }
        }
        Ok(())
    }

    /// A bound on how often a loop goes round again, if it does that only while `again` is 1.
    fn repeats(&mut self, again: Term) -> Option<Term> {
        let (Test { cond, args: [a, b] }, holds) = self.terms.as_test(again)?;
        let (counter, end) = match (cond, holds) {
            (Cond::Signed(Eq), false) if self.terms.age(a) == Age::Start => (b, a),
            (Cond::Signed(Eq), false) | (Cond::Signed(Lt) | Cond::Unsigned(Lt), true) => (a, b),
            (Cond::Signed(Lt) | Cond::Unsigned(Lt), false) => {
                let end = self.terms.plus(a, 1);
                let does_not_wrap = self.terms.test(cond, a, end);
                self.facts.proves(&mut self.terms, does_not_wrap).then_some((b, end))?
            }
            _ => return None,
        };
        let [first, step] = self.terms.progression(counter)?;
        let repeats = self.terms.minus(end, first);
        let is_counted = self.terms.word(step) == Some(1) && self.terms.age(end) == Age::Start;
        (is_counted && self.facts.is_small(&mut self.terms, repeats)).then_some(repeats)
    }
}

impl Pair<'_> {
    pub(super) fn check_nest(
        &mut self,
        way_in: &[BlockId],
        round: &[BlockId],
    ) -> Result<(), Reason> {
        let (before, after, inner) = (self.before, self.after, &self.shortcut.inner[..]);
        let exit = *self.shortcut.after.first().ok_or(GOES_ELSEWHERE)?;
        let leaves = |it: &BlockId| {
            before.blocks.get(*it).is_some_and(|block| block.targets.contains(&exit))
        };
        let (tested, latch) =
            inner.split_at(1 + inner.iter().position(leaves).ok_or(GOES_ELSEWHERE)?);
        let stay = *latch.first().unwrap_or(&inner[0]);
        if exit == stay {
            return Err(GOES_ELSEWHERE);
        }
        let (mut lanes, again) = self.survey(tested, stay)?;

        let mut new = State { memory: Memory::new(Age::BeforeInnerLoop), ..State::default() };
        let mut memory = new.memory.clone();
        self.runner.blocks(after, way_in, round[0], &mut new)?;
        self.each_lane(&mut lanes, &mut memory, (&self.shortcut.before, inner[0]), None)?;
        self.compare_stores(&new.memory, &memory, false)?;
        self.compare_carried(&new, &lanes)?;

        lanes.iter_mut().try_for_each(|lane| self.runner.generalize(before, inner, lane))?;
        self.runner.generalize(after, round, &mut new)?;
        for &(holder, reg, first) in &self.shortcut.carried {
            let value = self.across(&new, &lanes, (holder, reg, first))?;
            new.registers.insert(holder, value);
        }
        (new.memory, memory) = (Memory::new(Age::Varying), Memory::new(Age::Varying));
        self.each_lane(&mut lanes, &mut memory, (tested, stay), Some(again))?;
        if self.new_block(round[0], &mut new)? != Some(again) {
            return Err("its inner loop has another test than the old one");
        }

        let (mut next_lanes, mut next_memory, mut next) =
            (lanes.clone(), memory.clone(), new.clone());
        self.each_lane(&mut next_lanes, &mut next_memory, (latch, inner[0]), None)?;
        next = self.run_until(after[round[0]].targets[0], |it| it == round[0], next)?;
        if next_memory.accesses.len() != memory.accesses.len() {
            return Err(OTHER_STORES);
        }
        self.compare_stores(&next.memory, &memory, true)?;
        self.compare_carried(&next, &next_lanes)?;

        self.each_lane(
            &mut lanes,
            &mut memory,
            (&self.shortcut.after, self.shortcut.before[0]),
            None,
        )?;
        let new = self.run_until(after[round[0]].targets[1], |it| it == way_in[0], new)?;
        self.compare(&new, &State { registers: lanes.pop().unwrap_or_default().registers, memory })
    }

    /// Runs the rounds one after another, to see that they are independent. Gives the state in which each
    /// starts, and the term that is 1 when an inner loop goes round again.
    fn survey(&mut self, tested: &[BlockId], stay: BlockId) -> Result<(Vec<State>, Term), Reason> {
        let (before, shortcut) = (self.before, self.shortcut);
        let (mut starts, mut accesses, mut state, mut again) =
            (Vec::new(), Vec::new(), State::default(), None);
        for _ in 0..shortcut.rounds {
            starts.push(state.clone());
            self.runner.blocks(before, &shortcut.before, shortcut.inner[0], &mut state)?;
            self.runner.generalize(before, &shortcut.inner, &mut state)?;
            again = self.runner.blocks(before, tested, stay, &mut state)?.pop();
            self.runner.blocks(before, &shortcut.after, shortcut.before[0], &mut state)?;
            accesses.push(std::mem::take(&mut state.memory.accesses));
            state.registers.retain(|reg, _| self.live.contains(reg.index()));
            if state
                .registers
                .values()
                .flatten()
                .any(|&term| self.runner.terms.age(term) != Age::Start)
            {
                return Err(
                    "a round of the outer loop takes more than counters from the one before",
                );
            }
        }
        let again = again.ok_or(GOES_ELSEWHERE)?;
        self.runner.facts.repeats = self.runner.repeats(again);
        self.runner.aliasing = Aliasing::new(&mut self.runner.terms, &self.runner.facts, &accesses);
        let count = accesses[0].len();
        let pairs = (0..count).flat_map(|site| (0..=site).map(move |other| [site, other]));
        match pairs.into_iter().all(|sites| self.are_independent(&accesses, sites)) {
            true => Ok((starts, again)),
            false => Err("its tests do not show that no round touches what another writes"),
        }
    }

    /// Whether two accesses can be made in any order, where they are made by different rounds.
    fn are_independent(&mut self, lanes: &[Vec<(Place, bool)>], [site, other]: [usize; 2]) -> bool {
        let Runner { terms, facts, aliasing, .. } = &mut self.runner;
        let mut pairs = (0..lanes.len())
            .flat_map(|a| (0..lanes.len()).map(move |b| (a, b)))
            .filter(|(a, b)| a != b);
        !lanes[0][site].1 && !lanes[0][other].1
            || aliasing.are_sites_apart(terms, facts, [site, other])
            || pairs.all(|(a, b)| {
                let (a, b) = (lanes[a][site].0, lanes[b][other].0);
                terms.age(a.address).max(terms.age(b.address)) == Age::Start
                    && aliasing.are_disjoint(terms, facts, a, b)
            })
    }

    /// Runs each lane through some blocks. Only their `last` test may go either way.
    fn each_lane(
        &mut self,
        lanes: &mut [State],
        memory: &mut Memory,
        (blocks, then): (&[BlockId], BlockId),
        last: Option<Term>,
    ) -> Result<(), Reason> {
        for lane in lanes {
            std::mem::swap(&mut lane.memory, memory);
            let mut conditions = self.runner.blocks(self.before, blocks, then, lane)?;
            std::mem::swap(&mut lane.memory, memory);
            if last.is_some() && conditions.pop() != last {
                return Err("the inner loop does not run equally often in all rounds");
            }
            self.require(&conditions)?;
        }
        Ok(())
    }

    /// A store `may_wait` if each inner round makes it to the same place, which nothing else there touches.
    fn compare_stores(&mut self, new: &Memory, old: &Memory, may_wait: bool) -> Result<(), Reason> {
        let Runner { terms, facts, aliasing, .. } = &mut self.runner;
        let can_wait = |place: Place| {
            let met = old
                .accesses
                .iter()
                .filter(|other| !aliasing.are_disjoint(terms, facts, place, other.0))
                .count();
            may_wait && met == 1 && terms.age(place.address) == Age::Start
        };
        new.missing_from(old)
            .is_some_and(|missing| missing.into_iter().all(can_wait))
            .then_some(())
            .ok_or(OTHER_STORES)
    }

    /// What `holder` should hold: the old `reg` of some lanes from `first` on.
    fn across(
        &mut self,
        new: &State,
        lanes: &[State],
        (holder, reg, first): (Reg, Reg, usize),
    ) -> Result<Value, Reason> {
        let count = new.registers.get(&holder).ok_or(OTHER_VALUE)?.len();
        let lanes = lanes.get(first..).and_then(|rest| rest.get(..count)).ok_or(OTHER_VALUE)?;
        lanes.iter().map(|lane| Ok(self.runner.value(lane, reg.into())?[0])).collect()
    }

    fn compare_carried(&mut self, new: &State, lanes: &[State]) -> Result<(), Reason> {
        for &carried in &self.shortcut.carried {
            if self.across(new, lanes, carried)? != new.registers[&carried.0] {
                return Err(OTHER_VALUE);
            }
        }
        Ok(())
    }
}
