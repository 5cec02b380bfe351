//! One run of bytes, and which of them have been set.

use std::ops::Range;

use floey_base::Span;

use crate::Fault;
use crate::memory::zeroed;

/// Where a region came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Alloc(Span),
    Scratch,
    String,
    /// An argument of the main function.
    Argument,
    Linear,
}

pub(super) struct Region {
    pub(super) origin: Origin,
    pub(super) size: usize,
    /// The contents. If the region starts unset, a bit for each byte follows, and a spare byte.
    data: Vec<u8>,
    starts_unset: bool,
}

impl Region {
    /// Exchanges the contents of a region whose bytes are all set.
    pub(super) fn swap(&mut self, bytes: &mut Vec<u8>) {
        self.data.truncate(std::mem::replace(&mut self.size, bytes.len()));
        std::mem::swap(&mut self.data, bytes);
    }

    pub(super) fn unset(origin: Origin, size: usize) -> Result<Region, Fault> {
        Ok(Region { origin, size, data: zeroed(size + size / 8 + 2)?, starts_unset: true })
    }

    pub(super) fn holding(origin: Origin, data: Vec<u8>) -> Region {
        Region { origin, size: data.len(), data, starts_unset: false }
    }

    /// The `length` bytes at `offset`, if they are all inside.
    #[inline]
    pub(super) fn range(&self, offset: i128, length: usize) -> Option<Range<usize>> {
        let start = usize::try_from(offset).ok()?;
        Some(start..start.checked_add(length).filter(|&end| end <= self.size)?)
    }

    /// The little-endian number in 1, 2, 4 or 8 bytes.
    #[inline]
    pub(super) fn load(&self, range: Range<usize>) -> Result<u64, Fault> {
        if self.starts_unset {
            let (at, mask) = self.marks(&range);
            if u16::from_le_bytes([self.data[at], self.data[at + 1]]) & mask != mask {
                return Err(Fault::Uninitialized);
            }
        }
        Ok(match self.data[range] {
            [a] => a.into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            ref all => u64::from_le_bytes(all.try_into().expect("a scalar has at most 8 bytes")),
        })
    }

    #[inline]
    pub(super) fn store(&mut self, range: Range<usize>, word: u64) {
        if self.starts_unset {
            let (at, mask) = self.marks(&range);
            self.data[at] |= mask as u8;
            self.data[at + 1] |= (mask >> 8) as u8;
        }
        match &mut self.data[range] {
            [one] => *one = word as u8,
            all if all.len() == 8 => all.copy_from_slice(&word.to_le_bytes()),
            some => some.copy_from_slice(&word.to_le_bytes()[..some.len()]),
        }
    }

    /// Where the bits for at most 8 bytes are, and which bits of two bytes there.
    #[inline]
    fn marks(&self, range: &Range<usize>) -> (usize, u16) {
        (self.size + range.start / 8, ((1 << range.len()) - 1) << (range.start % 8))
    }

    /// The bytes, whether they are set or not.
    pub(super) fn bytes(&self) -> &[u8] {
        &self.data[..self.size]
    }

    /// The same to change. The caller [marks](Region::mark) those that it sets.
    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.data[..self.size]
    }

    /// The positions in `range` that nothing has set.
    pub(super) fn gaps(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let tracked = if self.starts_unset { range } else { 0..0 };
        tracked.filter(|at| self.data[self.size + at / 8] >> (at % 8) & 1 == 0)
    }

    /// Counts the bytes in `range` as set.
    pub(super) fn mark(&mut self, range: Range<usize>) {
        if self.starts_unset {
            range.for_each(|at| self.data[self.size + at / 8] |= 1 << (at % 8));
        }
    }

    /// Counts a byte as unset again, unless the region has no way to remember that.
    pub(super) fn unmark(&mut self, at: usize) -> Result<(), Fault> {
        if !self.starts_unset {
            return Err(Fault::Uninitialized);
        }
        self.data[self.size + at / 8] &= !(1 << (at % 8));
        Ok(())
    }

    /// Adds zeros to a region that is all set. Room for `most` bytes is taken at once if it can be,
    /// since zeros cost nothing until they are touched.
    pub(super) fn grow(&mut self, size: usize, most: usize) -> Result<(), Fault> {
        const CHUNK: usize = 4096;
        if size > self.data.len() {
            let mut larger = zeroed(most).or_else(|_| zeroed(size))?;
            for (old, new) in self.data.chunks(CHUNK).zip(larger.chunks_mut(CHUNK)) {
                if old != [0; CHUNK] {
                    new[..old.len()].copy_from_slice(old);
                }
            }
            self.data = larger;
        }
        self.size = size;
        Ok(())
    }

    pub(super) fn into_bytes(mut self) -> Vec<u8> {
        self.data.truncate(self.size);
        self.data
    }
}
