//! The little that the runtime must share with C: its heap and its streams. They are declared here
//! because the standalone object is built without Cargo, and so without the `libc` crate.
//!
//! An export of one of these names would take its place, so `floey_base::c_name` lists them all.

#[link(name = "c")]
unsafe extern "C" {
    pub(super) static environ: *const *const core::ffi::c_char;
    pub(super) static stdin: *mut u8;
    pub(super) static stdout: *mut u8;

    pub(super) safe fn __errno_location() -> *mut i32;
    pub(super) safe fn malloc(size: usize) -> *mut u8;
    pub(super) fn strtod(text: *const u8, end: *mut *const u8) -> f64;
    pub(super) fn strtof(text: *const u8, end: *mut *const u8) -> f32;
    pub(super) fn free(region: *mut u8);
    pub(super) fn fwrite(bytes: *const u8, size: usize, count: usize, file: *mut u8) -> usize;
    pub(super) fn fflush(file: *mut u8) -> i32;
    pub(super) fn fgetc(file: *mut u8) -> i32;
    pub(super) fn ferror(file: *mut u8) -> i32;
    pub(super) fn clearerr(file: *mut u8);
    pub(super) safe fn getauxval(key: usize) -> usize;
    pub(super) fn exit(status: i32) -> !;
}
