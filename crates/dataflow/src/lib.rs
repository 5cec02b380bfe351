#![doc = include_str!("../README.md")]

mod analysis;
mod constprop;
mod cse;
mod deadcode;
mod dispatch;
mod dot;
mod layout;
mod liveness;
mod regalloc;
mod regions;
mod shape;

pub use analysis::{InstrAnalysis, Point, Results};
pub use constprop::{Constants, propagate_constants, propagate_constants_for};
pub use cse::eliminate_common_subexpressions;
pub use deadcode::remove_dead_code;
pub use dispatch::copy_dispatch;
pub use dot::{control_flow_dot, interference_dot};
pub use floey_graph::{
    Analysis, BitSet, Direction, Facts, Flat, Graph, Lattice, RegisterMap, SharedMap, SharedSet,
    SolveError, Violation, check_solution, solve,
};
pub use layout::lay_out;
pub use liveness::Liveness;
pub use regalloc::{
    AllocationError, Colouring, Interference, allocate, allocate_by_scan, allocate_with, colour,
};
pub use regions::localize_regions;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_graph, floey_rtl};
