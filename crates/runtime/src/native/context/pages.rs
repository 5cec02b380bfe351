//! Mappings that go with their owner.

use core::cell::OnceCell;
use std::io;

use crate::native::stack::SIGNAL_STACK;
use crate::native::system::{self, SignalStack};

pub(super) const SMALL_PAGE: usize = 4096;

/// Pages that are unmapped when this is dropped.
pub(super) struct Pages {
    pub start: usize,
    pub size: usize,
}

impl Pages {
    /// `size` bytes that can be read and written, after `guard` that cannot.
    pub(super) fn map(guard: usize, size: usize) -> io::Result<Pages> {
        let start = system::map(guard, size).ok_or(io::ErrorKind::OutOfMemory)?;
        Ok(Pages { start, size: guard + size })
    }

    pub(super) fn end(&self) -> usize {
        self.start + self.size
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: whatever uses the pages is dropped with their owner.
        unsafe { system::unmap(self.start, self.size) };
    }
}

/// The stack for signal handlers of a thread that had none.
struct OwnSignalStack(Pages);

impl Drop for OwnSignalStack {
    fn drop(&mut self) {
        if SignalStack::present().start == self.0.start + SMALL_PAGE {
            // SAFETY: that stack has no memory.
            unsafe { SignalStack::NONE.install() };
        }
    }
}

/// The handler of an overflow cannot run on the stack that is full. Rust gives its threads a
/// second one, but C does not.
pub(super) fn provide_signal_stack() -> io::Result<()> {
    std::thread_local!(static OWN: OnceCell<OwnSignalStack> = const { OnceCell::new() });
    if SignalStack::present().size > 0 {
        return Ok(());
    }
    let fresh = OwnSignalStack(Pages::map(SMALL_PAGE, SIGNAL_STACK)?);
    let start = OWN.try_with(|own| own.get_or_init(|| fresh).0.start).map_err(io::Error::other)?;
    // SAFETY: the pages stay until the thread ends, and are then first taken out of use.
    unsafe { SignalStack { start: start + SMALL_PAGE, flags: 0, size: SIGNAL_STACK }.install() };
    Ok(())
}
