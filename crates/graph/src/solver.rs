//! Kildall's solver, specified by the inequations that its answer `X` meets:
//!
//! - `X(to) ≥ transfer(from, X(from))` for each edge along which the analysis flows;
//! - `X(node) ≥ value` for each entry value.

use crate::{Graph, Lattice, NONE};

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
    let mut pending = Pending::all(count);
    // Whole sweeps, not always the earliest pending node: that would settle an inner loop again
    // for each loop around it.
    for sweep in 0.. {
        let Some(first) = pending.take_from(0) else { break };
        if sweep == A::SWEEPS {
            return Err(SolveError::Unsettled(schedule.order[first] as usize));
        }
        let mut next = Some(first);
        while let Some(rank) = next {
            let node = schedule.order[rank] as usize;
            let mut state = states[node].clone();
            analysis.transfer(node, &mut state);
            for to in schedule.targets(node).iter().map(|&to| to as usize) {
                if analysis.follows(node, to, &state) && states[to].join(&state) {
                    pending.insert(schedule.ranks[to] as usize);
                }
            }
            if !A::TRUSTED {
                if !state.covers(&earlier_results[node]) {
                    return Err(SolveError::NotMonotone(node));
                }
                earlier_results[node] = state;
            }
            next = pending.take_from(rank + 1);
        }
    }
    Ok(states)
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
    for (node, state) in states.iter().enumerate() {
        let mut state = state.clone();
        analysis.transfer(node, &mut state);
        for to in schedule.targets(node).iter().map(|&to| to as usize) {
            if analysis.follows(node, to, &state) && !states[to].covers(&state) {
                return Err(Violation::Edge(node, to));
            }
        }
    }
    Ok(())
}

/// The edges in the direction of flow, and the order of a sweep: their reverse postorder.
struct Schedule {
    order: Vec<u32>,
    ranks: Vec<u32>,
    /// Where the targets of each node start.
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Schedule {
    fn new(graph: &impl Graph, direction: Direction) -> Schedule {
        let count = graph.node_count();
        let mut edges = Vec::with_capacity(2 * count);
        let mut sources = Vec::new();
        for node in 0..count {
            let known = edges.len();
            edges.extend(graph.successors(node).map(|next| match direction {
                Direction::Forward => (node as u32, next as u32),
                Direction::Backward => (next as u32, node as u32),
            }));
            let is_source = match direction {
                Direction::Forward => node == graph.entry(),
                Direction::Backward => edges.len() == known,
            };
            sources.extend(is_source.then_some(node));
        }
        let mut starts = vec![0; count + 1];
        edges.iter().for_each(|edge| starts[edge.0 as usize] += 1);
        (1..=count).for_each(|node| starts[node] += starts[node - 1]);
        let mut targets = vec![0; edges.len()];
        for &(from, to) in edges.iter().rev() {
            starts[from as usize] -= 1;
            targets[starts[from as usize] as usize] = to;
        }

        let mut schedule =
            Schedule { order: vec![0; count], ranks: vec![NONE; count], starts, targets };
        let (mut path, mut next_rank) = (edges, count);
        path.clear();
        for root in sources.into_iter().chain(0..count) {
            let mut entering = root;
            loop {
                if schedule.ranks[entering] == NONE {
                    schedule.ranks[entering] = 0;
                    path.push((entering as u32, 0));
                }
                let Some((node, done)) = path.last_mut() else { break };
                if let Some(&target) = schedule.targets(*node as usize).get(*done as usize) {
                    (entering, *done) = (target as usize, *done + 1);
                } else {
                    next_rank -= 1;
                    (schedule.order[next_rank], schedule.ranks[*node as usize]) =
                        (*node, next_rank as u32);
                    path.pop();
                }
            }
        }
        schedule
    }

    #[inline]
    fn targets(&self, node: usize) -> &[u32] {
        &self.targets[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

/// The ranks of the nodes whose state has changed since they were last visited.
struct Pending(Vec<u64>);

impl Pending {
    fn all(count: usize) -> Pending {
        Pending(
            (0..count)
                .step_by(64)
                .map(|start| u64::MAX >> (start + 64).saturating_sub(count))
                .collect(),
        )
    }

    #[inline]
    fn insert(&mut self, rank: usize) {
        self.0[rank / 64] |= 1 << (rank % 64);
    }

    /// Removes the first rank from `start` on.
    #[inline]
    fn take_from(&mut self, start: usize) -> Option<usize> {
        let mut mask = u64::MAX << (start % 64);
        for (at, word) in self.0.iter_mut().enumerate().skip(start / 64) {
            if *word & mask != 0 {
                let bit = (*word & mask).trailing_zeros();
                *word ^= 1 << bit;
                return Some(64 * at + bit as usize);
            }
            mask = u64::MAX;
        }
        None
    }
}
