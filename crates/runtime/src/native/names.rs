//! The table that tells which function an address of code is in. The crate's README gives its layout.

use core::ffi::CStr;

/// How many words of a stack are searched for a caller. The runtime's own frames are far smaller.
const DEEPEST: usize = 8192;

/// A program's table, or none.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Names(pub(super) *const u32);

impl Names {
    pub(super) const NONE: Names = Names(core::ptr::null());

    /// The function that holds this byte of code. Helpers that serve all functions have no name.
    pub(super) fn at(self, address: usize) -> Option<&'static [u8]> {
        if self.0.is_null() {
            return None;
        }
        // SAFETY: the table comes from the compiler, is read by its layout, and lasts as long as
        // the code.
        unsafe {
            let rows =
                core::slice::from_raw_parts(self.0.add(1).cast::<[u32; 2]>(), *self.0 as usize);
            let distance = (self.0 as usize).checked_sub(address).filter(|&it| it > 0)?;
            let after = rows.partition_point(|row| row[0] as usize >= distance);
            let name = self.0.byte_add(rows.get(after.checked_sub(1)?)?[1] as usize);
            Some(CStr::from_ptr(name.cast()).to_bytes()).filter(|name| !name.is_empty())
        }
    }

    /// The function that was running at `instruction`. If that is in the runtime or in C, it is the
    /// caller: the first word on the stack that leads into the middle of a function.
    ///
    /// # Safety
    /// `stack` must be readable up to its end, or else up to such a word.
    pub(super) unsafe fn innermost(
        self,
        instruction: usize,
        stack: core::ops::Range<usize>,
    ) -> Option<&'static [u8]> {
        let caller = |place: usize| {
            // SAFETY: the caller answers for the stack.
            let word = unsafe { (place as *const usize).read_unaligned() };
            self.at(word).filter(|&name| self.at(word.wrapping_sub(1)) == Some(name))
        };
        let mut places = stack.step_by(8).take(if self.0.is_null() { 0 } else { DEEPEST });
        self.at(instruction).or_else(|| places.find_map(caller))
    }
}
