#![doc = include_str!("../README.md")]

pub mod tree;
mod verdict;

pub use verdict::{Objection, Verdict};
