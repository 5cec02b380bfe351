//! The little that the runtime must share with C: its heap and its streams. They are declared here
//! because the standalone object is built without Cargo, and so without the `libc` crate.
//!
//! An export of one of these names would take its place, so `floey_base::c_name` lists them all. Those that
//! the first release left free for exports are reached by glibc's reserved names for them.

#[link(name = "c")]
unsafe extern "C" {
    pub(super) static environ: *const *const core::ffi::c_char;
    pub(super) static stdin: *mut u8;
    pub(super) static stdout: *mut u8;

    pub(super) safe fn __errno_location() -> *mut i32;
    pub(super) safe fn malloc(size: usize) -> *mut u8;
    pub(super) fn strtod(text: *const u8, end: *mut *const u8) -> f64;
    #[cfg_attr(target_env = "gnu", link_name = "__strtof_internal")]
    fn strtof(text: *const u8, end: *mut *const u8, groups_digits: i32) -> f32;
    pub(super) fn free(region: *mut u8);
    pub(super) fn fwrite(bytes: *const u8, size: usize, count: usize, file: *mut u8) -> usize;
    pub(super) fn fflush(file: *mut u8) -> i32;
    #[cfg_attr(target_env = "gnu", link_name = "_IO_getc")]
    pub(super) fn fgetc(file: *mut u8) -> i32;
    pub(super) fn ferror(file: *mut u8) -> i32;
    #[cfg_attr(target_env = "gnu", link_name = "__getauxval")]
    pub(super) safe fn getauxval(key: usize) -> usize;
    #[cfg(not(target_env = "gnu"))]
    pub(super) fn clearerr(file: *mut u8);
    pub(super) fn __cxa_finalize(library: *const u8);
}

/// # Safety
/// As for C's `strtof`.
pub(super) unsafe extern "C" fn read_single(text: *const u8, end: *mut *const u8) -> f32 {
    // SAFETY: the caller answers for the arguments.
    unsafe { strtof(text, end, 0) }
}

/// # Safety
/// `file` must be a stream of the C library.
#[cfg(target_env = "gnu")]
pub(super) unsafe fn clearerr(file: *mut u8) {
    const END_AND_ERROR: i32 = 0x30;
    // SAFETY: glibc's `FILE` starts with its flags.
    unsafe { *file.cast::<i32>() &= !END_AND_ERROR };
}
