//! Strongly connected components, by Tarjan's algorithm.

use crate::{Graph, NONE};

/// The nodes of a graph, reachable or not, in groups whose members can all reach each other. A node
/// that is on no cycle is alone in its group.
#[derive(Clone, Debug)]
pub struct Components {
    leaders: Vec<u32>,
    bottom_up: Vec<u32>,
}

impl Components {
    /// Searches from each node in turn, in linear time.
    pub fn new(graph: &impl Graph) -> Components {
        let count = graph.node_count();
        let (mut leaders, mut bottom_up) = (vec![NONE; count], Vec::with_capacity(count));
        // The nodes that were met and have no group yet, and for each the lowest place in that list
        // that it is known to reach.
        let (mut open, mut lowest) = (Vec::new(), vec![NONE; count]);
        let mut path = Vec::new();
        for start in 0..count {
            let mut entering = (lowest[start] == NONE).then_some(start);
            loop {
                if let Some(node) = entering.take() {
                    lowest[node] = open.len() as u32;
                    path.push((node, open.len(), graph.successors(node).peekable()));
                    open.push(node as u32);
                }
                let Some((node, place, successors)) = path.last_mut() else { break };
                match successors.peek() {
                    Some(&next) if lowest[next] == NONE => entering = Some(next),
                    Some(&next) => {
                        if leaders[next] == NONE {
                            lowest[*node] = lowest[*node].min(lowest[next]);
                        }
                        successors.next();
                    }
                    None => {
                        if lowest[*node] as usize == *place {
                            for member in open.drain(*place..).rev() {
                                leaders[member as usize] = *node as u32;
                                bottom_up.push(member);
                            }
                        }
                        path.pop();
                    }
                }
            }
        }
        Components { leaders, bottom_up }
    }

    /// The member that stands for the group of `node`.
    #[inline]
    pub fn leader(&self, node: usize) -> usize {
        self.leaders[node] as usize
    }

    /// Every node, group by group. A group comes after all those that it has an edge to.
    pub fn bottom_up(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        self.bottom_up.iter().map(|&node| node as usize)
    }
}
