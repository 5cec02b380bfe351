//! Dominators and loops against their definitions.

use fastrand::Rng;
use floey_graph::{Dominators, Edges, LoopNest};
use pretty_assertions::assert_eq;

use crate::random_graph;

/// The nodes that `start` reaches without touching `avoided`.
fn reached(graph: &[Vec<usize>], start: usize, avoided: Option<usize>) -> Vec<bool> {
    let (mut seen, mut pending) = (vec![false; graph.len()], vec![start]);
    while let Some(node) = pending.pop() {
        if Some(node) != avoided && !std::mem::replace(&mut seen[node], true) {
            pending.extend(&graph[node]);
        }
    }
    seen
}

#[test]
fn dominators_and_loops_meet_their_definitions() {
    let mut irreducible = 0;
    for seed in 0..3000 {
        let graph = random_graph(&mut Rng::with_seed(seed));
        let edges = Edges::new(&graph);
        let dominators = Dominators::new(&edges);
        let loops = LoopNest::new(&edges, &dominators);
        let reachable = reached(&graph, 0, None);
        let nodes = || (0..graph.len()).filter(|&node| reachable[node]);
        let dominates = |a, b: usize| !reached(&graph, 0, Some(a))[b];
        let in_loop = |header: usize, node| {
            let mut latches =
                nodes().filter(|&n| graph[n].contains(&header) && dominates(header, n));
            latches.any(|latch| node == header || reached(&graph, node, Some(header))[latch])
        };
        for a in nodes() {
            assert_eq!(loops.depth(a), nodes().filter(|&header| in_loop(header, a)).count());
            for b in nodes() {
                assert_eq!(dominators.dominates(a, b), dominates(a, b), "seed {seed}");
                assert_eq!(loops.contains(a, b), in_loop(a, b), "seed {seed}");
                let both = nodes().filter(|&n| dominates(n, a) && dominates(n, b));
                assert_eq!(
                    both.max_by_key(|&n| dominators.depth(n)),
                    Some(dominators.common(a, b))
                );
            }
        }
        let forward = |(from, to): (usize, &Vec<usize>)| {
            to.iter().copied().filter(|&to| !dominates(to, from)).collect()
        };
        let forward: Vec<Vec<usize>> = graph.iter().enumerate().map(forward).collect();
        let cyclic = nodes().any(|n| forward[n].iter().any(|&to| reached(&forward, to, None)[n]));
        assert_eq!(loops.is_reducible(), !cyclic, "seed {seed}");
        irreducible += usize::from(cyclic);
    }
    assert!(irreducible > 300, "only {irreducible} graphs were irreducible");
}

#[test]
fn a_deep_nest_needs_no_stack() {
    let depth = 200_000;
    let header = |at| vec![at + 1];
    let latch = |at| vec![2 * depth - 1 - at, at + 1];
    let graph: Vec<Vec<usize>> =
        (0..depth).map(header).chain((depth..2 * depth).map(latch)).chain([vec![]]).collect();
    let edges = Edges::new(&graph);
    assert_eq!(LoopNest::new(&edges, &Dominators::new(&edges)).depth(depth), depth);
}
