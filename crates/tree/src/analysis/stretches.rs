//! Nodes that always run together.

use floey_base::{IdSet, IdVec};

use crate::{Flow, Function, NodeId};

/// Groups the nodes into *stretches*: when the first node of a stretch runs, each later one is
/// reached in its turn, unless the run fails or stays in a loop on the way.
#[derive(Clone, Debug)]
pub struct Stretches {
    first: IdVec<NodeId, NodeId>,
}

impl Stretches {
    /// An entry continues the stretch of its immediate dominator if no path can get round it.
    pub fn new(function: &Function, flow: &Flow) -> Stretches {
        // The least depth in the dominator tree to which control can get from each subtree.
        let mut escape: IdVec<NodeId, usize> = IdVec::filled(usize::MAX, function.nodes.len());
        let mut last_child: IdVec<NodeId, Option<NodeId>> =
            IdVec::filled(None, function.nodes.len());
        let mut leaks = IdSet::new(function.nodes.len());
        for node in flow.order().rev() {
            let depths = function[node].end.successors().iter().map(|&next| flow.depth(next));
            escape[node] = escape[node].min(depths.min().unwrap_or(0));
            if let Some(parent) = flow.parent(node) {
                escape[parent] = escape[parent].min(escape[node]);
                match last_child[parent] {
                    None => last_child[parent] = Some(node),
                    Some(_) if escape[node] < flow.depth(node) => leaks.set(parent, true),
                    Some(_) => {}
                }
            }
        }
        let mut first: IdVec<NodeId, NodeId> = function.nodes.ids().collect();
        for node in flow.order() {
            if let Some(child) = last_child[node]
                && !leaks[node]
                && !function[node].end.branches().contains(&child)
                && !flow.is_header(child)
            {
                first[child] = first[node];
            }
        }
        Stretches { first }
    }

    /// The first node of the stretch that holds `node`. A branch and a loop header each start one.
    pub fn first(&self, node: NodeId) -> NodeId {
        self.first[node]
    }
}
