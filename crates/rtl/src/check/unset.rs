//! Finds a read of a register that some path leaves unset.
//!
//! Most registers are set and read within one block. One pass over the instructions settles those, and
//! the dataflow analysis follows only the others.

use floey_base::Id;
use floey_graph::{Analysis, Direction, Lattice, SharedSet, solve};
use hashbrown::HashMap;

use crate::{BlockId, Function, Kind, Machine, Op, Reg, RegSet};

/// The first such read in a block that is reached: the block, the position in it, and the register.
pub(super) fn first_read(function: &Function, machine: &Machine) -> Option<(BlockId, usize, Reg)> {
    let pseudos = if function.allocated { 0 } else { function.pseudo_count };
    let mut survey = Survey { places: vec![Place::default(); pseudos], ..Survey::default() };
    function.blocks.ids().for_each(|id| survey.block(function, id, machine));
    let others = (0..survey.followed).collect();
    let mut start = Unset { is_reached: true, registers: survey.registers, others };
    for &param in &function.params {
        start.registers = start.registers - RegSet::from_iter([param]);
        survey.number(param).into_iter().for_each(|number| start.others.remove(number));
    }
    let states = solve(function, &mut survey, &[(0, start)]).ok()?;
    let is_unset = |read: &&Read| {
        let state = &states[read.block.index()];
        let is_other = || survey.number(read.reg).is_some_and(|it| state.others.contains(it));
        state.is_reached && (read.is_lost || state.registers.contains(read.reg) || is_other())
    };
    survey.reads.iter().find(is_unset).map(|read| (read.block, read.at, read.reg))
}

/// A read of a register that its block has not set.
struct Read {
    block: BlockId,
    at: usize,
    reg: Reg,
    /// Whether the block has destroyed it.
    is_lost: bool,
}

/// What is known of a place other than a machine register.
#[derive(Clone, Copy, Default)]
struct Place {
    /// The latest block that has set or destroyed it.
    changed_in: Option<BlockId>,
    is_lost: bool,
    /// Its number among those that are followed from block to block.
    number: Option<u32>,
}

/// What one block does.
#[derive(Default)]
struct Summary {
    set: RegSet,
    lost: RegSet,
    /// Its part of [`Survey::changes`].
    changes: std::ops::Range<usize>,
}

#[derive(Default)]
struct Survey {
    reads: Vec<Read>,
    blocks: Vec<Summary>,
    /// The pseudo-registers by index, or the places on the stack as they are met.
    places: Vec<Place>,
    /// By key, the position there of each place on the stack.
    stacked: HashMap<usize, usize>,
    /// The position of each such place that is changed, and whether it is destroyed.
    changes: Vec<(u32, bool)>,
    /// The machine registers that are followed, and how many other places are.
    registers: RegSet,
    followed: usize,
}

impl Survey {
    fn block(&mut self, function: &Function, block: BlockId, machine: &Machine) {
        let (mut set, mut lost, first) = (RegSet::EMPTY, RegSet::EMPTY, self.changes.len());
        for (at, instr) in function[block].instrs.iter().enumerate() {
            for reg in instr.uses() {
                if reg.kind() != Kind::Machine {
                    self.read(Read { block, at, reg, is_lost: false });
                } else if !set.contains(reg) {
                    self.registers |= RegSet::of(reg);
                    self.reads.push(Read { block, at, reg, is_lost: lost.contains(reg) });
                }
            }
            if function.allocated {
                let destroyed = machine.destroyed(instr);
                (set, lost) = (set - destroyed, lost | destroyed);
                if matches!(instr.op, Op::Call(..)) {
                    machine.destroyed_slots(instr).for_each(|slot| self.change(block, slot, true));
                }
            }
            match instr.dest {
                Some(dest) if dest.kind() == Kind::Machine => set |= RegSet::of(dest),
                Some(dest) => self.change(block, dest, false),
                None => {}
            }
        }
        self.blocks.push(Summary { set, lost, changes: first..self.changes.len() });
    }

    fn read(&mut self, read: Read) {
        let at = self.position(read.reg);
        let (next, place) = (self.followed as u32, &mut self.places[at]);
        let is_changed = place.changed_in == Some(read.block);
        if !is_changed {
            self.followed += usize::from(*place.number.get_or_insert(next) == next);
            self.reads.push(read);
        } else if place.is_lost {
            self.reads.push(Read { is_lost: true, ..read });
        }
    }

    fn change(&mut self, block: BlockId, reg: Reg, is_lost: bool) {
        let at = self.position(reg);
        (self.places[at].changed_in, self.places[at].is_lost) = (Some(block), is_lost);
        self.changes.push((at as u32, is_lost));
    }

    #[inline]
    fn position(&mut self, reg: Reg) -> usize {
        if reg.is_pseudo() {
            return reg.index();
        }
        *self.stacked.entry(reg.key()).or_insert_with(|| {
            self.places.push(Place::default());
            self.places.len() - 1
        })
    }

    fn number(&self, reg: Reg) -> Option<usize> {
        let at = match reg.kind() {
            Kind::Machine => return None,
            Kind::Pseudo => reg.index(),
            _ => *self.stacked.get(&reg.key())?,
        };
        Some(self.places[at].number? as usize)
    }
}

/// Of the places that are followed, those that may be unset.
#[derive(Clone, Default)]
struct Unset {
    is_reached: bool,
    registers: RegSet,
    others: SharedSet,
}

impl Lattice for Unset {
    fn join(&mut self, other: &Unset) -> bool {
        self.is_reached.join(&other.is_reached)
            | self.registers.join(&other.registers)
            | self.others.join(&other.others)
    }
}

impl Analysis for Survey {
    type State = Unset;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, node: usize, unset: &mut Unset) {
        let block = &self.blocks[node];
        unset.registers = ((unset.registers | block.lost) - block.set) & self.registers;
        for &(at, is_lost) in &self.changes[block.changes.clone()] {
            match self.places[at as usize].number {
                Some(number) if is_lost => unset.others.insert(number as usize),
                Some(number) => unset.others.remove(number as usize),
                None => {}
            }
        }
    }

    fn follows(&mut self, _: usize, _: usize, unset: &Unset) -> bool {
        unset.is_reached
    }
}
