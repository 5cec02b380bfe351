//! Moves between places of any kind, one at a time or all at once.

use floey_base::Span;
use floey_rtl::{Instr, Machine, Op, Operand, Reg};

/// Where a value can be had.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Place(Reg),
    /// An operation without operands.
    Constant(Op),
}

/// Allocated instructions, as they are written.
pub(super) struct Code<'a> {
    pub machine: &'a Machine,
    pub instrs: Vec<Instr>,
    pub span: Span,
}

impl Code<'_> {
    /// `dest = source`, through the scratch register if the machine cannot do that directly.
    #[inline]
    pub(super) fn transfer(&mut self, dest: Reg, source: Source) {
        let (op, arg, is_storable) = match source {
            Source::Place(place) if place == dest => return,
            Source::Place(place) => (Op::Move, Some(Operand::Reg(place)), !place.in_memory()),
            Source::Constant(op) => {
                (op, None, matches!(op, Op::Const(word) if Operand::immediate(word).is_some()))
            }
        };
        let scratch = self.machine.scratch[dest.class() as usize];
        let first = if dest.in_memory() && !is_storable { scratch } else { dest };
        self.instrs.push(Instr::new(op, Some(first), arg.as_slice(), self.span));
        if first != dest {
            self.instrs.push(Instr::copy(dest, scratch, self.span));
        }
    }

    /// Makes all the `moves` at once. Their destinations differ, and no slot is both read and set.
    pub(super) fn parallel(&mut self, moves: &mut Vec<(Reg, Source)>) {
        moves.retain(|&(dest, source)| {
            if dest.in_memory() {
                self.transfer(dest, source);
            }
            !dest.in_memory() && source != Source::Place(dest)
        });
        // Only machine registers are left as destinations, so these searches are short.
        let is_from_register =
            |source| matches!(source, Source::Place(place) if !place.in_memory());
        while let Some(first) = moves.iter().position(|it| is_from_register(it.1)) {
            let is_unread = |dest| moves.iter().all(|other| other.1 != Source::Place(dest));
            if let Some(ready) =
                moves.iter().position(|it| is_from_register(it.1) && is_unread(it.0))
            {
                let (dest, source) = moves.remove(ready);
                self.transfer(dest, source);
            } else {
                // Only cycles are left. One is opened, and is done before the next is.
                let (blocked, scratch) =
                    (moves[first].0, self.machine.scratch[moves[first].0.class() as usize]);
                self.transfer(scratch, Source::Place(blocked));
                for (_, source) in moves.iter_mut().filter(|it| it.1 == Source::Place(blocked)) {
                    *source = Source::Place(scratch);
                }
            }
        }
        moves.drain(..).for_each(|(dest, source)| self.transfer(dest, source));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use floey_rtl::{Class, Kind};
    use pretty_assertions::assert_eq;

    use super::*;

    /// Every way for four registers and a slot to take from those registers and another slot.
    #[test]
    fn every_small_parallel_move_is_right() {
        let machine = Machine::x86_64();
        let places = |slot| {
            [0, 1, 2, 3].map(|it| machine.register(it)).into_iter().chain([Reg::new(
                slot,
                Class::Int,
                0,
            )])
        };
        let (dests, sources): (Vec<Reg>, Vec<Reg>) =
            (places(Kind::Outgoing).collect(), places(Kind::Slot).collect());
        for case in 0..6_usize.pow(5) {
            let source_of = |at: usize| sources.get(case / 6_usize.pow(at as u32) % 6).copied();
            let mut moves =
                (0..5).filter_map(|at| Some((dests[at], Source::Place(source_of(at)?)))).collect();
            let mut code = Code { machine: &machine, instrs: Vec::new(), span: Span::NONE };
            code.parallel(&mut moves);
            let mut holds: BTreeMap<Reg, Reg> =
                dests.iter().chain(&sources).map(|&it| (it, it)).collect();
            for (dest, source) in code.instrs.iter().filter_map(Instr::as_move) {
                assert!(!dest.in_memory() || !source.in_memory());
                holds.insert(dest, holds[&source]);
            }
            for (at, dest) in dests.iter().enumerate() {
                assert_eq!(holds[dest], source_of(at).unwrap_or(*dest), "case {case}");
            }
        }
    }
}
