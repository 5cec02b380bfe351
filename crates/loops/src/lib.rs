#![doc = include_str!("../README.md")]

mod induction;
mod rotate;
mod unroll;

pub use induction::induction;
pub use rotate::rotate;
pub use unroll::unroll;
