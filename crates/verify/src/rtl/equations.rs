//! Sets of equations between a value of the old function and a value of the new one.

use floey_graph::{Lattice, SharedMap};
use smallvec::SmallVec;

/// A register by its key, or a constant by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Term(u32);

impl Term {
    pub(super) fn place(key: usize) -> Term {
        Term(2 * key as u32)
    }

    pub(super) fn constant(number: usize) -> Term {
        Term(2 * number as u32 + 1)
    }

    fn key(self) -> Option<usize> {
        self.0.is_multiple_of(2).then_some(self.0 as usize / 2)
    }
}

/// The function before the pass, or after it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Old,
    New,
}

impl Side {
    fn other(self) -> Side {
        if self == Side::Old { Side::New } else { Side::Old }
    }
}

/// The terms on the other side that one register must equal, in order.
#[derive(Clone, Debug, Default, PartialEq)]
struct Partners(SmallVec<[Term; 4]>);

impl Partners {
    fn add(&mut self, term: Term) -> bool {
        self.0.binary_search(&term).map_err(|at| self.0.insert(at, term)).is_err()
    }
}

impl Lattice for Partners {
    fn join(&mut self, other: &Partners) -> bool {
        other.0.iter().fold(false, |changed, &term| self.add(term) | changed)
    }
}

/// What must hold at a place for the rest of the two runs to agree. Each equation is listed under
/// the registers of both its sides.
#[derive(Clone, Default)]
pub(super) struct Equations([SharedMap<Partners>; 2]);

/// Two different constants would have to be equal.
pub(super) struct Contradiction;

impl Equations {
    pub(super) fn partners(&self, side: Side, key: usize) -> &[Term] {
        self.0[side as usize].get(key).map_or(&[], |partners| &partners.0)
    }

    /// Demands that `ours`, on `side`, equal `theirs` on the other.
    pub(super) fn demand(
        &mut self,
        side: Side,
        ours: Term,
        theirs: Term,
    ) -> Result<(), Contradiction> {
        if ours.key().is_none() && theirs.key().is_none() && ours != theirs {
            return Err(Contradiction);
        }
        for (side, term, partner) in [(side, ours, theirs), (side.other(), theirs, ours)] {
            if let Some(key) =
                term.key().filter(|&key| !self.partners(side, key).contains(&partner))
            {
                self.change(side, key, |partners| _ = partners.add(partner));
            }
        }
        Ok(())
    }

    /// Removes the equations about a register, and returns what they equated it with.
    pub(super) fn withdraw(&mut self, side: Side, key: usize) -> SmallVec<[Term; 4]> {
        let partners = SmallVec::from_slice(self.partners(side, key));
        self.0[side as usize].set(key, Partners::default());
        for other in partners.iter().filter_map(|partner: &Term| partner.key()) {
            self.change(side.other(), other, |them| them.0.retain(|it| *it != Term::place(key)));
        }
        partners
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|side| *side == SharedMap::default())
    }

    fn change(&mut self, side: Side, key: usize, edit: impl FnOnce(&mut Partners)) {
        let mut partners = Partners(SmallVec::from_slice(self.partners(side, key)));
        edit(&mut partners);
        self.0[side as usize].set(key, partners);
    }
}

impl Lattice for Equations {
    fn join(&mut self, other: &Equations) -> bool {
        self.0[0].join(&other.0[0]) | self.0[1].join(&other.0[1])
    }
}
