//! Elimination factoring for decisions (thesis 5.2.2 to 5.2.5).
//!
//! A decision is pushed below the *semi-essentials* of its branches, the decisions that they all
//! make on every path, wherever its branches then turn out equal. The thesis tries this on copies
//! of the code and rolls back. Here it is tried on hash-consed [shapes], in which equal branches
//! are one number and a pure value has no place, and code is [written](write) only for a gain.
//!
//! ```text
//! case x of [True.  case y of [True. return 1 |False. return 2]       case y of [True. return 1
//!           |False. case y of [True. return 1 |False. return 3]]  ⇒   |False. case x of
//!                                                                       [True. return 2 |False. return 3]]
//! ```

mod read;
mod shapes;
mod terms;
mod write;

pub(crate) use read::{Loops, Reading};

use floey_base::IdVec;
use floey_tree::{Context, End, Flow, Function, NodeId};

/// Removes decisions from the paths on which they make no difference, and tells whether there were any.
pub fn factor(function: &mut Function, context: &mut Context<'_>) -> bool {
    if !function.nodes.values().iter().any(|node| !node.end.branches().is_empty()) {
        return false;
    }
    let flow = function.flow();
    if !has_alike_leaves(function, &flow) {
        return false;
    }
    let reading = Reading::new(function, &flow, Loops::Opaque, context);
    write::rewrite(function, &flow, &reading, context)
}

/// A cheap test that most functions fail: can two leaves of one tree be equal, or is there a
/// decision with one branch?
fn has_alike_leaves(function: &Function, flow: &Flow) -> bool {
    let mut trees: IdVec<NodeId, NodeId> = function.nodes.ids().collect();
    let mut leaves = Vec::new();
    for node in flow.order() {
        if let Some(parent) = flow.parent(node).filter(|_| !flow.is_join(node)) {
            trees[node] = trees[parent];
        }
        match function[node].end {
            End::Exit { target, .. } => leaves.push((trees[node], target)),
            ref end if end.branches().len() == 1 => return true,
            ref end if end.branches().is_empty() => leaves.push((trees[node], NodeId::ROOT)),
            _ => {}
        }
    }
    leaves.sort_unstable();
    leaves.windows(2).any(|pair| pair[0] == pair[1])
}
