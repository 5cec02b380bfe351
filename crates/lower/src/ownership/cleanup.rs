//! Clean-up code that many ways out share.
//!
//! A function that makes n values in turn, and can give up after each, would release them in n²/2
//! places. So once a function has written many releases in line, a branch that loses many values at
//! once keeps them a little longer: until control leaves the code that the branch dominates. There
//! it joins a chain of releases, whose tail it shares with the other ways to the same place.
//!
//! ```text
//! way 3 → release c ┐
//!           way 2 → release b ┐
//!                     way 1 → release a → the place
//! ```

use std::cmp::Reverse;

use floey_base::{Id, IdVec, define_id};
use floey_graph::{Lattice, SharedSet};
use floey_tree::{End, Flow, FuncId, NodeId, TypeId, Var};
use hashbrown::HashMap;

use super::owners::Owners;
use super::{Plan, holes, tail};

/// So many releases in one place are always written in line.
const FEW: usize = 8;

define_id! {
    /// One release in a chain.
    pub(crate) struct LinkId;
}

pub(crate) struct Link {
    pub var: Var,
    /// `None` for the last, after which control goes to the chain's destination.
    pub next: Option<LinkId>,
}

/// Where control goes from the end of a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Destination {
    /// The ways into a loop and the ways round it have chains of their own.
    Join {
        node: NodeId,
        goes_round: bool,
    },
    /// The next round of a function that fills holes.
    Restart,
    TailCall(FuncId),
    /// A tail call of a value of this type.
    Apply(TypeId),
    Leave(u32),
    Return,
}

/// The chain that was last used on the way to one destination.
#[derive(Default)]
struct Chain {
    /// The link that runs first comes last.
    links: Vec<LinkId>,
    members: SharedSet,
}

pub(super) struct Cleanups<'a> {
    owners: Owners<'a>,
    flow: &'a Flow,
    /// How many more releases may be written in line, in large groups.
    allowance: usize,
    /// For each node, the dead variables that still hold their references.
    postponed: IdVec<NodeId, SharedSet>,
    chains: HashMap<Destination, Chain>,
    /// Where in [`Cleanups::order`] each variable is last read; empty until a chain needs it.
    last_reads: IdVec<Var, usize>,
}

