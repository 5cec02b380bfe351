//! Standard output, buffered.

use core::fmt;

use super::{Global, c, run};

const CAPACITY: usize = 1 << 15;

static BUFFER: Global<[u8; CAPACITY]> = Global::new([0; CAPACITY]);
static LENGTH: Global<usize> = Global::new(0);
/// Set while no C code can print, so that its `stdout` can be bypassed.
pub(super) static ALONE: Global<bool> = Global::new(false);
/// Set while each line should appear at once.
pub(super) static BY_LINE: Global<bool> = Global::new(false);

/// Appends the first `length` of `bytes`. Copying them all is quicker than copying just those.
#[inline(always)]
pub(super) fn put_first<const N: usize>(bytes: &[u8; N], length: usize) {
    if LENGTH.get() > CAPACITY - N {
        flush();
    }
    // SAFETY: the buffer has room for `N` more bytes, and nothing else refers to it.
    unsafe { BUFFER.as_ptr().cast::<u8>().add(LENGTH.get()).cast::<[u8; N]>().write(*bytes) };
    LENGTH.set(LENGTH.get() + length.min(N));
}

pub(super) fn put(text: &[u8]) {
    text.iter().for_each(|&byte| put_first(&[byte], 1));
}

/// Appends the byte that follows a value, unless it is zero.
#[inline(always)]
pub(super) fn finish(after: u8) {
    put_first(&[after], usize::from(after != 0));
    if BY_LINE.get() && after == b'\n' {
        flush();
    }
}

#[inline(never)]
pub(super) fn flush() {
    let (start, length) = (BUFFER.as_ptr().cast::<u8>(), LENGTH.replace(0));
    if !ALONE.get() {
        // SAFETY: the bytes are in the buffer, and `stdout` is the C library's.
        unsafe { c::fwrite(start, 1, length, c::stdout) };
        return;
    }
    // SAFETY: as above, and nothing writes to the buffer while the slice lives.
    match write_all(1, unsafe { core::slice::from_raw_parts(start, length) }) {
        Ok(()) => {}
        Err(c::EPIPE) => c::_exit(0),
        Err(_) => run::fail(format_args!("cannot write the output")),
    }
}

/// Flushes C's buffer too.
pub(super) fn flush_all() {
    flush();
    if !ALONE.get() {
        // SAFETY: `stdout` is the C library's.
        unsafe { c::fflush(c::stdout) };
    }
}

fn write_all(file: i32, mut bytes: &[u8]) -> Result<(), i32> {
    while !bytes.is_empty() {
        // SAFETY: the pointer and length are those of a slice.
        match usize::try_from(unsafe { c::write(file, bytes.as_ptr(), bytes.len()) }) {
            Ok(written) => bytes = bytes.get(written..).unwrap_or_default(),
            // SAFETY: the C library keeps `errno` there.
            Err(_) => match unsafe { *c::__errno_location() } {
                c::EINTR | c::EAGAIN => {}
                error => return Err(error),
            },
        }
    }
    Ok(())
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
        write_all(2, text.as_bytes()).map_err(|_| fmt::Error)
    }
}
