//! Dead code removal: unused results, moves of a register to itself, no-ops, jumps to jumps and
//! unreachable blocks. It works before and after allocation.
//!
//! ```text
//! b0: r1 = add r0, 1;  r2 = mul r1, r1;  jump b1            b0: jump b1
//! b1: jump b2                                         →     b1: return r0
//! b2: return r0
//! ```

use floey_base::{Id, IdVec};
use floey_graph::Edges;
use floey_rtl::{BlockId, Function, Op, Witness};

use crate::liveness::Needed;

/// Runs the pass.
pub fn remove_dead_code(function: &mut Function) -> Witness {
    let mut useless = Needed::useless_instructions(function);
    for block in function.blocks.values_mut() {
        block.instrs.retain(|_| useless.pop() == Some(false));
    }
    thread_jumps(function);
    Witness::Origins(remove_unreachable(function))
}

/// Makes each edge to a block that only jumps go where that leads.
pub(crate) fn thread_jumps(function: &mut Function) {
    let mut ends: IdVec<BlockId, Option<BlockId>> = IdVec::filled(None, function.blocks.len());
    let mut chain = Vec::new();
    for start in function.blocks.ids() {
        let mut at = start;
        // A block on the chain ends at itself for now, which is where a cycle of jumps stops.
        while ends[at].is_none() {
            ends[at] = Some(at);
            if function[at].instrs[0].op == Op::Jump {
                chain.push(at);
                at = function[at].targets[0];
            }
        }
        let end = ends[at];
        chain.drain(..).for_each(|block| ends[block] = end);
    }
    for target in function.blocks.values_mut().iter_mut().flat_map(|block| &mut block.targets) {
        *target = ends[*target].unwrap_or(*target);
    }
}

/// Keeps the order of the other blocks, and returns the former number of each.
pub(crate) fn remove_unreachable(function: &mut Function) -> Vec<Option<BlockId>> {
    let edges = Edges::new(function);
    let reached = function.blocks.ids().filter(|block| edges.position(block.index()).is_some());
    function.keep_blocks(reached)
}
