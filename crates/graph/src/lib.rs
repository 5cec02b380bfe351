#![doc = include_str!("../README.md")]

mod dominators;
mod edges;
mod loops;

pub use dominators::Dominators;
pub use edges::{Edges, Graph};
pub use loops::LoopNest;

/// "No node", in tables that hold 32-bit node numbers.
const NONE: u32 = u32::MAX;

#[inline]
fn present(node: u32) -> Option<usize> {
    (node != NONE).then_some(node as usize)
}
