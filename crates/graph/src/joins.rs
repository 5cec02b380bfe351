//! Finds the nodes at which different assignments of a variable may meet: the iterated dominance
//! frontier of its assignments, in a reducible graph.
//!
//! Three things keep this about linear. A variable that no node reads before assigning it is skipped.
//! A variable that is assigned above all its uses needs nothing outside that region. And the frontier
//! leaves out edges that iterating it gives anyway.

use smallvec::SmallVec;

use crate::{Dominators, Edges, LoopNest};

/// Where mutable variables need parameters, if each is to be defined only once.
#[derive(Clone, Debug)]
pub struct Joins {
    usages: Vec<Usage>,
}

/// How a variable is used, with nodes in the preorder of the dominator tree.
#[derive(Clone, Debug, Default)]
struct Usage {
    assigned_in: SmallVec<[u32; 4]>,
    first: usize,
    last: usize,
    /// Whether its first mention assigns it.
    starts_assigned: bool,
    /// Whether some node reads it before assigning it.
    is_exposed: bool,
}

impl Joins {
    /// For this many variables, none of which has been mentioned yet.
    pub fn new(variables: usize) -> Joins {
        Joins { usages: vec![Usage::default(); variables] }
    }

    /// Notes that `node` assigns or reads `variable`. The nodes must come in
    /// [preorder](Dominators::preorder), and the mentions of each in the order in which they run.
    #[inline]
    pub fn mention(&mut self, node: usize, variable: usize, assigns: bool) {
        let usage = &mut self.usages[variable];
        if usage.assigned_in.last() == Some(&(node as u32)) {
            return;
        }
        if usage.assigned_in.is_empty() && !usage.is_exposed {
            (usage.first, usage.starts_assigned) = (node, assigns);
        }
        usage.last = node;
        usage.is_exposed |= !assigns;
        usage.assigned_in.extend(assigns.then_some(node as u32));
    }

    /// Calls `visit(node, variable)` for each parameter, variable by variable. Some may never be read.
    pub fn each(
        &self,
        edges: &Edges,
        dominators: &Dominators,
        mut visit: impl FnMut(usize, usize),
    ) {
        let frontiers = frontiers(edges, dominators);
        let (mut placed, mut pending) = (vec![usize::MAX; edges.node_count()], Vec::new());
        for (variable, usage) in self.usages.iter().enumerate().filter(|(_, it)| it.is_exposed) {
            // Without an assignment above all the rest, a value may come round any enclosing loop.
            let is_local = usage.starts_assigned && dominators.dominates(usage.first, usage.last);
            let region = if is_local { usage.first } else { 0 };
            pending.extend(usage.assigned_in.iter().map(|&node| node as usize));
            while let Some(node) = pending.pop() {
                for join in frontiers[node].iter().map(|&join| join as usize) {
                    if join != region
                        && dominators.dominates(region, join)
                        && std::mem::replace(&mut placed[join], variable) != variable
                    {
                        visit(join, variable);
                        pending.push(join);
                    }
                }
            }
        }
    }
}

fn frontiers(edges: &Edges, dominators: &Dominators) -> Vec<SmallVec<[u32; 4]>> {
    let loops = LoopNest::new(edges, dominators);
    let mut frontiers = vec![SmallVec::<[u32; 4]>::new(); edges.node_count()];
    // The latest join that each node is known to reach by iterating.
    let mut reaches = vec![usize::MAX; edges.node_count()];
    let mut pending = Vec::new();
    for join in edges.order().filter(|&node| edges.predecessors(node).len() > 1) {
        let top = dominators.parent(join).unwrap_or(0);
        pending.extend(edges.predecessors(join).filter(|&from| !dominators.dominates(join, from)));
        pending.iter().for_each(|&from| reaches[from] = join);
        while let Some(node) = pending.pop() {
            if dominators.depth(node) <= dominators.depth(top) {
                continue;
            }
            // If an earlier join of this node leads here, so does all that lies below that join's dominator.
            let through = frontiers[node]
                .last()
                .map(|&earlier| earlier as usize)
                .filter(|&earlier| reaches[earlier] == join);
            if through.is_none() {
                frontiers[node].push(join as u32);
            }
            let next = dominators.parent(through.unwrap_or(node)).unwrap_or(0);
            if std::mem::replace(&mut reaches[next], join) != join {
                pending.push(next);
            }
        }
    }
    // Of all the headers that a node leads back to, the nearest gives the others.
    for node in edges.order() {
        frontiers[node].extend(loops.is_header(node).then_some(node as u32));
        frontiers[node].extend(loops.outer(node).map(|header| header as u32));
    }
    frontiers
}
