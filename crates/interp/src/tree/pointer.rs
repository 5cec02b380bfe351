//! A pointer as a word: which region it came from, and how far it is from that region's start.
//!
//! The upper half of the word names the region, and the lower half is a signed offset in bytes. For
//! an offset that does not fit there, the upper half names a *window*: a region together with the
//! rest of the offset. So however far a pointer strays, it never reaches another region.

use hashbrown::HashMap;

use crate::Fault;
use crate::memory::push;

/// The region of `null()`, which has no bytes.
pub(super) const NULL: u32 = 0;
/// The number of the first real region. It is large, so that a number is seldom taken for a pointer.
pub(super) const FIRST: u32 = 0x0123_4567;
/// The number of the first window, and the end of the regions.
pub(super) const WINDOWS: u32 = 1 << 31;

/// The pointer to the start of a region.
pub(super) const fn start_of(region: u32) -> u64 {
    (region as u64) << 32
}

#[derive(Default)]
pub(super) struct Windows {
    starts: Vec<(u32, i128)>,
    numbers: HashMap<(u32, i128), u32>,
}

impl Windows {
    /// The region of a pointer, and its offset. No region has the number of an unknown window.
    #[inline]
    pub(super) fn split(&self, pointer: u64) -> (u32, i128) {
        let (upper, lower) = ((pointer >> 32) as u32, i128::from(pointer as i32));
        match upper.checked_sub(WINDOWS).and_then(|at| self.starts.get(at as usize)) {
            Some(&(region, start)) => (region, start + lower),
            None => (upper, lower),
        }
    }

    /// The pointer `cells` cells of `size` bytes further on. Equal places have equal words.
    #[inline]
    pub(super) fn offset(&mut self, pointer: u64, cells: i64, size: u8) -> Result<u64, Fault> {
        let near = cells.checked_mul(size.into()).and_then(|bytes| i32::try_from(bytes).ok());
        match near.and_then(|bytes| bytes.checked_add(pointer as i32)) {
            Some(lower) => Ok(pointer >> 32 << 32 | u64::from(lower.cast_unsigned())),
            None => self.offset_far(pointer, cells, size),
        }
    }

    #[cold]
    fn offset_far(&mut self, pointer: u64, cells: i64, size: u8) -> Result<u64, Fault> {
        let (region, offset) = self.split(pointer);
        // The count of cells wraps, as an `Int` does.
        let spare = 64 - size.ilog2();
        let offset = (offset + i128::from(cells) * i128::from(size)) << spare >> spare;
        let start = offset - i128::from(offset as i32);
        let upper = match self.numbers.get(&(region, start)) {
            _ if start == 0 => region,
            Some(&known) => known,
            None => {
                let number = u32::try_from(self.starts.len()).ok();
                let number =
                    number.and_then(|it| it.checked_add(WINDOWS)).ok_or(Fault::OutOfMemory)?;
                self.numbers.try_reserve(1).map_err(|_| Fault::OutOfMemory)?;
                push(&mut self.starts, (region, start))?;
                self.numbers.insert((region, start), number);
                number
            }
        };
        Ok(start_of(upper) | u64::from(offset as u32))
    }
}
