//! The ends that a program asks for: traps and `halt`.

use core::arch::naked_asm;
use core::ffi::{CStr, c_char};
use core::fmt::{self, Write};

use super::names::Names;
use super::{c, output, run, system};

routines! {
    /// Ends the run with this message, its place unless that is empty or null, and the name of the
    /// function that calls. The stack need not be aligned.
    #[unsafe(naked)]
    pub(crate) unsafe extern "C" fn floey_trap(
        message: *const c_char,
        place: *const c_char,
        names: Names,
    ) -> ! {
        naked_asm!(
            ".cfi_startproc",
            "mov rcx, [rsp]",
            "push rbp", ".cfi_def_cfa_offset 16", ".cfi_offset rbp, -16",
            "mov rbp, rsp", ".cfi_def_cfa_register rbp",
            "and rsp, -16",
            "call {}",
            ".cfi_endproc",
            sym trap_with_texts
        )
    }

    pub(crate) extern "C" fn floey_halt(status: i64) -> ! {
        if_embedded!(call => call.stop(|| super::context::CallError::halt(status)));
        output::flush_all();
        // SAFETY: null stands for every library, and then for every stream. This is what C's `exit` does.
        unsafe {
            c::__cxa_finalize(core::ptr::null());
            c::fflush(core::ptr::null_mut());
        }
        system::exit((status as u8).into())
    }
}

/// # Safety
/// Both texts must end in a zero, but `place` may be null.
unsafe extern "C" fn trap_with_texts(
    message: *const c_char,
    place: *const c_char,
    names: Names,
    return_address: usize,
) -> ! {
    // SAFETY: compiled code passes strings.
    let text = |text: *const c_char| unsafe { CStr::from_ptr(text) }.to_bytes();
    let place = if place.is_null() { &[] } else { text(place) };
    let (message, function) = (text(message), names.at(return_address - 1));
    if_embedded!(call => call.trap(message, place, function));
    report(message, place, function)
}

pub(super) fn report(message: &[u8], place: &[u8], function: Option<&[u8]>) -> ! {
    run::fail(format_args!("{}", described(message, place, function)))
}

/// As in ``overflow at f.floey:3:7 in `f` ``.
pub(super) fn described(
    message: &[u8],
    place: &[u8],
    function: Option<&[u8]>,
) -> impl fmt::Display {
    fmt::from_fn(move |out| {
        write_printable(message, out)?;
        if !place.is_empty() {
            out.write_str(" at ")?;
            write_printable(place, out)?;
        }
        let Some(function) = function else { return Ok(()) };
        out.write_str(" in `")?;
        write_printable(function, out)?;
        out.write_char('`')
    })
}

/// As `floey_base::printable`: what is not text, or would steer a terminal, gets a stand-in.
fn write_printable(text: &[u8], out: &mut fmt::Formatter) -> fmt::Result {
    let steers =
        |each: char| each.is_control() && each != '\t' || matches!(each, '\u{2028}'..='\u{202E}');
    for chunk in text.utf8_chunks() {
        for (at, piece) in chunk.valid().split(steers).enumerate() {
            out.write_str(if at > 0 { "\u{FFFD}" } else { "" })?;
            out.write_str(piece)?;
        }
        out.write_str(if chunk.invalid().is_empty() { "" } else { "\u{FFFD}" })?;
    }
    Ok(())
}
