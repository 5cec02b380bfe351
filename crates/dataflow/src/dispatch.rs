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
use floey_rtl::{BlockId, Function, Op, Witness};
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
    let (loops, count) = (Shape::new(function).loops, function.blocks.len());
    let mut instructions = function.instrs().count();
    let mut entries = ENTRIES_PER_INSTRUCTION * instructions;
    let mut origins: IdVec<BlockId, BlockId> = function.blocks.ids().collect();
    let mut order = Vec::with_capacity(count);
    let jumps = |id: BlockId| {
        function[id].end().op == Op::Jump
            && !function[id].cold
            && function[id].targets[0].index() != id.index() + 1
    };
    let paths: Vec<Option<Path>> = function
        .blocks
        .ids()
        .map(|id| {
            let path = jumps(id).then(|| {
                path_to_table(function, function[id].targets[0], MOST_BLOCKS, LONGEST)
            })??;
            let is_arm = loops.innermost(path[path.len() - 1].index()).is_some_and(|header| {
                path.contains(&BlockId::new(header)) && loops.contains(header, id.index())
            });
            is_arm.then_some(path)
        })
        .collect();
    let originals = function.blocks.clone();
    for (id, path) in originals.ids().zip(paths) {
        order.push(id);
        let Some(path) = path else { continue };
        let length: usize = path.iter().map(|&block| originals[block].instrs.len()).sum();
        let left = instructions
            .checked_sub(length)
            .zip(entries.checked_sub(originals[path[path.len() - 1]].targets.len()));
        let Some(left) = left else { continue };
        (instructions, entries) = left;
        for block in path {
            let copy = function.blocks.push(originals[block].clone());
            let last = order[order.len() - 1];
            function[last]
                .targets
                .iter_mut()
                .filter(|target| **target == block)
                .for_each(|target| *target = copy);
            origins.push(block);
            order.push(copy);
        }
    }
    let kept = function.keep_blocks(order.into_iter());
    Witness::Origins(kept.into_iter().map(|block| Some(origins[block?])).collect())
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
