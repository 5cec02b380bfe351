//! Standard output for an interpreted run: buffered, but never held back for long. So a run that
//! hangs, and is then stopped by a signal, has shown what it printed.

use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use super::output::Waiting;

const LONGEST_DELAY: Duration = Duration::from_millis(20);
/// The flushing thread needs next to none, and address space may be limited.
const STACK_SIZE: usize = 64 << 10;

type Buffer = BufWriter<Waiting<Stdout>>;

/// A handle on the buffer, which one thread fills and another flushes.
#[derive(Clone, Copy)]
pub(super) struct Output<'a>(&'a Mutex<Buffer>);

/// Calls `run`, and meanwhile flushes what it writes.
pub(super) fn with<T>(run: impl FnOnce(&mut Output<'_>) -> T) -> T {
    // Standard output passes each line on at once, which only a person needs.
    let capacity = if io::stdout().is_terminal() { 0 } else { 1 << 16 };
    let buffer = Mutex::new(BufWriter::with_capacity(capacity, Waiting(io::stdout())));
    let mut output = Output(&buffer);
    thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        // What a failed flush leaves in the buffer fails again for `run`, which reports it.
        _ = thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, move || {
            while ended.recv_timeout(LONGEST_DELAY) == Err(RecvTimeoutError::Timeout)
                && output.flush().is_ok()
            {}
        });
        run(&mut output)
    })
}

impl Output<'_> {
    fn buffer(&self) -> MutexGuard<'_, Buffer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer().write(bytes)
    }

    // One lock for all the pieces of a value.
    fn write_fmt(&mut self, text: std::fmt::Arguments<'_>) -> io::Result<()> {
        self.buffer().write_fmt(text)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.buffer().flush()
    }
}
