//! What is known at a node because it was learnt at one of the node's dominators.

use std::ops::{Index, IndexMut};

use crate::{Flow, NodeId};

/// A stack of facts, each of which holds in the nodes that the node where it was learnt dominates.
///
/// Enter nodes in [`Flow::order`]. The stack then has just the facts of the path from the root, so
/// it is only as large as that path is long. A table beside it stays right if it undoes each fact
/// that [`Scoped::enter`] forgets.
#[derive(Debug)]
pub struct Scoped<'a, Fact> {
    flow: &'a Flow,
    node: NodeId,
    facts: Vec<(NodeId, Fact)>,
}

impl<'a, Fact> Scoped<'a, Fact> {
    /// Starts at the root, with room for `capacity` facts.
    pub fn new(flow: &'a Flow, capacity: usize) -> Scoped<'a, Fact> {
        Scoped { flow, node: NodeId::ROOT, facts: Vec::with_capacity(capacity) }
    }

    /// Moves on to `node`. Each fact that does not hold there goes to `forget` with its position,
    /// the newest first.
    #[inline]
    pub fn enter(&mut self, node: NodeId, mut forget: impl FnMut(usize, Fact)) {
        self.node = node;
        while let Some((_, fact)) = self.facts.pop_if(|(at, _)| !self.flow.dominates(*at, node)) {
            forget(self.facts.len(), fact);
        }
    }

    /// Adds a fact of the current node, and gives its position.
    #[inline]
    pub fn learn(&mut self, fact: Fact) -> usize {
        self.facts.push((self.node, fact));
        self.facts.len() - 1
    }
}

impl<Fact> Index<usize> for Scoped<'_, Fact> {
    type Output = Fact;
    #[inline]
    fn index(&self, position: usize) -> &Fact {
        &self.facts[position].1
    }
}

impl<Fact> IndexMut<usize> for Scoped<'_, Fact> {
    #[inline]
    fn index_mut(&mut self, position: usize) -> &mut Fact {
        &mut self.facts[position].1
    }
}
