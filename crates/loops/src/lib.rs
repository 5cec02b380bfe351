#![doc = include_str!("../README.md")]

mod closed_form;
mod induction;
mod recurrence;
mod rotate;
mod trip_count;
mod unroll;

pub use closed_form::close_loops;
pub use induction::induction;
pub use rotate::rotate;
pub use unroll::unroll;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
