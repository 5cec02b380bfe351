//! Regions for `alloc`, and cells for data values.

use core::cell::Cell;

use super::{Global, c, run, system};

pub(super) const HUGE_PAGE: usize = 2 << 20;
/// Cells are carved from chunks of this size, and never go back to the system.
const CHUNK: usize = 32 * HUGE_PAGE;
/// How much is carved at a time: little enough to stay in the nearest cache.
const BATCH: usize = 8 << 10;

/// The start and end of what is left of the latest chunk.
static UNCARVED: Global<(usize, usize)> = Global::new((0, 0));

routines! {
    /// A region from `malloc`, so that C code can free it.
    pub(crate) extern "C" fn floey_alloc(count: i64, cell_size: usize) -> *mut u8 {
        if count <= 0 {
            run::fail(format_args!("cannot allocate {count} cells"));
        }
        let size = (count as usize).saturating_mul(cell_size);
        let region = allocate(size);
        prefer_huge_pages(region as usize, size);
        region
    }

    pub(crate) unsafe extern "C" fn floey_free(region: *mut u8) {
        if_embedded!(call => return call.free(region));
        // SAFETY: the program promises that the region came from `alloc`.
        unsafe { c::free(region) }
    }

    /// A list of fresh cells, for a free list that has run out.
    pub(crate) extern "C" fn floey_cells(size: usize) -> usize {
        if_embedded!(call => return call.cells(size));
        carve(size, &UNCARVED, |_, _| {})
    }
}

/// A list of cells from `uncarved`. If that takes a new chunk, `keep` is told its start and size.
#[inline(always)]
pub(super) fn carve(
    size: usize,
    uncarved: &Cell<(usize, usize)>,
    keep: impl FnOnce(usize, usize),
) -> usize {
    let size = size.clamp(8, usize::MAX / 2).next_multiple_of(8);
    let length = (BATCH / size).max(1) * size;
    let (mut start, mut end) = uncarved.get();
    if end - start < length {
        let (first, (mapped, chunk)) = (end == 0, map_chunk(length));
        keep(mapped, chunk);
        // A small program should not pay for clearing a huge page.
        let small = if first { HUGE_PAGE / 8 } else { 0 };
        let next = (mapped + small).next_multiple_of(HUGE_PAGE) - small;
        (start, end) =
            (if length <= BATCH && chunk == CHUNK { next } else { mapped }, mapped + chunk);
        prefer_huge_pages(mapped + small, chunk.saturating_sub(small));
    }
    uncarved.set((start + length, end));
    for cell in (start..start + length).step_by(size) {
        let next = if cell + size < start + length { cell + size } else { 0 };
        // SAFETY: the cell lies in the part of a chunk that was just set aside.
        unsafe { (cell as *mut usize).write(next) };
    }
    start
}

/// A region for [`floey_free`] to free.
pub(super) fn allocate(size: usize) -> *mut u8 {
    if_embedded!(call => return obtained(call.allocate(size)));
    obtained(c::malloc(size))
}

/// Ends the run if an allocation failed.
pub(super) fn obtained(region: *mut u8) -> *mut u8 {
    if region.is_null() { run::fail(format_args!("out of memory")) } else { region }
}

/// The start and size of fresh pages: a whole chunk, or near a limit as few as `needed` bytes.
fn map_chunk(needed: usize) -> (usize, usize) {
    let mut size = needed.max(CHUNK);
    loop {
        match system::map(0, size) {
            Some(start) => return (start, size),
            None if size / 2 >= needed => size /= 2,
            None => run::fail(format_args!("out of memory")),
        }
    }
}

/// One fault for 2 MB is much cheaper than 512 faults.
#[inline]
pub(super) fn prefer_huge_pages(start: usize, size: usize) {
    let (first, end) = (start.next_multiple_of(HUGE_PAGE), (start + size) / HUGE_PAGE * HUGE_PAGE);
    if first < end {
        system::advise_huge_pages(first, end - first);
    }
}
