//! The large stack that a program runs on.

use core::arch::naked_asm;

use super::memory::{self, HUGE_PAGE};
use super::system::{self, SignalStack};
use super::{Global, run};

const LARGEST: usize = 1 << 30;
const SMALLEST: usize = 1 << 20;
/// Our own frames touch every page. This much also stops most C frames that do not.
pub(super) const GUARD: usize = 1 << 20;
pub(super) const SIGNAL_STACK: usize = 1 << 16;

static GUARD_START: Global<usize> = Global::new(0);
static TOP: Global<usize> = Global::new(0);

/// Calls `main` on a new stack, with a smaller one for signal handlers.
pub(super) fn run_on_large<T>(argument: &T, main: extern "C" fn(&T) -> i32) -> i32 {
    // Under a limit, most of the memory is left for the program's data.
    let mut size = (system::memory_limit() / 4).clamp(SMALLEST, LARGEST) / SMALLEST * SMALLEST;
    let start = loop {
        match system::map(GUARD, size) {
            Some(start) => break start,
            None if size > SMALLEST => size = (size / 2).next_multiple_of(SMALLEST),
            None => run::fail(format_args!("out of memory")),
        }
    };
    GUARD_START.set(start);
    memory::prefer_huge_pages(start + GUARD, size - HUGE_PAGE / 4);
    let top = start + GUARD + size - SIGNAL_STACK;
    TOP.set(top);
    // SAFETY: both stacks stay mapped until the old ones are back, and `main` takes `argument`.
    unsafe {
        let old = SignalStack { start: top, flags: 0, size: SIGNAL_STACK }.install();
        let status = call_on_stack(core::ptr::from_ref(argument).cast(), main as *const (), top);
        old.install();
        system::unmap(start, GUARD + size);
        status
    }
}

pub(super) fn is_guard(address: usize) -> bool {
    address.wrapping_sub(GUARD_START.get()) < GUARD
}

/// The part of the large stack that is in use, given a stack pointer that may have left it.
pub(super) fn from(pointer: usize) -> core::ops::Range<usize> {
    pointer.max(GUARD_START.get() + GUARD)..TOP.get()
}

/// Calls `main` on `argument` and the old stack pointer, with the stack starting at `top`. The
/// unwind table lets a debugger follow the calls back to the first stack.
///
/// # Safety
/// `main` must be a C function that takes those two, and the stack below `top` must be free.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn call_on_stack(
    argument: *const (),
    main: *const (),
    top: usize,
) -> i32 {
    naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "mov rax, rsi",
        "mov rsi, rsp",
        "mov rsp, rdx",
        "call rax",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    )
}
