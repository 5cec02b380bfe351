//! What a pass tells a checker about its result. The checker trusts none of it.

use floey_graph::Facts;

use crate::{BlockId, Instr, Reg};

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
    /// The old blocks are as they were, but some ways into loops go through these first.
    Shortcuts(Vec<Shortcut>),
    /// The regions whose addresses these registers got are now in the area, or are gone with their stores.
    Regions(Vec<Reg>),
}

/// New blocks that do several rounds of a loop at a time, for as long as some tests pass. They then go to
/// the loop's header, or to a later shortcut of the same loop.
///
/// The first target of each of their branches goes on, and the second gives up or leaves a loop.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Shortcut {
    /// The old blocks of a round, from the header on: all of them, or those before an inner loop.
    pub before: Vec<BlockId>,
    /// Those of one round of the inner loop, if there is one.
    pub inner: Vec<BlockId>,
    /// Those after it.
    pub after: Vec<BlockId>,
    /// How many rounds are done at a time.
    pub rounds: usize,
    /// The bytes of a lane, if there are vectors.
    pub lane_size: u8,
    /// The first of the new blocks.
    pub entry: Option<BlockId>,
    /// The header of the new loop: that for the inner one, if there is one.
    pub repeat: Option<BlockId>,
    /// The new registers that carry a running result round it. Each stands for an old register, in the
    /// round with this number, and if it is a vector in the next ones too.
    pub carried: Vec<(Reg, Reg, usize)>,
}
