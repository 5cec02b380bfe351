//! Runs of bytes: writing, copying and filling them.

use core::ffi::{CStr, c_char};

use super::output;
use super::system::STANDARD_ERROR;

routines! {
    pub(crate) unsafe extern "C" fn floey_put_string(text: *const c_char) {
        // SAFETY: the program promises that a zero follows the text.
        output::put_many(unsafe { CStr::from_ptr(text) }.to_bytes());
    }

    pub(crate) unsafe extern "C" fn floey_write_bytes(start: *const u8, count: i64) {
        // SAFETY: the program promises that it has these bytes.
        output::put_many(unsafe { stretch(start, count) });
    }

    pub(crate) unsafe extern "C" fn floey_write_error(start: *const u8, count: i64) {
        // SAFETY: the program promises that it has these bytes.
        let bytes = unsafe { stretch(start, count) };
        if_embedded!(call => return call.write_error(bytes));
        output::flush_all();
        // There is nowhere left to report that this failed.
        _ = STANDARD_ERROR.write_all(bytes);
    }

    pub(crate) unsafe extern "C" fn floey_copy_bytes(to: *mut u8, from: *const u8, count: i64) {
        if count > 0 {
            // SAFETY: the program promises that it has both stretches.
            unsafe { to.copy_from(from, count as usize) };
        }
    }

    pub(crate) unsafe extern "C" fn floey_fill_bytes(to: *mut u8, byte: u64, count: i64) {
        if count > 0 {
            // SAFETY: the program promises that it has these bytes.
            unsafe { to.write_bytes(byte as u8, count as usize) };
        }
    }
}

/// # Safety
/// If `count` is positive, that many bytes from `start` must stay readable and unchanged.
unsafe fn stretch<'a>(start: *const u8, count: i64) -> &'a [u8] {
    // SAFETY: the caller answers for the bytes.
    if count > 0 { unsafe { core::slice::from_raw_parts(start, count as usize) } } else { &[] }
}
