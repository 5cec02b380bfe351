//! What a pass tells a checker about its result. The checker trusts none of it.

use floey_graph::Facts;

use crate::{BlockId, Instr};

/// How a function relates to what it was before a pass.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Witness {
    /// Each block that there was has kept its number. The pass changed at most the names of
    /// registers, and moves, constants, jumps and unused results.
    #[default]
    SameBlocks,
    /// The pass used up its budget, and left the function as it was.
    OutOfBudget,
    /// As [`Witness::SameBlocks`], but each block stands for the one given here, or is new.
    Origins(Vec<Option<BlockId>>),
    /// Each instruction was replaced by one that does the same, given the words that registers
    /// hold at the start of each block, by their [keys](crate::Reg::key).
    Constants(Vec<Facts<u64>>),
    /// Instructions were replaced by moves from registers that already held their results.
    Available {
        /// Instructions, each read as "running this again would change nothing".
        equations: Vec<Instr>,
        /// Which of them, by position, hold at the start of each block: first those that do not
        /// [load](crate::Op::loads), then those that do.
        holding: Vec<(Facts<()>, Facts<()>)>,
    },
    /// Each block has the same effects, and leaves the same values in the registers that are set
    /// more than once, but may compute them another way. A block may have absorbed the two arms of
    /// its branch, or the last block that it jumped to.
    SameValues,
}
