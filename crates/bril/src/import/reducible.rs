//! Gives every cycle one way in.
//!
//! A loop is found from its first block in a depth-first search, inner loops first. Where an edge
//! enters it at another block, the part from there to the header is copied, which costs nothing at
//! run time. What is left when the budget for that runs out is [dispatched](super::dispatch).
//!
//! ```text
//! start → a, b          start → a, b'
//! a → b → a        →    a → b → a;  b' → a
//! ```

use floey_graph::{BitSet, Dominators, Edges};
use hashbrown::HashMap;

use super::blocks::{Blocks, Edge};
use super::dispatch::dispatch;

/// Each round of copying opens one more level of a nest.
const MOST_ROUNDS: usize = 12;

/// Gives the edges and dominators of the result.
pub(super) fn make_reducible(graph: &mut Blocks) -> (Edges, Dominators) {
    let (mut budget, mut rounds) = (500 + graph.steps.len() + graph.blocks.len(), 0);
    loop {
        let edges = Edges::new(graph);
        let dominators = Dominators::new(&edges);
        let closes_a_loop =
            |from, to| edges.position(from) < edges.position(to) || dominators.dominates(to, from);
        if edges.order().all(|to| edges.predecessors(to).all(|from| closes_a_loop(from, to))) {
            return (edges, dominators);
        }
        rounds += 1;
        if rounds > MOST_ROUNDS || !split(graph, &edges, &mut budget) {
            dispatch(graph, &edges, &dominators);
        }
    }
}

/// Finds loops from the inside out, and collapses each into one block.
struct Finder {
    /// The blocks in the order that the search met them.
    order: Vec<usize>,
    /// The stretch of `order` that the search met through each block.
    extent: Vec<(usize, usize)>,
    collapsed_into: Vec<usize>,
    /// The edges into each block, or into the loop collapsed into it.
    incoming: Vec<Vec<Edge>>,
}

struct Loop {
    /// The blocks and inner loops in it, other than the header.
    members: Vec<usize>,

    /// The edges that enter past the header.
    side_entries: Vec<Edge>,
}

impl Finder {
    fn new(graph: &Blocks, edges: &Edges) -> Finder {
        let count = graph.blocks.len();
        let (mut order, mut extent) = (vec![0], vec![(0, 0); count]);
        let mut incoming = vec![Vec::new(); count];
        let mut path: Vec<Edge> = vec![(0, 0)];
        while let Some((block, next)) = path.pop() {
            let Some(&target) = graph.blocks[block].end.targets().get(next) else {
                extent[block].1 = order.len();
                continue;
            };
            path.push((block, next + 1));
            if incoming[target].is_empty() {
                incoming[target].reserve(edges.predecessors(target).len());
                extent[target].0 = order.len();
                order.push(target);
                path.push((target, 0));
            }
            incoming[target].push((block, next));
        }
        Finder { order, extent, collapsed_into: (0..count).collect(), incoming }
    }

    fn find(&mut self, mut block: usize) -> usize {
        while self.collapsed_into[block] != block {
            self.collapsed_into[block] = self.collapsed_into[self.collapsed_into[block]];
            block = self.collapsed_into[block];
        }
        block
    }

    fn descends(&self, block: usize, header: usize) -> bool {
        (self.extent[header].0..self.extent[header].1).contains(&self.extent[block].0)
    }

    /// Collapses the loop of `header`, if it has one.
    fn collapse(&mut self, header: usize) -> Option<Loop> {
        let incoming = std::mem::take(&mut self.incoming[header]).into_iter();
        let (latches, entries): (Vec<Edge>, _) =
            incoming.partition(|edge| self.descends(edge.0, header));
        self.incoming[header] = entries;
        let (is_loop, mut pending) = (!latches.is_empty(), latches);
        let mut found = Loop { members: Vec::new(), side_entries: Vec::new() };
        while let Some(edge) = pending.pop() {
            let member = self.find(edge.0);
            if !self.descends(member, header) {
                found.side_entries.push(edge);
            } else if member != header {
                self.collapsed_into[member] = header;
                found.members.push(member);
                pending.append(&mut self.incoming[member]);
            }
        }
        is_loop.then_some(found)
    }
}

/// One round of copying, of the innermost loops that need it. Tells whether the budget allowed any.
fn split(graph: &mut Blocks, edges: &Edges, budget: &mut usize) -> bool {
    let mut finder = Finder::new(graph, edges);
    let (count, before) = (graph.blocks.len(), *budget);
    let mut holds_irreducible = BitSet::default();
    for header in std::mem::take(&mut finder.order).into_iter().rev() {
        let Some(found) = finder.collapse(header) else { continue };
        let must_wait = found.members.iter().any(|&member| holds_irreducible.contains(member));
        if must_wait || !found.side_entries.is_empty() {
            holds_irreducible.insert(header);
        }
        if must_wait || found.side_entries.is_empty() {
            continue;
        }
        let mut copies: HashMap<usize, usize> = HashMap::new();
        let (mut originals, mut cost) = (Vec::new(), 0);
        let mut pending: Vec<usize> =
            found.side_entries.iter().map(|&edge| *graph.target(edge)).collect();
        while let Some(block) = pending.pop() {
            if block != header
                && block < count
                && finder.find(block) == header
                && !copies.contains_key(&block)
            {
                copies.insert(block, graph.blocks.len() + originals.len());
                originals.push(block);
                cost += graph.blocks[block].steps.len() + 1;
                pending.extend(graph.blocks[block].end.targets());
            }
        }
        let Some(left) = budget.checked_sub(cost) else { continue };
        *budget = left;
        let redirect =
            |target: &mut usize| *target = copies.get(target).copied().unwrap_or(*target);
        for original in originals {
            let mut copy = graph.blocks[original].clone();
            copy.end.targets_mut().iter_mut().for_each(redirect);
            graph.blocks.push(copy);
        }
        found.side_entries.into_iter().for_each(|edge| redirect(graph.target(edge)));
    }
    *budget < before
}
