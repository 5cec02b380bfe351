//! Lets many ways into one place meet a few at a time.
//!
//! An interpreter's loop has n arms, each of which changes one of n locals. As one join, that takes
//! n² arguments. In a balanced tree of added joins, each needs parameters only for the locals that
//! differ among its own ways, which makes n log n in all. They hold no code, so the back end jumps
//! past them.

use floey_graph::{Dominators, Edges};

use super::blocks::{Block, Blocks, Edge, Transfer};
use super::joins::{Params, candidates};

/// A join with no more ways in, or no more parameters, than this stays as it is.
const FEW: usize = 16;
/// How many ways meet at one added join.
const FAN_IN: usize = 4;

/// A reducible graph, and the candidate parameters of each of its blocks.
pub(super) struct Shape {
    pub(super) edges: Edges,
    pub(super) dominators: Dominators,
    pub(super) params: Params,
}

pub(super) fn split_crowded_joins(
    graph: &mut Blocks,
    (edges, dominators): (Edges, Dominators),
) -> Shape {
    let params = candidates(graph, &edges, &dominators);
    let is_crowded = |join: usize| edges.predecessors(join).len() > FEW && params[join].len() > FEW;
    if !edges.order().any(is_crowded) {
        return Shape { edges, dominators, params };
    }
    // The ways into a loop and the ways round it stay apart, so that its header does not change.
    let mut ways: Vec<[Vec<Edge>; 2]> = vec![Default::default(); graph.blocks.len()];
    for from in dominators.preorder() {
        let targets = graph.blocks[from].end.targets().iter().enumerate();
        for (position, &join) in targets.filter(|(_, join)| is_crowded(**join)) {
            ways[join][usize::from(dominators.dominates(join, from))].push((from, position));
        }
    }
    for (join, ways) in ways.into_iter().enumerate() {
        ways.into_iter().for_each(|ways| add_joins(graph, ways, join));
    }
    let edges = Edges::new(graph);
    let dominators = Dominators::new(&edges);
    Shape { params: candidates(graph, &edges, &dominators), edges, dominators }
}

/// Ways that stand near each other in the dominator tree are the most alike, so those meet first.
fn add_joins(graph: &mut Blocks, mut ways: Vec<Edge>, join: usize) {
    while ways.len() > FAN_IN {
        let add_join = |group: &[Edge]| {
            let (added, span) = (graph.blocks.len(), graph.blocks[join].span);
            graph.blocks.push(Block { label: None, steps: 0..0, end: Transfer::Jump(join), span });
            group.iter().for_each(|&way| *graph.target(way) = added);
            (added, 0)
        };
        ways = ways.chunks(FAN_IN).map(add_join).collect();
    }
}
