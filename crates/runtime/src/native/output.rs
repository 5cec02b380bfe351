//! Standard output, buffered.

use core::cell::{Cell, UnsafeCell};
use core::fmt;

use super::system::{self, Action, EPIPE, Errno, STANDARD_ERROR, STANDARD_OUTPUT};
use super::{Global, c, run, signals};

pub(super) const CAPACITY: usize = 1 << 15;

static BUFFER: Global<Buffer> = Global::new(Buffer::new());
static OWNER: Global<Owner> = Global::new(Owner::Host);
/// Whether standard output is non-blocking, once that has been asked.
static IS_NON_BLOCKING: Global<Option<bool>> = Global::new(None);

/// What has been printed and not yet sent.
pub(super) struct Buffer {
    bytes: UnsafeCell<[u8; CAPACITY]>,
    pub length: Cell<usize>,
    /// Set while each line should appear at once.
    pub by_line: Cell<bool>,
}

impl Buffer {
    pub(super) const fn new() -> Buffer {
        let bytes = UnsafeCell::new([0; CAPACITY]);
        Buffer { bytes, length: Cell::new(0), by_line: Cell::new(false) }
    }

    pub(super) fn start(&self) -> *mut u8 {
        self.bytes.get().cast()
    }
}

fn process_buffer() -> &'static Buffer {
    // SAFETY: the cell is never set. Only the cells in it are.
    unsafe { &*BUFFER.as_ptr() }
}

#[inline(always)]
fn buffer() -> &'static Buffer {
    if_embedded!(call => return call.buffer());
    process_buffer()
}

/// Whose process this is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    /// A program that calls no C, so that C's `stdout` can be bypassed.
    ProgramAlone,
    /// A program with `extern` functions, which may print too.
    ProgramWithC,
    /// Another language's program, which calls ours as a library.
    Host,
}

pub(super) fn set_owner(owner: Owner) {
    OWNER.set(owner);
    process_buffer().by_line.set(owner != Owner::Host && STANDARD_OUTPUT.is_terminal());
    IS_NON_BLOCKING.set(None);
    if owner == Owner::ProgramWithC && STANDARD_OUTPUT.is_non_blocking() {
        system::reopen_output_as_blocking();
    }
}

/// Whether the process runs no C code but the runtime's.
pub(super) fn is_alone() -> bool {
    OWNER.get() == Owner::ProgramAlone
}

/// Appends the first `length` of `bytes`. Copying them all is quicker than copying just those.
#[inline(always)]
pub(super) fn put_first<const N: usize>(bytes: &[u8; N], length: usize) {
    let buffer = buffer();
    if buffer.length.get() > CAPACITY - N {
        flush();
    }
    let used = buffer.length.get();
    // SAFETY: the buffer has room for `N` more bytes, and nothing else refers to it.
    unsafe { buffer.start().add(used).cast::<[u8; N]>().write(*bytes) };
    buffer.length.set(used + length.min(N));
}

pub(super) fn put(text: &[u8]) {
    text.iter().for_each(|&byte| put_first(&[byte], 1));
}

/// As [`put`], for text that may be long or end a line.
pub(super) fn put_many(text: &[u8]) {
    let (buffer, mut rest) = (buffer(), text);
    loop {
        let used = buffer.length.get();
        let (now, later) = rest.split_at(rest.len().min(CAPACITY.saturating_sub(used)));
        // SAFETY: the buffer has room for them, and nothing else refers to it.
        unsafe { buffer.start().add(used).copy_from(now.as_ptr(), now.len()) };
        buffer.length.set(used + now.len());
        if later.is_empty() {
            break;
        }
        flush();
        rest = later;
    }
    if buffer.by_line.get() && text.contains(&b'\n') {
        flush();
    }
}

/// Appends the byte that follows a value, unless it is zero.
#[inline(always)]
pub(super) fn finish(after: u8) {
    put_first(&[after], usize::from(after != 0));
    if buffer().by_line.get() && after == b'\n' {
        flush();
    }
}

/// Empties the buffer, though perhaps only into C's. An error ends the run.
#[inline(never)]
pub(super) fn flush() {
    if_embedded!(call => return call.send());
    signals::uninterrupted(send).unwrap_or_else(|error| give_up(error));
}

/// Flushes C's buffer too.
pub(super) fn flush_all() {
    if_embedded!(call => return call.send());
    flush();
    if !is_alone() {
        signals::uninterrupted(flush_c).unwrap_or_else(|error| give_up(error));
    }
}

/// Writes what can be written before the process ends abruptly, C's other files included.
pub(super) fn salvage() {
    Action::IGNORE.install(signals::SIGPIPE);
    _ = send();
    if !is_alone() {
        _ = flush_c();
        // SAFETY: a null pointer stands for every open stream.
        unsafe { c::fflush(core::ptr::null_mut()) };
    }
}

/// Ends a run whose reader has left, as `head` does when it has all that it wants.
pub(super) fn end_quietly() -> ! {
    salvage();
    system::exit(0)
}

fn give_up(error: Errno) -> ! {
    if error == EPIPE && OWNER.get() != Owner::Host {
        end_quietly();
    }
    run::fail(format_args!("cannot write the output"))
}

fn send() -> Result<(), Errno> {
    let buffer = process_buffer();
    // SAFETY: the bytes are in the buffer, and nothing writes to it while the slice lives.
    let bytes = unsafe { core::slice::from_raw_parts(buffer.start(), buffer.length.replace(0)) };
    if is_alone() {
        return STANDARD_OUTPUT.write_all(bytes);
    } else if is_non_blocking() {
        // C would drop whatever finds no room.
        return flush_c().and_then(|()| STANDARD_OUTPUT.write_all(bytes));
    }
    // SAFETY: the bytes are those of a slice, and `stdout` is the C library's.
    c_outcome(unsafe { c::fwrite(bytes.as_ptr(), 1, bytes.len(), c::stdout) } == bytes.len())
}

fn flush_c() -> Result<(), Errno> {
    if is_non_blocking() {
        STANDARD_OUTPUT.wait_for_room();
    }
    // SAFETY: `stdout` is the C library's.
    c_outcome(unsafe { c::fflush(c::stdout) } == 0)
}

/// The outcome of a call on `stdout`. A program also answers for what its C code failed to write.
fn c_outcome(succeeded: bool) -> Result<(), Errno> {
    // SAFETY: `stdout` is the C library's, which keeps `errno` there.
    unsafe {
        let is_fine = succeeded && (OWNER.get() == Owner::Host || c::ferror(c::stdout) == 0);
        if is_fine { Ok(()) } else { Err(*c::__errno_location()) }
    }
}

fn is_non_blocking() -> bool {
    let answer = IS_NON_BLOCKING.get().unwrap_or_else(|| STANDARD_OUTPUT.is_non_blocking());
    IS_NON_BLOCKING.set(Some(answer));
    answer
}

/// Standard output.
pub(super) struct Out;

impl fmt::Write for Out {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        put(text.as_bytes());
        Ok(())
    }
}

/// Standard error, which is not buffered.
pub(super) struct Errors;

impl fmt::Write for Errors {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        STANDARD_ERROR.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}
