//! Places that hold one word: pseudo-registers, machine registers and stack slots.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use floey_graph::Lattice;

/// What a register can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    /// Integers, characters, truth values and addresses.
    Int,
    /// IEEE 754 doubles.
    Real,
}

/// Where a [`Reg`] lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Not decided yet. Pseudo-registers of both classes share one numbering.
    Pseudo,
    /// In a register of the [`Machine`](crate::Machine).
    Machine,
    /// In the function's frame.
    Slot,
    /// On the stack, where the caller put an argument.
    Incoming,
    /// On the stack, where the next call takes an argument from.
    Outgoing,
}

/// A place that holds one word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(NonZeroU32);

impl Reg {
    /// Every index is below this.
    pub const LIMIT: usize = 1 << 28;

    /// Place number `index` of its kind.
    #[inline]
    pub const fn new(kind: Kind, class: Class, index: usize) -> Reg {
        let bits = (index as u32) << 4 | (class as u32) << 3 | (kind as u32 + 1);
        Reg(NonZeroU32::new(bits).expect("the kind counts from one"))
    }

    /// Where it lives.
    #[inline]
    pub const fn kind(self) -> Kind {
        match self.0.get() & 7 {
            1 => Kind::Pseudo,
            2 => Kind::Machine,
            3 => Kind::Slot,
            4 => Kind::Incoming,
            _ => Kind::Outgoing,
        }
    }

    /// What it holds.
    #[inline]
    pub const fn class(self) -> Class {
        if self.0.get() & 8 == 0 { Class::Int } else { Class::Real }
    }

    /// Its number among the places of its kind.
    #[inline]
    pub const fn index(self) -> usize {
        (self.0.get() >> 4) as usize
    }

    /// Whether it is a pseudo-register.
    #[inline]
    pub const fn is_pseudo(self) -> bool {
        self.0.get() & 7 == 1
    }

    /// Whether it is on the stack.
    #[inline]
    pub const fn in_memory(self) -> bool {
        self.0.get() & 7 > 2
    }

    /// A small number that two places have in common exactly if they share their storage. For a
    /// machine register it is the index.
    #[inline]
    pub const fn key(self) -> usize {
        match self.kind() {
            Kind::Machine => self.index(),
            Kind::Pseudo => 64 + 2 * self.index(),
            kind => 65 + 2 * (3 * self.index() + kind as usize - Kind::Slot as usize),
        }
    }

    /// How the text form begins the name of such a place.
    pub(crate) const fn prefix(kind: Kind, class: Class) -> &'static str {
        let names = [["r", "f"], ["%", "%"], ["slot", "fslot"], ["in", "fin"], ["out", "fout"]];
        names[kind as usize][class as usize]
    }
}

impl fmt::Debug for Reg {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", Reg::prefix(self.kind(), self.class()), self.index())
    }
}

/// A set of machine registers, by index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegSet(u64);

impl RegSet {
    /// No register.
    pub const EMPTY: RegSet = RegSet(0);

    /// The set of `reg` alone; empty if it is no machine register.
    #[inline]
    pub const fn of(reg: Reg) -> RegSet {
        if matches!(reg.kind(), Kind::Machine) { RegSet(1 << reg.index()) } else { RegSet::EMPTY }
    }

    /// Whether `reg` is a member.
    #[inline]
    pub const fn contains(self, reg: Reg) -> bool {
        self.0 & RegSet::of(reg).0 != 0
    }

    /// The number of members.
    #[inline]
    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether there are no members.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The index of each member, in order.
    #[inline]
    pub fn indices(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let index = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(index)
        })
    }
}

impl FromIterator<Reg> for RegSet {
    fn from_iter<Regs: IntoIterator<Item = Reg>>(regs: Regs) -> RegSet {
        regs.into_iter().map(RegSet::of).fold(RegSet::EMPTY, RegSet::bitor)
    }
}

impl Lattice for RegSet {
    #[inline]
    fn join(&mut self, other: &RegSet) -> bool {
        let before = *self;
        *self |= *other;
        *self != before
    }
}

impl BitOr for RegSet {
    type Output = RegSet;
    #[inline]
    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl BitOrAssign for RegSet {
    #[inline]
    fn bitor_assign(&mut self, other: RegSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegSet {
    type Output = RegSet;
    #[inline]
    fn bitand(self, other: RegSet) -> RegSet {
        RegSet(self.0 & other.0)
    }
}

impl Sub for RegSet {
    type Output = RegSet;
    #[inline]
    fn sub(self, other: RegSet) -> RegSet {
        RegSet(self.0 & !other.0)
    }
}
