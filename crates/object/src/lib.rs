#![doc = include_str!("../README.md")]

mod architecture;
mod bundle;
mod description;
mod dwarf;
mod elf;
mod encoded;
mod globals;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "generated code is mapped and entered here")]
mod image;
mod layout;
mod listing;
mod module;
mod names;
mod start;
mod symbol;

pub use architecture::Architecture;
pub use elf::{ObjectError, ObjectOptions};
pub use encoded::{Encoded, Hints, Import, Reference, Referent, Unwind};
#[cfg(target_os = "linux")]
pub use image::{Image, Libraries, LoadError};
pub use layout::Layout;
pub use listing::{Listing, listing};
pub use module::{Code, Link, Module, Part};
pub use start::Start;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_rtl};
