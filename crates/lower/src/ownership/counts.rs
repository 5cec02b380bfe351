//! Reference counts, placed by liveness.
//!
//! A live variable holds one reference, unless it was read out of a cell and one of the variables
//! it came from is still live: then it is *lent*, and holds none. Since that depends on liveness
//! alone, all paths into a join agree. When the last of those variables dies, its reference passes
//! to the fields that are still needed, and its cell is kept for the next constructor of that size:
//!
//! ```text
//! case l of [Cons(x, rest). … Cons(y, more)]      if count(l) == 1: the new cell is l's
//!                                                 else: count(rest) += 1; count(l) -= 1
//! ```

use floey_base::{Id, IdVec, Prim};
use floey_graph::SharedSet;
use floey_tree::analysis::live_out;
use floey_tree::{Assign, Atom, End, Flow, NodeId, Op, TypeId, Var};
use smallvec::SmallVec;

use super::cleanup::Cleanups;
use super::owners::Owners;
use super::{Moment, Parts, Plan, Release, Reuse, Share, SpareId, Step, holes};

/// The longest chain of lent variables. A deeper field takes a reference of its own.
const DEEPEST_LOAN: usize = 6;
/// Only cells with up to this many fields are taken apart in line, and reused.
const WIDEST_REUSED: usize = 15;
/// The most cells that wait to be reused at one time.
const MOST_SPARES: usize = 4;

#[derive(Clone, Copy)]
struct Spare {
    id: SpareId,
    /// The branch in which it was taken apart, whose parameters it still holds.
    branch: NodeId,
    code: u32,
}

/// What a node leaves to the successors that have no other way in.
#[derive(Clone, Default)]
struct Outgoing {
    held: SharedSet,
    spares: SmallVec<[Spare; MOST_SPARES]>,
}

/// Fills in the steps, reuses and clean-ups of `plan`.
pub(super) fn place(owners: Owners, flow: &Flow, plan: &mut Plan) {
    let function = owners.function;
    let owned = |var: Var| plan.originals.of(var.into()).var().filter(|&var| owners.owns(var));
    let live_out = live_out(function, flow, owned);
    plan.steps = function.nodes.ids().map(|_| Vec::new()).collect();
    let mut planner = Planner {
        owners,
        flow,
        loans: Loans::new(function.vars.len()),
        cleanups: Cleanups::new(owners, flow),
        builds: sizes_built(owners, flow),
        plan,
        node: NodeId::ROOT,
        moment: Moment::ARRIVAL,
        spares: SmallVec::new(),
    };
    let mut outgoing = IdVec::filled(Outgoing::default(), function.nodes.len());
    for node in planner.cleanups.order() {
        let parent = flow.parent(node).filter(|_| !flow.is_join(node));
        outgoing[node] = planner.node(node, parent.map(|it| &outgoing[it]), &live_out[node]);
    }
}

/// For each node, bit `n` is set if a cell of `n` fields can be made from there on, before any join.
fn sizes_built(Owners { function, .. }: Owners, flow: &Flow) -> IdVec<NodeId, u16> {
    let mut builds = IdVec::filled(0, function.nodes.len());
    for id in flow.order().rev() {
        let made = function[id].assigns.iter().filter(|it| matches!(it.op, Op::Construct(_)));
        let sizes = made.map(|it| it.args.len()).filter(|&size| size <= WIDEST_REUSED);
        let later = function[id].end.successors().iter().filter(|&&next| !flow.is_join(next));
        let masks = sizes.map(|size| 1 << size).chain(later.map(|&next| builds[next]));
        builds[id] = masks.fold(0, |all, mask| all | mask);
    }
    builds
}

/// Which variables were read out of which.
struct Loans {
    lenders: IdVec<Var, Option<Var>>,
    /// The variables whose lender lived on when they were read.
    lent_at_first: SharedSet,
    /// The latest branch in which each variable was taken apart.
    opened: IdVec<Var, Option<NodeId>>,
}

impl Loans {
    fn new(vars: usize) -> Loans {
        let (lenders, opened) = (IdVec::filled(None, vars), IdVec::filled(None, vars));
        Loans { lenders, lent_at_first: SharedSet::default(), opened }
    }

    fn lenders_of(&self, var: Var) -> impl Iterator<Item = Var> {
        std::iter::successors(self.lenders[var], |&lender| self.lenders[lender])
    }

