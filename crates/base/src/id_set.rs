//! Sets of typed indices.

use std::marker::PhantomData;
use std::ops::Index;

use bitvec::boxed::BitBox;
use bitvec::vec::BitVec;

use crate::Id;

/// A set of the indices of one [`IdVec`](crate::IdVec), with one bit for each. `set[id]` tells
/// whether `id` is in it. As with the vector, an index past the end is a panic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdSet<I> {
    bits: BitBox,
    index: PhantomData<fn(I)>,
}

impl<I: Id> IdSet<I> {
    /// An empty set, for the indices below `bound`.
    pub fn new(bound: usize) -> IdSet<I> {
        IdSet { bits: BitVec::repeat(false, bound).into_boxed_bitslice(), index: PhantomData }
    }

    /// Adds `id`, and tells whether it is new.
    #[inline]
    pub fn insert(&mut self, id: I) -> bool {
        !self.bits.replace(id.index(), true)
    }

    /// Adds `id` or removes it.
    #[inline]
    pub fn set(&mut self, id: I, is_member: bool) {
        self.bits.set(id.index(), is_member);
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        self.bits.iter_ones().map(I::new)
    }
}

impl<I: Id> Index<I> for IdSet<I> {
    type Output = bool;
    #[inline]
    fn index(&self, id: I) -> &bool {
        &self.bits[id.index()]
    }
}

impl<I: Id> Extend<I> for IdSet<I> {
    #[inline]
    fn extend<Ids: IntoIterator<Item = I>>(&mut self, ids: Ids) {
        ids.into_iter().for_each(|id| self.set(id, true));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Name;

    #[test]
    fn members_come_and_go() {
        let mut set = IdSet::new(130);
        set.extend([129, 0, 64].map(Name::new));
        assert!(set.insert(Name::new(63)) && !set.insert(Name::new(64)));
        set.set(Name::new(0), false);
        assert!(set[Name::new(129)] && !set[Name::new(128)]);
        assert_eq!(set.iter().map(Id::index).collect::<Vec<_>>(), [63, 64, 129]);
    }
}
