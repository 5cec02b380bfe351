#![doc = include_str!("../README.md")]

mod candidates;
mod factor;
mod first_iterations;
mod history;
mod invariant;
mod repeat;
mod sink;
mod thread;

pub use factor::factor;
pub use first_iterations::peel_first_iterations;
pub use invariant::{hoist, peel, split, unswitch};
pub use repeat::repeat;
pub use sink::sink;
pub use thread::thread;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
