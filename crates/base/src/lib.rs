#![doc = include_str!("../README.md")]

pub mod c_name;
mod decode;
mod diagnostic;
mod effect;
mod id;
mod id_set;
pub mod identity;
mod instruction_set;
mod limit;
mod literal;
mod name;
mod prim;
mod remark;
mod report;
mod source;
mod span;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use effect::Effect;
pub use id::{Id, IdVec};
pub use id_set::IdSet;
pub use instruction_set::InstructionSet;
pub use limit::Limit;
pub use literal::Literal;
pub use name::{Name, Names};
pub use prim::{Comparison, Failure, Notation, Order, Prim, Sort};
pub use remark::{Obstacle, Remark, Remarks};
pub use report::{Report, printable};
pub use source::{Location, SourceFile, Sources, is_blank};
pub use span::Span;
