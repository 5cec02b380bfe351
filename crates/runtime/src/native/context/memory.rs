//! A context's linear memory, as the program and the host share it.

use core::cell::Cell;
use core::fmt;
use std::vec::Vec;

use super::{Call, CallError, Cause};
use crate::native::linear::{self, Linear, PAGE};
use crate::native::system;

/// The memory, if there is one. The host may use it before the program has run, so its sizes are
/// kept here until the program shows where it keeps them.
#[derive(Default)]
pub(super) struct Reservation {
    reserved: Cell<Option<Linear>>,
    in_program: Cell<Option<*mut Linear>>,
}

impl Reservation {
    pub(super) fn reserve(&self, pages: usize, most: usize) -> Result<(), CallError> {
        if self.reserved.get().is_none() {
            let mut memory = Linear { start: 0, pages, most };
            memory.reserve().map_err(|problem| CallError::new(Cause::Failure, problem))?;
            self.reserved.set(Some(memory));
        }
        Ok(())
    }

    pub(super) fn view(&self) -> Option<Memory<'_>> {
        self.reserved.get().map(|_| Memory(self))
    }

    pub(super) fn reaches(&self, address: usize) -> bool {
        self.reserved.get().is_some_and(|memory| linear::reaches(memory.start, address))
    }

    fn get(&self) -> Linear {
        match self.in_program.get() {
            // SAFETY: the program outlasts every use of its context, and is not running.
            Some(place) => unsafe { place.read() },
            None => self.reserved.get().expect("there is a view only of a memory"),
        }
    }

    fn set(&self, memory: Linear) {
        match self.in_program.get() {
            // SAFETY: the program outlasts every use of its context, and is not running.
            Some(place) => unsafe { place.write(memory) },
            None => self.reserved.set(Some(memory)),
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let Some(memory) = self.reserved.get() {
            // SAFETY: no call is running, and no view is left.
            unsafe { memory.release() };
        }
    }
}

impl Call<'_> {
    /// As `floey_enter_memory`.
    ///
    /// # Safety
    /// `place` must be the program's global.
    pub(in crate::native) unsafe fn enter_memory(&self, place: *mut Linear) -> usize {
        let own = &self.context.memory;
        // SAFETY: the caller answers for the place.
        let declared = unsafe { place.read() };
        if own.in_program.get() != Some(place) {
            self.on_host(|| {
                if own.in_program.get().is_some() {
                    return Err(CallError::new(
                        Cause::Failure,
                        "a program can have only one linear memory",
                    ));
                }
                own.reserve(declared.pages, declared.most)?;
                let memory = own.get();
                own.in_program.set(Some(place));
                own.set(memory);
                Ok(())
            });
        }
        let outer = system::segment();
        self.outer_segment.set(self.outer_segment.get().or(Some(outer)));
        system::set_segment(own.get().start);
        outer
    }
}

/// A program's linear memory. An access outside it gives the error that the program would get, so a
/// function of the host can pass that on with `?`.
#[derive(Clone, Copy)]
pub struct Memory<'a>(&'a Reservation);

impl Memory<'_> {
    /// How many bytes it has now. A page has 65,536.
    pub fn size(self) -> usize {
        self.0.get().pages * PAGE
    }

    /// Adds pages of zeros, and gives how many it had. `None` if it cannot have so many.
    pub fn grow(self, pages: u32) -> Option<u32> {
        let mut memory = self.0.get();
        let before = memory.grow(pages as usize)?;
        self.0.set(memory);
        Some(before as u32)
    }

    /// Fills `into` with the bytes from `address` on.
    pub fn read(self, address: u32, into: &mut [u8]) -> Result<(), CallError> {
        let from = self.stretch(address, into.len())?;
        // SAFETY: both stretches have that length.
        unsafe { into.as_mut_ptr().copy_from(from, into.len()) };
        Ok(())
    }

    /// A copy of `length` bytes from `address` on.
    pub fn to_vec(self, address: u32, length: u32) -> Result<Vec<u8>, CallError> {
        let from = self.stretch(address, length as usize)?;
        // SAFETY: the bytes are in the memory, and the program is not running.
        Ok(unsafe { core::slice::from_raw_parts(from, length as usize) }.to_vec())
    }

    /// Copies `bytes` to `address`.
    pub fn write(self, address: u32, bytes: &[u8]) -> Result<(), CallError> {
        let to = self.stretch(address, bytes.len())?;
        // SAFETY: both stretches have that length.
        unsafe { to.copy_from(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    fn stretch(self, address: u32, length: usize) -> Result<*mut u8, CallError> {
        match address as usize + length <= self.size() {
            true => Ok((self.0.get().start + address as usize) as *mut u8),
            false => Err(CallError::trap(linear::OUT_OF_BOUNDS)),
        }
    }
}

impl fmt::Debug for Memory<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Memory").field("size", &self.size()).finish()
    }
}
