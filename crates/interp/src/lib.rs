#![doc = include_str!("../README.md")]

mod compare;
mod memory;
mod outcome;
mod rtl;
mod start;
mod tree;

pub use compare::{Disagreement, Excerpt, Runs, compare_rtl_runs, compare_tree_runs};
pub use outcome::{BadArguments, Fault, Outcome, Run};
pub use rtl::RtlInterpreter;
pub use tree::Interpreter;
