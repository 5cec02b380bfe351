#![doc = include_str!("../README.md")]

mod bril;
mod choices;
mod floey;
mod loops;
mod rtl;
mod surgery;

pub use bril::bril_program;
pub use choices::{Choices, shrink};
pub use floey::{Features, floey_program};
pub use loops::loop_program;
pub use rtl::rtl_program;
pub use surgery::surgery_program;

/// The seeds that a property test tries: the `usual` number, or as many as `FLOEY_SEEDS` says.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let asked = std::env::var("FLOEY_SEEDS").ok();
    0..asked.map_or(usual, |count| count.parse().expect("`FLOEY_SEEDS` is a number"))
}

/// A program and inputs for it.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Its source.
    pub text: String,
    /// Several lists of arguments for its main function.
    pub runs: Vec<Vec<String>>,
}
