//! Gives each arm of an interpreter's loop its own copy of the dispatch. That saves a jump for each step,
//! and the processor predicts each copy's table jump from the arm that it ends.
//!
//! ```text
//! b1: r1 = load1 [r0];  switch r1 -> b2, b3            b2: …;  r1 = load1 [r0];  switch r1 -> b2, b3
//! b2: …;  jump b1                                →     b3: …;  r1 = load1 [r0];  switch r1 -> b2, b3
//! b3: …;  jump b1
//! ```
//!
//! The loop then has no single header, so this comes after every pass that looks for loops.

use floey_base::{Id, IdVec};
use floey_graph::LoopNest;
use floey_rtl::{Block, BlockId, Function, Op, Witness};
use smallvec::{SmallVec, smallvec};

use crate::shape::Shape;

/// A dispatch is at most so many blocks and instructions, and ends in a table of at least so many entries.
const MOST_BLOCKS: usize = 4;
const LONGEST: usize = 20;
const SMALLEST_TABLE: usize = 8;
/// The copies of all tables may have so many entries for each instruction of the function.
const ENTRIES_PER_INSTRUCTION: usize = 16;

type Path = SmallVec<[BlockId; MOST_BLOCKS]>;

/// Runs the pass. It keeps the order of the blocks, and at most doubles their instructions.
pub fn copy_dispatch(function: &mut Function) -> Witness {
    if function.blocks.values().iter().all(|block| block.targets.len() < SMALLEST_TABLE) {
        return Witness::SameBlocks;
    }
    let copies = copies(function);
    let mut origins: IdVec<BlockId, BlockId> = function.blocks.ids().collect();
    let mut order = Vec::with_capacity(copies.len());
    for (mut last, path) in (0..).map(BlockId::new).zip(copies) {
        order.push(last);
        for (original, block) in path {
            let copy = function.blocks.push(block);
            let targets = function[last].targets.iter_mut();
            targets.filter(|target| **target == original).for_each(|target| *target = copy);
            origins.push(original);
            order.push(copy);
            last = copy;
        }
    }
    let kept = function.keep_blocks(order.into_iter());
    Witness::Origins(kept.into_iter().map(|block| Some(origins[block?])).collect())
}

/// For each block, the copies that are to follow it, each with the block that it copies.
fn copies(function: &Function) -> Vec<Vec<(BlockId, Block)>> {
    let loops = Shape::new(function).loops;
    let mut instructions = function.instrs().count();
    let mut entries = ENTRIES_PER_INSTRUCTION * instructions;
    let mut copy = |id: BlockId| {
        let path = dispatch_after(function, &loops, id)?;
        let length: usize = path.iter().map(|&block| function[block].instrs.len()).sum();
        let table = function[*path.last()?].targets.len();
        (instructions, entries) = (instructions.checked_sub(length)?, entries.checked_sub(table)?);
        Some(path.into_iter().map(|block| (block, function[block].clone())).collect())
    };
    function.blocks.ids().map(|id| copy(id).unwrap_or_default()).collect()
}

/// The dispatch that `id` jumps back to, if it ends an arm of the dispatch's loop.
fn dispatch_after(function: &Function, loops: &LoopNest, id: BlockId) -> Option<Path> {
    let arm = &function[id];
    if arm.end().op != Op::Jump || arm.cold || arm.targets[0].index() == id.index() + 1 {
        return None;
    }
    let path = path_to_table(function, arm.targets[0], MOST_BLOCKS, LONGEST)?;
    let header = loops.innermost(path.last()?.index())?;
    (path.contains(&BlockId::new(header)) && loops.contains(header, id.index())).then_some(path)
}

/// The blocks from `start` to a large switch, if they are within these limits and call nothing.
fn path_to_table(
    function: &Function,
    start: BlockId,
    blocks: usize,
    instructions: usize,
) -> Option<Path> {
    let block = &function[start];
    let (blocks, instructions) =
        (blocks.checked_sub(1)?, instructions.checked_sub(block.instrs.len())?);
    if block.cold || block.instrs.iter().any(|instr| instr.op.calls_and_returns()) {
        return None;
    } else if block.end().op == Op::Switch {
        return (block.targets.len() >= SMALLEST_TABLE).then(|| smallvec![start]);
    }
    let mut path = block
        .targets
        .iter()
        .find_map(|&next| path_to_table(function, next, blocks, instructions))?;
    path.insert(0, start);
    Some(path)
}
