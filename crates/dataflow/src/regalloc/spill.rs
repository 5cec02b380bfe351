//! Spilling: moves pseudo-registers to slots, or for constants sets them again at each use.
//!
//! An instruction reads a slot directly where the machine allows it, and otherwise through a new
//! register that lives for that instruction alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use floey_base::Id;
use floey_graph::BitSet;
use floey_rtl::{Class, Function, Instr, Kind, Machine, Op, Operand, Reg};
use smallvec::SmallVec;

use super::moves::Source;
use super::slots::hulls;
use crate::shape::Shape;

/// What the allocator remembers from round to round.
pub(super) struct Spiller {
    pub slot_count: usize,
    /// Whether [`Spiller::relieve_pressure`] has run.
    pub has_relieved: bool,
    /// The registers of the paths that need no frame.
    quick: Range<usize>,
    temporaries: BitSet,
}

/// For each pseudo-register that is only ever set once, to a constant, the operation that does it.
pub(super) fn constants(function: &Function) -> Vec<Option<Op>> {
    let mut is_set = vec![false; function.pseudo_count];
    let mut constants = vec![None; function.pseudo_count];
    function
        .params
        .iter()
        .filter(|it| it.is_pseudo())
        .for_each(|param| is_set[param.index()] = true);
    for instr in function.instrs() {
        if let Some(dest) = instr.dest.filter(|dest| dest.is_pseudo()) {
            let is_first = !std::mem::replace(&mut is_set[dest.index()], true);
            constants[dest.index()] = (is_first && instr.is_constant()).then_some(instr.op);
        }
    }
    constants
}

impl Spiller {
    pub(super) fn new(quick: Range<usize>) -> Spiller {
        Spiller { slot_count: 0, has_relieved: false, quick, temporaries: BitSet::default() }
    }

    #[inline]
    pub(super) fn is_temporary(&self, reg: Reg) -> bool {
        self.temporaries.contains(reg.index())
    }

    /// Whether merging two pseudo-registers would undo no split and no spill.
    #[inline]
    pub(super) fn may_coalesce(&self, a: Reg, b: Reg) -> bool {
        self.quick.contains(&a.index()) == self.quick.contains(&b.index())
            && !self.is_temporary(a)
            && !self.is_temporary(b)
    }

    /// Spills the least used values until the rest fit, when a graph of them all would be too large.
    pub(super) fn relieve_pressure(
        &mut self,
        function: &mut Function,
        machine: &Machine,
        shape: &Shape,
    ) {
        let frequencies = shape.flow(function).frequencies;
        let mut weights = vec![0.0_f32; function.pseudo_count];
        for (id, block) in function.blocks.iter() {
            let mentioned = block.instrs.iter().flat_map(|instr| instr.uses().chain(instr.dest));
            mentioned
                .filter(|reg| reg.is_pseudo())
                .for_each(|reg| weights[reg.index()] += frequencies[id.index()]);
        }
        let mut active: [BinaryHeap<Reverse<(u32, Reg, u32)>>; 2] = Default::default();
        let mut spilled = Vec::new();
        self.has_relieved = true;
        for (start, end, reg) in hulls(function, &shape.edges, Kind::Pseudo, function.pseudo_count)
        {
            if self.is_temporary(reg) {
                continue;
            }
            let active = &mut active[reg.class() as usize];
            // Two registers are left for the values that spilling loads.
            let room = machine.allocatable[reg.class() as usize].len().saturating_sub(2);
            let density = weights[reg.index()] / (end - start + 1) as f32;
            active.push(Reverse((density.to_bits(), reg, end)));
            if active.len() > room {
                active.retain(|&Reverse((_, _, end))| end >= start);
            }
            if active.len() > room {
                spilled.extend(active.pop().map(|Reverse((_, reg, _))| reg));
            }
        }
        self.spill(function, machine, &spilled, |reg| reg);
    }

