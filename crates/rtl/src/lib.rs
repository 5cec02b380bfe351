#![doc = include_str!("../README.md")]

mod builder;
pub mod certificate;
mod check;
mod contents;
mod instr;
mod intrinsic;
mod machine;
mod operator;
mod parse;
mod print;
mod program;
mod reg;
mod routine;
mod translation;
mod vector;
mod widths;
mod witness;
mod x86_64;

pub use builder::Builder;
pub use check::{Fault, IllFormed, check, check_function};
pub use contents::Contents;
pub use instr::{Base, Callee, Instr, Mode, Op, Operand, Operands, Width};
pub use intrinsic::Intrinsic;
pub use machine::{CallRules, Constraints, Convention, Machine, Tie};
pub use operator::{Binary, Cond, Unary};
pub use parse::parse;
pub use print::Printer;
pub use program::{
    Block, BlockId, Constructor, DataId, DataType, Extern, ExternId, FuncId, Function, Global,
    GlobalId, Main, Program, Scalar, Type,
};
pub use reg::{Class, Kind, Reg, RegSet};
pub use routine::Routine;
pub use translation::{Correspondence, Role, Translation};
pub use vector::{Lanewise, Vector};
pub use widths::Widths;
pub use witness::{Shortcut, Witness};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_graph, smallvec};
