//! System calls of x86-64 Linux. They bypass the C library, so that a program may export a function
//! called `write` or `poll` without taking over the runtime's own calls.

use core::arch::{asm, naked_asm};
use core::ptr::from_mut;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

/// An `errno`.
pub(super) type Errno = i32;

pub(super) const EINTR: Errno = 4;
pub(super) const EAGAIN: Errno = 11;
pub(super) const EPIPE: Errno = 32;

const READ: usize = 0;
const WRITE: usize = 1;
const OPEN: usize = 2;
const CLOSE: usize = 3;
const POLL: usize = 7;
const LSEEK: usize = 8;
const MMAP: usize = 9;
const MPROTECT: usize = 10;
const MUNMAP: usize = 11;
const SIGACTION: usize = 13;
const SIGPROCMASK: usize = 14;
const SIGRETURN: usize = 15;
const IOCTL: usize = 16;
const MADVISE: usize = 28;
const DUP2: usize = 33;
const SETITIMER: usize = 38;
const GETPID: usize = 39;
const KILL: usize = 62;
const FCNTL: usize = 72;
const GETRLIMIT: usize = 97;
const SIGALTSTACK: usize = 131;
const ARCH_PRCTL: usize = 158;
const EXIT_GROUP: usize = 231;

/// # Safety
/// Each argument that is an address must be valid for what the call does with it.
#[inline(always)]
pub(crate) unsafe fn call<const N: usize>(number: usize, args: [usize; N]) -> Result<usize, Errno> {
    let result: isize;
    let arg = |at: usize| args.get(at).copied().unwrap_or(0);
    // SAFETY: the caller answers for the arguments, and the kernel changes only these registers.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number => result,
            in("rdi") arg(0), in("rsi") arg(1), in("rdx") arg(2),
            in("r10") arg(3), in("r8") arg(4), in("r9") arg(5),
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    usize::try_from(result).map_err(|_| -result as Errno)
}

fn address<T>(value: &mut T) -> usize {
    from_mut(value) as usize
}

pub(super) fn exit(status: i32) -> ! {
    loop {
        // SAFETY: it takes no address.
        _ = unsafe { call(EXIT_GROUP, [status as usize]) };
    }
}

/// An open file.
#[derive(Clone, Copy)]
pub(super) struct File(usize);

pub(super) const STANDARD_INPUT: File = File(0);
pub(super) const STANDARD_OUTPUT: File = File(1);
pub(super) const STANDARD_ERROR: File = File(2);

const O_WRONLY: usize = 1;
const O_NOCTTY: usize = 0o400;
const O_NONBLOCK: usize = 0o4000;

