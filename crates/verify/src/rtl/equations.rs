//! Sets of equations between a value of the old function and a value of the new one.

use floey_graph::{Lattice, SharedMap};
use smallvec::SmallVec;

/// The key of each machine register is below this.
const MACHINE_KEYS: usize = 64;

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

    /// A new term and an old one, with that of this side first. It also turns them back.
    fn of(self, (new, old): (Term, Term)) -> (Term, Term) {
        if self == Side::New { (new, old) } else { (old, new) }
    }
}

/// The terms on the other side that one register must equal, in order.
#[derive(Debug, Default, PartialEq)]
struct Partners(SmallVec<[Term; 4]>);

impl Clone for Partners {
    /// A derived one would copy term by term.
    fn clone(&self) -> Partners {
        Partners(SmallVec::from_slice(&self.0))
    }
}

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

/// What must hold at a place for the rest of the two runs to agree.
#[derive(Default)]
pub(super) struct Equations {
    /// Those whose new side is a machine register: that, and the old side, in order. They are few, and
    /// most instructions change them.
    in_registers: SmallVec<[(Term, Term); 16]>,
    /// Each of the others is listed under the places of both its sides.
    others: [SharedMap<Partners>; 2],
}

impl Clone for Equations {
    fn clone(&self) -> Equations {
        Equations {
            in_registers: SmallVec::from_slice(&self.in_registers),
            others: self.others.clone(),
        }
    }
}

/// Two different constants would have to be equal.
pub(super) struct Contradiction;

impl Equations {
    /// Whether an equation is about this place.
    pub(super) fn mention(&self, side: Side, key: usize) -> bool {
        let place = Term::place(key);
        self.in_registers.iter().any(|&pair| side.of(pair).0 == place)
            || !self.listed(side, key).is_empty()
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
        let pair = side.of((ours, theirs));
        if pair.0.key().is_some_and(|key| key < MACHINE_KEYS) {
            self.add_in_register(pair);
            return Ok(());
        }
        for (side, term, partner) in [(side, ours, theirs), (side.other(), theirs, ours)] {
            if let Some(key) = term.key().filter(|&key| !self.listed(side, key).contains(&partner))
            {
                self.change(side, key, |partners| _ = partners.add(partner));
            }
        }
        Ok(())
    }

    /// Removes the equations about a place, and returns what they equated it with.
    pub(super) fn withdraw(&mut self, side: Side, key: usize) -> SmallVec<[Term; 4]> {
        let (mut partners, place) =
            (SmallVec::from_slice(self.listed(side, key)), Term::place(key));
        if !partners.is_empty() {
            self.others[side as usize].set(key, Partners::default());
        }
        for other in partners.iter().filter_map(|partner: &Term| partner.key()) {
            self.change(side.other(), other, |them| them.0.retain(|it| *it != place));
        }
        while let Some(at) = self.in_registers.iter().rposition(|&it| side.of(it).0 == place) {
            partners.push(side.of(self.in_registers.remove(at)).1);
        }
        partners
    }

    pub(super) fn is_empty(&self) -> bool {
        self.in_registers.is_empty() && self.others.iter().all(|side| *side == SharedMap::default())
    }

    fn join_others(&mut self, other: &Equations) -> bool {
        self.others[0].join(&other.others[0]) | self.others[1].join(&other.others[1])
    }

    fn add_in_register(&mut self, pair: (Term, Term)) -> bool {
        let found = self.in_registers.binary_search(&pair);
        found.map_err(|at| self.in_registers.insert(at, pair)).is_err()
    }

    fn listed(&self, side: Side, key: usize) -> &[Term] {
        self.others[side as usize].get(key).map_or(&[], |partners| &partners.0)
    }

    fn change(&mut self, side: Side, key: usize, edit: impl FnOnce(&mut Partners)) {
        let mut partners = Partners(SmallVec::from_slice(self.listed(side, key)));
        edit(&mut partners);
        self.others[side as usize].set(key, partners);
    }
}

impl Lattice for Equations {
    fn join(&mut self, other: &Equations) -> bool {
        if self.in_registers.is_empty() {
            self.in_registers.extend_from_slice(&other.in_registers);
            return !self.in_registers.is_empty() | self.join_others(other);
        }
        let pairs = other.in_registers.iter();
        pairs.fold(false, |changed, &pair| self.add_in_register(pair) | changed)
            | self.join_others(other)
    }
}
