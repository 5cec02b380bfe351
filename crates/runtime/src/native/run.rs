//! The start and end of a run: the large stack, signals, and failures.

use core::arch::naked_asm;
use core::ffi::{CStr, c_char};
use core::fmt::{self, Write};

use super::description::{Record, Type};
use super::memory::{self, HUGE_PAGE};
use super::output::{self, Errors};
use super::{Global, arguments, c, print};

const FAILED: i32 = 2;
const STACK: usize = 1 << 30;
/// No frame is large enough to step over this.
const GUARD: usize = 1 << 27;
const SIGNAL_STACK: usize = 1 << 16;
const SIGNALS: [i32; 5] = [c::SIGSEGV, c::SIGBUS, c::SIGINT, c::SIGTERM, c::SIGPIPE];

static GUARD_START: Global<usize> = Global::new(0);

/// What compiled code tells [`floey_start`] about its program.
#[repr(C)]
pub(crate) struct Program {
    /// Calls the main function on a list of words.
    enter: unsafe extern "C" fn(*const u64) -> u64,
    main: Record,
    globals: usize,
    globals_size: usize,
    calls_c: usize,
}

struct Run<'a> {
    program: &'a Program,
    arguments: &'a [*const c_char],
}

routines! {
    /// Runs a program as C's `main` would be run. A failure ends the process.
    pub(crate) unsafe extern "C" fn floey_start(
        count: i32,
        words: *const *const c_char,
        program: &Program,
    ) -> i32 {
        // SAFETY: these are the arguments of `main`.
        let words = unsafe { core::slice::from_raw_parts(words, count as usize) };
        let run = Run { program, arguments: words.get(1..).unwrap_or_default() };
        output::ALONE.set(program.calls_c == 0);
        output::BY_LINE.set(c::isatty(1) == 1);
        memory::prefer_huge_pages(program.globals, program.globals_size);
        let (start, size) = map_stack();
        let top = start + size - SIGNAL_STACK;
        let signal_stack = c::SignalStack { start: top, flags: 0, size: SIGNAL_STACK };
        let mut old_stack = c::SignalStack::default();
        // SAFETY: the new stacks are mapped until the old handlers and signal stack are back.
        let status = unsafe {
            c::sigaltstack(&signal_stack, &mut old_stack);
            let old_actions = SIGNALS.map(|signal| catch(signal));
            let status = call_on_stack(&run, main, top);
            for (signal, action) in SIGNALS.into_iter().zip(&old_actions) {
                c::sigaction(signal, action, core::ptr::null_mut());
            }
            c::sigaltstack(&old_stack, core::ptr::null_mut());
            c::munmap(start, size);
            status
        };
        output::ALONE.set(false);
        status
    }

    /// Ends the run with this message. The stack need not be aligned.
    #[unsafe(naked)]
    pub(crate) unsafe extern "C" fn floey_fail(message: *const c_char) -> ! {
        naked_asm!(
            ".cfi_startproc",
            "push rbp", ".cfi_def_cfa_offset 16", ".cfi_offset rbp, -16",
            "mov rbp, rsp", ".cfi_def_cfa_register rbp",
            "and rsp, -16",
            "call {}",
            ".cfi_endproc",
            sym fail_with_text
        )
    }
}

unsafe extern "C" fn fail_with_text(message: *const c_char) -> ! {
    // SAFETY: compiled code passes a string of its own.
    fail(format_args!("{}", unsafe { CStr::from_ptr(message) }.to_str().unwrap_or_default()))
}

/// Keeps the output so far, reports the failure and ends the process.
pub(crate) fn fail(message: fmt::Arguments) -> ! {
    output::flush_all();
    _ = writeln!(Errors, "error: {message}");
    c::_exit(FAILED)
}

