//! Compiled code inside a Rust program that must outlive it.
//!
//! A [`Context`] owns all that one loaded program needs from the runtime. Its code runs on a stack
//! of its own. Whatever the host does for it, and whatever takes a lock, runs back on the thread's
//! stack. So a call can be ended at any point by dropping the frames on the program's stack: they
//! belong to generated code, or to routines that own nothing.

mod call;
mod convention;
mod error;
mod heap;
mod memory;
mod pages;
mod streams;
mod wasi;

use core::cell::{Cell, RefCell};
use std::boxed::Box;
use std::io;

pub(super) use self::call::Call;
use self::convention::Thunks;
pub use self::convention::{Incoming, Outgoing};
pub use self::error::{CallError, Cause};
use self::heap::Heap;
pub use self::memory::Memory;
use self::memory::Reservation;
use self::pages::Pages;
use super::memory::{HUGE_PAGE, prefer_huge_pages};
use super::names::Names;
use super::output::Buffer;
use super::world::Session;
use super::{faults, linear, stack};

/// What a host does for the code in a [`Context`].
pub trait Services {
    /// Runs the host's function with this number, and gives the bits of its result.
    fn call(&self, function: usize, arguments: &mut Incoming) -> Result<u64, CallError>;
    /// Takes standard output.
    fn write(&self, bytes: &[u8]) -> io::Result<()>;
    /// Takes standard error.
    fn write_error(&self, bytes: &[u8]) -> io::Result<()>;
    /// Fills the start of `into` from standard input, and tells how much. Zero is its end.
    fn read(&self, into: &mut [u8]) -> io::Result<usize>;
    /// Hands on what was written. Each call of the code ends with this.
    fn flush(&self) -> io::Result<()>;
}

/// The stack, heap, linear memory, output buffer and open files of one loaded program. They go when this is
/// dropped. It stays on the thread that made it.
pub struct Context {
    /// A guard, and then the stack.
    stack: Pages,
    /// Where the next call starts: below the calls that are waiting for the host.
    stack_top: Cell<usize>,
    thunks: Thunks,
    heap: Heap,
    memory: Reservation,
    buffer: Box<Buffer>,
    /// Borrowed while the host has a part of the buffer.
    streams: RefCell<()>,
    names: Names,
    /// The files of a WebAssembly module, once it has started.
    wasi: RefCell<Option<Box<Session>>>,
}

impl Context {
    /// A context with a stack of about so many bytes, for a host with so many functions.
    pub fn new(stack_size: usize, functions: usize) -> io::Result<Context> {
        pages::provide_signal_stack()?;
        faults::watch();
        let size = stack_size.clamp(1, usize::MAX / 4).next_multiple_of(linear::PAGE);
        let stack = Pages::map(stack::GUARD, size)?;
        prefer_huge_pages(stack.start + stack::GUARD, size.saturating_sub(HUGE_PAGE / 4));
        Ok(Context {
            stack_top: Cell::new(stack.end()),
            stack,
            thunks: Thunks::new(functions)?,
            heap: Heap::default(),
            memory: Reservation::default(),
            buffer: Box::new(Buffer::new()),
            streams: RefCell::new(()),
            names: Names::NONE,
            wasi: RefCell::new(None),
        })
    }

    /// The address through which the code calls the host's function with this number.
    pub fn function(&self, function: usize) -> Option<usize> {
        self.thunks.address(function)
    }

    /// Has each line of output [written](Services::write) as soon as it ends.
    pub fn write_by_line(&mut self) {
        self.buffer.by_line.set(true);
    }

    /// Lets the code free regions that C has allocated. Otherwise that is a failure.
    pub fn share_heap_with_c(&mut self) {
        self.heap.is_shared_with_c = true;
    }

    /// Lets errors name the function that was running.
    ///
    /// # Safety
    /// `table` must be the table of names of the code that is called, and last as long as it.
    pub unsafe fn set_names(&mut self, table: *const u8) {
        self.names = Names(table.cast());
    }

    /// Makes the linear memory now, and not at the first call, with the sizes that the code has.
    pub fn reserve_memory(&mut self, pages: u32, most: u32) -> Result<(), CallError> {
        self.memory.reserve(pages as usize, most as usize)
    }

    /// The linear memory, once there is one.
    pub fn memory(&self) -> Option<Memory<'_>> {
        self.memory.view()
    }

    /// Calls the function of the C convention at `code`. Gives the bits of both registers that a
    /// result can be in: the integer's, and the real's. A panic in `services` goes on from here.
    ///
    /// # Safety
    /// The function must take these arguments. All code that is called must belong to one loaded
    /// program, which is called in no other way and outlasts every use of this context. It can do
    /// whatever C can, so it must use pointers rightly.
    #[inline]
    pub unsafe fn call(
        &self,
        code: *const u8,
        arguments: &Outgoing,
        services: &dyn Services,
    ) -> Result<[u64; 2], CallError> {
        // SAFETY: the caller answers for the code.
        unsafe { Call::run(self, services, code, arguments) }
    }
}
