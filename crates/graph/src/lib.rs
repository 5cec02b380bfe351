#![doc = include_str!("../README.md")]

mod components;
mod dominators;
mod edges;
mod frequency;
mod joins;
mod lattice;
mod loops;
mod shared;
mod solver;

pub use components::Components;
pub use dominators::Dominators;
pub use edges::{Edges, Graph};
pub use frequency::frequencies;
pub use joins::Joins;
pub use lattice::{BitSet, Facts, Flat, Lattice, RegisterMap};
pub use loops::LoopNest;
pub use shared::{SharedMap, SharedSet};
pub use solver::{Analysis, Direction, SolveError, Violation, check_solution, solve};

/// "No node", in tables that hold 32-bit node numbers.
const NONE: u32 = u32::MAX;

#[inline]
fn present(node: u32) -> Option<usize> {
    (node != NONE).then_some(node as usize)
}
