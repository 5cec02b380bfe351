//! Analyses of Rtl, one instruction at a time. The solver keeps one state for each block, and the
//! states inside a block are replayed on demand.

use floey_base::Id;
use floey_graph::{Analysis, Direction, Lattice, SolveError, Violation, check_solution, solve};
use floey_rtl::{Block, BlockId, Function, Instr};

/// The place of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    /// Its block.
    pub block: BlockId,
    /// Its position there.
    pub index: usize,
}

/// A dataflow problem on the instructions of a function.
pub trait InstrAnalysis {
    /// What is known at one place.
    type State: Lattice;
    /// Which way facts flow.
    const DIRECTION: Direction;
    /// As [`Analysis::TRUSTED`].
    const TRUSTED: bool = false;
    /// As [`Analysis::SWEEPS`].
    const SWEEPS: usize = 10_000;

    /// What holds at the function's entry or, going backward, where it is left.
    fn boundary(&self, _function: &Function) -> Self::State {
        Self::State::default()
    }

    /// Carries `state` through one instruction.
    fn step(&self, point: Point, instr: &Instr, state: &mut Self::State);

    /// Going forward, the one target that `block` can go to from `state`, if that is known.
    fn only_target(&self, _block: &Block, _state: &Self::State) -> Option<BlockId> {
        None
    }
}

/// The solution of an [`InstrAnalysis`] on one function.
pub struct Results<'a, A: InstrAnalysis> {
    blocks: Blocks<'a, A>,
    states: Vec<A::State>,
}

impl<'a, A: InstrAnalysis> Results<'a, A> {
    /// Solves `analysis` on `function`.
    pub fn new(function: &'a Function, analysis: &'a A) -> Result<Self, SolveError> {
        let mut blocks = Blocks { function, analysis };
        let entries = blocks.entries();
        let states = solve(function, &mut blocks, &entries)?;
        Ok(Results { blocks, states })
    }

    /// The state just before an instruction runs, in either direction.
    pub fn before(&self, point: Point) -> A::State {
        let mut state = self.states[point.block.index()].clone();
        let length = self.blocks.function[point.block].instrs.len();
        let steps =
            if A::DIRECTION == Direction::Forward { point.index } else { length - point.index };
        self.blocks.walk(point.block, steps, &mut state, |_, _, _| {});
        state
    }

    /// The state just after an instruction has run.
    pub fn after(&self, point: Point) -> A::State {
        self.before(Point { index: point.index + 1, ..point })
    }

    /// Shows `visit` each instruction of `block`, in the analysis's direction, with the state that
    /// is about to be carried through it.
    pub fn replay(&self, block: BlockId, visit: impl FnMut(Point, &Instr, &A::State)) {
        self.blocks.walk(block, usize::MAX, &mut self.states[block.index()].clone(), visit);
    }

    /// Checks the solution against the inequations.
    pub fn check(&self) -> Result<(), Violation> {
        let mut blocks = Blocks { ..self.blocks };
        check_solution(self.blocks.function, &mut blocks, &self.blocks.entries(), &self.states)
    }

    /// The state at the start of each block or, going backward, at its end.
    pub fn into_states(self) -> Vec<A::State> {
        self.states
    }
}

struct Blocks<'a, A> {
    function: &'a Function,
    analysis: &'a A,
}

impl<A: InstrAnalysis> Blocks<'_, A> {
    fn entries(&self) -> Vec<(usize, A::State)> {
        let is_boundary = |(id, block): &(BlockId, &Block)| match A::DIRECTION {
            Direction::Forward => *id == BlockId::ENTRY,
            Direction::Backward => block.targets.is_empty(),
        };
        let boundaries = self.function.blocks.iter().filter(is_boundary);
        boundaries.map(|(id, _)| (id.index(), self.analysis.boundary(self.function))).collect()
    }

    #[inline]
    fn walk(
        &self,
        block: BlockId,
        steps: usize,
        state: &mut A::State,
        mut visit: impl FnMut(Point, &Instr, &A::State),
    ) {
        let instrs = self.function[block].instrs.iter().enumerate();
        let step = |(index, instr)| {
            visit(Point { block, index }, instr, state);
            self.analysis.step(Point { block, index }, instr, state);
        };
        match A::DIRECTION {
            Direction::Forward => instrs.take(steps).for_each(step),
            Direction::Backward => instrs.rev().take(steps).for_each(step),
        }
    }
}

impl<A: InstrAnalysis> Analysis for Blocks<'_, A> {
    type State = A::State;
    const DIRECTION: Direction = A::DIRECTION;
    const TRUSTED: bool = A::TRUSTED;
    const SWEEPS: usize = A::SWEEPS;

    fn transfer(&mut self, node: usize, state: &mut A::State) {
        self.walk(BlockId::new(node), usize::MAX, state, |_, _, _| {});
    }

    fn follows(&mut self, from: usize, to: usize, state: &A::State) -> bool {
        let only = self.analysis.only_target(&self.function[BlockId::new(from)], state);
        A::DIRECTION == Direction::Backward || only.is_none_or(|only| only.index() == to)
    }
}
