//! Lets a parameter and its arguments share one place, wherever their lives do not overlap. An exit
//! then costs nothing for the values that it leaves unchanged.
//!
//! Each variable has one definition, so two lives overlap exactly if one variable is live where the
//! other is defined, and then its definition dominates the other's. A new member of a group need
//! therefore be tested only against the nearest member above it, and the nearest ones below. No
//! interference graph is built, and the time stays about linear however many variables are live.

use std::collections::BTreeMap;
use std::ops::Range;

use floey_base::{Id, IdSet, IdVec};
use floey_graph::SharedSet;

use super::live_out;
use crate::{Flow, Function, NodeId, Var};

/// For each variable, the one that stands for all that share its place. Each of `copies` is a pair
/// that would like to share; earlier pairs are served first. The variables are read only where the
/// function names them.
pub fn coalesce(function: &Function, flow: &Flow, copies: &[(Var, Var)]) -> IdVec<Var, Var> {
    let mut leaders: IdVec<Var, Var> = function.vars.ids().collect();
    if copies.is_empty() {
        return leaders;
    }
    let lives = Lives::new(function, flow, copies);
    let mut groups: IdVec<Var, Group> = IdVec::filled(Group::default(), function.vars.len());
    // Groups that are tried again and again, or entered at their top, could take quadratic time.
    let mut effort = 1_000_000 + 64 * copies.len();
    for &(a, b) in copies {
        let mut pair = [leaders[a], leaders[b]];
        if pair[0] == pair[1] {
            continue;
        }
        for leader in pair {
            if groups[leader].members.is_empty() {
                groups[leader].add(leader, &lives);
            }
        }
        pair.sort_by_key(|&leader| groups[leader].members.len());
        let [small, large] = pair;
        if groups[small].members.iter().all(|&var| groups[large].admits(var, &lives, &mut effort)) {
            for var in std::mem::take(&mut groups[small]).members {
                groups[large].add(var, &lives);
                leaders[var] = large;
            }
        }
    }
    leaders
}

/// The code is numbered in the order of the flow, with one *point* for the parameters of a node,
/// one for each assignment, and one for the end.
struct Lives {
    live_out: IdVec<NodeId, SharedSet>,
    /// The point of each node's end.
    ends: IdVec<NodeId, u32>,
    /// The node that defines each variable, and the points that the definition dominates.
    scopes: IdVec<Var, (NodeId, Range<u32>)>,
    /// The points that read each variable, in order.
    reads: IdVec<Var, Vec<u32>>,
}

impl Lives {
    fn new(function: &Function, flow: &Flow, copies: &[(Var, Var)]) -> Lives {
        let mut is_wanted = IdSet::new(function.vars.len());
        is_wanted.extend(copies.iter().flat_map(|&(a, b)| [a, b]));
        let wanted = |var: Var| is_wanted[var].then_some(var);
        let mut lives = Lives {
            live_out: live_out(function, flow, wanted),
            ends: IdVec::filled(0, function.nodes.len()),
            scopes: IdVec::filled((NodeId::ROOT, 0..0), function.vars.len()),
            reads: IdVec::filled(Vec::new(), function.vars.len()),
        };
        let mut point = 0;
        for id in flow.order() {
            point += function[id].assigns.len() as u32 + 2;
            lives.ends[id] = point - 1;
        }
        for id in flow.order() {
            let node = &function[id];
            let start = lives.ends[id] - node.assigns.len() as u32 - 1;
            let limit = lives.ends[flow.dominated(id).next_back().unwrap_or(id)] + 1;
            node.params.iter().for_each(|&param| lives.scopes[param] = (id, start..limit));
            let steps = node.assigns.iter().map(|assign| (&assign.args[..], Some(assign.var)));
            for (point, (operands, defined)) in
                (start + 1..).zip(steps.chain([(node.end.operands(), None)]))
            {
                let read = operands.iter().filter_map(|atom| atom.var().and_then(wanted));
                read.for_each(|var| lives.reads[var].push(point));
                defined.into_iter().for_each(|var| lives.scopes[var] = (id, point..limit));
            }
        }
        lives
    }

    fn scope(&self, var: Var) -> Range<u32> {
        self.scopes[var].1.clone()
    }

    /// Whether `upper`, whose definition dominates that of `lower`, is still needed after it.
    fn overlap(&self, upper: Var, lower: Var) -> bool {
        let (node, born) = (self.scopes[lower].0, self.scope(lower).start);
        let reads = &self.reads[upper];
        let next_read = reads.get(reads.partition_point(|&point| point <= born));
        self.scope(upper).start == born
            || self.live_out[node].contains(upper.index())
            || next_read.is_some_and(|&point| point <= self.ends[node])
    }
}

/// Variables whose lives do not overlap.
#[derive(Clone, Default)]
struct Group {
    members: Vec<Var>,
    /// From each of these points up to the next: the nearest member whose definition dominates them.
    nearest: BTreeMap<u32, Option<Var>>,
}

impl Group {
    fn nearest_at(&self, point: u32) -> Option<Var> {
        self.nearest.range(..=point).next_back().and_then(|(_, &member)| member)
    }

    /// The entries of `nearest` inside the scope of `var`, without those inside a member's there.
    fn below(&self, var: Var, lives: &Lives) -> impl Iterator<Item = (u32, Option<Var>)> {
        let Range { start, end } = lives.scope(var);
        let (above, mut from) = (self.nearest_at(start), start + 1);
        std::iter::from_fn(move || {
            let (&point, &member) = self.nearest.range(from.min(end)..end).next()?;
            from = member.filter(|_| member != above).map_or(point + 1, |it| lives.scope(it).end);
            Some((point, member))
        })
    }

    fn admits(&self, var: Var, lives: &Lives, effort: &mut usize) -> bool {
        let above = self.nearest_at(lives.scope(var).start);
        let mut spend = || effort.checked_sub(1).map(|left| *effort = left).is_some();
        spend()
            && above.is_none_or(|above| !lives.overlap(above, var))
            && self.below(var, lives).all(|(_, member)| {
                spend() && (member == above || member.is_none_or(|it| !lives.overlap(var, it)))
            })
    }

    fn add(&mut self, var: Var, lives: &Lives) {
        let Range { start, end } = lives.scope(var);
        let (above, after) = (self.nearest_at(start), self.nearest_at(end));
        let gaps = self.below(var, lives).filter(|&(_, member)| member == above);
        let gaps: Vec<u32> = gaps.map(|(point, _)| point).collect();
        self.nearest.extend(gaps.into_iter().chain([start]).map(|point| (point, Some(var))));
        self.nearest.insert(end, after);
        self.members.push(var);
    }
}
