//! A context's regions and cells. It knows them all, and frees those that the program has not.

use core::cell::{Cell, RefCell};
use std::vec::Vec;

use hashbrown::HashSet;

use super::pages::Pages;
use super::{Call, CallError, Cause};
use crate::native::{c, memory};

#[derive(Default)]
pub(super) struct Heap {
    regions: RefCell<HashSet<*mut u8>>,
    chunks: RefCell<Vec<Pages>>,
    uncarved: Cell<(usize, usize)>,
    pub is_shared_with_c: bool,
}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: each came from `malloc`, and has not been freed.
        self.regions.get_mut().drain().for_each(|region| unsafe { c::free(region) });
    }
}

/// `malloc` runs on the thread's stack, since an overflow inside it would leave its lock taken.
impl Call<'_> {
    /// Gives null if memory is short.
    pub(in crate::native) fn allocate(&self, size: usize) -> *mut u8 {
        self.on_host(|| {
            let mut regions = self.context.heap.regions.borrow_mut();
            let region = if regions.try_reserve(1).is_ok() {
                c::malloc(size)
            } else {
                core::ptr::null_mut()
            };
            regions.extend(Some(region).filter(|region| !region.is_null()));
            Ok(region)
        })
    }

    pub(in crate::native) fn free(&self, region: *mut u8) {
        let heap = &self.context.heap;
        self.on_host(|| {
            if !(heap.regions.borrow_mut().remove(&region)
                || region.is_null()
                || heap.is_shared_with_c)
            {
                return Err(CallError::new(
                    Cause::Failure,
                    "free of memory that is not from `alloc`",
                ));
            }
            // SAFETY: the region is one of ours or null, or the program promises that it is C's.
            unsafe { c::free(region) };
            Ok(())
        });
    }

    pub(in crate::native) fn cells(&self, size: usize) -> usize {
        let heap = &self.context.heap;
        memory::carve(size, &heap.uncarved, |start, size| {
            self.on_host(|| {
                heap.chunks.borrow_mut().push(Pages { start, size });
                Ok(())
            });
        })
    }
}
