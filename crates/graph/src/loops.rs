//! Natural loops and how they nest. A loop is named by its header.

use crate::{Dominators, Edges, NONE, present};

/// The natural loops of a graph. A cycle with two ways in is no natural loop; see
/// [`LoopNest::is_reducible`].
#[derive(Clone, Debug)]
pub struct LoopNest {
    places: Vec<Place>,
    /// Every node in a loop, arranged so that each loop is one stretch that starts at its header.
    members: Vec<u32>,
    reducible: bool,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    /// The nearest header other than the node itself whose loop holds the node.
    outer: u32,
    depth: u32,
    position: u32,
    /// The number of nodes in the loop, for a header; otherwise zero.
    size: u32,
}

impl LoopNest {
    /// Finds the loops, innermost first, collapsing each as it is found.
    pub fn new(edges: &Edges, dominators: &Dominators) -> LoopNest {
        let outside = Place { outer: NONE, depth: 0, position: NONE, size: 0 };
        let mut places = vec![outside; edges.node_count()];
        let mut collapsed_into = Vec::new();
        let mut pending = Vec::new();
        let (mut reducible, mut member_count) = (true, 0);
        for header in edges.order().rev() {
            for from in edges.predecessors(header).rev() {
                if edges.position(from) < edges.position(header) {
                    break;
                } else if dominators.dominates(header, from) {
                    pending.push(from);
                } else {
                    reducible = false;
                }
            }
            if pending.is_empty() {
                continue;
            }
            if collapsed_into.is_empty() {
                collapsed_into.extend(0..places.len() as u32);
            }
            places[header].size = 1;
            member_count += 1;
            while let Some(node) = pending.pop() {
                let node = representative(&mut collapsed_into, node);
                if node != header {
                    collapsed_into[node] = header as u32;
                    places[node].outer = header as u32;
                    places[header].size += places[node].size.max(1);
                    member_count += usize::from(places[node].size == 0);
                    pending.extend(edges.predecessors(node));
                }
            }
        }
        let members = arrange(edges, &mut places, member_count, collapsed_into);
        LoopNest { places, members, reducible }
    }

    /// Whether every cycle is entered through one node only.
    pub fn is_reducible(&self) -> bool {
        self.reducible
    }

    /// Whether `node` is the header of a loop.
    #[inline]
    pub fn is_header(&self, node: usize) -> bool {
        self.places[node].size > 0
    }

    /// The header of the innermost loop that holds `node`. A header is in its own loop.
    #[inline]
    pub fn innermost(&self, node: usize) -> Option<usize> {
        if self.is_header(node) { Some(node) } else { self.outer(node) }
    }

    /// As [`LoopNest::innermost`], but for a header the loop around its own.
    #[inline]
    pub fn outer(&self, node: usize) -> Option<usize> {
        present(self.places[node].outer)
    }

    /// How many loops hold `node`.
    #[inline]
    pub fn depth(&self, node: usize) -> usize {
        self.places[node].depth as usize
    }

    /// Whether the loop of `header` holds `node`, directly or in an inner loop.
    #[inline]
    pub fn contains(&self, header: usize, node: usize) -> bool {
        let Place { position, size, .. } = self.places[header];
        self.places[node].position.wrapping_sub(position) < size
    }

    /// The nodes of a loop, header first, with each inner loop in one stretch. In a reducible
    /// graph only the edges that close a loop run against this order.
    #[inline]
    pub fn members(
        &self,
        header: usize,
    ) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        let Place { position, size, .. } = self.places[header];
        let start = present(position).unwrap_or(0);
        self.members[start..start + size as usize].iter().map(|&node| node as usize)
    }

    /// Every header, outer loops before the loops in them.
    pub fn headers(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.members.iter().map(|&node| node as usize).filter(|&node| self.is_header(node))
    }
}

fn representative(collapsed_into: &mut [u32], mut node: usize) -> usize {
    while collapsed_into[node] as usize != node {
        collapsed_into[node] = collapsed_into[collapsed_into[node] as usize];
        node = collapsed_into[node] as usize;
    }
    node
}

/// Gives each loop its stretch of the member list. `next_free` is scratch space, one per node.
fn arrange(edges: &Edges, places: &mut [Place], count: usize, mut next_free: Vec<u32>) -> Vec<u32> {
    let mut members = vec![0; count];
    let mut next_outermost = 0;
    for node in edges.order() {
        let Place { outer, size, .. } = places[node];
        let (next, depth) = match present(outer) {
            Some(outer) => (&mut next_free[outer], places[outer].depth),
            None if size > 0 => (&mut next_outermost, 0),
            None => continue,
        };
        let position = *next;
        *next += size.max(1);
        places[node] = Place { outer, depth: depth + u32::from(size > 0), position, size };
        next_free[node] = position + 1;
        members[position as usize] = node as u32;
    }
    members
}
