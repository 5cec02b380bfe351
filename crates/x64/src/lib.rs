#![doc = include_str!("../README.md")]

mod bundle;
mod description;
mod dwarf;
mod elf;
mod emit;
mod encode;
mod forms;
mod frame;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "generated code is mapped and entered here")]
mod image;
mod inst;
mod listing;
mod module;
mod operations;
mod start;
mod symbol;

pub use elf::{ObjectError, ObjectOptions};
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub use image::{Image, Libraries, LoadError};
pub use listing::listing;
pub use module::{Code, Module};
