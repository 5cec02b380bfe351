#![doc = include_str!("../README.md")]

mod arguments;
mod inline;
mod prune;
mod recursion;
mod splice;
mod unfold;

pub use arguments::arguments;
pub use inline::{inline, inline_values};
pub use prune::prune;
pub use recursion::recursion;
pub use unfold::unfold;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};
