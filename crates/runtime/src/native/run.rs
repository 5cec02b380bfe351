//! The start and end of a run: its arguments, its result, and failures.

use core::arch::naked_asm;
use core::arch::x86_64::{__cpuid, __cpuid_count, _xgetbv};
use core::ffi::{CStr, c_char};
use core::fmt::{self, Write};

use super::description::{Record, Type};
use super::output::{self, Errors, Owner};
use super::{arguments, memory, print, signals, stack, system};
#[cfg(not(lean))]
use super::{faults, names::Names, scalars, scalars::Scalar};

const FAILED: i32 = 2;

/// What compiled code tells [`floey_start`] about its program.
#[repr(C)]
pub(crate) struct Program {
    /// Calls the main function on a list of words.
    enter: unsafe extern "C" fn(*const u64) -> u64,
    main: Record,
    globals: usize,
    globals_size: usize,
    /// [`CALLS_C`], [`HAS_NAMES`] and [`NEEDS_AVX2`]. With the second, a word for the table of names follows.
    flags: usize,
}

const CALLS_C: usize = 1;
const HAS_NAMES: usize = 2;
const NEEDS_AVX2: usize = 4;

struct Run<'a> {
    program: &'a Program,
    arguments: &'a [*const c_char],
}

impl Run<'_> {
    /// # Safety
    /// These must be the arguments of [`floey_start`].
    unsafe fn new(count: i32, words: *const *const c_char, program: *const Program) -> Self {
        // SAFETY: the caller answers for them.
        let (words, program) =
            unsafe { (core::slice::from_raw_parts(words, count as usize), &*program) };
        Run { program, arguments: words.get(1..).unwrap_or(words) }
    }
}

routines! {
    /// Runs a program as C's `main` would be run. A failure ends the process.
    pub(crate) unsafe extern "C" fn floey_start(
        count: i32,
        words: *const *const c_char,
        program: *const Program,
    ) -> i32 {
        // SAFETY: these are the arguments of `main`, and the compiler's description of its program.
        let run = unsafe { Run::new(count, words, program) };
        memory::prefer_huge_pages(run.program.globals, run.program.globals_size);
        if_embedded!(_call => return main(&run));
        if run.program.flags & NEEDS_AVX2 != 0 && !has_avx2() {
            let message = "error: this program needs x86-64-v3, and this processor has no AVX2\n\
                help: build it with `--cpu baseline`\n";
            _ = Errors.write_str(message);
            return FAILED;
        }
        let is_alone = run.program.flags & CALLS_C == 0;
        output::set_owner(if is_alone { Owner::ProgramAlone } else { Owner::ProgramWithC });
        let start = || signals::catching(|| stack::run_on_large(&run, main));
        #[cfg(not(lean))]
        let start = || {
            let has_names = run.program.flags & HAS_NAMES != 0;
            // SAFETY: the flag says that the word is there.
            let names = if has_names { unsafe { *program.add(1).cast() } } else { Names::NONE };
            faults::during_run(names, start)
        };
        let status = start();
        output::set_owner(Owner::Host);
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

/// Whether the processor has those instructions, and the system keeps their registers.
fn has_avx2() -> bool {
    const SAVES_STATE: u32 = 1 << 27;
    const VECTOR_STATE: u64 = 0b110;
    const AVX2: u32 = 1 << 5;
    // SAFETY: the flag before it says that `xgetbv` may be used. Whatever keeps that state has leaf 7.
    __cpuid(1).ecx & SAVES_STATE != 0
        && unsafe { _xgetbv(0) } & VECTOR_STATE == VECTOR_STATE
        && __cpuid_count(7, 0).ebx & AVX2 != 0
}

/// # Safety
/// `message` must end in a zero.
unsafe extern "C" fn fail_with_text(message: *const c_char) -> ! {
    // SAFETY: compiled code passes a string of its own.
    let message = unsafe { CStr::from_ptr(message) }.to_str().unwrap_or_default();
    if_embedded!(call => call.fail_at_place(message));
    fail(format_args!("{message}"))
}

/// Keeps the output so far, reports the failure and ends the process.
pub(crate) fn fail(message: fmt::Arguments) -> ! {
    if_embedded!(call => call.stop_with(super::context::Cause::Failure, message));
    signals::uninterrupted(output::salvage);
    _ = writeln!(Errors, "error: {message}");
    system::exit(FAILED)
}

extern "C" fn main(run: &Run) -> i32 {
    let main = run.program.main;
    #[cfg(lean)]
    let takes_rest = false;
    #[cfg(not(lean))]
    let takes_rest = main.parts().any(|it| Scalar::of(it.own_type()) == Some(Scalar::Strings));
    let (wanted, given) = (main.count() - usize::from(takes_rest), run.arguments.len());
    if given < wanted || given > wanted && !takes_rest {
        let least = if takes_rest { "at least " } else { "" };
        let plural = if wanted == 1 { "" } else { "s" };
        return misuse(
            main,
            format_args!("expected {least}{wanted} argument{plural}, found {given}"),
        );
    }
    let words = memory::allocate(8 * main.count() + 8).cast::<u64>();
    for (at, param) in main.parts().enumerate() {
        let (ty, place) = (param.own_type(), run.arguments.as_ptr().wrapping_add(at));
        // SAFETY: each argument of `main` is a string.
        let text = || unsafe { CStr::from_ptr(*place) }.to_str().unwrap_or("\u{FFFD}\u{FFFD}");
        let word = match ty {
            // A null follows the last argument of `main`.
            #[cfg(not(lean))]
            _ if Scalar::of(ty) == Some(Scalar::Strings) => Some(place as u64),
            // SAFETY: there is an argument for this parameter.
            #[cfg(not(lean))]
            _ if Scalar::of(ty) == Some(Scalar::String) => Some(unsafe { *place } as u64),
            _ => arguments::parse(text(), ty),
        };
        let Some(word) = word else {
            #[cfg(lean)]
            let note = "";
            #[cfg(not(lean))]
            let note = scalars::range_note(ty);
            let (text, name, ty) = (text(), param.name(), ty.name());
            return misuse(
                main,
                format_args!("`{text}` is not a value of type {ty}, for `{name}`{note}"),
            );
        };
        // SAFETY: there is a word for each parameter.
        unsafe { words.add(at).write(word) };
    }
    // SAFETY: the words have the types that the program's table gives.
    let result = unsafe { (run.program.enter)(words) };
    // SAFETY: they were allocated.
    unsafe { memory::floey_free(words.cast()) };
    if !matches!(main.own_type(), Type::Unit) {
        print::value(result, main.own_type(), b'\n');
    }
    output::flush_all();
    0
}

fn misuse(main: Record, message: fmt::Arguments) -> i32 {
    if_embedded!(call => call.stop_with(super::context::Cause::Misuse, message));
    _ = write!(Errors, "error: {message}\n`{}` takes (", main.name());
    for (at, param) in main.parts().enumerate() {
        let comma = if at > 0 { ", " } else { "" };
        _ = write!(Errors, "{comma}{}: {}", param.name(), param.own_type().name());
    }
    _ = writeln!(Errors, ")");
    FAILED
}
