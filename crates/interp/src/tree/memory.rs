//! All that pointers can reach, as regions of bytes, with every misuse detected.

use std::cmp::Ordering;
use std::ops::Range;

use floey_base::Span;
use floey_tree::{Declarations, LinearMemory};

use super::pointer::{FIRST, NULL, WINDOWS, Windows, start_of};
use super::region::{Origin, Region};
use crate::call::Reachable;
use crate::memory::{push, zeroed};
use crate::{Fault, Stop};

/// The most bytes from `alloc` at one time.
const MOST_ALLOCATED: usize = 1 << 33;
/// The most bytes of scratch memory at one time.
const MOST_SCRATCH: usize = 1 << 30;
const PAGE: usize = LinearMemory::PAGE as usize;

pub(super) struct Memory {
    /// The linear memory, then the strings, and then the rest as they are made. Numbers are not
    /// reused, so a stale pointer stays stale.
    regions: Vec<Entry>,
    windows: Windows,
    allocated: usize,
    /// The live scratch regions, each with the depth of the call that took it.
    scratch: Vec<(u32, usize)>,
    scratch_bytes: usize,
    most_pages: usize,
}

enum Entry {
    Live(Box<Region>),
    /// The regions from `reused_from` on were made later, and may lie where this one did.
    Ended {
        size: usize,
        reused_from: u32,
        was_scratch: bool,
    },
}

/// The pointer to the string with this word.
pub(super) fn string(word: u64) -> u64 {
    start_of(FIRST + word as u32)
}

/// Where a region is in [`Memory::regions`].
#[inline]
fn index(region: u32) -> usize {
    region.wrapping_sub(FIRST) as usize
}

impl Memory {
    pub(super) fn new(decls: &Declarations) -> Memory {
        let strings = decls.strings.iter().map(|text| (Origin::String, [text, &[0]].concat()));
        let regions = [(Origin::Linear, Vec::new())].into_iter().chain(strings);
        let live = |(origin, data)| Entry::Live(Box::new(Region::holding(origin, data)));
        Memory {
            regions: regions.map(live).collect(),
            windows: Windows::default(),
            allocated: 0,
            scratch: Vec::new(),
            scratch_bytes: 0,
            most_pages: decls.memory.map_or(0, |memory| memory.most as usize),
        }
    }

    pub(super) fn alloc(&mut self, count: i64, size: u8, span: Span) -> Result<u64, Fault> {
        let count =
            usize::try_from(count).ok().filter(|&count| count > 0).ok_or(Fault::EmptyAllocation)?;
        let bytes = count.saturating_mul(size.into());
        if bytes > MOST_ALLOCATED - self.allocated {
            return Err(Fault::OutOfMemory);
        }
        self.allocated += bytes;
        self.add(Region::unset(Origin::Alloc(span), bytes)?).map(start_of)
    }

    pub(super) fn free(&mut self, pointer: u64) -> Result<(), Fault> {
        let (number, offset) = self.windows.split(pointer);
        let region = self.region(number)?;
        if !matches!(region.origin, Origin::Alloc(_)) {
            return Err(Fault::NotAllocated);
        } else if offset != 0 {
            return Err(region.range(offset, 1).map_or(Fault::OutOfBounds, |_| Fault::InnerFree));
        }
        self.allocated -= self.end(number);
        Ok(())
    }

    /// Memory for the call at this `depth`.
    pub(super) fn take_scratch(&mut self, bytes: usize, depth: usize) -> Result<u64, Fault> {
        self.scratch_bytes += bytes;
        if self.scratch_bytes > MOST_SCRATCH {
            return Err(Fault::StackOverflow);
        }
        let number = self.add(Region::unset(Origin::Scratch, bytes)?)?;
        push(&mut self.scratch, (number, depth))?;
        Ok(start_of(number))
    }

    /// Ends the scratch memory of the call at this `depth`.
    pub(super) fn end_scratch(&mut self, depth: usize) {
        while let Some((number, _)) = self.scratch.pop_if(|taken| taken.1 == depth) {
            self.scratch_bytes -= self.end(number);
        }
    }

    /// A region for an argument of the main function.
    pub(super) fn argument(&mut self, bytes: Vec<u8>) -> Result<u64, Fault> {
        self.add(Region::holding(Origin::Argument, bytes)).map(start_of)
    }

    fn add(&mut self, region: Region) -> Result<u32, Fault> {
        let number =
            Some(self.next_number()).filter(|&it| it < WINDOWS - 1).ok_or(Fault::OutOfMemory)?;
        push(&mut self.regions, Entry::Live(Box::new(region)))?;
        Ok(number)
    }

    fn next_number(&self) -> u32 {
        FIRST + self.regions.len() as u32
    }

    /// Ends a live region, and gives its size.
    fn end(&mut self, number: u32) -> usize {
        let Ok(&Region { size, origin, .. }) = self.region(number) else { return 0 };
        let (reused_from, was_scratch) = (self.next_number(), origin == Origin::Scratch);
        self.regions[index(number)] = Entry::Ended { size, reused_from, was_scratch };
        size
    }

