//! The graph trait, and what one depth-first search learns of a graph.

use crate::{Components, NONE, present};

/// A directed graph whose nodes are `0..node_count()`.
pub trait Graph {
    /// The number of nodes, reachable or not.
    fn node_count(&self) -> usize;
    /// The nodes that `node` has an edge to.
    fn successors(&self, node: usize) -> impl Iterator<Item = usize>;
    /// Where every path starts.
    fn entry(&self) -> usize {
        0
    }
}

/// Lists of successors, entered at node 0.
impl Graph for Vec<Vec<usize>> {
    fn node_count(&self) -> usize {
        self.len()
    }
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self[node].iter().copied()
    }
}

/// The reachable part of a graph: its reverse postorder, and each node's predecessors.
#[derive(Clone, Debug)]
pub struct Edges {
    order: Vec<u32>,
    position: Vec<u32>,
    first_predecessor: Vec<u32>,
    predecessors: Vec<u32>,
    /// Each node as the search first met it, with the node it came from.
    pub(crate) discovery: Vec<(u32, u32)>,
}

impl Edges {
    /// Searches `graph` from its entry. Where there is a choice, a node's last successor comes
    /// first in the order.
    pub fn new(graph: &impl Graph) -> Edges {
        let count = graph.node_count();
        let mut position = vec![NONE; count];
        let mut first_predecessor = vec![0_u32; count + 2];
        let mut order = Vec::with_capacity(count);
        let mut discovery = Vec::with_capacity(count);
        let mut stack = Vec::with_capacity(count.min(64));
        if count > 0 {
            position[graph.entry()] = 0;
            discovery.push((graph.entry() as u32, NONE));
            stack.push((graph.entry() as u32, graph.successors(graph.entry())));
        }
        while let Some((node, successors)) = stack.last_mut() {
            let Some(next) = successors.next() else {
                order.push(*node);
                stack.pop();
                continue;
            };
            first_predecessor[next + 2] += 1;
            if position[next] == NONE {
                position[next] = 0;
                discovery.push((next as u32, *node));
                stack.push((next as u32, graph.successors(next)));
            }
        }
        order.reverse();

        // A counting sort. Filling moves each start along by one slot, to where it belongs.
        for node in 2..count + 2 {
            first_predecessor[node] += first_predecessor[node - 1];
        }
        let mut predecessors = vec![0; first_predecessor[count + 1] as usize];
        for (index, &node) in order.iter().enumerate() {
            position[node as usize] = index as u32;
            for next in graph.successors(node as usize) {
                predecessors[first_predecessor[next + 1] as usize] = node;
                first_predecessor[next + 1] += 1;
            }
        }
        Edges { order, position, first_predecessor, predecessors, discovery }
    }

    /// The number of nodes of the graph, reachable or not.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.position.len()
    }

    /// The reachable nodes in reverse postorder.
    #[inline]
    pub fn order(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.order.iter().map(|&node| node as usize)
    }

    /// Where `node` stands in [`Edges::order`]; `None` if it is unreachable.
    #[inline]
    pub fn position(&self, node: usize) -> Option<usize> {
        present(self.position[node])
    }

    /// For each node, the first node of its strongly connected [component](Components). An
    /// unreachable node is alone in its own.
    pub fn components(&self) -> Vec<usize> {
        // Turning every edge round leaves the components as they are.
        let components = Components::new(&Reversed(self));
        let mut first: Vec<usize> = (0..self.node_count()).collect();
        self.order().rev().for_each(|node| first[components.leader(node)] = node);
        (0..self.node_count()).map(|node| first[components.leader(node)]).collect()
    }

    /// The source of each edge into `node`, in reverse postorder; twice if it has two such edges.
    #[inline]
    pub fn predecessors(
        &self,
        node: usize,
    ) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        let range =
            self.first_predecessor[node] as usize..self.first_predecessor[node + 1] as usize;
        self.predecessors[range].iter().map(|&node| node as usize)
    }
}

struct Reversed<'a>(&'a Edges);

impl Graph for Reversed<'_> {
    fn node_count(&self) -> usize {
        self.0.node_count()
    }
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.0.predecessors(node)
    }
}
