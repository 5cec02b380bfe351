#![doc = include_str!("../README.md")]

pub mod analysis;
mod builder;
mod check;
mod choice;
mod code;
mod context;
pub mod edit;
mod effects;
mod flow;
mod function;
mod print;
mod program;
mod types;
mod usage;
mod witness;

pub use builder::{Builder, Mutable};
pub use check::{Malformed, check, check_function};
pub use choice::Choice;
pub use code::{Access, Assign, Atom, Atoms, End, Node, NodeId, Op, Var};
pub use context::{Budget, Context, Goal, Settings};
pub use effects::{CallGraph, Effects};
pub use flow::Flow;
pub use function::{BranchSpec, Function, Outcome, Variable};
pub use print::{print, print_function};
pub use program::{
    Array, ArrayId, Declarations, Dialect, Extern, ExternId, FuncId, LinearMemory, Program, Strings,
};
pub use types::{Constructor, Data, DataId, Type, TypeId, Types};
pub use witness::{CallSite, Origin, Witness};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_graph, hashbrown, smallvec};
