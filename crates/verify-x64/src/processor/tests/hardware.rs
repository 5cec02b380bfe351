//! Runs one instruction on the real processor, from any state of its registers.

use std::arch::global_asm;

use crate::registers::Registers;

const PAGE: usize = 4096;
/// How far behind its end an instruction may jump.
pub(super) const JUMP: u8 = 32;

#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct State {
    pub words: [u64; Registers::WORDS],
    pub flags: u64,
    /// 1 if the instruction has jumped.
    pub has_jumped: u64,
    code: usize,
    stack: usize,
}

impl State {
    pub(super) const fn new(words: [u64; Registers::WORDS], flags: u64) -> State {
        State { words, flags, has_jumped: 0, code: 0, stack: 0 }
    }
}

/// With every register in use, only a fixed address can be found again.
static mut STATE: State = State::new([0; Registers::WORDS], 0);

global_asm!(
    ".macro each_register integer, vector",
    ".set at, 0",
    ".irp name, rax,rcx,rdx,rbx,rsp,rbp,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15",
    "\\integer \\name",
    ".set at, at + 8",
    ".endr",
    ".irp number, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
    "\\vector \\number",
    ".set at, at + 32",
    ".endr",
    ".endm",
    ".macro load_integer name; movq {state}+at(%rip), %\\name; .endm",
    ".macro load_vector number; vmovdqu {state}+at(%rip), %ymm\\number; .endm",
    ".macro store_integer name; movq %\\name, {state}+at(%rip); .endm",
    ".macro store_vector number; vmovdqu %ymm\\number, {state}+at(%rip); .endm",
    ".globl trial_enter, trial_jumped, trial_went_on",
    "trial_enter:",
    ".irp name, rbx,rbp,r12,r13,r14,r15; pushq %\\name; .endr",
    "movq %rsp, {state}+{stack}(%rip)",
    "pushq {state}+{flags}(%rip)",
    "popfq",
    "each_register load_integer, load_vector",
    "jmp *{state}+{code}(%rip)",
    "trial_jumped:",
    "movq $1, {state}+{has_jumped}(%rip)",
    "trial_went_on:",
    "each_register store_integer, store_vector",
    "movq {state}+{stack}(%rip), %rsp",
    "pushfq",
    "popq {state}+{flags}(%rip)",
    ".irp name, r15,r14,r13,r12,rbp,rbx; popq %\\name; .endr",
    "vzeroupper",
    "ret",
    state = sym STATE,
    flags = const std::mem::offset_of!(State, flags),
    has_jumped = const std::mem::offset_of!(State, has_jumped),
    code = const std::mem::offset_of!(State, code),
    stack = const std::mem::offset_of!(State, stack),
    options(att_syntax),
);

unsafe extern "C" {
    fn trial_enter();
    fn trial_jumped();
    fn trial_went_on();
}

/// A page of code, a page of data, and a page that faults.
pub(super) struct Hardware(&'static mut [u8]);

impl Hardware {
    pub(super) fn new() -> Hardware {
        let rights = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: the mapping is new, and stays for good.
        unsafe {
            let start = libc::mmap(std::ptr::null_mut(), 3 * PAGE, rights, kind, -1, 0);
            assert_ne!(start, libc::MAP_FAILED);
            assert_eq!(libc::mprotect(start.add(2 * PAGE), PAGE, libc::PROT_NONE), 0);
            Hardware(std::slice::from_raw_parts_mut(start.cast(), 2 * PAGE))
        }
    }

    /// The last bytes before the page that faults.
    pub(super) fn data(&mut self) -> &mut [u8] {
        &mut self.0[2 * PAGE - 128..]
    }

    /// Makes `bytes` the instruction to run. Gives the address that it may jump to.
    pub(super) fn load(&mut self, bytes: &[u8]) -> u64 {
        let jump = |to: unsafe extern "C" fn()| {
            [&[0xFF, 0x25, 0, 0, 0, 0][..], &(to as usize).to_le_bytes()].concat()
        };
        let mut code = [bytes, &jump(trial_went_on)].concat();
        code.resize(bytes.len() + usize::from(JUMP), 0xCC);
        let target = self.start() + code.len() as u64;
        code.extend(jump(trial_jumped));
        self.0[..code.len()].copy_from_slice(&code);
        target
    }

    pub(super) fn start(&self) -> u64 {
        self.0.as_ptr() as u64
    }

    /// # Safety
    /// With this `state`, and `gs` starting at `segment`, the instruction may reach only the data.
    /// No other thread may be here.
    pub(super) unsafe fn run(&mut self, state: State, segment: Option<u64>) -> State {
        const SET_GS: usize = 0x1001;
        // SAFETY: the caller answers for the instruction, and nothing else uses `gs` or the state.
        unsafe {
            if let Some(segment) = segment {
                assert_eq!(libc::syscall(libc::SYS_arch_prctl, SET_GS, segment), 0);
            }
            STATE = State { code: self.0.as_mut_ptr() as usize, ..state };
            trial_enter();
            STATE
        }
    }
}
