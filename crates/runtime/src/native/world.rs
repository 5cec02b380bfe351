//! WASI for compiled code: the process is the module's world.

use core::ffi::{CStr, c_char};
use core::fmt;

use super::{bytes, c, input, memory, output, run, traps};
use crate::wasi::{Wasi, World};

/// What a module holds from the time that it is instantiated.
pub(crate) struct Session {
    pub(super) wasi: Wasi,
    pub(super) process: Process,
}

#[derive(Clone, Copy)]
pub(super) struct Process {
    settings: &'static [u8],
    arguments: &'static [*const c_char],
}

routines! {
    /// `settings` end in an empty one, and `arguments`, unless that is null, in a null.
    pub(crate) unsafe extern "C" fn floey_wasi_open(
        settings: *const u8,
        arguments: *const *const c_char,
    ) -> *mut Session {
        // SAFETY: compiled code passes its own data and the arguments of `main`, which both outlast it.
        let process = unsafe {
            let length = (1..).find(|&at| *settings.add(at - 1) == 0 && *settings.add(at) == 0);
            let settings = core::slice::from_raw_parts(settings, length.unwrap_or(0));
            Process { settings, arguments: up_to_null(arguments) }
        };
        if_embedded!(call => return call.open_wasi(process));
        let wasi = Wasi::new(&process)
            .unwrap_or_else(|folder| run::fail(format_args!("{}", unopened(folder))));
        let session = memory::obtained(c::malloc(size_of::<Session>())).cast::<Session>();
        // SAFETY: there is room for it.
        unsafe { session.write(Session { wasi, process }) };
        session
    }

    pub(crate) unsafe extern "C" fn floey_wasi_call(
        session: *mut Session,
        name: *const c_char,
        memory: *mut u8,
        size: usize,
        args: &[u64; 9],
    ) -> i32 {
        // SAFETY: compiled code passes a string, and its linear memory, which it does not use meanwhile.
        let (name, memory) = unsafe {
            (text(name), if size == 0 { &mut [] } else { core::slice::from_raw_parts_mut(memory, size) })
        };
        if_embedded!(call => return call.call_wasi(name, memory, args));
        // SAFETY: it passes what `floey_wasi_open` gave.
        let session = unsafe { &mut *session };
        let error = session.wasi.call(&mut session.process, name, memory, args);
        if name == b"fd_write" {
            output::flush_all();
        }
        error.into()
    }
}

pub(super) fn unopened(folder: &[u8]) -> impl fmt::Display {
    fmt::from_fn(move |out| {
        write!(out, "cannot open the folder `{}`", traps::described(folder, &[], None))
    })
}

impl World for Process {
    fn settings(&self) -> &[u8] {
        self.settings
    }

    fn argument(&self, number: usize) -> Option<&[u8]> {
        // SAFETY: each argument of `main` is a string.
        self.arguments.get(number).map(|&argument| unsafe { text(argument) })
    }

    fn variable(&self, name: &[u8]) -> Option<&[u8]> {
        // SAFETY: C keeps the environment as strings, and a null after them.
        let mut all = unsafe { up_to_null(c::environ).iter().map(|&variable| text(variable)) };
        all.find_map(|variable| variable.strip_prefix(name)?.strip_prefix(b"="))
    }

    /// It does not read ahead, as the module may ask the kernel whether there is more.
    fn read(&mut self, into: &mut [u8]) -> usize {
        if into.is_empty() {
            return 0;
        }
        // SAFETY: the address and length are those of a slice.
        unsafe { input::read_or_fail(into.as_mut_ptr(), into.len(), false) }
    }

    fn write(&mut self, is_error: bool, bytes: &[u8]) {
        let (start, count) = (bytes.as_ptr(), bytes.len() as i64);
        // SAFETY: the address and length are those of a slice.
        unsafe {
            // Taking a routine's address would keep the runtime out of shared libraries.
            if is_error {
                bytes::floey_write_error(start, count)
            } else {
                bytes::floey_write_bytes(start, count)
            }
        }
    }
}

/// # Safety
/// A zero must follow the text, and both must last.
unsafe fn text<'a>(start: *const c_char) -> &'a [u8] {
    // SAFETY: the caller answers for that.
    unsafe { CStr::from_ptr(start) }.to_bytes()
}

/// # Safety
/// `list` must be null, or a list that ends in a null and lasts.
unsafe fn up_to_null<'a>(list: *const *const c_char) -> &'a [*const c_char] {
    if list.is_null() {
        return &[];
    }
    // SAFETY: the caller answers for that.
    unsafe {
        core::slice::from_raw_parts(
            list,
            (0..).take_while(|&at| !(*list.add(at)).is_null()).count(),
        )
    }
}