    fn is_lent(&self, var: Var, live: &SharedSet) -> bool {
        self.lenders_of(var).any(|lender| live.contains(lender.index()))
    }
}

struct Planner<'a> {
    owners: Owners<'a>,
    flow: &'a Flow,
    loans: Loans,
    cleanups: Cleanups<'a>,
    builds: IdVec<NodeId, u16>,
    plan: &'a mut Plan,
    /// Where the next step goes.
    node: NodeId,
    moment: Moment,
    spares: SmallVec<[Spare; MOST_SPARES]>,
}

impl Planner<'_> {
    fn node(&mut self, id: NodeId, incoming: Option<&Outgoing>, live_out: &SharedSet) -> Outgoing {
        let node = &self.owners.function[id];
        (self.node, self.moment) = (id, Moment::ARRIVAL);
        let live = self.live_before_each(live_out);
        self.arrive(incoming, &live[0]);
        for (position, assign) in node.assigns.iter().enumerate() {
            self.assign(assign, position, [&live[position], &live[position + 1]]);
        }
        self.moment = Moment::before(node.assigns.len());
        self.depart(&node.end, &live[node.assigns.len()], live_out)
    }

    fn add(&mut self, step: Step) {
        self.plan.steps[self.node].push((self.moment, step));
    }

    /// The variable that `atom` stands for, if it has a count.
    fn counted(&self, atom: Atom) -> Option<Var> {
        self.plan.originals.of(atom).var().filter(|&var| self.owners.counted(var).is_some())
    }

    /// The owned variables that are live before each assignment of the node, and before its end.
    fn live_before_each(&self, live_out: &SharedSet) -> Vec<SharedSet> {
        let node = &self.owners.function[self.node];
        let steps = node.assigns.iter().map(|assign| (&assign.args[..], Some(assign.var)));
        let mut live = live_out.clone();
        let back = steps.chain([(node.end.operands(), None)]).rev().map(|(operands, defined)| {
            defined.into_iter().for_each(|var| live.remove(var.index()));
            let read = operands.iter().filter_map(|&atom| self.counted(atom));
            read.filter(|&var| self.owners.owns(var)).for_each(|var| live.insert(var.index()));
            live.clone()
        });
        let mut each: Vec<SharedSet> = back.collect();
        each.reverse();
        each
    }

    /// The branch around the present node in which `var` was taken apart.
    fn opening(&self, var: Var) -> Option<NodeId> {
        self.loans.opened[var].filter(|&branch| self.flow.dominates(branch, self.node))
    }

    fn fields(&self, branch: NodeId) -> usize {
        self.owners.function[branch].params.len()
    }

    /// At the start of a node: takes up its parameters, and releases what only other paths need.
    fn arrive(&mut self, incoming: Option<&Outgoing>, live: &SharedSet) {
        let function = self.owners.function;
        let mut held = incoming.map_or(live, |incoming| &incoming.held).clone();
        self.spares = incoming.map(|incoming| incoming.spares.clone()).unwrap_or_default();
        let builds = self.builds[self.node];
        self.free_spares(|fields| builds >> fields & 1 == 0);

        let subject = match incoming.and(self.flow.parent(self.node)).map(|it| &function[it].end) {
            Some(End::Case { subject, .. }) => Some(*subject),
            _ => None,
        };
        let lender = subject.and_then(|subject| self.counted(subject)).filter(|&subject| {
            self.opening(subject).is_none() && self.loans.lenders_of(subject).count() < DEEPEST_LOAN
        });
        lender.into_iter().for_each(|lender| self.loans.opened[lender] = Some(self.node));
        for &param in &function[self.node].params {
            if self.owners.owns(param) && (subject.is_none() || live.contains(param.index())) {
                held.insert(param.index());
                self.loans.lenders[param] = lender;
                if self.loans.is_lent(param, live) {
                    self.loans.lent_at_first.insert(param.index());
                } else if subject.is_some() && lender.is_none() {
                    self.share(param, 1);
                }
            }
        }
        self.cleanups.enter(self.node);
        match incoming.and_then(|_| self.cleanups.too_many_to_release(&held, live)) {
            Some(dying) => self.postpone(dying, &held, live),
            None => self.release_dying(&held, live),
        }
    }

    /// Leaves the references of `dying` to shared clean-up code.
    fn postpone(&mut self, mut dying: SharedSet, held: &SharedSet, live: &SharedSet) {
        let fields = self.owners.function[self.node].params.iter().copied();
        let mut lent: Vec<Var> = fields.filter(|field| held.contains(field.index())).collect();
        let not_lent = held.without(&self.loans.lent_at_first);
        held.each_not_in(&not_lent, |var| lent.push(Var::new(var)));
        lent.sort_unstable();
        lent.dedup();
        lent.retain(|&var| self.loans.is_lent(var, held));
        for var in lent {
            dying.remove(var.index());
            if live.contains(var.index()) && !self.loans.is_lent(var, live) {
                self.share(var, 1);
            }
        }
        self.cleanups.postpone(self.node, &dying);
    }

    /// `before` and `after` are what is live around the assignment.
    fn assign(&mut self, assign: &Assign, position: usize, [before, after]: [&SharedSet; 2]) {
        let mut mentioned = assign.args.iter().copied().chain([assign.var.into()]);
        if assign.op == Op::Copy {
            // The copy itself is only another name, but it may have been the last read.
            self.moment = Moment::after(position);
            return self.release_dying(before, after);
        } else if !mentioned.any(|atom| self.counted(atom).is_some()) {
            return;
        }
        self.moment = Moment::before(position);
        let (owners, mut kept) = (self.owners, after.clone());
        kept.remove(assign.var.index());
        let mut held = self.hand_over(&assign.args, before, kept, |at| match assign.op {
            Op::Call(callee) => owners.is_taken_by(callee, at),
            op => matches!(op, Op::Construct(_) | Op::Put(_) | Op::Prim(Prim::Apply)),
        });
        self.moment = Moment::after(position);
        match assign.op {
            Op::Construct(tag) => self.reuse_a_spare(assign, tag),
            Op::Get(_) if owners.counted(assign.var).is_some() => self.share(assign.var, 1),
            _ => {}
        }
        if owners.owns(assign.var) {
            held.insert(assign.var.index());
        }
        self.release_dying(&held, after);
    }

    /// Before the end of a node: provides the references that it takes.
    fn depart(&mut self, end: &End, before: &SharedSet, after: &SharedSet) -> Outgoing {
        let owners = self.owners;
        let held = self.hand_over(end.operands(), before, after.clone(), |at| match end {
            End::Exit { target, .. } => owners.owns(owners.function[*target].params[at]),
            End::Control { callee, .. } | End::TailCall { callee, .. } => {
                owners.is_taken_by(*callee, at)
            }
            End::Case { .. } => false,
            End::Return(_) | End::Leave { .. } => true,
        });
        // A node that defers its call goes round, and never gets to the node that returns.
        let node = &owners.function[self.node];
        let goes_round =
            self.plan.has_holes && holes::deferred(owners.id, owners.function, node).is_some();
        if goes_round || end.successors().iter().all(|&next| self.flow.is_join(next)) {
            self.free_spares(|_| true);
        }
        for var in self.cleanups.leave(self.node, self.plan) {
            self.add(Step::Release(Release { var, live_fields: Vec::new(), parts: None }));
        }
        Outgoing { held, spares: std::mem::take(&mut self.spares) }
    }

    /// Provides a reference for each of `args` that `is_taken`. Returns what stays held meanwhile:
    /// `kept`, and the other operands.
    fn hand_over(
        &mut self,
        args: &[Atom],
        before: &SharedSet,
        mut kept: SharedSet,
        is_taken: impl Fn(usize) -> bool,
    ) -> SharedSet {
        let mut taken: SmallVec<[Var; 4]> = SmallVec::new();
        for (at, &arg) in args.iter().enumerate() {
            match self.counted(arg) {
                Some(var) if is_taken(at) => taken.push(var),
                Some(var) if self.owners.owns(var) => kept.insert(var.index()),
                _ => {}
            }
        }
        taken.sort_unstable();
        for equal in taken.chunk_by(Var::eq) {
            let var = equal[0];
            let moves = self.owners.owns(var)
                && !kept.contains(var.index())
                && !self.loans.is_lent(var, before);
            self.share(var, equal.len() - usize::from(moves));
            if moves {
                self.live_fields(var, &kept)
                    .into_iter()
                    .for_each(|field| self.add(Step::Share(field)));
            }
        }
        kept
    }

    fn share(&mut self, var: Var, references: usize) {
        if let Some(share) = self.sharing(var, references) {
            self.add(Step::Share(share));
        }
    }

    /// `None` if there is nothing to count.
    fn sharing(&self, var: Var, references: usize) -> Option<Share> {
        let fields = self.opening(var).map(|branch| self.fields(branch));
        (references > 0 && fields != Some(0)).then_some(Share {
            var,
            references,
            is_cell: fields.is_some(),
        })
    }

    /// A reference for each of `live` that only `lender` keeps alive.
    fn live_fields(&self, lender: Var, live: &SharedSet) -> Vec<Share> {
        let fields = self.opening(lender).map_or(&[][..], |it| &self.owners.function[it].params);
        let mut live_fields = Vec::new();
        for &field in fields {
            if live.contains(field.index()) {
                live_fields.extend(self.sharing(field, 1));
            } else if self.owners.owns(field) {
                live_fields.extend(self.live_fields(field, live));
            }
        }
        live_fields
    }

    fn release_dying(&mut self, held: &SharedSet, live: &SharedSet) {
        let mut dying: SmallVec<[Var; 4]> = SmallVec::new();
        held.each_not_in(live, |var| dying.push(Var::new(var)));
        self.cleanups.note_released(dying.len());
        dying.retain(|var| !self.loans.is_lent(*var, held));
        for var in dying {
            if let Some(release) = self.release(var, live) {
                self.add(Step::Release(release));
            }
        }
    }

    /// `None` if `var` is known to be a constructor without fields.
    fn release(&mut self, var: Var, live: &SharedSet) -> Option<Release> {
        let live_fields = self.live_fields(var, live);
        let Some(branch) = self.opening(var).filter(|&it| self.fields(it) <= WIDEST_REUSED) else {
            return Some(Release { var, live_fields, parts: None });
        };
        let fields = Some(self.fields(branch)).filter(|&fields| fields > 0)?;
        let is_wanted =
            self.builds[self.node] >> fields & 1 == 1 && self.spares.len() < MOST_SPARES;
        let spare = is_wanted.then(|| self.keep_spare(self.owners.function.vars[var].ty, branch));
        let mut dead = Vec::new();
        for (at, &field) in self.owners.function[branch].params.iter().enumerate() {
            if self.owners.owns(field) && !live.contains(field.index()) {
                dead.extend(self.release(field, live).map(|release| (at, release)));
            }
        }
        Some(Release { var, live_fields, parts: Some(Parts { fields, dead, spare }) })
    }

    fn keep_spare(&mut self, ty: TypeId, branch: NodeId) -> SpareId {
        let Owners { function, layouts, .. } = self.owners;
        let siblings = self.flow.parent(branch).map_or(&[][..], |it| function[it].end.branches());
        let tag = siblings.iter().take_while(|&&it| it != branch).count();
        let id = self.plan.spares.push(self.fields(branch));
        self.spares.push(Spare { id, branch, code: layouts.word(ty, tag as u64) as u32 });
        id
    }

    /// Gives a constructor the spare cell of its size in which the fewest fields change.
    fn reuse_a_spare(&mut self, assign: &Assign, tag: u32) {
        let Owners { function, layouts, .. } = self.owners;
        let unchanged = |spare: &Spare| -> u32 {
            let pairs = function[spare.branch].params.iter().zip(&assign.args).enumerate();
            let is_same = |old: Var, new: Atom| self.plan.originals.of(new) == old.into();
            pairs.map(|(at, (&old, &new))| u32::from(is_same(old, new)) << at).sum()
        };
        let fits = |(_, spare): &(usize, &Spare)| self.fields(spare.branch) == assign.args.len();
        let fitting = self.spares.iter().enumerate().filter(fits);
        let Some((at, spare)) = fitting.max_by_key(|it| unchanged(it.1).count_ones()) else {
            return;
        };
        let code = layouts.word(function.vars[assign.var].ty, tag.into()) as u32;
        let reuse =
            Reuse { spare: spare.id, unchanged: unchanged(spare), keeps_code: spare.code == code };
        self.plan.reuses.insert(assign.var, reuse);
        self.spares.remove(at);
    }

    fn free_spares(&mut self, is_useless: impl Fn(usize) -> bool) {
        for spare in std::mem::take(&mut self.spares) {
            if is_useless(self.fields(spare.branch)) {
                self.add(Step::FreeSpare(spare.id));
            } else {
                self.spares.push(spare);
            }
        }
    }
}
