//! A checked Bril function: blocks of steps over numbered, mutable locals.

use std::ops::Range;

use floey_base::{IdVec, Name, Span, define_id};
use floey_graph::Graph;
use floey_tree::Op;

use crate::module::Type;

define_id! {
    /// A Bril variable, or the shadow variable that `set` and `get` share.
    pub(super) struct Local;
}

#[derive(Default)]
pub(super) struct Blocks {
    /// The parameters come first.
    pub(super) locals: IdVec<Local, (Option<Name>, Type)>,
    /// Nothing leads to the first.
    pub(super) blocks: Vec<Block>,
    pub(super) steps: Vec<Step>,
    pub(super) args: Vec<Local>,
}

#[derive(Clone)]
pub(super) struct Block {
    pub(super) label: Option<Name>,
    pub(super) steps: Range<usize>,
    pub(super) end: Transfer,
    pub(super) span: Span,
}

pub(super) struct Step {
    pub(super) action: Action,
    pub(super) dest: Option<Local>,
    pub(super) args: Range<u32>,
    pub(super) span: Span,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Const(u64),
    Undefined,
    Fail,
    Op(Op),
}

#[derive(Clone, Copy)]
pub(super) enum Transfer {
    Jump(usize),
    /// The block for false, and the block for true.
    Branch(Local, [usize; 2]),
    Return(Option<Local>),
}

impl Transfer {
    pub(super) fn targets(&self) -> &[usize] {
        match self {
            Transfer::Jump(target) => std::slice::from_ref(target),
            Transfer::Branch(_, targets) => targets,
            Transfer::Return(_) => &[],
        }
    }

    pub(super) fn targets_mut(&mut self) -> &mut [usize] {
        match self {
            Transfer::Jump(target) => std::slice::from_mut(target),
            Transfer::Branch(_, targets) => targets,
            Transfer::Return(_) => &mut [],
        }
    }

    pub(super) fn operand(&self) -> Option<Local> {
        match *self {
            Transfer::Jump(_) => None,
            Transfer::Branch(condition, _) => Some(condition),
            Transfer::Return(value) => value,
        }
    }
}

/// The block that an edge leaves, and which of its edges it is.
pub(super) type Edge = (usize, usize);

impl Blocks {
    pub(super) fn target(&mut self, (block, edge): Edge) -> &mut usize {
        &mut self.blocks[block].end.targets_mut()[edge]
    }

    pub(super) fn steps_of(&self, block: usize) -> &[Step] {
        &self.steps[self.blocks[block].steps.clone()]
    }

    pub(super) fn args_of(&self, step: &Step) -> &[Local] {
        &self.args[step.args.start as usize..step.args.end as usize]
    }

    pub(super) fn add_step(
        &mut self,
        action: Action,
        dest: Option<Local>,
        args: &[Local],
        span: Span,
    ) {
        let start = self.args.len() as u32;
        self.args.extend(args);
        self.steps.push(Step { action, dest, args: start..self.args.len() as u32, span });
    }
}

impl Graph for Blocks {
    fn node_count(&self) -> usize {
        self.blocks.len()
    }

    fn successors(&self, block: usize) -> impl Iterator<Item = usize> {
        self.blocks[block].end.targets().iter().copied()
    }
}