    /// Spills these registers; those with one `representative` share a slot.
    pub(super) fn spill(
        &mut self,
        function: &mut Function,
        machine: &Machine,
        spilled: &[Reg],
        representative: impl Fn(Reg) -> Reg,
    ) {
        let mut constants = constants(function);
        // A call takes any number of slots, but could not take that many new registers.
        let fewest = machine.allocatable.iter().map(Vec::len).min().unwrap_or(0);
        for instr in function.instrs().filter(|instr| instr.args.len() > fewest) {
            for reg in instr.uses().filter(|reg| reg.is_pseudo()) {
                let is_passed =
                    |op: &mut Op| instr.op.true_call().is_some() && immediate(*op, reg).is_some();
                constants[reg.index()].take_if(|op| !is_passed(op));
            }
        }
        let mut slots: Vec<Option<Reg>> = vec![None; function.pseudo_count];
        let mut homes: Vec<Option<Source>> = vec![None; function.pseudo_count];
        for &reg in spilled {
            homes[reg.index()] =
                Some(constants[reg.index()].map(Source::Constant).unwrap_or_else(|| {
                    Source::Place(*slots[representative(reg).index()].get_or_insert_with(|| {
                        self.slot_count += 1;
                        Reg::new(Kind::Slot, reg.class(), self.slot_count - 1)
                    }))
                }));
        }
        let home = |reg: Reg| *homes.get(reg.index()).filter(|_| reg.is_pseudo())?;
        for param in &mut function.params {
            if let Some(Source::Place(slot)) = home(*param) {
                *param = slot;
            }
        }
        let first_temporary = function.pseudo_count;
        let is_affected =
            |instr: &Instr| instr.uses().chain(instr.dest).any(|reg| home(reg).is_some());
        for id in function.blocks.ids() {
            if function[id].instrs.iter().any(is_affected) {
                let old = std::mem::take(&mut function[id].instrs);
                let mut new = Vec::with_capacity(old.len() + old.len() / 2 + 2);
                for instr in old {
                    if is_affected(&instr) {
                        rewrite(instr, function, machine, home, &mut new);
                    } else {
                        new.push(instr);
                    }
                }
                function[id].instrs = new;
            }
        }
        (first_temporary..function.pseudo_count).for_each(|index| self.temporaries.insert(index));
    }
}

fn immediate(constant: Op, reg: Reg) -> Option<Operand> {
    let Op::Const(word) = constant else { return None };
    Operand::immediate(word).filter(|_| reg.class() == Class::Int)
}

fn rewrite(
    mut instr: Instr,
    function: &mut Function,
    machine: &Machine,
    home: impl Fn(Reg) -> Option<Source>,
    out: &mut Vec<Instr>,
) {
    let dest_home = instr.dest.and_then(&home);
    if let Some(Source::Constant(_)) = dest_home {
        return;
    }
    if let Some(Source::Constant(op)) = instr.as_move().and_then(|(_, source)| home(source)) {
        instr = Instr::new(op, instr.dest, &[], instr.span);
    }
    // These get their moves when registers are assigned, from and to any place.
    let constraints = machine.constraints(&instr);
    let is_transfer = instr.op == Op::Move || instr.is_constant();
    let (is_call, span) = (instr.op.true_call().is_some(), instr.span);
    let mut has_slot = instr.uses().any(Reg::in_memory);
    let mut loaded: SmallVec<[(Reg, Reg); 4]> = SmallVec::new();
    for (at, arg) in instr.args.iter_mut().enumerate().rev() {
        let Some((reg, home)) = arg.reg().and_then(|reg| Some((reg, home(reg)?))) else { continue };
        let is_moved = is_transfer || is_call || matches!(constraints.fixed.get(at), Some(Some(_)));
        *arg = match (home, loaded.iter().find(|pair| pair.0 == reg)) {
            (_, Some(&(_, temporary))) => temporary.into(),
            (Source::Place(slot), _) if is_moved => slot.into(),
            (Source::Place(slot), _) if constraints.slots >> at & 1 == 1 && !has_slot => {
                has_slot = true;
                slot.into()
            }
            (Source::Constant(op), _) if is_call && let Some(value) = immediate(op, reg) => value,
            _ => {
                let temporary = function.pseudo(reg.class());
                loaded.push((reg, temporary));
                out.push(match home {
                    Source::Place(slot) => Instr::copy(temporary, slot, span),
                    Source::Constant(op) => Instr::new(op, Some(temporary), &[], span),
                });
                temporary.into()
            }
        };
    }
    match dest_home {
        Some(Source::Place(slot)) if is_transfer || constraints.result.is_some() => {
            out.push(Instr { dest: Some(slot), ..instr });
        }
        Some(Source::Place(slot)) => {
            let temporary = function.pseudo(slot.class());
            out.extend([
                Instr { dest: Some(temporary), ..instr },
                Instr::copy(slot, temporary, span),
            ]);
        }
        _ => out.push(instr),
    }
}
