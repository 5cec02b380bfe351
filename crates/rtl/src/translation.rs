//! What the translation from Tree tells a checker about its result. The checker trusts none of it.
//!
//! This crate does not know Tree, so a type, variable or node of the Tree is given by its position.

use std::collections::BTreeMap;

use crate::{BlockId, DataId, FuncId, Reg};

/// How a program relates to the Tree that it was translated from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Translation {
    /// What each function is for.
    pub roles: Vec<Role>,
    /// For each type of the Tree, its description if it is a data type.
    pub data: Vec<Option<DataId>>,
    /// What each function value is the address of, by its word.
    pub values: BTreeMap<u64, FuncId>,
    /// The types of fewer than 64 bits that a function may return with anything in the upper bits.
    pub untidy_results: Vec<usize>,
}

/// What a function is for. The first three serve the one of the Tree that is their
/// [origin](crate::Function::origin).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Role {
    /// It is the code of that function.
    Body(Box<Correspondence>),
    /// It lets C call that function.
    Wrapper,
    /// It lets the runtime call the main function.
    Start,
    /// It gets fresh cells from the runtime.
    Refill,
    /// It gives up a reference to any data value.
    Release {
        /// The block that gives up the value in the parameter's register, and then gets to `resume`.
        give_up: BlockId,
        /// The block that goes on with the cell in `waiting`, or returns if that is zero.
        resume: BlockId,
        /// The register for the dead cell that has further fields to give up.
        waiting: Reg,
    },
}

/// Where the parts of a function of the Tree are in its code.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Correspondence {
    /// For each variable, its register.
    pub homes: Vec<Option<Reg>>,
    /// For each variable, whether it holds a reference. If not, a caller keeps its value alive.
    pub owned: Vec<bool>,
    /// For each branch, and each node where paths meet, the block that starts it.
    pub starts: Vec<Option<BlockId>>,
    /// For each node that ends in a decision, the block whose end starts to make that.
    pub decisions: Vec<Option<BlockId>>,
    /// If recursion became a loop: the register for the address where a round puts its result. Each
    /// round then begins at the start of the root.
    pub hole: Option<Reg>,
    /// For each node, the position of the call that waits for the next round, if one does.
    pub deferred: Vec<Option<usize>>,
}
