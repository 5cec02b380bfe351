//! Gives every cycle one way in.
//!
//! A loop is found from its first block in a depth-first search, inner loops first. Where an edge
//! enters it at another block, the part from there to the header is copied while a budget lasts,
//! which costs nothing at run time. After that, every way in sets a selector and goes to a new
//! header that dispatches on it.
//!
//! ```text
//! start → a, b     start → a, b'          start → (s=0), (s=1) → head
//! a → b → a        a → b → a;  b' → a     head → a, b;  a → b → (s=0) → head
//! ```

use floey_base::{Prim, Span};
use floey_graph::{Dominators, Edges};
use floey_tree::{Op, TypeId};
use hashbrown::HashMap;

use super::blocks::{Action, Block, Blocks, Local, Transfer};
use crate::module::Type;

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
            dispatch(graph, &edges);
        }
    }
}

/// The block that an edge leaves, and which of its edges it is.
type Edge = (usize, usize);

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
    latches: Vec<Edge>,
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
        let mut pending = latches.clone();
        let mut found = Loop { members: Vec::new(), latches, side_entries: Vec::new() };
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
        Some(found).filter(|found| !found.latches.is_empty())
    }

    /// Adds a block that counts as lying where `beside` does.
    fn add(
        &mut self,
        graph: &mut Blocks,
        beside: usize,
        first_step: usize,
        end: Transfer,
    ) -> usize {
        graph.blocks.push(Block {
            label: None,
            steps: first_step..graph.steps.len(),
            end,
            span: Span::NONE,
        });
        self.extent.push(self.extent[beside]);
        self.collapsed_into.push(beside);
        self.incoming.push(Vec::new());
        graph.blocks.len() - 1
    }
}

fn target(graph: &mut Blocks, (block, edge): Edge) -> &mut usize {
    &mut graph.blocks[block].end.targets_mut()[edge]
}

/// One round of copying, of the innermost loops that need it. Tells whether any was affordable.
fn split(graph: &mut Blocks, edges: &Edges, budget: &mut usize) -> bool {
    let mut finder = Finder::new(graph, edges);
    let (count, before) = (graph.blocks.len(), *budget);
    let mut holds_irreducible = vec![false; count];
    for header in std::mem::take(&mut finder.order).into_iter().rev() {
        let Some(found) = finder.collapse(header) else { continue };
        let must_wait = found.members.iter().any(|&member| holds_irreducible[member]);
        holds_irreducible[header] = must_wait || !found.side_entries.is_empty();
        if must_wait || found.side_entries.is_empty() {
            continue;
        }
        let mut copies: HashMap<usize, usize> = HashMap::new();
        let (mut originals, mut cost) = (Vec::new(), 0);
        let mut pending: Vec<usize> =
            found.side_entries.iter().map(|&edge| *target(graph, edge)).collect();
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
        found.side_entries.into_iter().for_each(|edge| redirect(target(graph, edge)));
    }
    *budget < before
}

/// Gives every loop that has side entries a dispatching header.
fn dispatch(graph: &mut Blocks, edges: &Edges) {
    let mut finder = Finder::new(graph, edges);
    let int = Type::scalar(TypeId::INT);
    let [number, matches] =
        [int, Type::scalar(TypeId::BOOL)].map(|ty| graph.locals.push((None, ty)));
    for header in std::mem::take(&mut finder.order).into_iter().rev() {
        let Some(found) = finder.collapse(header).filter(|found| !found.side_entries.is_empty())
        else {
            continue;
        };
        let selector: Local = graph.locals.push((None, int));
        let mut entries = std::mem::take(&mut finder.incoming[header]);
        entries.extend(found.side_entries);
        let all: Vec<Edge> = found.latches.iter().chain(&entries).copied().collect();

        // The tests are made last first, so that the usual way, round the loop, takes one.
        let mut numbers: HashMap<usize, u64> = HashMap::new();
        let mut head = None;
        for &edge in all.iter().rev() {
            let (goal, next) = (*target(graph, edge), numbers.len() as u64);
            if *numbers.entry(goal).or_insert(next) == next {
                head = Some(head.map_or(goal, |otherwise| {
                    let first = graph.steps.len();
                    graph.add_step(Action::Const(next), Some(number), &[], Span::NONE);
                    graph.add_step(
                        Action::Op(Op::Prim(Prim::IntEq)),
                        Some(matches),
                        &[selector, number],
                        Span::NONE,
                    );
                    finder.add(graph, header, first, Transfer::Branch(matches, [otherwise, goal]))
                }));
            }
        }
        let Some(head) = head else { continue };
        for (position, edge) in all.into_iter().enumerate() {
            let (first, goal) = (graph.steps.len(), *target(graph, edge));
            graph.add_step(Action::Const(numbers[&goal]), Some(selector), &[], Span::NONE);
            let setter = finder.add(graph, edge.0, first, Transfer::Jump(head));
            *target(graph, edge) = setter;
            finder.incoming[header]
                .extend((position >= found.latches.len()).then_some((setter, 0)));
        }
    }
}
