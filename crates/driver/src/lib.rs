#![doc = include_str!("../README.md")]

pub mod backend;
#[cfg(feature = "cli")]
mod cli;
mod comparison;
mod compilation;
mod error;
#[cfg(feature = "cli")]
mod explain;
mod input;
mod manager;
#[cfg(feature = "cli")]
mod measure;
pub mod optimizer;
mod pipeline;

pub use comparison::{Comparison, Difference, compare_programs};
pub use compilation::{Options, Snapshot, Step, Summary, Target};
pub use error::{Error, Reproducer};
pub use input::{Code, Files, Format, Input};
pub use pipeline::Pipeline;
pub use {
    floey_base as base, floey_dataflow as dataflow, floey_object as object, floey_rtl as rtl,
    floey_tree as tree,
};
