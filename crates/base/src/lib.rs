#![doc = include_str!("../README.md")]

mod effect;
mod id;
mod name;
mod prim;
mod remark;
mod span;

pub use effect::Effect;
pub use id::{Id, IdVec};
pub use name::{Name, Names};
pub use prim::{Comparison, Failure, Notation, Prim, Sort};
pub use remark::{Obstacle, Remark, Remarks};
pub use span::Span;
