//! What each register holds at the present place of the walk, and which one a value gets.

use floey_rtl::{BlockId, Class, Convention, Function, Kind, Machine, Reg, RegSet};

use super::outlook::{Future, HALVING, Outlook};
use crate::regalloc::arrivals;
use crate::regalloc::moves::{Code, Source};
use crate::regalloc::spill::constants;
use crate::shape::Flow;

/// A value that needs no store counts as so much further off.
const CHEAP_TO_EVICT: u32 = HALVING / 2;
/// A register that the function must save is taken for a value whose calls have this share of the frame's uses.
const WORTH_SAVING: f32 = 0.2;

/// One value.
#[derive(Clone, Copy)]
pub(super) struct Value {
    pub class: Class,
    pub register: Option<Reg>,
    /// Where it was last. It goes back there if it can, so that paths agree where they join.
    pub usual: Option<Reg>,
    /// Where it is when it is in no register. A slot is found when one is first needed.
    backup: Option<Source>,
    /// How often it is set, and how often this walk has stored it.
    sets: f32,
    pub stores: f32,
    /// Whether the first walk has shown that storing it wherever it is set costs less.
    pub is_stored_early: bool,
}

pub(super) struct Registers<'a> {
    pub machine: &'a Machine,
    pub outlook: Outlook<'a>,
    pub code: Code<'a>,
    pub values: Vec<Value>,
    pub slot_count: usize,
    /// The value in each register that is `occupied`, and what lies ahead of it.
    pub holders: [(u32, Future); 64],
    pub occupied: RegSet,
    /// The registers whose values are in their backups too.
    pub backed_up: RegSet,
    /// The registers that the present loop starts with. Other values leave them alone if they can.
    pub spoken_for: RegSet,
    /// By class.
    allocatable: [RegSet; 2],
    /// The registers that calls leave alone, and those that the function can use at no further cost.
    pub callee_saved: RegSet,
    paid_for: RegSet,
    /// Whether the frame has been needed on the way here, and how often it is taken to be.
    pub is_framed: bool,
    frame_frequency: f32,
    pub time: u32,
    pub frequency: f32,
    in_loop: bool,
    /// What must be moved before the present instruction, all at once.
    pub moves: Vec<(Reg, Source)>,
}

