#![doc = include_str!("../README.md")]

mod behaviour;
mod native;
mod passes;
mod rtl_mutants;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod wasm;

pub use behaviour::{Behaviour, read};
pub use native::{AS_COMPILER, try_native};
pub use passes::{Depth, try_passes};
pub use rtl_mutants::mutate_rtl;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub use wasm::{try_wasm, wasm_module};

/// A trial's outcome: nothing, or what went wrong, in words.
pub type Trial<T = ()> = Result<T, String>;
