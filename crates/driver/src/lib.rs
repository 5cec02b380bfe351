#![doc = include_str!("../README.md")]

mod cli;
mod error;
mod input;
mod pipeline;

pub use error::{Error, Reproducer};
pub use input::{Code, Files, Format, Input};
pub use pipeline::Pipeline;
