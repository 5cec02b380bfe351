#![doc = include_str!("../README.md")]

mod algebra;
mod cells;
mod dead_stores;
mod facts;
mod identities;
mod integer_identities;
mod interval;
mod matching;
mod outline;
mod ranges;

pub use algebra::algebra;
pub use cells::cells;
pub use dead_stores::dead_stores;
pub use identities::identities;
pub use ranges::ranges;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
