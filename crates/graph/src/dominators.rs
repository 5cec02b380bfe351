//! The dominator tree, by Lengauer and Tarjan's algorithm with path compression.

use crate::{Edges, NONE, present};

/// Which nodes lie on every path from the entry to which others.
#[derive(Clone, Debug)]
pub struct Dominators {
    places: Vec<Place>,
    preorder: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    parent: u32,
    /// The node's position in the preorder; its subtree takes the `size` positions from there.
    position: u32,
    size: u32,
    depth: u32,
    /// An ancestor at a skew-binary distance, which makes climbing logarithmic.
    shortcut: u32,
}

impl Dominators {
    /// The dominator tree of the reachable nodes.
    pub fn new(edges: &Edges) -> Dominators {
        let unreachable = Place { parent: NONE, position: NONE, size: 0, depth: 0, shortcut: NONE };
        let mut places = vec![unreachable; edges.node_count()];
        if !parents_if_reducible(edges, &mut places) {
            lengauer_tarjan(edges, &mut places);
        }
        let mut preorder = vec![0; edges.order().len()];
        for node in edges.order().rev() {
            places[node].size += 1;
            if let Some(parent) = present(places[node].parent) {
                places[parent].size += places[node].size;
            }
        }
        let mut next_free = vec![0_u32; places.len()];
        for node in edges.order() {
            let position = present(places[node].parent).map_or(0, |parent| {
                next_free[parent] += places[node].size;
                next_free[parent] - places[node].size
            });
            places[node].position = position;
            next_free[node] = position + 1;
            preorder[position as usize] = node as u32;
        }
        Dominators { places, preorder }
    }

    /// The immediate dominator; `None` for the entry and for unreachable nodes.
    #[inline]
    pub fn parent(&self, node: usize) -> Option<usize> {
        present(self.places[node].parent)
    }

    /// Whether every path to `node` passes `dominator`. A reachable node dominates itself.
    #[inline]
    pub fn dominates(&self, dominator: usize, node: usize) -> bool {
        let Place { position, size, .. } = self.places[dominator];
        self.places[node].position.wrapping_sub(position) < size
    }

    /// The reachable nodes, each followed at once by all that it dominates. In a reducible graph
    /// only the edges that close a loop run against this order.
    #[inline]
    pub fn preorder(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.preorder.iter().map(|&node| node as usize)
    }

    /// Where `node` stands in [`Dominators::preorder`]; `None` if it is unreachable.
    #[inline]
    pub fn position(&self, node: usize) -> Option<usize> {
        present(self.places[node].position)
    }

    /// The nodes that `node` dominates, itself first, in preorder.
    #[inline]
    pub fn subtree(
        &self,
        node: usize,
    ) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        let start = self.position(node).unwrap_or(0);
        let nodes = &self.preorder[start..start + self.places[node].size as usize];
        nodes.iter().map(|&node| node as usize)
    }

    /// The nodes whose immediate dominator is `node`, in reverse postorder.
    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        let mut next = self.places[node].position as usize + 1;
        std::iter::from_fn(move || {
            let child = *self.preorder.get(next)? as usize;
            next += self.places[child].size as usize;
            Some(child)
        })
        .take_while(move |&child| self.parent(child) == Some(node))
    }

    /// The number of strict dominators.
    #[inline]
    pub fn depth(&self, node: usize) -> usize {
        self.places[node].depth as usize
    }

    /// The nearest node that dominates both of two reachable nodes.
    pub fn common(&self, a: usize, b: usize) -> usize {
        common(&self.places, a, b)
    }

    /// The dominator of `node` that has this depth, or `node` if it is no deeper.
    pub fn ancestor_at(&self, node: usize, depth: usize) -> usize {
        ancestor_at(&self.places, node, depth as u32)
    }
}

fn attach(places: &mut [Place], node: usize, parent: u32) {
    let Some(above) = present(parent).map(|parent| places[parent]) else {
        places[node].shortcut = node as u32;
        return;
    };
    let far = places[above.shortcut as usize];
    let doubles = above.depth - far.depth == far.depth - places[far.shortcut as usize].depth;
    let shortcut = if doubles { far.shortcut } else { parent };
    places[node] = Place { parent, depth: above.depth + 1, shortcut, ..places[node] };
}

fn ancestor_at(places: &[Place], mut node: usize, depth: u32) -> usize {
    while places[node].depth > depth {
        let Place { parent, shortcut, .. } = places[node];
        node = if places[shortcut as usize].depth >= depth { shortcut } else { parent } as usize;
    }
    node
}

fn common(places: &[Place], a: usize, b: usize) -> usize {
    let mut a = ancestor_at(places, a, places[b].depth);
    let mut b = ancestor_at(places, b, places[a].depth);
    while a != b {
        let (left, right) = (places[a], places[b]);
        (a, b) = if left.shortcut == right.shortcut {
            (left.parent as usize, right.parent as usize)
        } else {
            (left.shortcut as usize, right.shortcut as usize)
        };
    }
    a
}

/// One sweep over the forward edges, which is exact if every other edge goes to a dominator.
fn parents_if_reducible(edges: &Edges, places: &mut [Place]) -> bool {
    let is_forward = |from: usize, to: usize| edges.position(from) < edges.position(to);
    for node in edges.order() {
        let forward = edges.predecessors(node).take_while(|&from| is_forward(from, node));
        let parent = forward.reduce(|a, b| common(places, a, b));
        attach(places, node, parent.map_or(NONE, |parent| parent as u32));
    }
    edges.order().all(|node| {
        let mut backward =
            edges.predecessors(node).rev().take_while(|&from| !is_forward(from, node));
        backward.all(|from| ancestor_at(places, from, places[node].depth) == node)
    })
}

/// Works on discovery numbers. Semidominators first; each parent is then the nearest common
/// dominator of the semidominator and the search parent.
fn lengauer_tarjan(edges: &Edges, places: &mut [Place]) {
    let mut number = vec![0; edges.node_count()];
    for (index, &(node, _)) in edges.discovery.iter().enumerate() {
        number[node as usize] = index;
    }
    let count = edges.discovery.len();
    let mut semi: Vec<usize> = (0..count).collect();
    let mut lowest = semi.clone();
    let mut ancestor = semi.clone();
    let mut path = Vec::new();
    for current in (1..count).rev() {
        let (node, came_from) = edges.discovery[current];
        for from in edges.predecessors(node as usize).map(|from| number[from]) {
            let mut top = from;
            while top > current && ancestor[top] > current {
                path.push(top);
                top = ancestor[top];
            }
            while let Some(below) = path.pop() {
                lowest[below] = lowest[below].min(lowest[ancestor[below]]);
                ancestor[below] = ancestor[top];
            }
            semi[current] = semi[current].min(lowest[from]);
        }
        lowest[current] = semi[current];
        ancestor[current] = number[came_from as usize];
    }
    for (current, &(node, came_from)) in edges.discovery.iter().enumerate().skip(1) {
        let parent = common(places, edges.discovery[semi[current]].0 as usize, came_from as usize);
        attach(places, node as usize, parent as u32);
    }
}
