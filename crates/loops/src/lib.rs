#![doc = include_str!("../README.md")]

mod induction;
mod rotate;
mod unroll;

pub use induction::induction;
pub use rotate::rotate;
pub use unroll::unroll;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
