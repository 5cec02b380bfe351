//! Kildall's solver, specified by the inequations that its answer `X` meets:
//!
//! - `X(to) ≥ transfer(from, X(from))` for each edge along which the analysis flows;
//! - `X(node) ≥ value` for each entry value.

use bitvec::vec::BitVec;

use crate::{Edges, Graph, Lattice};

/// Which way facts flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Along the edges: a node's state holds at its start.
    Forward,
    /// Against the edges: a node's state holds at its end.
    Backward,
}

/// A dataflow problem. The solver owns the iteration.
pub trait Analysis {
    /// What is known at one place.
    type State: Lattice;
    /// Which way facts flow.
    const DIRECTION: Direction;
    /// Set this if `transfer` is known to be monotone, to save the state and the comparison for
    /// each node that it takes to watch for [`SolveError::NotMonotone`].
    const TRUSTED: bool = false;
    /// How often the solver may sweep the graph before [`SolveError::Unsettled`].
    const SWEEPS: usize = 10_000;

    /// Carries `state` through `node`.
    fn transfer(&mut self, node: usize, state: &mut Self::State);

    /// Whether `state`, which has just been carried through `from`, flows on to `to`.
    fn follows(&mut self, _from: usize, _to: usize, _state: &Self::State) -> bool {
        true
    }
}

/// Why an analysis has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// A node turned a higher state into one that is not as high as before.
    #[error("the transfer function is not monotone at node {0}")]
    NotMonotone(usize),
    /// A node's state was still rising after [`Analysis::SWEEPS`] sweeps.
    #[error("the state of node {0} does not settle")]
    Unsettled(usize),
    /// An entry value names a node that the graph does not have.
    #[error("there is no node {0}")]
    NoSuchNode(usize),
}

/// An inequation that a supposed solution breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// There is not one state for each node.
    #[error("the solution does not have one state for each node")]
    WrongSize,
    /// A node's state does not cover its entry value.
    #[error("the state of node {0} does not cover its entry value")]
    Entry(usize),
    /// What flows from the first node is not covered at the second.
    #[error("the state of node {1} does not cover what flows from node {0}")]
    Edge(usize, usize),
}

/// The least solution: for each node, reachable or not, its state before its transfer.
pub fn solve<A: Analysis>(
    graph: &impl Graph,
    analysis: &mut A,
    entries: &[(usize, A::State)],
) -> Result<Vec<A::State>, SolveError> {
    let count = graph.node_count();
    let mut states = vec![A::State::default(); count];
    for (node, value) in entries {
        states.get_mut(*node).ok_or(SolveError::NoSuchNode(*node))?.join(value);
    }
    let schedule = Schedule::new(graph, A::DIRECTION);
    let mut earlier_results = vec![A::State::default(); if A::TRUSTED { 0 } else { count }];
    let mut pending: BitVec = BitVec::repeat(true, count);
    // Whole sweeps, not always the earliest pending node: that would settle an inner loop again
    // for each loop around it.
    for _ in 0..A::SWEEPS {
        let mut next = 0;
        while let Some(skipped) = pending[next..].first_one() {
            let node = schedule.order[next + skipped] as usize;
            pending.set(next + skipped, false);
            next += skipped + 1;
            let mut state = states[node].clone();
            analysis.transfer(node, &mut state);
            schedule.each_target(graph, node, |to| {
                if analysis.follows(node, to, &state) && states[to].join(&state) {
                    pending.set(schedule.rank(to), true);
                }
            });
            if !A::TRUSTED {
                if !state.covers(&earlier_results[node]) {
                    return Err(SolveError::NotMonotone(node));
                }
                earlier_results[node] = state;
            }
        }
        if pending.not_any() {
            break;
        }
    }
    match pending.first_one() {
        Some(rank) => Err(SolveError::Unsettled(schedule.order[rank] as usize)),
        None => Ok(states),
    }
}

/// Checks `states` against the inequations, in one pass and without trusting whoever found them.
pub fn check_solution<A: Analysis>(
    graph: &impl Graph,
    analysis: &mut A,
    entries: &[(usize, A::State)],
    states: &[A::State],
) -> Result<(), Violation> {
    if states.len() != graph.node_count() {
        return Err(Violation::WrongSize);
    }
    for (node, value) in entries {
        if !states.get(*node).is_some_and(|state| state.covers(value)) {
            return Err(Violation::Entry(*node));
        }
    }
    let schedule = Schedule::new(graph, A::DIRECTION);
    let mut verdict = Ok(());
    for node in schedule.order.iter().map(|&node| node as usize) {
        let mut state = states[node].clone();
        analysis.transfer(node, &mut state);
        schedule.each_target(graph, node, |to| {
            if verdict.is_ok() && analysis.follows(node, to, &state) && !states[to].covers(&state) {
                verdict = Err(Violation::Edge(node, to));
            }
        });
    }
    verdict
}

/// The order of a sweep: reverse postorder, or backward its reverse.
struct Schedule {
    edges: Edges,
    order: Vec<u32>,
    direction: Direction,
}

impl Schedule {
    fn new(graph: &impl Graph, direction: Direction) -> Schedule {
        let edges = Edges::new(&Rooted(graph));
        let mut order: Vec<u32> = edges.order().skip(1).map(|node| node as u32).collect();
        if direction == Direction::Backward {
            order.reverse();
        }
        Schedule { edges, order, direction }
    }

    fn rank(&self, node: usize) -> usize {
        let position = self.edges.position(node).unwrap_or(1);
        match self.direction {
            Direction::Forward => position - 1,
            Direction::Backward => self.order.len() - position,
        }
    }

    #[inline]
    fn each_target(&self, graph: &impl Graph, node: usize, visit: impl FnMut(usize)) {
        match self.direction {
            Direction::Forward => graph.successors(node).for_each(visit),
            // The root comes first in the order, and so among the predecessors.
            Direction::Backward => self
                .edges
                .predecessors(node)
                .skip_while(|&from| from == self.order.len())
                .for_each(visit),
        }
    }
}

/// A graph with one more node, which leads to the entry and then to every node.
struct Rooted<'a, G>(&'a G);

impl<G: Graph> Graph for Rooted<'_, G> {
    fn node_count(&self) -> usize {
        self.0.node_count() + 1
    }

    #[inline]
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let count = self.0.node_count();
        let mut own = (node < count).then(|| self.0.successors(node));
        let mut all = 0..count;
        std::iter::from_fn(move || match &mut own {
            Some(own) => own.next(),
            None => all.next().map(|at| (self.0.entry() + at) % count),
        })
    }

    fn entry(&self) -> usize {
        self.0.node_count()
    }
}
