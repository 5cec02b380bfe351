#![doc = include_str!("../README.md")]

mod import;
mod module;
mod opcode;
mod parse;

pub use import::{Loaded, import};
pub use module::{Import, Module};
pub use parse::parse;
