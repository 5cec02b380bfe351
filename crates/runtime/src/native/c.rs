//! The few things needed from the C library of x86-64 Linux. They are declared here because the
//! standalone object is built without Cargo, and so without the `libc` crate.

pub(super) const EINTR: i32 = 4;
pub(super) const EAGAIN: i32 = 11;
pub(super) const EPIPE: i32 = 32;

pub(super) const SIGINT: i32 = 2;
pub(super) const SIGBUS: i32 = 7;
pub(super) const SIGSEGV: i32 = 11;
pub(super) const SIGPIPE: i32 = 13;
pub(super) const SIGTERM: i32 = 15;
pub(super) const SIG_IGN: usize = 1;
pub(super) const SA_SIGINFO_ONSTACK_RESETHAND: u32 = 0x8800_0004;

pub(super) const PROT_NONE: i32 = 0;
pub(super) const PROT_READ_WRITE: i32 = 3;
pub(super) const MAP_PRIVATE_ANONYMOUS_NORESERVE: i32 = 0x4022;
pub(super) const MAP_FAILED: usize = usize::MAX;
pub(super) const MADV_HUGEPAGE: i32 = 14;

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(super) struct SignalAction {
    pub handler: usize,
    pub mask: [u64; 16],
    pub flags: u32,
    pub restorer: usize,
}

#[repr(C)]
#[derive(Default)]
pub(super) struct SignalStack {
    pub start: usize,
    pub flags: i32,
    pub size: usize,
}

#[repr(C)]
pub(super) struct SignalInfo {
    header: [i32; 4],
    pub address: usize,
}

#[link(name = "c")]
unsafe extern "C" {
    pub(super) static stdout: *mut u8;

    pub(super) safe fn __errno_location() -> *mut i32;
    pub(super) safe fn isatty(file: i32) -> i32;
    pub(super) safe fn _exit(status: i32) -> !;
    pub(super) safe fn raise(signal: i32) -> i32;
    pub(super) safe fn malloc(size: usize) -> *mut u8;
    pub(super) fn strtod(text: *const u8, end: *mut *const u8) -> f64;
    pub(super) fn realloc(region: *mut u8, size: usize) -> *mut u8;
    pub(super) fn free(region: *mut u8);
    pub(super) fn write(file: i32, bytes: *const u8, length: usize) -> isize;
    pub(super) fn fwrite(bytes: *const u8, size: usize, count: usize, file: *mut u8) -> usize;
    pub(super) fn fflush(file: *mut u8) -> i32;
    pub(super) fn mmap(
        at: usize,
        size: usize,
        access: i32,
        flags: i32,
        file: i32,
        offset: i64,
    ) -> usize;
    pub(super) fn munmap(at: usize, size: usize) -> i32;
    pub(super) fn mprotect(at: usize, size: usize, access: i32) -> i32;
    pub(super) fn madvise(at: usize, size: usize, advice: i32) -> i32;
    pub(super) fn sigaction(signal: i32, new: *const SignalAction, old: *mut SignalAction) -> i32;
    pub(super) fn sigaltstack(new: *const SignalStack, old: *mut SignalStack) -> i32;
}
