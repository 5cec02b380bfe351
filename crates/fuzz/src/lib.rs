#![doc = include_str!("../README.md")]

mod behaviour;
mod native;
mod passes;
mod rtl_mutants;

pub use behaviour::{Behaviour, read};
pub use native::{AS_COMPILER, try_native};
pub use passes::{Depth, try_passes};
pub use rtl_mutants::mutate_rtl;

/// A trial's outcome: nothing, or what went wrong, in words.
pub type Trial<T = ()> = Result<T, String>;