impl<'a> Registers<'a> {
    pub(super) fn new(
        function: &Function,
        machine: &'a Machine,
        outlook: Outlook<'a>,
        flow: &Flow,
    ) -> Registers<'a> {
        let value = |constant: Option<_>| Value {
            class: Class::Int,
            register: None,
            usual: None,
            backup: constant.map(Source::Constant),
            sets: 0.0,
            stores: 0.0,
            is_stored_early: false,
        };
        let mut values: Vec<Value> = constants(function).into_iter().map(value).collect();
        let mut hottest_call: f32 = 0.0;
        for (block, &frequency) in function.blocks.values().iter().zip(&flow.frequencies) {
            for instr in &block.instrs {
                hottest_call = if instr.op.calls_and_returns() {
                    hottest_call.max(frequency)
                } else {
                    hottest_call
                };
                if let Some(dest) = instr.dest.filter(|dest| dest.is_pseudo()) {
                    let value = &mut values[dest.index()];
                    (value.class, value.sets) = (dest.class(), value.sets + frequency);
                }
            }
        }
        for (param, place) in function.params.iter().zip(arrivals(function, machine)) {
            let value = &mut values[param.index()];
            value.backup = (place.in_memory() && value.sets == 0.0).then_some(Source::Place(place));
            (value.class, value.sets) = (param.class(), value.sets + 1.0);
        }
        let allocatable =
            [0, 1].map(|class| RegSet::from_iter(machine.allocatable[class].iter().copied()));
        Registers {
            machine,
            outlook,
            code: Code { machine, instrs: Vec::new(), span: function.span },
            values,
            slot_count: 0,
            holders: [(0, Future::DEAD); 64],
            occupied: RegSet::EMPTY,
            backed_up: RegSet::EMPTY,
            spoken_for: RegSet::EMPTY,
            allocatable,
            callee_saved: (allocatable[0] | allocatable[1])
                - machine.convention(Convention::Floey).clobbers,
            paid_for: machine.convention(function.convention).clobbers,
            is_framed: false,
            frame_frequency: hottest_call.min(1.0),
            time: 0,
            frequency: 1.0,
            in_loop: false,
            moves: Vec::new(),
        }
    }

    pub(super) fn start_walk(&mut self) {
        self.is_framed = false;
        for value in &mut self.values {
            value.is_stored_early = std::mem::take(&mut value.stores) > value.sets;
            value.usual = None;
        }
    }

    /// Leaves every register empty.
    pub(super) fn start_block(
        &mut self,
        function: &Function,
        id: BlockId,
        frequency: f32,
        in_loop: bool,
    ) {
        self.occupied
            .indices()
            .for_each(|index| self.values[self.holders[index].0 as usize].register = None);
        (self.occupied, self.backed_up, self.spoken_for) = Default::default();
        (self.time, self.frequency, self.in_loop) = (0, frequency, in_loop);
        self.outlook.go_back(function, id, true);
    }

    /// Takes in the parameters, and gives the places where they arrive.
    pub(super) fn receive(&mut self, function: &Function) -> Vec<Reg> {
        self.code.span = function.span;
        let places: Vec<Reg> = arrivals(function, self.machine).collect();
        for (param, &place) in function.params.iter().zip(&places) {
            let value = param.index() as u32;
            match self.outlook.of(value) {
                future if !future.is_live() => {}
                future if self.allocatable[param.class() as usize].contains(place) => {
                    self.hold(place, value, future, false)
                }
                _ => {
                    let slot = self.slot(value);
                    self.code.transfer(slot, Source::Place(place));
                }
            }
        }
        places
    }

    #[inline]
    pub(super) fn backup(&mut self, value: u32) -> Source {
        let Value { class, backup, .. } = &mut self.values[value as usize];
        *backup.get_or_insert_with(|| {
            self.slot_count += 1;
            Source::Place(Reg::new(Kind::Slot, *class, self.slot_count - 1))
        })
    }

    /// The backup of a value that is no constant.
    pub(super) fn slot(&mut self, value: u32) -> Reg {
        let Source::Place(slot) = self.backup(value) else {
            unreachable!("a constant is never stored")
        };
        slot
    }

    #[inline]
    pub(super) fn is_constant(&self, value: u32) -> bool {
        matches!(self.values[value as usize].backup, Some(Source::Constant(_)))
    }

    #[inline]
    pub(super) fn source(&mut self, value: u32) -> Source {
        self.values[value as usize].register.map_or_else(|| self.backup(value), Source::Place)
    }

    #[inline]
    pub(super) fn hold(&mut self, reg: Reg, value: u32, future: Future, is_backed_up: bool) {
        let entry = &mut self.values[value as usize];
        (entry.register, entry.usual) = (Some(reg), Some(reg));
        self.holders[reg.index()] = (value, future);
        self.occupied |= RegSet::of(reg);
        self.backed_up |= if is_backed_up { RegSet::of(reg) } else { RegSet::EMPTY };
    }

    /// Forgets what `reg` holds.
    #[inline]
    pub(super) fn release(&mut self, reg: Reg) {
        self.values[self.holders[reg.index()].0 as usize].register = None;
        (self.occupied, self.backed_up) =
            (self.occupied - RegSet::of(reg), self.backed_up - RegSet::of(reg));
    }

    /// Makes sure that the value in `reg` is in its backup too.
    pub(super) fn store(&mut self, reg: Reg) {
        if !self.backed_up.contains(reg) {
            let value = self.holders[reg.index()].0;
            let slot = self.slot(value);
            self.code.transfer(slot, Source::Place(reg));
            self.values[value as usize].stores += self.frequency;
            (self.backed_up, self.is_framed) = (self.backed_up | RegSet::of(reg), true);
        }
    }

    pub(super) fn evict(&mut self, reg: Reg) {
        self.store(reg);
        self.release(reg);
    }

    /// Has the value in `from` moved to the free register `to`.
    pub(super) fn relocate(&mut self, from: Reg, to: Reg) {
        let ((value, future), is_backed_up) =
            (self.holders[from.index()], self.backed_up.contains(from));
        self.release(from);
        self.hold(to, value, future, is_backed_up);
        self.moves.push((to, Source::Place(from)));
    }

    #[inline]
    pub(super) fn usable(&self, value: u32) -> RegSet {
        self.allocatable[self.values[value as usize].class as usize]
    }

    /// The registers that calls leave alone, and that are worth their saving here.
    #[inline]
    pub(super) fn worth_saving(&self, chance: f32) -> RegSet {
        let is_worth_more =
            self.in_loop || self.frequency * chance >= WORTH_SAVING * self.frame_frequency;
        if is_worth_more { self.callee_saved } else { self.callee_saved & self.paid_for }
    }

    /// Among `candidates`, the register whose value is needed last, and about when.
    pub(super) fn least_needed(&self, candidates: RegSet) -> Option<(u32, Reg)> {
        let need = |index: usize| {
            let reg = self.machine.register(index);
            let bonus = if self.backed_up.contains(reg) { CHEAP_TO_EVICT } else { 0 };
            (self.holders[index].1.read_at.saturating_add(bonus), reg)
        };
        (candidates & self.occupied).indices().map(need).max()
    }

    /// Whether `value` should stay out of the registers, as each has one that is needed sooner.
    #[inline]
    pub(super) fn is_crowded_out(&self, value: u32, future: Future, locked: RegSet) -> bool {
        let candidates = self.usable(value) - locked;
        (candidates - self.occupied).is_empty()
            && self.least_needed(candidates).is_none_or(|it| it.0 <= future.read_at)
    }

    /// Finds a register for `value` outside `locked`, and empties it. It saves a move if that is `hint`.
    #[inline]
    pub(super) fn choose(
        &mut self,
        value: u32,
        future: Future,
        locked: RegSet,
        hint: Option<Reg>,
    ) -> Reg {
        let (usable, Value { class, usual, .. }) =
            (self.usable(value) - locked, self.values[value as usize]);
        let free = usable - self.occupied;
        if free.is_empty() {
            let (_, reg) = self.least_needed(usable).expect("no instruction locks every register");
            self.evict(reg);
            return reg;
        }
        let narrowed =
            |all: RegSet, some: RegSet| if (all & some).is_empty() { all } else { all & some };
        // A path that may yet leave without a frame should not be given one.
        let should_last =
            future.crosses > if self.is_framed { 0.3 } else { 0.95 } && !self.is_constant(value);
        let fitting = narrowed(
            free,
            if should_last { self.worth_saving(future.crosses) } else { RegSet::EMPTY },
        );
        let wishes = [usual.filter(|_| future.outlasts_block), future.wanted, hint];
        let is_fine = |reg: &Reg| {
            fitting.contains(*reg)
                && (self.is_framed || should_last || !self.callee_saved.contains(*reg))
        };
        let reg = wishes.into_iter().flatten().find(is_fine).unwrap_or_else(|| {
            let cheap = narrowed(narrowed(fitting, self.paid_for), fitting - self.callee_saved);
            let best = narrowed(cheap, cheap - self.spoken_for);
            let mut order = self.machine.allocatable[class as usize]
                .iter()
                .copied()
                .filter(|&it| best.contains(it));
            // Instructions have the most demands on the first registers.
            let found = if future.outlasts_block && !should_last {
                order.next_back()
            } else {
                order.next()
            };
            found.expect("some register is free")
        });
        self.paid_for |= RegSet::of(reg);
        self.is_framed |= self.callee_saved.contains(reg);
        reg
    }
}
