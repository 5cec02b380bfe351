//! Finds the blocks at which each local may need a parameter: the iterated dominance frontier of
//! its assignments, in a reducible graph.
//!
//! Three things keep this about linear. A local that no block reads before assigning it is skipped.
//! A local that is assigned above all its uses needs nothing outside that region. And the frontier
//! leaves out edges that iterating it gives anyway.

use floey_base::IdVec;
use floey_graph::{Dominators, Edges, LoopNest};
use smallvec::SmallVec;

use super::blocks::{Blocks, Local};

/// For each block, its candidate parameters.
pub(super) type Params = Vec<SmallVec<[Local; 4]>>;

pub(super) fn candidates(graph: &Blocks, edges: &Edges, dominators: &Dominators) -> Params {
    let count = graph.blocks.len();
    let mut params = vec![SmallVec::new(); count];
    if edges.order().all(|block| edges.predecessors(block).len() < 2) {
        return params;
    }
    let frontiers = frontiers(edges, dominators);
    let (mut placed, mut pending) = (vec![None; count], Vec::new());
    for (local, usage) in usages(graph, dominators).iter().filter(|(_, usage)| usage.is_exposed) {
        // Without an assignment above all the rest, a value may come round any enclosing loop.
        let region = if usage.starts_assigned && dominators.dominates(usage.first, usage.last) {
            usage.first
        } else {
            0
        };
        pending.extend(usage.assigned_in.iter().map(|&block| block as usize));
        while let Some(block) = pending.pop() {
            for join in frontiers[block].iter().map(|&join| join as usize) {
                if join != region
                    && dominators.dominates(region, join)
                    && placed[join].replace(local) != Some(local)
                {
                    params[join].push(local);
                    pending.push(join);
                }
            }
        }
    }
    params
}

/// How a local is used, with blocks in the preorder of the dominator tree.
#[derive(Clone, Default)]
struct Usage {
    assigned_in: SmallVec<[u32; 4]>,
    first: usize,
    last: usize,
    /// Whether its first mention assigns it.
    starts_assigned: bool,
    /// Whether some block reads it before assigning it.
    is_exposed: bool,
}

fn usages(graph: &Blocks, dominators: &Dominators) -> IdVec<Local, Usage> {
    let mut usages = IdVec::filled(Usage::default(), graph.locals.len());
    for block in dominators.preorder() {
        let mut mention = |local, assigns: bool| {
            let usage: &mut Usage = &mut usages[local];
            if usage.assigned_in.last() == Some(&(block as u32)) {
                return;
            }
            if usage.assigned_in.is_empty() && !usage.is_exposed {
                (usage.first, usage.starts_assigned) = (block, assigns);
            }
            usage.last = block;
            usage.is_exposed |= !assigns;
            usage.assigned_in.extend(assigns.then_some(block as u32));
        };
        for step in graph.steps_of(block) {
            graph.args_of(step).iter().for_each(|&arg| mention(arg, false));
            step.dest.into_iter().for_each(|dest| mention(dest, true));
        }
        graph.blocks[block].end.operand().into_iter().for_each(|operand| mention(operand, false));
    }
    usages
}

fn frontiers(edges: &Edges, dominators: &Dominators) -> Vec<SmallVec<[u32; 4]>> {
    let loops = LoopNest::new(edges, dominators);
    let mut frontiers = vec![SmallVec::<[u32; 4]>::new(); edges.node_count()];
    // The latest join that each block is known to reach by iterating.
    let mut reaches = vec![usize::MAX; edges.node_count()];
    let mut pending = Vec::new();
    for join in edges.order().filter(|&block| edges.predecessors(block).len() > 1) {
        let top = dominators.parent(join).unwrap_or(0);
        pending.extend(edges.predecessors(join).filter(|&from| !dominators.dominates(join, from)));
        pending.iter().for_each(|&from| reaches[from] = join);
        while let Some(block) = pending.pop() {
            if dominators.depth(block) <= dominators.depth(top) {
                continue;
            }
            // If an earlier join of this block leads here, so does all that lies below that join's dominator.
            let through = frontiers[block]
                .last()
                .map(|&earlier| earlier as usize)
                .filter(|&earlier| reaches[earlier] == join);
            if through.is_none() {
                frontiers[block].push(join as u32);
            }
            let next = dominators.parent(through.unwrap_or(block)).unwrap_or(0);
            if std::mem::replace(&mut reaches[next], join) != join {
                pending.push(next);
            }
        }
    }
    // Of all the headers that a block leads back to, the nearest gives the others.
    for block in edges.order() {
        frontiers[block].extend(loops.is_header(block).then_some(block as u32));
        frontiers[block].extend(loops.outer(block).map(|header| header as u32));
    }
    frontiers
}