impl<'a> Cleanups<'a> {
    pub(super) fn new(owners: Owners<'a>, flow: &'a Flow) -> Cleanups<'a> {
        Cleanups {
            owners,
            flow,
            allowance: 100 + owners.function.size() / 8,
            postponed: IdVec::filled(SharedSet::default(), owners.function.nodes.len()),
            chains: HashMap::new(),
            last_reads: IdVec::new(),
        }
    }

    /// The nodes, each followed by all that it dominates, small subtrees first. Along a row of
    /// tests, that meets the ways out in the order in which a run does.
    pub(super) fn order(&self) -> Vec<NodeId> {
        let (mut order, mut pending) = (Vec::new(), vec![NodeId::ROOT]);
        while let Some(node) = pending.pop() {
            order.push(node);
            let known = pending.len();
            pending.extend(self.flow.children(node));
            pending[known..].sort_by_key(|&child| Reverse(self.flow.dominated(child).len()));
        }
        order
    }

    pub(super) fn enter(&mut self, node: NodeId) {
        self.postponed[node] = self.postponed_on_entering(node);
    }

    fn postponed_on_entering(&self, node: NodeId) -> SharedSet {
        self.flow.parent(node).map(|parent| self.postponed[parent].clone()).unwrap_or_default()
    }

    pub(super) fn note_released(&mut self, count: usize) {
        if count > FEW {
            self.allowance = self.allowance.saturating_sub(count);
        }
    }

    /// What is `held` and not `live`, if that is more than the function can still release in line.
    pub(super) fn too_many_to_release(
        &self,
        held: &SharedSet,
        live: &SharedSet,
    ) -> Option<SharedSet> {
        (self.allowance == 0).then(|| held.without(live)).filter(|dying| dying.count() > FEW)
    }

    pub(super) fn postpone(&mut self, node: NodeId, dying: &SharedSet) {
        self.postponed[node].join(dying);
    }

    /// Sends the end of `node` through a chain, if postponed releases fall due there. Returns those
    /// that must come before it, since the end gives their variables new values.
    pub(super) fn leave(&mut self, node: NodeId, plan: &mut Plan) -> Vec<Var> {
        let function = self.owners.function;
        let destination = (self.allowance == 0).then(|| self.destination(node, plan));
        let Some(destination) = destination.flatten() else { return Vec::new() };
        let (kept, params) = match destination {
            Destination::Join { node, .. } => {
                (self.postponed_on_entering(node), &function[node].params[..])
            }
            Destination::Restart => (SharedSet::default(), function.params()),
            _ => (SharedSet::default(), &[][..]),
        };
        let mut due = self.postponed[node].without(&kept);
        let rebound: Vec<Var> =
            params.iter().copied().filter(|it| due.contains(it.index())).collect();
        rebound.iter().for_each(|param| due.remove(param.index()));
        if due.count() > 0 {
            let first = self.chain(destination, due, &mut plan.links);
            plan.cleanups.insert(node, (first, destination));
        }
        rebound
    }

    /// `None` if control stays among the nodes that `node` dominates.
    fn destination(&self, node: NodeId, plan: &Plan) -> Option<Destination> {
        let (Owners { id, function, .. }, has_holes) = (self.owners, plan.has_holes);
        Some(match function[node].end {
            _ if has_holes && holes::deferred(id, function, &function[node]).is_some() => {
                Destination::Restart
            }
            End::Exit { target, .. } if self.flow.is_join(target) => {
                Destination::Join { node: target, goes_round: self.flow.dominates(target, node) }
            }
            End::TailCall { .. } if has_holes => Destination::Restart,
            End::TailCall { callee, .. } => Destination::TailCall(callee),
            End::Return(_) => match tail::last_application(function, &function[node]) {
                Some(call) if !plan.has_scratch => {
                    Destination::Apply(function.type_of(call.args[0]))
                }
                _ => Destination::Return,
            },
            End::Leave { branch, .. } => Destination::Leave(branch),
            End::Exit { .. } | End::Case { .. } | End::Control { .. } => return None,
        })
    }

    /// The first link of a chain that releases `due`, which is not empty. It keeps the tail of the
    /// previous chain up to the first variable that is not due. The new links put first the
    /// variables that the function is soonest done with, since those will be the next to go.
    fn chain(
        &mut self,
        destination: Destination,
        due: SharedSet,
        links: &mut IdVec<LinkId, Link>,
    ) -> LinkId {
        if self.last_reads.is_empty() {
            self.last_reads = self.find_last_reads();
        }
        let chain = self.chains.entry(destination).or_default();
        let (mut stale, mut added) = (chain.members.without(&due).count(), Vec::new());
        while stale > 0
            && let Some(link) = chain.links.pop()
        {
            match links[link].var {
                var if due.contains(var.index()) => added.push(var),
                _ => stale -= 1,
            }
        }
        // Sorting as many again spares the next few chains from digging as deep.
        let deeper = chain.links.drain(chain.links.len().saturating_sub(added.len())..);
        added.extend(deeper.map(|link| links[link].var));
        due.each_not_in(&chain.members, |var| added.push(Var::new(var)));
        added.sort_unstable_by_key(|&var| (Reverse(self.last_reads[var]), var));
        for var in added {
            chain.links.push(links.push(Link { var, next: chain.links.last().copied() }));
        }
        chain.members = due;
        chain.links[chain.links.len() - 1]
    }

    fn find_last_reads(&self) -> IdVec<Var, usize> {
        let function = self.owners.function;
        let mut last_reads = IdVec::filled(0, function.vars.len());
        for (position, node) in self.order().into_iter().enumerate() {
            function[node].each_operand(|atom| {
                atom.var().into_iter().for_each(|var| last_reads[var] = position)
            });
        }
        last_reads
    }
}
