//! Gives one instruction its registers. Stores that make room come first, and then all moves and loads at once.

use floey_rtl::{Constraints, Instr, Op, Operand, Reg, RegSet, Tie};
use smallvec::SmallVec;

use super::outlook::{Future, HALVING, duration};
use super::registers::Registers;
use crate::regalloc::moves::Source;

/// A value takes another's place in a register that calls leave alone if it is needed so much sooner.
const MUCH_SOONER: u32 = 3 * HALVING;

/// An operand that is a pseudo-register: its position, its value, and what then lies ahead of that.
type Read = (usize, u32, Future);

impl Registers<'_> {
    #[inline]
    pub(super) fn instr(&mut self, mut instr: Instr) {
        (self.code.span, self.time) = (instr.span, self.time + duration(&instr));
        let mut reads: SmallVec<[Read; 4]> = SmallVec::new();
        for (at, arg) in instr.args.iter().enumerate() {
            if let Some(reg) = arg.reg().filter(|reg| reg.is_pseudo()) {
                let future = self.next_step();
                self.values[reg.index()]
                    .register
                    .inspect(|held| self.holders[held.index()].1 = future);
                reads.push((at, reg.index() as u32, future));
            }
        }
        let result = instr
            .dest
            .filter(|dest| dest.is_pseudo())
            .map(|dest| (dest.index() as u32, self.next_step()));
        if let Some((value, future)) =
            result.filter(|_| instr.op == Op::Move || instr.is_constant())
        {
            let source =
                reads.first().map_or(Source::Constant(instr.op), |read| self.source(read.1));
            self.release_dead(&reads);
            return if future.is_live() && !self.is_constant(value) {
                self.assign(value, future, source)
            };
        }

        let constraints = self.machine.constraints(&instr);
        let taken = self.meet_demands(&mut instr, &constraints, &mut reads);
        self.load_operands(&mut instr, constraints.slots, &reads, taken);
        if !self.moves.is_empty() {
            self.code.parallel(&mut self.moves);
        }
        self.release_dead(&reads);
        match (result, constraints.result) {
            (None, _) => self.code.instrs.push(instr),
            (Some((value, future)), Some(place)) => {
                self.code.instrs.push(Instr { dest: Some(place), ..instr });
                if future.is_live() {
                    self.assign(value, future, Source::Place(place));
                }
            }
            (Some((value, future)), None) => {
                let dest = self.destination(&mut instr, constraints.tie, (value, future), taken);
                self.code.instrs.push(Instr { dest: Some(dest), ..instr });
                self.was_set(dest, value, future);
            }
        }
    }

    #[inline]
    fn next_step(&mut self) -> Future {
        self.outlook.steps.pop().expect("the outlook has been back through this block")
    }

    #[inline]
    fn release_dead(&mut self, reads: &[Read]) {
        for &(_, value, future) in reads {
            if let Some(reg) = self.values[value as usize].register.filter(|_| !future.is_live()) {
                self.release(reg);
            }
        }
    }

    fn assign(&mut self, value: u32, future: Future, source: Source) {
        if self.is_crowded_out(value, future, RegSet::EMPTY) {
            let slot = self.slot(value);
            return self.code.transfer(slot, source);
        }
        let hint = if let Source::Place(place) = source { Some(place) } else { None };
        let reg = self.choose(value, future, RegSet::EMPTY, hint);
        self.code.transfer(reg, source);
        self.was_set(reg, value, future);
    }

    #[inline]
    fn was_set(&mut self, reg: Reg, value: u32, future: Future) {
        if future.is_live() {
            self.hold(reg, value, future, false);
            if self.values[value as usize].is_stored_early
                && self.is_framed
                && future.outlasts_block
            {
                self.store(reg);
            }
        }
    }

    /// Moves the operands that have fixed places there, and other values out of the way. Gives the registers
    /// that are so taken or destroyed, and leaves in `reads` only the other operands.
    #[inline]
    fn meet_demands(
        &mut self,
        instr: &mut Instr,
        constraints: &Constraints,
        reads: &mut SmallVec<[Read; 4]>,
    ) -> RegSet {
        let mut fixed: SmallVec<[(usize, Reg); 8]> = SmallVec::new();
        self.machine.each_fixed(instr, constraints, |at, place| fixed.push((at, place)));
        let destroyed = constraints.clobbers | RegSet::from_iter(constraints.result);
        if fixed.is_empty() && destroyed.is_empty() {
            return RegSet::EMPTY;
        }
        let (mut taken, mut undisturbed) = (destroyed, RegSet::EMPTY);
        for &(at, place) in &fixed {
            let source = match std::mem::replace(&mut instr.args[at], place.into()) {
                Operand::Reg(reg) => self.source(reg.index() as u32),
                Operand::Imm(value) => {
                    Source::Constant(Op::Const(i64::from(value).cast_unsigned()))
                }
            };
            taken |= RegSet::of(place);
            undisturbed |= if source == Source::Place(place) {
                RegSet::of(place) - destroyed
            } else {
                RegSet::EMPTY
            };
            self.moves.push((place, source));
        }
        // The operands of a call are all fixed, and those of anything else are few.
        let is_call = instr.op.true_call().is_some();
        let all = std::mem::take(reads);
        reads.extend(
            all.iter().copied().filter(|read| !is_call && fixed.iter().all(|it| it.0 != read.0)),
        );
        for read in all.iter().filter(|read| reads.iter().all(|other| other.1 != read.1)) {
            self.release_dead(&[*read]);
        }
        self.is_framed |= instr.op.calls_and_returns();

        let operands: RegSet =
            reads.iter().filter_map(|read| self.values[read.1 as usize].register).collect();
        let in_the_way = self.occupied & (taken - (undisturbed - operands));
        let mut displaced: SmallVec<[Reg; 16]> =
            in_the_way.indices().map(|index| self.machine.register(index)).collect();
        displaced
            .sort_by_key(|&reg| (!operands.contains(reg), self.holders[reg.index()].1.read_at));
        let mut locked = taken | operands;
        for reg in displaced {
            match self.other_register(
                reg,
                operands.contains(reg),
                instr.op.calls_and_returns(),
                locked,
            ) {
                Some(to) => {
                    self.relocate(reg, to);
                    locked |= RegSet::of(to);
                }
                None => self.evict(reg),
            }
        }
        taken
    }

    /// Another register for the value in `reg`, unless that is better off in its backup.
    fn other_register(
        &mut self,
        reg: Reg,
        is_operand: bool,
        is_call: bool,
        mut locked: RegSet,
    ) -> Option<Reg> {
        let (value, future) = self.holders[reg.index()];
        if is_call {
            locked |= self.callee_saved - self.worth_saving(1.0);
        }
        let candidates = self.usable(value) - locked;
        let is_soon = future.read_at < self.time + MUCH_SOONER;
        let is_worth_it = match (candidates - self.occupied).is_empty() {
            _ if self.is_constant(value) => false,
            false => is_soon || !self.backed_up.contains(reg),
            true => self
                .least_needed(candidates)
                .is_some_and(|it| it.0 > future.read_at.saturating_add(MUCH_SOONER)),
        };
        (is_operand || is_worth_it).then(|| self.choose(value, future, locked, None))
    }

    /// `slots` has a bit for each operand that can be read from memory.
    #[inline]
    fn load_operands(&mut self, instr: &mut Instr, slots: u8, reads: &[Read], taken: RegSet) {
        let held = reads.iter().filter_map(|read| self.values[read.1 as usize].register);
        let mut locked = taken | held.chain(self.moves.iter().map(|it| it.0)).collect();
        // An operand in the scratch register may itself become one in memory.
        let mut may_fold = instr.uses().all(Reg::is_pseudo) || !taken.is_empty();
        for &(at, value, future) in reads.iter().rev() {
            let place = match (self.values[value as usize].register, future.is_live()) {
                (Some(reg), _) => reg,
                (None, is_live)
                    if may_fold
                        && slots >> at & 1 == 1
                        && !self.is_constant(value)
                        && (!is_live || self.is_crowded_out(value, future, locked)) =>
                {
                    may_fold = false;
                    self.slot(value)
                }
                (None, _) => {
                    let (reg, source) =
                        (self.choose(value, future, locked, None), self.backup(value));
                    self.moves.push((reg, source));
                    self.hold(reg, value, future, true);
                    locked |= RegSet::of(reg);
                    reg
                }
            };
            instr.args[at] = place.into();
        }
    }

    /// The register to compute in. Meets a two-address demand.
    #[inline]
    fn destination(
        &mut self,
        instr: &mut Instr,
        tie: Tie,
        (value, future): (u32, Future),
        taken: RegSet,
    ) -> Reg {
        let register = |at: usize| instr.args.get(at)?.reg();
        let is_free = |reg: &Reg| (self.usable(value) - self.occupied).contains(*reg);
        let (shared, others) = match tie {
            Tie::Free => (0..0, 0..0),
            Tie::Prefers(first) => (first as usize..first as usize + 2, 0..0),
            Tie::First => (0..1, 1..instr.args.len()),
            Tie::Either => (0..2, 0..0),
        };
        let hint = shared.filter_map(register).find(is_free);
        let locked =
            taken | others.filter_map(register).filter(|&reg| Some(reg) != register(0)).collect();
        let is_tied =
            |reg: Reg| register(0) == Some(reg) || tie == Tie::Either && register(1) == Some(reg);
        let dest = self.choose(value, future, locked, hint);
        if matches!(tie, Tie::First | Tie::Either)
            && !is_tied(dest)
            && let Some(first) = register(0)
        {
            self.code.transfer(dest, Source::Place(first));
            instr.args[0] = dest.into();
        }
        dest
    }
}