impl File {
    /// Waits for room even if the file is non-blocking.
    pub(super) fn write_all(self, mut bytes: &[u8]) -> Result<(), Errno> {
        while !bytes.is_empty() {
            // SAFETY: the address and length are those of a slice.
            match unsafe { call(WRITE, [self.0, bytes.as_ptr() as usize, bytes.len()]) } {
                Ok(written) => bytes = bytes.get(written..).unwrap_or_default(),
                Err(EINTR) => {}
                Err(EAGAIN) => self.wait_for_room(),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// # Safety
    /// `to` must have room for `count` bytes.
    pub(super) unsafe fn read(self, to: *mut u8, count: usize) -> Result<usize, Errno> {
        // SAFETY: the caller answers for the room.
        unsafe { call(READ, [self.0, to as usize, count]) }
    }

    pub(super) fn wait_for_bytes(self) {
        const POLLIN: i16 = 1;
        while self.poll(POLLIN, -1) == Err(EINTR) {}
    }

    pub(super) fn wait_for_room(self) {
        const POLLOUT: i16 = 4;
        while self.poll(POLLOUT, -1) == Err(EINTR) {}
    }

    /// Whether it is a pipe or socket whose other end is closed.
    pub(super) fn is_broken(self) -> bool {
        const POLLERR_POLLHUP: i16 = 8 | 16;
        self.poll(0, 0).is_ok_and(|events| events & POLLERR_POLLHUP != 0)
    }

    fn poll(self, wanted: i16, milliseconds: isize) -> Result<i16, Errno> {
        #[repr(C)]
        struct Request {
            file: i32,
            wanted: i16,
            found: i16,
        }
        let mut request = Request { file: self.0 as i32, wanted, found: 0 };
        // SAFETY: there is one request at that address.
        unsafe { call(POLL, [address(&mut request), 1, milliseconds as usize]) }?;
        Ok(request.found)
    }

    pub(super) fn is_terminal(self) -> bool {
        const TCGETS: usize = 0x5401;
        let mut settings = core::mem::MaybeUninit::<[u64; 8]>::uninit();
        // SAFETY: a terminal's settings take fewer bytes than that.
        unsafe { call(IOCTL, [self.0, TCGETS, address(&mut settings)]) }.is_ok()
    }

    pub(super) fn is_non_blocking(self) -> bool {
        const F_GETFL: usize = 3;
        // SAFETY: it takes no address.
        unsafe { call(FCNTL, [self.0, F_GETFL]) }.is_ok_and(|flags| flags & O_NONBLOCK != 0)
    }
}

/// Opens a pipe or terminal on standard output anew, as blocking. Clearing the flag on the old
/// descriptor would change it for the other processes that share it. A socket cannot be reopened.
pub(super) fn reopen_output_as_blocking() {
    const SEEK_CUR: usize = 1;
    const F_SETFL: usize = 4;
    let (path, flags) = (c"/proc/self/fd/1".as_ptr() as usize, O_WRONLY | O_NOCTTY | O_NONBLOCK);
    // SAFETY: the only address is that of the path.
    unsafe {
        if call(LSEEK, [STANDARD_OUTPUT.0, 0, SEEK_CUR]).is_err()
            && let Ok(new) = call(OPEN, [path, flags])
        {
            _ = call(FCNTL, [new, F_SETFL, 0]).and_then(|_| call(DUP2, [new, STANDARD_OUTPUT.0]));
            _ = call(CLOSE, [new]);
        }
    }
}

const PROT_NONE: usize = 0;
const PROT_READ_WRITE: usize = 3;

/// Fresh pages that can be read and written, and cost nothing until they are. The first `guard`
/// bytes fault instead.
pub(super) fn map(guard: usize, size: usize) -> Option<usize> {
    let start = map_with(if guard == 0 { PROT_READ_WRITE } else { PROT_NONE }, guard + size)?;
    if guard > 0 && !open(start + guard, size) {
        // SAFETY: nothing knows the new mapping.
        unsafe { unmap(start, guard + size) };
        return None;
    }
    Some(start)
}

/// Addresses that fault until they are [opened](open). They start at a multiple of `alignment`.
pub(super) fn reserve(size: usize, alignment: usize) -> Option<usize> {
    let mapped = map_with(PROT_NONE, size + alignment)?;
    let start = mapped.next_multiple_of(alignment);
    // SAFETY: nothing knows the two ends of the new mapping.
    unsafe {
        unmap(mapped, start - mapped);
        unmap(start + size, mapped + alignment - start);
    }
    Some(start)
}

fn map_with(access: usize, size: usize) -> Option<usize> {
    const MAP_PRIVATE_ANONYMOUS_NORESERVE: usize = 0x4022;
    // SAFETY: this touches only the new mapping.
    unsafe { call(MMAP, [0, size, access, MAP_PRIVATE_ANONYMOUS_NORESERVE, usize::MAX, 0]) }.ok()
}

/// Lets pages that we have mapped be read and written, unless memory is short.
pub(super) fn open(start: usize, size: usize) -> bool {
    // SAFETY: this changes no contents, and takes no access away.
    unsafe { call(MPROTECT, [start, size, PROT_READ_WRITE]) }.is_ok()
}

/// Lets pages that we have mapped be run, and no longer be written.
///
/// # Safety
/// Nothing may write to them again.
pub(super) unsafe fn make_executable(start: usize, size: usize) -> bool {
    const PROT_READ_EXEC: usize = 5;
    // SAFETY: the caller answers for that.
    unsafe { call(MPROTECT, [start, size, PROT_READ_EXEC]) }.is_ok()
}

/// Gives the memory of these pages back. They stay mapped, and hold zeros.
///
/// # Safety
/// Nothing may need their contents.
pub(super) unsafe fn discard(start: usize, size: usize) {
    const MADV_DONTNEED: usize = 4;
    // SAFETY: the caller answers for that.
    _ = unsafe { call(MADVISE, [start, size, MADV_DONTNEED]) };
}

/// # Safety
/// Nothing may use those pages again.
pub(super) unsafe fn unmap(start: usize, size: usize) {
    // SAFETY: the caller answers for that.
    _ = unsafe { call(MUNMAP, [start, size]) };
}

pub(super) fn advise_huge_pages(start: usize, size: usize) {
    const MADV_HUGEPAGE: usize = 14;
    // SAFETY: this advice changes no contents.
    _ = unsafe { call(MADVISE, [start, size, MADV_HUGEPAGE]) };
}

/// The lower of `ulimit -v` and `ulimit -d`, in bytes.
pub(super) fn memory_limit() -> usize {
    const RLIMIT_DATA: usize = 2;
    const RLIMIT_AS: usize = 9;
    let limit = |resource| {
        let mut soft_and_hard = [usize::MAX; 2];
        // SAFETY: the kernel writes two words there.
        _ = unsafe { call(GETRLIMIT, [resource, address(&mut soft_and_hard)]) };
        soft_and_hard[0]
    };
    limit(RLIMIT_DATA).min(limit(RLIMIT_AS))
}

/// Where this thread's `gs` segment starts.
pub(super) fn segment() -> usize {
    const ARCH_GET_GS: usize = 0x1004;
    let mut start = 0;
    // SAFETY: the kernel allows the instruction, or writes one word there.
    unsafe {
        match has_segment_instructions() {
            true => asm!("rdgsbase {}", out(reg) start, options(nostack, nomem)),
            false => _ = call(ARCH_PRCTL, [ARCH_GET_GS, address(&mut start)]),
        }
    }
    start
}

pub(super) fn set_segment(start: usize) {
    const ARCH_SET_GS: usize = 0x1001;
    // SAFETY: the kernel allows the instruction, and neither C nor Rust uses `gs` on Linux.
    unsafe {
        match has_segment_instructions() {
            true => asm!("wrgsbase {}", in(reg) start, options(nostack)),
            false => _ = call(ARCH_PRCTL, [ARCH_SET_GS, start]),
        }
    }
}

/// Linux allows them from 5.9 on.
#[inline]
fn has_segment_instructions() -> bool {
    const AT_HWCAP2: usize = 26;
    const FSGSBASE: usize = 2;
    /// The answer is kept with the lowest bit set.
    static CAPABILITIES: AtomicUsize = AtomicUsize::new(0);
    if CAPABILITIES.load(Relaxed) == 0 {
        CAPABILITIES.store(super::c::getauxval(AT_HWCAP2) | 1, Relaxed);
    }
    CAPABILITIES.load(Relaxed) & FSGSBASE != 0
}

/// What the kernel tells a handler.
#[repr(C)]
pub(super) struct SignalInfo {
    number_and_errno: [i32; 2],
    code: i32,
    pub address: usize,
}

impl SignalInfo {
    /// Whether an instruction caused it. The same signal can also be sent.
    pub(super) fn is_fault(&self) -> bool {
        self.code > 0
    }
}

/// The state of the thread that a signal has interrupted, with which it goes on: C's `ucontext_t`.
#[repr(C)]
pub(super) struct Interrupted {
    header_and_registers: [usize; 13],
    pub first_argument: usize,
    registers: [usize; 6],
    pub stack: usize,
    pub instruction: usize,
    more_registers: [usize; 15],
    blocked: u64,
}

type Handler = extern "C" fn(i32, &SignalInfo, &mut Interrupted);

/// What happens when a signal comes.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Action {
    handler: usize,
    flags: usize,
    restorer: usize,
    mask: u64,
}

impl Action {
    pub(super) const DEFAULT: Action = Action { handler: 0, flags: 0, restorer: 0, mask: 0 };
    pub(super) const IGNORE: Action = Action { handler: 1, ..Action::DEFAULT };

    /// `handler` runs on the signal stack. If it returns, an interrupted system call goes on.
    pub(super) fn handle(handler: Handler) -> Action {
        const SA_SIGINFO_RESTORER_ONSTACK_RESTART: usize = 0x1C00_0004;
        #[unsafe(naked)]
        unsafe extern "C" fn restorer() {
            naked_asm!("mov rax, {}", "syscall", const SIGRETURN)
        }
        let (flags, restorer) = (SA_SIGINFO_RESTORER_ONSTACK_RESTART, restorer as *const ());
        Action { handler: handler as usize, flags, restorer: restorer as usize, mask: 0 }
    }

    pub(super) fn ignores(self) -> bool {
        self.handler == Action::IGNORE.handler
    }

    pub(super) fn is_handler(self) -> bool {
        self.handler > Action::IGNORE.handler
    }

    /// Whether it gives way to the default once it has been taken.
    pub(super) fn is_once(self) -> bool {
        const SA_RESETHAND: usize = 0x8000_0000;
        self.flags & SA_RESETHAND != 0
    }

    /// Calls its handler from another, with the signals blocked that it expects to be.
    ///
    /// # Safety
    /// It must have a handler, which was installed for `signal`.
    pub(super) unsafe fn take(self, signal: i32, info: &SignalInfo, interrupted: &mut Interrupted) {
        const SA_NODEFER: usize = 0x4000_0000;
        const SIG_SETMASK: usize = 2;
        let itself = u64::from(self.flags & SA_NODEFER == 0) << (signal - 1);
        let mut blocked = interrupted.blocked | self.mask | itself;
        // SAFETY: the only address is that of the set. A handler of one parameter ignores the others.
        unsafe {
            _ = call(SIGPROCMASK, [SIG_SETMASK, address(&mut blocked), 0, 8]);
            core::mem::transmute::<usize, Handler>(self.handler)(signal, info, interrupted);
        }
    }

    /// The action that `signal` has.
    pub(super) fn of(signal: i32) -> Action {
        let mut action = Action::DEFAULT;
        // SAFETY: the kernel writes an action there.
        _ = unsafe { call(SIGACTION, [signal as usize, 0, address(&mut action), 8]) };
        action
    }

    /// Gives the action that `signal` had before.
    pub(super) fn install(mut self, signal: i32) -> Action {
        let mut old = Action::DEFAULT;
        // SAFETY: both are actions, and a handler is either ours or one that was there before.
        _ = unsafe { call(SIGACTION, [signal as usize, address(&mut self), address(&mut old), 8]) };
        old
    }
}

/// Where handlers run.
#[repr(C)]
#[derive(Default)]
pub(super) struct SignalStack {
    pub start: usize,
    pub flags: i32,
    pub size: usize,
}

impl SignalStack {
    pub(super) const NONE: SignalStack = SignalStack { start: 0, flags: 2, size: 0 };

    /// The one that this thread has.
    pub(super) fn present() -> SignalStack {
        let mut present = SignalStack::default();
        // SAFETY: the kernel describes a stack there.
        _ = unsafe { call(SIGALTSTACK, [0, address(&mut present)]) };
        present
    }

    /// Gives the stack that handlers had before.
    ///
    /// # Safety
    /// The memory must stay mapped, and otherwise unused, until another stack is installed.
    pub(super) unsafe fn install(mut self) -> SignalStack {
        let mut old = SignalStack::default();
        // SAFETY: both describe stacks, and the caller answers for the new one.
        _ = unsafe { call(SIGALTSTACK, [address(&mut self), address(&mut old)]) };
        old
    }
}

/// Has `SIGALRM` sent after less than a second.
pub(super) fn set_alarm(microseconds: usize) {
    let mut interval_and_delay = [0, 0, 0, microseconds];
    // SAFETY: the kernel reads four words there.
    _ = unsafe { call(SETITIMER, [0, address(&mut interval_and_delay)]) };
}

/// Ends the process as `signal` does when it has no handler.
pub(super) fn die_of(signal: i32) -> ! {
    const SIG_UNBLOCK: usize = 1;
    Action::DEFAULT.install(signal);
    let mut set = 1_u64 << (signal - 1);
    // SAFETY: the only address is that of the set.
    unsafe {
        _ = call(SIGPROCMASK, [SIG_UNBLOCK, address(&mut set), 0, 8]);
        _ = call(GETPID, []).and_then(|process| call(KILL, [process, signal as usize]));
    }
    exit(128 + signal)
}
