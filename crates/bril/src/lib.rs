#![doc = include_str!("../README.md")]

mod export;
mod import;
mod module;
mod opcode;
mod parse;
mod write;

pub use export::export;
pub use import::{Loaded, import};
pub use module::{Import, Module};
pub use parse::parse;
