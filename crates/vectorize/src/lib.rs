#![doc = include_str!("../README.md")]

mod body;
mod choices;
mod code;
mod guards;
mod lanes;
mod linear;
mod path;
mod plan;
mod reader;
mod reduction;
mod rounds;
mod sum;

pub use plan::vectorize;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_rtl};