    /// Where the first region that is still allocated was made.
    pub(super) fn leak(&self) -> Option<Span> {
        self.regions.iter().find_map(|entry| match entry {
            Entry::Live(region) if let Origin::Alloc(span) = region.origin => Some(span),
            _ => None,
        })
    }

    #[inline]
    pub(super) fn offset(&mut self, pointer: u64, cells: i64, size: u8) -> Result<u64, Fault> {
        self.windows.offset(pointer, cells, size)
    }

    /// The `size` bytes that lie `distance` bytes from `pointer`, as an unsigned number.
    #[inline]
    pub(super) fn load(&self, pointer: u64, distance: i64, size: u8) -> Result<u64, Fault> {
        let (region, range) = self.locate(pointer, distance, size.into())?;
        region.load(range)
    }

    #[inline]
    pub(super) fn store(
        &mut self,
        pointer: u64,
        distance: i64,
        size: u8,
        word: u64,
    ) -> Result<(), Fault> {
        let (region, range) = self.locate_mut(pointer, distance, size.into())?;
        region.store(range, word);
        Ok(())
    }

    /// `length` bytes that are all set. If there are none, the pointer may be anything.
    pub(super) fn read(&self, pointer: u64, length: usize) -> Result<&[u8], Fault> {
        if length == 0 {
            return Ok(&[]);
        }
        let (region, range) = self.locate(pointer, 0, length)?;
        let gap = region.gaps(range.clone()).next();
        gap.map_or(Ok(&region.bytes()[range]), |_| Err(Fault::Uninitialized))
    }

    /// The bytes up to the next zero.
    pub(super) fn read_string(&self, pointer: u64) -> Result<&[u8], Fault> {
        let (region, Range { start, .. }) = self.locate(pointer, 0, 1)?;
        let length = region.bytes()[start..].iter().position(|&byte| byte == 0);
        let length = length.ok_or(Fault::OutOfBounds)?;
        Ok(&self.read(pointer, length + 1)?[..length])
    }

    /// Lets `fill` set the first of `length` bytes, and tell how many.
    pub(super) fn write(
        &mut self,
        pointer: u64,
        length: usize,
        fill: impl FnOnce(&mut [u8]) -> Result<usize, Fault>,
    ) -> Result<usize, Fault> {
        if length == 0 {
            return Ok(0);
        }
        let (region, range) = self.locate_mut(pointer, 0, length)?;
        let count = fill(&mut region.bytes_mut()[range.clone()])?;
        region.mark(range.start..range.start + count);
        Ok(count)
    }

    /// The two stretches may overlap. The copy of an unset byte is unset.
    pub(super) fn copy(&mut self, to: u64, from: u64, length: usize) -> Result<(), Fault> {
        if length == 0 {
            return Ok(());
        }
        let (source, range) = self.locate(from, 0, length)?;
        let mut bytes = zeroed(length)?;
        bytes.copy_from_slice(&source.bytes()[range.clone()]);
        let mut gaps = Vec::new();
        source.gaps(range.clone()).try_for_each(|at| push(&mut gaps, at - range.start))?;
        let (target, range) = self.locate_mut(to, 0, length)?;
        target.mark(range.clone());
        gaps.into_iter().try_for_each(|gap| target.unmark(range.start + gap))?;
        target.bytes_mut()[range].copy_from_slice(&bytes);
        Ok(())
    }

    #[inline]
    fn locate(
        &self,
        pointer: u64,
        distance: i64,
        length: usize,
    ) -> Result<(&Region, Range<usize>), Fault> {
        let (number, offset) = self.place(pointer, distance);
        let region = self.region(number)?;
        Ok((region, region.range(offset, length).ok_or(Fault::OutOfBounds)?))
    }

    #[inline]
    fn locate_mut(
        &mut self,
        pointer: u64,
        distance: i64,
        length: usize,
    ) -> Result<(&mut Region, Range<usize>), Fault> {
        let (number, offset) = self.place(pointer, distance);
        let range = self.region(number)?.range(offset, length).ok_or(Fault::OutOfBounds)?;
        match &mut self.regions[index(number)] {
            Entry::Live(region) if region.origin != Origin::String => Ok((region, range)),
            _ => Err(Fault::ReadOnly),
        }
    }

    /// The region and offset at `distance` bytes from `pointer`. A count of bytes wraps.
    #[inline]
    fn place(&self, pointer: u64, distance: i64) -> (u32, i128) {
        let (number, offset) = self.windows.split(pointer);
        (number, if distance == 0 { offset } else { distance.wrapping_add(offset as i64).into() })
    }

