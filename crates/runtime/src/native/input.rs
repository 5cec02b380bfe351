//! Standard input. It comes through the buffer of C's `stdin`, so that a program can mix `readBytes`
//! with `getchar` and lose nothing.

use super::system::{EAGAIN, EINTR, Errno, STANDARD_INPUT};
use super::{c, output, run};

/// From this many bytes on, a buffer would only make the reads smaller.
const LARGE: usize = 4096;

routines! {
    pub(crate) unsafe extern "C" fn floey_read_bytes(to: *mut u8, count: i64) -> usize {
        let Ok(count @ 1..) = usize::try_from(count) else { return 0 };
        // SAFETY: the program promises that it has room for the bytes.
        if_embedded!(call => return unsafe { call.read(to, count) });
        // SAFETY: the same.
        unsafe { read_or_fail(to, count, count < LARGE || !output::is_alone()) }
    }
}

/// # Safety
/// `to` must have room for `count` bytes, which is at least one.
pub(super) unsafe fn read_or_fail(to: *mut u8, count: usize, reads_ahead: bool) -> usize {
    loop {
        // SAFETY: the caller answers for the room.
        match unsafe { read(to, count, reads_ahead) } {
            Ok(count) => return count,
            Err(EINTR) => {}
            Err(EAGAIN) => STANDARD_INPUT.wait_for_bytes(),
            Err(_) => run::fail(format_args!("cannot read the input")),
        }
    }
}

/// Gives what has arrived, and waits only if nothing has.
///
/// # Safety
/// `to` must have room for `count` bytes, which is at least one.
unsafe fn read(to: *mut u8, count: usize, reads_ahead: bool) -> Result<usize, Errno> {
    // SAFETY: the caller answers for the room, and `stdin` is the C library's.
    unsafe {
        if let taken @ 1.. = take_buffered(to, count) {
            return Ok(taken);
        }
        output::flush_all();
        if !reads_ahead && cfg!(target_env = "gnu") {
            return STANDARD_INPUT.read(to, count);
        }
        *c::__errno_location() = 0;
        if let Ok(byte) = u8::try_from(c::fgetc(c::stdin)) {
            to.write(byte);
            return Ok(1 + take_buffered(to.add(1), count - 1));
        }
        match *c::__errno_location() {
            error @ 1.. if c::ferror(c::stdin) != 0 => {
                c::clearerr(c::stdin);
                Err(error)
            }
            _ => Ok(0),
        }
    }
}

/// Moves at most `count` bytes out of C's buffer. No function of C tells how many it holds, so this
/// does what glibc's macro `getc_unlocked` does. With any other C library it takes none.
///
/// # Safety
/// `to` must have room for `count` bytes.
unsafe fn take_buffered(to: *mut u8, count: usize) -> usize {
    #[repr(C)]
    struct File {
        flags: i32,
        next: *const u8,
        end: *const u8,
    }
    if cfg!(not(target_env = "gnu")) {
        return 0;
    }
    // SAFETY: glibc's `FILE` starts with these fields, and the bytes between them are unread input.
    unsafe {
        let file = c::stdin.cast::<File>();
        let count = count.min(((*file).end as usize).saturating_sub((*file).next as usize));
        if count > 0 {
            to.copy_from_nonoverlapping((*file).next, count);
            (*file).next = (*file).next.add(count);
        }
        count
    }
}
