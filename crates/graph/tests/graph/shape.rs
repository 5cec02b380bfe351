//! Dominators, loops and components against their definitions.

use fastrand::Rng;
use floey_graph::{Components, Dominators, Edges, LoopNest, frequencies};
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

#[test]
fn components_meet_their_definition() {
    for seed in 0..3000 {
        let graph = random_graph(&mut Rng::with_seed(seed));
        let (components, edges) = (Components::new(&graph), Edges::new(&graph));
        let reaches: Vec<_> = (0..graph.len()).map(|node| reached(&graph, node, None)).collect();
        let (order, firsts): (Vec<usize>, _) =
            (components.bottom_up().collect(), edges.components());
        assert_eq!(order.len(), graph.len());
        for (at, &a) in order.iter().enumerate() {
            for &b in &order[at..] {
                // Only a member of its own group may come after a node that reaches it.
                let together = components.leader(a) == components.leader(b);
                assert_eq!(
                    [reaches[a][b], reaches[a][b] && reaches[b][a]],
                    [together; 2],
                    "seed {seed}"
                );
            }
            let first = edges.order().find(|&other| reaches[a][other] && reaches[other][a]);
            assert_eq!(firsts[a], first.unwrap_or(a), "seed {seed}");
        }
    }
}

#[test]
fn frequencies_split_at_branches_and_grow_in_loops() {
    // 0 goes to 3, directly or through the loop 1 → 2 → 1. Nothing reaches 4.
    let graph: Vec<Vec<usize>> = vec![vec![1, 3], vec![2], vec![1, 3], vec![], vec![3]];
    let runs = |node, entered: f64| if node == 1 { 8.0 * entered } else { entered };
    let taken = |from: usize, _, known: &[f64]| known[from] / [2.0, 1.0, 8.0][from];
    assert_eq!(
        frequencies(&graph, Edges::new(&graph).order(), runs, taken),
        [1.0, 4.0, 4.0, 1.0, 0.0]
    );
}
