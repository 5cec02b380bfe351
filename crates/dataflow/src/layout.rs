//! Block layout: renumbers the blocks in the order that machine code should have.
//!
//! The likelier target of each branch follows it, each loop is one stretch, and cold blocks come
//! last. A loop that tests at its top is turned so that each trip takes only one branch:
//!
//! ```text
//! b1: branch lt r0, r1 -> b2, b3            jump b2
//! b2: …;  jump b1                     →     b1: …
//! b3:                                       b2: branch lt r0, r1 -> b1, b3
//! ```

use floey_base::Id;
use floey_rtl::{BlockId, Function, Op, Witness};

use crate::deadcode::thread_jumps;
use crate::shape::Shape;

/// Runs the pass, before or after allocation. Jumps to jumps and unreachable blocks go too.
pub fn lay_out(function: &mut Function) -> Witness {
    if function.blocks.len() == 1 {
        return Witness::SameBlocks;
    }
    thread_jumps(function);
    // The search puts a block's last successor first, so the order of a branch's targets decides.
    let plain = Shape::new(function);
    let shape = Shape::new(&Preferred { function, shape: &plain });
    let mut order = Vec::with_capacity(function.blocks.len());
    for node in shape.edges.order() {
        match shape.loops.depth(node) {
            0 => order.push(node),
            1 if shape.loops.is_header(node) => order.extend(shape.loops.members(node)),
            _ => {}
        }
    }
    let is_warm = |&node: &usize| node == 0 || !function[BlockId::new(node)].cold;
    let (mut order, cold): (Vec<usize>, Vec<usize>) = order.into_iter().partition(is_warm);
    rotate_loops(function, &shape, &mut order);
    Witness::Origins(function.keep_blocks(order.into_iter().chain(cold).map(BlockId::new)))
}

/// Where an innermost loop ends in a jump to its header, moves its last test of whether to leave,
/// and the blocks before that, to the end.
fn rotate_loops(function: &Function, shape: &Shape, order: &mut [usize]) {
    let block = |node| &function[BlockId::new(node)];
    let loops = &shape.loops;
    for stretch in order.chunk_by_mut(|&a, &b| loops.innermost(a) == loops.innermost(b)) {
        let (header, last) = (stretch[0], block(stretch[stretch.len() - 1]));
        let leaves = |&node: &usize| {
            block(node).targets.iter().any(|target| !loops.contains(header, target.index()))
        };
        if loops.is_header(header)
            && last.end().op == Op::Jump
            && last.targets[0].index() == header
            && let Some(test) = stretch.iter().rposition(leaves)
        {
            stretch.rotate_left(test + 1);
        }
    }
}

/// A function's graph, with the likelier target of each branch last.
struct Preferred<'a> {
    function: &'a Function,
    shape: &'a Shape,
}

impl floey_graph::Graph for Preferred<'_> {
    fn node_count(&self) -> usize {
        self.function.blocks.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let targets = &self.function[BlockId::new(node)].targets;
        let odds = |at: usize| self.shape.odds(self.function, node, targets[at]);
        let reversed = targets.len() != 2 || odds(0) >= odds(1);
        let position = move |at| if reversed { targets.len() - 1 - at } else { at };
        (0..targets.len()).map(move |at| targets[position(at)].index())
    }
}
