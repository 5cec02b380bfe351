//! WASI's error numbers.

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Error(pub u16);

pub(super) const AGAIN: Error = Error(6);
pub(super) const BADF: Error = Error(8);
pub(super) const FAULT: Error = Error(21);
pub(super) const INTR: Error = Error(27);
pub(super) const INVAL: Error = Error(28);
const IO: Error = Error(29);
pub(super) const MFILE: Error = Error(33);
pub(super) const NAMETOOLONG: Error = Error(37);
pub(super) const NOENT: Error = Error(44);
pub(super) const NOSYS: Error = Error(52);
pub(super) const NOTDIR: Error = Error(54);
pub(super) const NOTSUP: Error = Error(58);
pub(super) const PERM: Error = Error(63);
pub(super) const SPIPE: Error = Error(70);
pub(super) const XDEV: Error = Error(75);

/// Linux's number for each of WASI's errors, from 1 up. WASI lists them by name, from `E2BIG` to `EXDEV`.
const FROM_LINUX: [u8; 75] = [
    7, 13, 98, 99, 97, 11, 114, 9, 74, 16, 125, 10, 103, 111, 104, 35, 89, 33, 122, 17, 14, 27,
    113, 43, 84, 115, 4, 22, 5, 106, 21, 40, 24, 31, 90, 72, 36, 100, 102, 101, 23, 105, 19, 2, 8,
    37, 67, 12, 42, 92, 28, 38, 107, 20, 39, 131, 88, 95, 25, 6, 75, 130, 1, 32, 71, 93, 91, 34,
    30, 29, 3, 116, 110, 26, 18,
];

impl Error {
    pub(super) fn from_linux(errno: i32) -> Error {
        FROM_LINUX
            .iter()
            .position(|&it| i32::from(it) == errno)
            .map_or(IO, |at| Error(at as u16 + 1))
    }
}
