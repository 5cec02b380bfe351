#![doc = include_str!("../README.md")]

pub mod lower;
pub mod rtl;
pub mod tree;
mod verdict;

pub use verdict::{Objection, Verdict};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_rtl, floey_tree};
