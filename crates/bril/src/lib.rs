#![doc = include_str!("../README.md")]

mod export;
mod import;
mod module;
mod opcode;
mod parse;
mod rewrite;
mod write;

pub use export::export;
pub use import::{Checked, Loaded, check, import};
pub use module::{Import, Module};
pub use parse::parse;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
