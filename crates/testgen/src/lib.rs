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

/// A program and inputs for it.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Its source.
    pub text: String,
    /// Several lists of arguments for its main function.
    pub runs: Vec<Vec<String>>,
}
