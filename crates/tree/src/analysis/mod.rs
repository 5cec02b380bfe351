//! Facts about a function that several passes need. Each holds for the function as it was given.

mod address;
mod coalescing;
mod decision;
mod liveness;
mod memory;
mod scoped;
mod stretches;

pub use coalescing::coalesce;
pub use decision::{Decision, Question};
pub use liveness::live_out;
pub use memory::{Memory, Version};
pub use scoped::Scoped;
pub use stretches::Stretches;

use floey_base::IdVec;

use crate::{Flow, Function, NodeId, Var};

/// The node that defines each variable; the root for garbage.
pub fn homes(function: &Function, flow: &Flow) -> IdVec<Var, NodeId> {
    let mut homes = IdVec::filled(NodeId::ROOT, function.vars.len());
    for node in flow.order() {
        function[node].definitions().for_each(|var| homes[var] = node);
    }
    homes
}

/// How often each variable is an operand.
pub fn use_counts(function: &Function, flow: &Flow) -> IdVec<Var, u32> {
    let mut counts = IdVec::filled(0, function.vars.len());
    for node in flow.order() {
        function[node].each_operand(|atom| atom.var().into_iter().for_each(|var| counts[var] += 1));
    }
    counts
}

/// For each variable that is used, the nearest node that dominates all its uses.
pub fn above_uses(function: &Function, flow: &Flow) -> IdVec<Var, Option<NodeId>> {
    let mut above: IdVec<Var, Option<NodeId>> = IdVec::filled(None, function.vars.len());
    for node in flow.order() {
        function[node].each_operand(|atom| {
            if let Some(var) = atom.var() {
                above[var] =
                    Some(above[var].map_or(node, |other| flow.common_dominator(other, node)));
            }
        });
    }
    above
}

/// So many ways out of a loop add nothing to the cost of copying it.
const FEW_WAYS_OUT: usize = 16;
/// An edge counts as a way out of at most this many loops, which keeps deep nests linear.
const DEEPEST_WAY_OUT: usize = 8;

/// A loop with one way in, as every loop has in normal form.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loop {
    /// Its header.
    pub header: NodeId,
    /// The node whose exit starts it.
    pub start: NodeId,
    /// How many loops deep its inside goes: zero for an innermost loop.
    pub height: usize,
    /// What a copy of it may add to the function: its [size](crate::Node::size), inner loops
    /// included. With many ways out that is multiplied, since where each of them meets its copy,
    /// any variable of the loop may become an argument.
    pub size: usize,
    /// Its nodes that are in no inner loop, header first, in order.
    pub own: Vec<NodeId>,
}

impl Loop {
    /// The loops that have one way in, inner loops before the loops around them.
    pub fn all(function: &Function, flow: &Flow) -> Vec<Loop> {
        let blank =
            |header: NodeId| Loop { header, start: header, height: 0, size: 0, own: Vec::new() };
        let mut loops: Vec<Loop> = flow.headers().rev().map(blank).collect();
        if loops.is_empty() {
            return loops;
        }
        let mut place: IdVec<NodeId, usize> = IdVec::filled(0, function.nodes.len());
        loops.iter().enumerate().for_each(|(index, found)| place[found.header] = index);
        let mut ways_out = vec![0_usize; loops.len()];
        for node in flow.order() {
            if let Some(header) = flow.loop_of(node) {
                loops[place[header]].own.push(node);
                loops[place[header]].size += function[node].size();
                for &next in function[node].end.successors() {
                    let around = std::iter::successors(Some(header), |&it| flow.outer_loop(it));
                    let left =
                        around.take(DEEPEST_WAY_OUT).take_while(|&it| !flow.in_loop(it, next));
                    left.for_each(|header| ways_out[place[header]] += 1);
                }
            }
        }
        for index in 0..loops.len() {
            let Loop { header, height, size, .. } = loops[index];
            if let Some(outer) = flow.outer_loop(header).map(|outer| &mut loops[place[outer]]) {
                outer.height = outer.height.max(height + 1);
                outer.size += size;
            }
        }
        loops.retain_mut(|found| {
            found.size *= 1 + ways_out[place[found.header]].saturating_sub(FEW_WAYS_OUT);
            let mut ways_in = flow.ways_in(found.header);
            found.start = ways_in.next().unwrap_or(found.header);
            ways_in.next().is_none()
        });
        loops
    }
}
