//! Semi-lattices: what an analysis knows at one place, and how two paths combine.

use bitvec::vec::BitVec;

use crate::shared::Unmatched;
use crate::{SharedMap, SharedSet};

/// A join semi-lattice. Its [`Default`] is the least element: "no path comes here".
///
/// `bool` is one, with `false` below `true`, and so is a pair of lattices.
pub trait Lattice: Clone + Default {
    /// Raises this element to the least one that covers `other` too. Says whether it changed.
    fn join(&mut self, other: &Self) -> bool;

    /// Whether this element is at or above `other`.
    fn covers(&self, other: &Self) -> bool {
        !self.clone().join(other)
    }
}

impl Lattice for bool {
    fn join(&mut self, other: &bool) -> bool {
        !std::mem::replace(self, *self | other) & other
    }
}

impl<A: Lattice, B: Lattice> Lattice for (A, B) {
    fn join(&mut self, other: &(A, B)) -> bool {
        self.0.join(&other.0) | self.1.join(&other.1)
    }
}

/// The flat lattice, in which no two values are comparable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Flat<T> {
    /// No value yet.
    #[default]
    Bottom,
    /// This value on every path.
    Just(T),
    /// Any value.
    Top,
}

impl<T: Clone + PartialEq> Lattice for Flat<T> {
    fn join(&mut self, other: &Flat<T>) -> bool {
        *self = match (&*self, other) {
            (Flat::Top, _) | (_, Flat::Bottom) => return false,
            (ours, theirs) if ours == theirs => return false,
            (Flat::Bottom, theirs) => theirs.clone(),
            (Flat::Just(_), _) => Flat::Top,
        };
        true
    }
}

/// A dense set of small numbers, joined by union. It suits a universe of up to a few thousand;
/// [`SharedSet`] has no such bound.
#[derive(Clone, Debug, Default)]
pub struct BitSet(BitVec);

impl BitSet {
    /// Whether `member` is in the set.
    #[inline]
    pub fn contains(&self, member: usize) -> bool {
        self.0.get(member).is_some_and(|bit| *bit)
    }

    /// Adds `member`.
    #[inline]
    pub fn insert(&mut self, member: usize) {
        if member >= self.0.len() {
            // Growing is slow, so it adds whole words.
            self.0.resize((member + 1).next_multiple_of(256), false);
        }
        self.0.set(member, true);
    }

    /// Removes `member`.
    pub fn remove(&mut self, member: usize) {
        if member < self.0.len() {
            self.0.set(member, false);
        }
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter_ones()
    }
}

impl PartialEq for BitSet {
    fn eq(&self, other: &BitSet) -> bool {
        self.iter().eq(other.iter())
    }
}

impl FromIterator<usize> for BitSet {
    fn from_iter<Members: IntoIterator<Item = usize>>(members: Members) -> BitSet {
        let mut set = BitSet::default();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}

impl Lattice for BitSet {
    fn join(&mut self, other: &BitSet) -> bool {
        let before = self.0.count_ones();
        self.0.resize(self.0.len().max(other.0.len()), false);
        self.0 |= &other.0;
        self.0.count_ones() > before
    }
}

impl Lattice for SharedSet {
    fn join(&mut self, other: &SharedSet) -> bool {
        self.words.merge(&other.words, Unmatched::Keep, |a, b| a | b)
    }
}

/// A map from register numbers to a lattice, joined register by register.
pub type RegisterMap<L> = SharedMap<L>;

impl<L: Lattice + PartialEq> Lattice for SharedMap<L> {
    fn join(&mut self, other: &SharedMap<L>) -> bool {
        self.merge(other, Unmatched::Keep, |a, b| {
            let mut joined = a.clone();
            joined.join(b);
            joined
        })
    }
}

/// What holds on every path: at most one fact for each key, kept by a join only if both sides
/// have it. It is a [`RegisterMap`] of [`Flat`] values that stores nothing for `Top`.
#[derive(Clone, Debug, PartialEq)]
pub struct Facts<T: Clone + PartialEq>(Option<SharedMap<Option<T>>>);

impl<T: Clone + PartialEq> Facts<T> {
    /// A place that is reached, where nothing is known.
    pub fn none() -> Facts<T> {
        Facts(Some(SharedMap::default()))
    }

    /// Whether any path comes here.
    pub fn is_reached(&self) -> bool {
        self.0.is_some()
    }

    /// What is known of `key`.
    #[inline]
    pub fn get(&self, key: usize) -> Option<&T> {
        self.0.as_ref()?.get(key)?.as_ref()
    }

    /// Learns or forgets the fact about `key`, if this place is reached.
    #[inline]
    pub fn set(&mut self, key: usize, fact: Option<T>) {
        if let Some(known) = &mut self.0 {
            known.set(key, fact);
        }
    }

    /// Each key whose fact is not the same in `earlier`, with the fact here if there is one.
    pub fn changes_from(&self, earlier: &Facts<T>) -> Vec<(usize, Option<T>)> {
        let nothing = SharedMap::default();
        let [now, then] = [self, earlier].map(|facts| facts.0.as_ref().unwrap_or(&nothing));
        let mut changes = Vec::new();
        now.each_unlike(then, |key, fact, _| changes.push((key, fact.clone())));
        then.each_unlike(now, |key, _, fact| changes.extend(fact.is_none().then_some((key, None))));
        changes
    }
}

impl<T: Clone + PartialEq> Default for Facts<T> {
    fn default() -> Facts<T> {
        Facts(None)
    }
}

impl<T: Clone + PartialEq> Lattice for Facts<T> {
    fn join(&mut self, other: &Facts<T>) -> bool {
        match (&mut self.0, &other.0) {
            (_, None) => false,
            (Some(ours), Some(theirs)) => ours.merge(theirs, Unmatched::Drop, |_, _| None),
            (None, theirs) => {
                self.0.clone_from(theirs);
                true
            }
        }
    }
}
