#![doc = include_str!("../README.md")]

mod memory;
mod outcome;
mod rtl;
mod tree;

pub use outcome::{BadArguments, Fault, Outcome, Run};
pub use rtl::RtlInterpreter;
pub use tree::Interpreter;
