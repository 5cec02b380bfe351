#![doc = include_str!("../README.md")]

pub mod backend;
#[cfg(feature = "cli")]
mod cli;
mod comparison;
mod compilation;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub mod embed;
mod error;
#[cfg(feature = "cli")]
mod explain;
mod input;
mod manager;
#[cfg(feature = "cli")]
mod measure;
pub mod optimizer;
mod pipeline;
#[cfg(feature = "cli")]
mod wasi;

pub use comparison::{Comparison, Difference, compare_programs};
pub use compilation::{Cpu, Options, Snapshot, Step, Summary, Target};
pub use error::{Error, Reproducer};
pub use input::{Code, Files, Format, Input};
pub use pipeline::Pipeline;
pub use {floey_base as base, floey_dataflow as dataflow, floey_rtl as rtl, floey_tree as tree};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {
    floey_base, floey_dataflow, floey_object, floey_rtl, floey_runtime, floey_tree, floey_verify,
    floey_wasm, floey_x64,
};
