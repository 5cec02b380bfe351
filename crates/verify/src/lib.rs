#![doc = include_str!("../README.md")]

pub mod rtl;
pub mod tree;
mod verdict;

pub use verdict::{Objection, Verdict};
