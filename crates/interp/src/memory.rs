//! The memory behind `alloc`, with every misuse detected.

use floey_base::Span;

use crate::Fault;

/// The most cells that can be allocated at one time.
const MOST_CELLS: usize = 1 << 30;
/// Marks a pointer whose offset does not fit its word; the rest of the word indexes `far`.
const FAR: u64 = 1 << 63;

/// A pointer is a word: the region's number above a 32-bit offset. Zero is `null()`.
#[derive(Default)]
pub(crate) struct Memory {
    /// Region `n` is at `n - 1`. Numbers are not reused, so a stale pointer stays stale.
    regions: Vec<Option<Box<Region>>>,
    far: Vec<(u32, i64)>,
    allocated: usize,
}

struct Region {
    cells: Vec<u64>,
    is_set: Vec<bool>,
    span: Span,
}

impl Memory {
    pub(crate) fn alloc(&mut self, count: i64, span: Span) -> Result<u64, Fault> {
        let count =
            usize::try_from(count).ok().filter(|&count| count > 0).ok_or(Fault::EmptyAllocation)?;
        if count > MOST_CELLS - self.allocated || self.regions.len() >= i32::MAX as usize {
            return Err(Fault::OutOfMemory);
        }
        let region = Region { cells: zeroed(count)?, is_set: zeroed(count)?, span };
        self.allocated += count;
        push(&mut self.regions, Some(Box::new(region)))?;
        Ok((self.regions.len() as u64) << 32)
    }

    pub(crate) fn free(&mut self, pointer: u64) -> Result<(), Fault> {
        let (region, 0) = self.cell(pointer)? else { return Err(Fault::InnerFree) };
        self.allocated -= region.cells.len();
        self.regions[(pointer >> 32) as usize - 1] = None;
        Ok(())
    }

    #[inline]
    pub(crate) fn load(&mut self, pointer: u64) -> Result<u64, Fault> {
        let (region, at) = self.cell(pointer)?;
        if region.is_set[at] { Ok(region.cells[at]) } else { Err(Fault::Uninitialized) }
    }

    #[inline]
    pub(crate) fn store(&mut self, pointer: u64, value: u64) -> Result<(), Fault> {
        let (region, at) = self.cell(pointer)?;
        (region.cells[at], region.is_set[at]) = (value, true);
        Ok(())
    }

    #[inline]
    pub(crate) fn offset(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        let (region, offset) = match pointer & FAR {
            0 => ((pointer >> 32) as u32, i64::from(pointer as i32)),
            _ => self.far[(pointer ^ FAR) as usize],
        };
        let offset = offset.wrapping_add(distance);
        if let Ok(near) = i32::try_from(offset) {
            return Ok(u64::from(region) << 32 | u64::from(near.cast_unsigned()));
        }
        push(&mut self.far, (region, offset))?;
        Ok(FAR | (self.far.len() as u64 - 1))
    }

    /// Where the first region that is still allocated was made.
    pub(crate) fn leak(&self) -> Option<Span> {
        self.regions.iter().flatten().map(|region| region.span).next()
    }

    #[inline]
    fn cell(&mut self, pointer: u64) -> Result<(&mut Region, usize), Fault> {
        let number = ((pointer >> 32) as usize).checked_sub(1).ok_or(Fault::NullPointer)?;
        let region = self.regions.get_mut(number).ok_or(Fault::OutOfBounds)?;
        let (region, at) = (region.as_deref_mut().ok_or(Fault::Freed)?, pointer as u32 as usize);
        if at < region.cells.len() { Ok((region, at)) } else { Err(Fault::OutOfBounds) }
    }
}

/// Zeroes that take no memory until they are touched.
pub(crate) fn zeroed<T: Clone + Default>(count: usize) -> Result<Vec<T>, Fault> {
    // `vec!` aborts when it fails, and has no form that does not, so ask first.
    if count > 1 << 16 {
        let mut trial = Vec::<T>::new();
        trial.try_reserve_exact(count).map_err(|_| Fault::OutOfMemory)?;
        std::hint::black_box(&trial);
    }
    Ok(vec![T::default(); count])
}

#[inline]
pub(crate) fn push<T>(items: &mut Vec<T>, item: T) -> Result<(), Fault> {
    items.try_reserve(1).map_err(|_| Fault::OutOfMemory)?;
    items.push(item);
    Ok(())
}