    #[inline]
    fn region(&self, number: u32) -> Result<&Region, Fault> {
        match self.regions.get(index(number)) {
            Some(Entry::Live(region)) => Ok(region),
            Some(Entry::Ended { was_scratch: true, .. }) => Err(Fault::ScratchEnded),
            Some(Entry::Ended { .. }) => Err(Fault::Freed),
            None if number == NULL => Err(Fault::NullPointer),
            None => Err(Fault::OutOfBounds),
        }
    }
}

/// Comparing pointers. Whether that is misuse depends on the two alone, and not on when it is done.
impl Memory {
    /// Whether `word` came from `null()` or from a region.
    #[inline]
    pub(super) fn is_pointer(&self, word: u64) -> bool {
        let number = self.windows.split(word).0;
        number == NULL || index(number) < self.regions.len()
    }

    /// How many bytes `to` lies after `from`.
    pub(super) fn distance(&self, from: u64, to: u64) -> Result<i128, Fault> {
        let [from, to] = [from, to].map(|pointer| self.windows.split(pointer));
        if from.0 == to.0 { Ok(to.1 - from.1) } else { Err(Fault::UnrelatedPointers) }
    }

    pub(super) fn order(&self, a: u64, b: u64) -> Result<Ordering, Fault> {
        Ok(self.distance(b, a)?.cmp(&0))
    }

    pub(super) fn are_equal(&self, a: u64, b: u64) -> Result<bool, Fault> {
        if a == 0 || b == 0 || self.distance(a, b).is_ok() {
            return Ok(a == b);
        }
        let [a, b] = [a, b].map(|pointer| self.windows.split(pointer));
        let is_clear_of = |(number, offset): (u32, i128), other: u32| {
            let size = match self.regions.get(index(number)) {
                Some(_) if number == FIRST => (LinearMemory::MOST_PAGES as usize + 1) * PAGE,
                Some(Entry::Live(region)) => region.size,
                Some(&Entry::Ended { size, reused_from, .. }) if other < reused_from => size,
                _ => 0,
            };
            (0..size as i128).contains(&offset)
        };
        match is_clear_of(a, b.0) && is_clear_of(b, a.0) {
            true => Ok(false),
            false => Err(Fault::UnrelatedPointers),
        }
    }
}

/// The linear memory.
impl Memory {
    #[inline]
    pub(super) fn linear(&mut self) -> &mut Region {
        match &mut self.regions[0] {
            Entry::Live(region) => region,
            Entry::Ended { .. } => unreachable!("the linear memory cannot be freed"),
        }
    }

    /// The `length` bytes at the sum of two unsigned `Int32`, or the trap.
    #[inline]
    pub(super) fn linear_range(
        &mut self,
        [address, offset]: [u64; 2],
        length: usize,
    ) -> Result<Range<usize>, Stop> {
        let start = i128::from(address as u32) + i128::from(offset as u32);
        self.linear().range(start, length).ok_or_else(Stop::outside_linear_memory)
    }

    pub(super) fn linear_pointer(&mut self, address: usize) -> Result<u64, Fault> {
        self.offset(start_of(FIRST), address as i64, 1)
    }

    pub(super) fn pages(&mut self) -> usize {
        self.linear().size / PAGE
    }

    /// Gives it its first pages. It takes no room to grow in until it does grow.
    pub(super) fn start_linear(&mut self, pages: u32) -> Result<(), Fault> {
        let size = pages as usize * PAGE;
        self.linear().grow(size, size)
    }

    /// The pages that it had, or -1 if it may not have so many more.
    pub(super) fn grow_linear(&mut self, more: u32) -> Result<i64, Fault> {
        let (pages, most) = (self.pages(), self.most_pages);
        if more as usize > most - pages {
            return Ok(-1);
        }
        self.linear().grow((pages + more as usize) * PAGE, most * PAGE)?;
        Ok(pages as i64)
    }

    pub(super) fn take_linear(&mut self) -> Vec<u8> {
        std::mem::replace(self.linear(), Region::holding(Origin::Linear, Vec::new())).into_bytes()
    }
}

impl Reachable for Memory {
    fn get(&self, pointer: u64, length: usize) -> Result<&[u8], Fault> {
        self.read(pointer, length)
    }

    fn get_string(&self, pointer: u64) -> Result<&[u8], Fault> {
        self.read_string(pointer)
    }

    fn get_word(&self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.load(pointer, distance, 8)
    }

    fn set(&mut self, pointer: u64, bytes: &[u8]) -> Result<(), Fault> {
        let copy = |into: &mut [u8]| {
            into.copy_from_slice(bytes);
            Ok(bytes.len())
        };
        self.write(pointer, bytes.len(), copy).map(drop)
    }

    fn advance(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.offset(pointer, distance, 1)
    }

    fn obtain(&mut self, length: i64, span: Span) -> Result<u64, Fault> {
        self.alloc(length, 1, span)
    }

    fn release(&mut self, pointer: u64) -> Result<(), Fault> {
        self.free(pointer)
    }

    fn swap_linear(&mut self, bytes: &mut Vec<u8>) {
        self.linear().swap(bytes);
    }
}
