//! Linear memory. Its addresses are reserved once and never move. Only the pages that the program
//! has are accessible, so that an access needs no test: one beyond them faults, and that is the trap.

use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Release};

use super::memory::{self, HUGE_PAGE};
use super::names::Names;
use super::{c, faults, run, system};

pub(super) const PAGE: usize = 1 << 16;
const MOST_PAGES: usize = 1 << 16;
/// An address and an offset have 32 bits each, and an access goes a few bytes beyond their sum.
const REACH: usize = (8 << 30) + PAGE;

pub(super) const OUT_OF_BOUNDS: &[u8] = b"out of bounds memory access";

/// A memory, as its program holds it.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Linear {
    pub(super) start: usize,
    pub(super) pages: usize,
    pub(super) most: usize,
}

/// A memory that lasts as long as the process, in a list of them all.
struct Known {
    start: usize,
    names: Names,
    next: *mut Known,
}

static KNOWN: AtomicPtr<Known> = AtomicPtr::new(core::ptr::null_mut());

routines! {
    pub(crate) unsafe extern "C" fn floey_enter_memory(memory: *mut Linear, names: Names) -> usize {
        // SAFETY: compiled code passes a global of its own.
        if_embedded!(call => return unsafe { call.enter_memory(memory) });
        // SAFETY: the same.
        let memory = unsafe { &mut *memory };
        if memory.start == 0 {
            memory.reserve().unwrap_or_else(|problem| run::fail(format_args!("{problem}")));
            remember(memory.start, names);
            faults::watch();
        }
        let outer = system::segment();
        system::set_segment(memory.start);
        outer
    }

    pub(crate) extern "C" fn floey_leave_memory(outer: usize) {
        system::set_segment(outer);
    }

    pub(crate) extern "C" fn floey_grow_memory(memory: &mut Linear, more: usize) -> usize {
        memory.grow(more).unwrap_or(u32::MAX as usize)
    }
}

impl Linear {
    /// Gives it addresses, and its first pages.
    pub(super) fn reserve(&mut self) -> Result<(), &'static str> {
        let start = system::reserve(REACH, HUGE_PAGE)
            .ok_or("cannot reserve 8 GiB of addresses for the linear memory; raise `ulimit -v`")?;
        // A small program should not pay for clearing a huge page.
        memory::prefer_huge_pages(start + HUGE_PAGE, MOST_PAGES * PAGE - HUGE_PAGE);
        let mut reserved = Linear { start, pages: 0, most: self.most };
        if reserved.grow(self.pages).is_none() {
            // SAFETY: nothing knows these addresses yet.
            unsafe { reserved.release() };
            return Err("out of memory for the first pages of the linear memory");
        }
        *self = reserved;
        Ok(())
    }

    /// Gives how many pages it had.
    pub(super) fn grow(&mut self, more: usize) -> Option<usize> {
        let pages = self.pages.checked_add(more).filter(|&it| it <= self.most.min(MOST_PAGES))?;
        let is_there = more == 0 || system::open(self.start + self.pages * PAGE, more * PAGE);
        is_there.then(|| core::mem::replace(&mut self.pages, pages))
    }

    /// # Safety
    /// It must have been reserved, and nothing may use it again.
    pub(super) unsafe fn release(self) {
        // SAFETY: the caller answers for that.
        unsafe { system::unmap(self.start, REACH) };
    }
}

/// Whether `address` is among those reserved from `start`.
pub(super) fn reaches(start: usize, address: usize) -> bool {
    start != 0 && address.wrapping_sub(start) < REACH
}

/// The names of the program that this thread is running, if its memory reaches `address`.
pub(super) fn owner_of(address: usize) -> Option<Names> {
    let start = system::segment();
    // SAFETY: an entry of the list is complete before it is added, and never changes or goes.
    let entry = |pointer: *mut Known| unsafe { pointer.as_ref() };
    let mut all = core::iter::successors(entry(KNOWN.load(Acquire)), |known| entry(known.next));
    all.find(|known| known.start == start && reaches(start, address)).map(|known| known.names)
}

/// Two libraries may start on two threads at once.
fn remember(start: usize, names: Names) {
    let known = memory::obtained(c::malloc(size_of::<Known>())).cast::<Known>();
    _ = KNOWN.fetch_update(Release, Acquire, |next| {
        // SAFETY: there is room for it, and no other thread sees it yet.
        unsafe { known.write(Known { start, names, next }) };
        Some(known)
    });
}