extern "C" fn main(run: &Run) -> i32 {
    let main = run.program.main;
    if run.arguments.len() != main.count() {
        let (wanted, given) = (main.count(), run.arguments.len());
        let plural = if wanted == 1 { "" } else { "s" };
        return misuse(main, format_args!("expected {wanted} argument{plural}, found {given}"));
    }
    let words = memory::obtained(c::malloc(8 * main.count() + 8)).cast::<u64>();
    for (at, (param, &text)) in main.parts().zip(run.arguments).enumerate() {
        // SAFETY: each argument of `main` is a string.
        let text = unsafe { CStr::from_ptr(text) }.to_str().unwrap_or("\u{FFFD}\u{FFFD}");
        let Some(word) = arguments::parse(text, param.own_type()) else {
            let (name, ty) = (param.name(), param.own_type().name());
            return misuse(
                main,
                format_args!("`{text}` is not a value of type {ty}, for `{name}`"),
            );
        };
        // SAFETY: there is a word for each parameter.
        unsafe { words.add(at).write(word) };
    }
    // SAFETY: the words have the types that the program's table gives.
    let result = unsafe { (run.program.enter)(words) };
    // SAFETY: they came from `malloc`.
    unsafe { c::free(words.cast()) };
    if !matches!(main.own_type(), Type::Unit) {
        print::value(result, main.own_type(), b'\n');
    }
    output::flush_all();
    0
}

fn misuse(main: Record, message: fmt::Arguments) -> i32 {
    _ = write!(Errors, "error: {message}\n`{}` takes (", main.name());
    for (at, param) in main.parts().enumerate() {
        let comma = if at > 0 { ", " } else { "" };
        _ = write!(Errors, "{comma}{}: {}", param.name(), param.own_type().name());
    }
    _ = writeln!(Errors, ")");
    FAILED
}

/// The start and size of a mapping that holds the guard and, above it, as much stack as the
/// system gives. Pages cost nothing until they are touched.
fn map_stack() -> (usize, usize) {
    for size in (0..10).map(|halvings| STACK >> halvings) {
        let start = memory::map(GUARD + size, c::PROT_NONE) as usize;
        // SAFETY: this changes only the mapping that was just made.
        if start != 0 && unsafe { c::mprotect(start + GUARD, size, c::PROT_READ_WRITE) } == 0 {
            GUARD_START.set(start);
            memory::prefer_huge_pages(start + GUARD, size - HUGE_PAGE / 4);
            return (start, GUARD + size);
        } else if start != 0 {
            // SAFETY: nothing uses that mapping.
            unsafe { c::munmap(start, GUARD + size) };
        }
    }
    fail(format_args!("out of memory"))
}

/// The unwind table lets a debugger follow the calls back to the first stack.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(run: &Run, main: extern "C" fn(&Run) -> i32, top: usize) -> i32 {
    naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "mov rsp, rdx",
        "call rsi",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    )
}

/// Handles `signal` unless it is being ignored, and returns what handled it before.
unsafe fn catch(signal: i32) -> c::SignalAction {
    let handler = if signal == c::SIGPIPE { c::SIG_IGN } else { on_signal as *const () as usize };
    let flags = c::SA_SIGINFO_ONSTACK_RESETHAND;
    let (new, mut old) =
        (c::SignalAction { handler, flags, ..Default::default() }, Default::default());
    // SAFETY: both actions are valid, and the handler runs on the signal stack.
    unsafe {
        c::sigaction(signal, &new, &mut old);
        if old.handler == c::SIG_IGN {
            c::sigaction(signal, &old, core::ptr::null_mut());
        }
    }
    old
}

extern "C" fn on_signal(signal: i32, info: &c::SignalInfo) {
    if matches!(signal, c::SIGINT | c::SIGTERM) {
        // An endless run that is stopped keeps its output too.
        output::flush_all();
        c::raise(signal);
    } else if info.address.wrapping_sub(GUARD_START.get()) < GUARD {
        fail(format_args!("stack overflow"));
    } else {
        fail(format_args!("invalid memory access; `floey run --interp` finds its cause"));
    }
}
