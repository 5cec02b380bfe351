//! Makes any graph reducible, in linear time and space, at a cost on each round of its cycles.
//!
//! A strongly connected region with a cycle of two ways in gets a new header. Each edge that enters
//! the region, or goes back within it, sets a selector and goes there, and the header searches for
//! the block that was meant. Ordinary loops within the region stay as they are.
//!
//! ```text
//! start → a, b          start → (s = 0), (s = 1) → head → a, b
//! a → b → a        →    a → b → (s = 0) → head
//! ```

use floey_base::{Prim, Span};
use floey_graph::{BitSet, Dominators, Edges, Graph, LoopNest};
use floey_tree::{Op, TypeId};

use super::blocks::{Action, Block, Blocks, Edge, Local, Transfer};
use crate::module::Type;

pub(super) fn dispatch(graph: &mut Blocks, edges: &Edges, dominators: &Dominators) {
    let (regions, loops) = (edges.components(), LoopNest::new(edges, dominators));
    let all: Vec<(Edge, usize)> = edges
        .order()
        .flat_map(|from| {
            graph.successors(from).enumerate().map(move |(edge, to)| ((from, edge), to))
        })
        .collect();
    let goes_back = |from, to| edges.position(from) >= edges.position(to);
    let is_irregular = |from, to| goes_back(from, to) && !dominators.dominates(to, from);

    // A loop that the new header will enter in the middle can no longer be a loop of its own.
    let (mut needs_header, mut broken) = (BitSet::default(), BitSet::default());
    for &(_, to) in all.iter().filter(|&&((from, _), to)| is_irregular(from, to)) {
        needs_header.insert(regions[to]);
        let mut around = loops.outer(to);
        while let Some(header) = around.filter(|&header| !broken.contains(header)) {
            broken.insert(header);
            around = loops.outer(header);
        }
    }
    let mut rerouted = all;
    rerouted.retain(|&((from, _), to)| {
        let goes_round = is_irregular(from, to) || goes_back(from, to) && broken.contains(to);
        needs_header.contains(regions[to]) && (regions[from] != regions[to] || goes_round)
    });
    rerouted.sort_by_key(|&(_, to)| (regions[to], to));

    let locals = [TypeId::INT, TypeId::INT, TypeId::BOOL]
        .map(|ty| graph.locals.push((None, Type::scalar(ty))));
    for region in rerouted.chunk_by(|a, b| regions[a.1] == regions[b.1]) {
        let mut goals: Vec<usize> = region.iter().map(|each| each.1).collect();
        goals.dedup();
        let head = search(graph, &goals, locals);
        for &(edge, goal) in region {
            let first = graph.steps.len();
            graph.add_step(Action::Const(goal as u64), Some(locals[0]), &[], Span::NONE);
            *graph.target(edge) = add_block(graph, first, Transfer::Jump(head));
        }
    }
}

/// The first block of a binary search for the one of `goals` whose number the selector holds.
fn search(
    graph: &mut Blocks,
    goals: &[usize],
    locals @ [selector, number, is_less]: [Local; 3],
) -> usize {
    let (low @ [_, ..], high) = goals.split_at(goals.len() / 2) else { return goals[0] };
    let targets = [high, low].map(|half| search(graph, half, locals));
    let first = graph.steps.len();
    graph.add_step(Action::Const(high[0] as u64), Some(number), &[], Span::NONE);
    graph.add_step(
        Action::Op(Op::Prim(Prim::IntLt)),
        Some(is_less),
        &[selector, number],
        Span::NONE,
    );
    add_block(graph, first, Transfer::Branch(is_less, targets))
}

/// A block of the steps from `first_step` on.
fn add_block(graph: &mut Blocks, first_step: usize, end: Transfer) -> usize {
    graph.blocks.push(Block {
        label: None,
        steps: first_step..graph.steps.len(),
        end,
        span: Span::NONE,
    });
    graph.blocks.len() - 1
}
