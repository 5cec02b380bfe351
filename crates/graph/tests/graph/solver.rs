//! The solver against its inequations, and against plain iteration.

use fastrand::Rng;
use floey_graph::{
    Analysis, BitSet, Direction, Lattice, SolveError, Violation, check_solution, solve,
};
use pretty_assertions::assert_eq;

use crate::random_graph;

/// Each node removes one member and adds one.
struct GenKill<const FORWARD: bool>(Vec<(usize, usize)>);

impl<const FORWARD: bool> Analysis for GenKill<FORWARD> {
    type State = BitSet;
    const DIRECTION: Direction = if FORWARD { Direction::Forward } else { Direction::Backward };
    fn transfer(&mut self, node: usize, state: &mut BitSet) {
        state.remove(self.0[node].0);
        state.insert(self.0[node].1);
    }
}

fn solves_random_problems<const FORWARD: bool>() {
    for seed in 0..1000 {
        let rng = &mut Rng::with_seed(seed);
        let graph = random_graph(rng);
        let effects = graph.iter().map(|_| (rng.usize(0..8), rng.usize(0..8)));
        let mut analysis = GenKill::<FORWARD>(effects.collect());
        let entries =
            [0, 1].map(|_| (rng.usize(0..graph.len()), BitSet::from_iter([rng.usize(0..9)])));

        let mut least = vec![BitSet::default(); graph.len()];
        entries.iter().for_each(|(node, value)| _ = least[*node].join(value));
        for _ in &graph {
            for (a, b) in (0..graph.len()).flat_map(|a| graph[a].iter().map(move |&b| (a, b))) {
                let (from, to) = if FORWARD { (a, b) } else { (b, a) };
                let mut state = least[from].clone();
                analysis.transfer(from, &mut state);
                least[to].join(&state);
            }
        }
        let mut states = solve(&graph, &mut analysis, &entries).unwrap();
        assert_eq!(states, least, "seed {seed}");
        assert_eq!(check_solution(&graph, &mut analysis, &entries, &states), Ok(()));

        let state = &mut states[rng.usize(0..graph.len())];
        if let Some(member) = state.clone().iter().next() {
            state.remove(member);
            assert!(check_solution(&graph, &mut analysis, &entries, &states).is_err());
        }
    }
}

#[test]
fn fixpoint_solution() {
    solves_random_problems::<true>();
    solves_random_problems::<false>();
}

#[test]
fn fixpoint_entry() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let graph = random_graph(rng);
        let mut analysis = GenKill::<false>(vec![(1, 2); graph.len()]);
        let node = rng.usize(0..graph.len());
        let entries = [(node, BitSet::from_iter([1, 7]))];
        assert!(solve(&graph, &mut analysis, &entries).unwrap()[node].covers(&entries[0].1));
        let without = solve(&graph, &mut analysis, &[]).unwrap();
        let verdict = check_solution(&graph, &mut analysis, &entries, &without);
        assert_eq!(verdict, Err(Violation::Entry(node)));
    }
}

struct Step(fn(&mut BitSet));

impl Analysis for Step {
    type State = BitSet;
    const DIRECTION: Direction = Direction::Forward;
    const SWEEPS: usize = 100;
    fn transfer(&mut self, _: usize, state: &mut BitSet) {
        self.0(state);
    }
}

#[test]
fn a_faulty_analysis_is_an_error() {
    let graph = vec![vec![0]];
    let toggle = |set: &mut BitSet| if set.contains(0) { set.remove(0) } else { set.insert(0) };
    assert_eq!(solve(&graph, &mut Step(toggle), &[]), Err(SolveError::NotMonotone(0)));
    let grow = |set: &mut BitSet| set.insert(set.iter().count());
    assert_eq!(solve(&graph, &mut Step(grow), &[]), Err(SolveError::Unsettled(0)));
    let entries = [(1, BitSet::default())];
    assert_eq!(solve(&graph, &mut Step(grow), &entries), Err(SolveError::NoSuchNode(1)));
}
