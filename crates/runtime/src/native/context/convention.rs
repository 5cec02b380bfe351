//! C's calling convention on x86-64: into compiled code, out to the host, and back in a hurry.

use core::arch::naked_asm;
use core::mem::offset_of;
use std::io;
use std::vec::Vec;

use super::Call;
use super::pages::{Pages, SMALL_PAGE};
use crate::native::system;

/// The registers that hold arguments.
#[repr(C)]
#[derive(Debug, Default)]
struct Registers {
    integers: [u64; 6],
    reals: [u64; 8],
}

/// The arguments of a call of compiled code, as bits.
#[derive(Debug, Default)]
pub struct Outgoing {
    registers: Registers,
    integers: usize,
    reals: usize,
    stack: Vec<u64>,
}

impl Outgoing {
    /// Adds a real of either width, or else any other scalar.
    #[inline]
    pub fn push(&mut self, bits: u64, is_real: bool) {
        let (registers, used) = match is_real {
            true => (&mut self.registers.reals[..], &mut self.reals),
            false => (&mut self.registers.integers[..], &mut self.integers),
        };
        match registers.get_mut(*used) {
            Some(register) => (*register, *used) = (bits, *used + 1),
            None => self.stack.push(bits),
        }
    }
}

/// The arguments with which compiled code has called the host.
#[derive(Debug)]
pub struct Incoming<'a> {
    integers: core::slice::Iter<'a, u64>,
    reals: core::slice::Iter<'a, u64>,
    stack: *const u64,
    stack_end: usize,
}

impl Incoming<'_> {
    /// The bits of the next one: a real of either width, or else any other scalar. Those above a
    /// narrow type's own can be anything.
    ///
    /// # Panics
    /// Perhaps, if there are no more.
    #[inline]
    pub fn take(&mut self, is_real: bool) -> u64 {
        let registers = if is_real { &mut self.reals } else { &mut self.integers };
        registers.next().copied().unwrap_or_else(|| {
            assert!((self.stack as usize) < self.stack_end, "there are no more arguments");
            let place = self.stack;
            self.stack = place.wrapping_add(1);
            // SAFETY: the word is on the program's stack, and that is mapped.
            unsafe { place.read() }
        })
    }
}

/// Calls `code` on the stack that starts at `top`, and gives the two registers that may hold its
/// result. Before it leaves the thread's stack, it writes to `host_stack` what [`escape`] needs.
///
/// # Safety
/// The function must take these arguments, and the stack must be free.
#[inline]
pub(super) unsafe fn enter(
    code: *const u8,
    arguments: &Outgoing,
    top: usize,
    host_stack: *mut usize,
) -> [u64; 2] {
    let (mut result, stack) = ([0; 2], arguments.stack.as_ptr_range());
    // SAFETY: the caller answers for the code and the stack.
    unsafe {
        switch(&arguments.registers, code, top, host_stack, &mut result, &[stack.start, stack.end])
    };
    result
}

/// # Safety
/// As for [`enter`]. `on_stack` must be the start and end of a list of words.
#[unsafe(naked)]
unsafe extern "C" fn switch(
    registers: &Registers,
    code: *const u8,
    top: usize,
    host_stack: *mut usize,
    result: &mut [u64; 2],
    on_stack: &[*const u64; 2],
) {
    naked_asm!(
        ".cfi_startproc",
        "push rbp", ".cfi_def_cfa_offset 16", ".cfi_offset rbp, -16",
        "mov rbp, rsp", ".cfi_def_cfa_register rbp",
        "push rbx", "push r12", "push r13", "push r14", "push r15", "push r8",
        "mov [rcx], rsp",
        "mov rsp, rdx",
        "mov r10, rdi",
        "mov r11, rsi",
        // The arguments on the stack, last first, after a word of padding if their number is odd.
        "mov rsi, [r9]",
        "mov rdi, [r9 + 8]",
        "sub rdi, rsi",
        "jz 3f",
        "mov rax, rdi", "and rax, 8", "sub rsp, rax",
        "2:",
        "push qword ptr [rsi + rdi - 8]",
        "sub rdi, 8",
        "jnz 2b",
        "3:",
        "mov rdi, [r10]", "mov rsi, [r10 + 8]", "mov rdx, [r10 + 16]",
        "mov rcx, [r10 + 24]", "mov r8, [r10 + 32]", "mov r9, [r10 + 40]",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7", "movq xmm\\n, [r10 + {reals} + 8 * \\n]", ".endr",
        "call r11",
        "lea rdi, [rbp - 48]",
        "mov rcx, [rdi]",
        "mov [rcx], rax",
        "movq [rcx + 8], xmm0",
        "jmp {escape}",
        ".cfi_endproc",
        reals = const offset_of!(Registers, reals),
        escape = sym escape,
    )
}

