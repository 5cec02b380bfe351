#![doc = include_str!("../README.md")]

mod call;
mod compare;
mod host;
mod memory;
mod numbers;
mod outcome;
mod rtl;
mod start;
mod tree;

pub use call::Call;
pub use compare::{Disagreement, Excerpt, Runs, compare_rtl_runs, compare_tree_runs};
pub use host::Host;
pub use outcome::{BadArguments, Fault, Outcome, Run, Stop};
pub use rtl::RtlInterpreter;
pub use tree::Interpreter;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_rtl, floey_tree};
