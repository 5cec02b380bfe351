//! The ELF relocations of x86-64 that are used here, by their numbers in its ABI.

pub(crate) const ABSOLUTE_64: u32 = 1;
pub(crate) const PC32: u32 = 2;
pub(crate) const PLT32: u32 = 4;
pub(crate) const ABSOLUTE_32: u32 = 10;
/// The distance to a word that holds the symbol's address. The linker may go there directly.
pub(crate) const GOTPCRELX: u32 = 41;
