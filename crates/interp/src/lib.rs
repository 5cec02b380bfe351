#![doc = include_str!("../README.md")]

mod memory;
mod outcome;
mod tree;

pub use outcome::{BadArguments, Fault, Outcome, Run};
pub use tree::Interpreter;
