//! Finds the blocks at which each local may need a parameter.

use floey_base::Id;
use floey_graph::{Dominators, Edges, Joins};
use smallvec::SmallVec;

use super::blocks::{Blocks, Local};

/// For each block, its candidate parameters.
pub(super) type Params = Vec<SmallVec<[Local; 4]>>;

pub(super) fn candidates(graph: &Blocks, edges: &Edges, dominators: &Dominators) -> Params {
    let mut params = vec![SmallVec::new(); graph.blocks.len()];
    if edges.order().all(|block| edges.predecessors(block).len() < 2) {
        return params;
    }
    let mut joins = Joins::new(graph.locals.len());
    for block in dominators.preorder() {
        let mut mention = |local: Local, assigns| joins.mention(block, local.index(), assigns);
        for step in graph.steps_of(block) {
            graph.args_of(step).iter().for_each(|&arg| mention(arg, false));
            step.dest.into_iter().for_each(|dest| mention(dest, true));
        }
        graph.blocks[block].end.operand().into_iter().for_each(|operand| mention(operand, false));
    }
    joins.each(edges, dominators, |block, local| params[block].push(Local::new(local)));
    params
}