/// Returns from the [`enter`] that wrote `host_stack`.
///
/// # Safety
/// That must be this thread's innermost one, and no frame since may own anything.
#[unsafe(naked)]
pub(super) unsafe extern "C" fn escape(host_stack: usize) -> ! {
    naked_asm!(
        "lea rsp, [rdi + 8]",
        "pop r15",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "ret",
    )
}

/// For each function of the host, code that puts its number in `r11` and jumps to [`leave`].
pub(super) struct Thunks {
    pages: Option<Pages>,
    count: usize,
}

/// The bytes of a thunk. Before the first there are as many, which start with the address of [`leave`].
const THUNK: usize = 16;

impl Thunks {
    pub(super) fn new(count: usize) -> io::Result<Thunks> {
        if count == 0 {
            return Ok(Thunks { pages: None, count });
        }
        let size =
            count.checked_add(1).and_then(|it| i32::try_from(it).ok()?.checked_mul(THUNK as i32));
        let size = size.ok_or(io::ErrorKind::OutOfMemory)? as usize;
        let pages = Pages::map(0, size.next_multiple_of(SMALL_PAGE))?;
        // SAFETY: the pages are fresh, and have so many bytes.
        let bytes = unsafe { core::slice::from_raw_parts_mut(pages.start as *mut u8, size) };
        bytes[..8].copy_from_slice(&(leave as *const () as usize).to_le_bytes());
        for (number, thunk) in (0_i32..).zip(bytes[THUNK..].chunks_exact_mut(THUNK)) {
            const MOV_R11D: &[u8] = &[0x41, 0xBB];
            const JMP_THROUGH: &[u8] = &[0xFF, 0x25];
            const INT3: &[u8] = &[0xCC; 4];
            let back = -((number + 2) * THUNK as i32 - INT3.len() as i32);
            thunk.copy_from_slice(
                &[MOV_R11D, &number.to_le_bytes(), JMP_THROUGH, &back.to_le_bytes(), INT3].concat(),
            );
        }
        // SAFETY: the thunks are complete.
        match unsafe { system::make_executable(pages.start, pages.size) } {
            true => Ok(Thunks { pages: Some(pages), count }),
            false => Err(io::ErrorKind::PermissionDenied.into()),
        }
    }

    pub(super) fn address(&self, function: usize) -> Option<usize> {
        let pages = self.pages.as_ref().filter(|_| function < self.count)?;
        Some(pages.start + THUNK * (function + 1))
    }
}

/// Hands the arguments to [`serve`], and returns or escapes as that says.
///
/// # Safety
/// Only a thunk may jump here.
#[unsafe(naked)]
unsafe extern "C" fn leave() {
    naked_asm!(
        ".cfi_startproc",
        "push rbp", ".cfi_def_cfa_offset 16", ".cfi_offset rbp, -16",
        "mov rbp, rsp", ".cfi_def_cfa_register rbp",
        "sub rsp, {size}",
        "mov [rsp], rdi", "mov [rsp + 8], rsi", "mov [rsp + 16], rdx",
        "mov [rsp + 24], rcx", "mov [rsp + 32], r8", "mov [rsp + 40], r9",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7", "movq [rsp + {reals} + 8 * \\n], xmm\\n", ".endr",
        "mov rdi, r11",
        "mov rsi, rsp",
        "lea rdx, [rbp + 16]",
        "call {serve}",
        "mov rdi, rdx",
        "test rdi, rdi",
        "jnz {escape}",
        "movq xmm0, rax",
        "leave", ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
        size = const size_of::<Registers>(),
        reals = const offset_of!(Registers, reals),
        serve = sym serve,
        escape = sym escape,
    )
}

#[repr(C)]
struct Served {
    result: u64,
    /// Zero, or else the call is over and this is for [`escape`].
    host_stack: usize,
}

extern "C" fn serve(function: usize, registers: &Registers, stack: *const u64) -> Served {
    let call = Call::current().expect("a function of the host is called only inside a call");
    let result = call.try_on_host(|| {
        call.context.send(call.services)?;
        let (integers, reals) = (registers.integers.iter(), registers.reals.iter());
        let stack_end = call.context.stack.end();
        call.services.call(function, &mut Incoming { integers, reals, stack, stack_end })
    });
    match result {
        Some(result) => Served { result, host_stack: 0 },
        None => Served { result: 0, host_stack: call.host_stack.get() },
    }
}
