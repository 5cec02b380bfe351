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

use floey_base::{Id, IdVec};
use floey_graph::{Analysis, Direction, SharedSet, solve};
use floey_rtl::{Class, Operand, Reg};
use floey_tree::{self as tree, Assign, Atom, End, Flow, FuncId, Function, NodeId, TypeId, Var};
use smallvec::SmallVec;

use crate::function::Lowering;
use crate::layout::Layout;
use crate::survey::Survey;
use crate::{Context, cells};

/// The longest chain of lent variables. A deeper field takes a reference of its own.
const DEEPEST_LOAN: usize = 6;
/// Only cells with up to this many fields are taken apart in line, and reused.
const WIDEST_REUSED: usize = 15;
/// The most cells that wait to be reused at one time.
const MOST_SPARES: usize = 4;

/// A cell that has died, and waits to be used again.
#[derive(Clone, Copy)]
pub(crate) struct Spare {
    /// The cell, or zero if it turned out to be shared.
    pub cell: Reg,
    /// The branch in which it was taken apart, whose parameters it still holds.
    pub branch: NodeId,
    pub fields: usize,
    pub code: u32,
}

pub(crate) struct Counts {
    id: FuncId,
    nodes: IdVec<NodeId, NodeCounts>,
    /// For each assignment of the present node, and then its end, what is live before it.
    live: Vec<SharedSet>,
    /// The variable out of whose cell each was read, if it can be lent.
    lenders: IdVec<Var, Option<Var>>,
    /// The latest branch in which each variable was taken apart.
    opened: IdVec<Var, Option<NodeId>>,
    pub spares: SmallVec<[Spare; MOST_SPARES]>,
}

#[derive(Clone, Default)]
struct NodeCounts {
    /// The owned variables that its successors need.
    live_out: SharedSet,
    /// What its branches start with: what is live at its end, and the spare cells.
    handed_on: (SharedSet, SmallVec<[Spare; MOST_SPARES]>),
    /// Bit `n` is set if a cell of `n` fields can be made from here on, before any join.
    builds: u16,
    /// Whether it mentions an owned variable.
    busy: bool,
}

/// Liveness of the owned variables.
struct Owned<'a> {
    context: &'a Context<'a>,
    id: FuncId,
    function: &'a Function,
    survey: &'a Survey<'a>,
}

impl Owned<'_> {
    fn among(&self, atoms: &[Atom]) -> impl Iterator<Item = Var> {
        let vars = atoms.iter().filter_map(|&atom| self.survey.var(atom));
        vars.filter(|&var| self.context.ownership.is_owned(self.id, var))
    }

    /// Carries `live` back to just after the parameters, and shows it to `visit` before the end and
    /// before each assignment.
    fn walk(&self, node: NodeId, live: &mut SharedSet, mut visit: impl FnMut(&SharedSet)) {
        let node = &self.function[node];
        self.among(node.end.operands()).for_each(|var| live.insert(var.index()));
        visit(live);
        for assign in node.assigns.iter().rev() {
            if assign.op != tree::Op::Copy {
                live.remove(assign.var.index());
                self.among(&assign.args).for_each(|var| live.insert(var.index()));
            }
            visit(live);
        }
    }
}

impl Analysis for Owned<'_> {
    type State = (bool, SharedSet);
    const DIRECTION: Direction = Direction::Backward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    /// The flag marks the nodes that the root reaches; the rest are garbage.
    fn transfer(&mut self, node: usize, (reached, live): &mut Self::State) {
        if std::mem::take(reached) {
            let node = NodeId::new(node);
            self.walk(node, live, |_| {});
            self.function[node].params.iter().for_each(|param| live.remove(param.index()));
        }
    }
}

/// The reachable part of a function, as garbage may lead anywhere.
struct Reachable<'a>(&'a Function, &'a Flow);

impl floey_graph::Graph for Reachable<'_> {
    fn node_count(&self) -> usize {
        self.0.nodes.len()
    }

    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let reached = self.1.position(NodeId::new(node)).is_some();
        self.0.successors(node).filter(move |_| reached)
    }
}

impl Counts {
    pub(crate) fn new(
        context: &Context,
        id: FuncId,
        flow: &Flow,
        survey: &Survey,
    ) -> Option<Counts> {
        let function = &context.program.functions[id];
        function.vars.ids().find(|&var| context.ownership.is_owned(id, var))?;
        let mut owned = Owned { context, id, function, survey };
        let reached = flow.order().map(|node| (node.index(), (true, SharedSet::default())));
        let states = solve(&Reachable(function, flow), &mut owned, &reached.collect::<Vec<_>>());
        let states = states.expect("liveness is monotone, and has no limit on sweeps").into_iter();
        let mut nodes: IdVec<NodeId, NodeCounts> =
            states.map(|(_, live_out)| NodeCounts { live_out, ..NodeCounts::default() }).collect();
        for at in flow.order().rev() {
            let node = &function[at];
            let made = node.assigns.iter().filter(|it| matches!(it.op, tree::Op::Construct(_)));
            let sizes = made.map(|it| it.args.len()).filter(|&size| size <= WIDEST_REUSED);
            let later = node.end.successors().iter().filter(|&&next| !flow.is_join(next));
            let masks = sizes.map(|size| 1 << size).chain(later.map(|&next| nodes[next].builds));
            nodes[at].builds = masks.fold(0, |all, mask| all | mask);
            nodes[at].busy = node.definitions().any(|var| context.ownership.is_owned(id, var))
                || owned.among(node.end.operands()).next().is_some();
        }
        let vars = function.vars.len();
        let (lenders, opened) = (IdVec::filled(None, vars), IdVec::filled(None, vars));
        Some(Counts { id, nodes, live: Vec::new(), lenders, opened, spares: SmallVec::new() })
    }

    /// Whether going from `node` through either of `arms` changes no count.
    pub(crate) fn are_idle(&self, node: NodeId, arms: [NodeId; 2]) -> bool {
        let (live, spares) = &self.nodes[node].handed_on;
        let is_idle = |arm: &NodeCounts| !arm.busy && arm.live_out == *live;
        spares.is_empty() && arms.iter().all(|&arm| is_idle(&self.nodes[arm]))
    }

    fn lenders_of(&self, var: Var) -> impl Iterator<Item = Var> {
        std::iter::successors(self.lenders[var], |&lender| self.lenders[lender])
    }

    fn is_lent(&self, var: Var, live: &SharedSet) -> bool {
        self.lenders_of(var).any(|lender| live.contains(lender.index()))
    }
}

impl Lowering<'_> {
    fn counts(&self) -> &Counts {
        self.counts.as_ref().expect("a function that owns a value has counts")
    }

    fn counts_mut(&mut self) -> &mut Counts {
        self.counts.as_mut().expect("a function that owns a value has counts")
    }

    fn owns(&self, var: Var) -> bool {
        self.counts.as_ref().is_some_and(|counts| self.context.ownership.is_owned(counts.id, var))
    }

    /// The branch around the present node in which `var` was taken apart.
    fn opening(&self, var: Var) -> Option<NodeId> {
        let opened = self.counts.as_ref()?.opened[var];
        opened.filter(|&branch| self.flow.dominates(branch, self.node))
    }

    /// At the start of a node, whose parameters are the fields of `subject` if there is one.
    pub(crate) fn count_arrival(&mut self, subject: Option<Atom>) {
        let Some(counts) = &mut self.counts else { return };
        let (context, function, survey) = (self.context, self.function, &self.survey);
        let mut live = counts.nodes[self.node].live_out.clone();
        counts.live.clear();
        let owned = Owned { context, id: counts.id, function, survey };
        owned.walk(self.node, &mut live, |live| counts.live.push(live.clone()));
        counts.live.reverse();

        let parent = self.flow.parent(self.node).filter(|_| !self.flow.is_join(self.node));
        let mut held;
        (held, counts.spares) = match parent {
            Some(parent) => counts.nodes[parent].handed_on.clone(),
            None => (live.clone(), SmallVec::new()),
        };
        let builds = counts.nodes[self.node].builds;
        self.free_spares(|fields| builds >> fields & 1 == 0);

        let lender = subject.and_then(|subject| self.survey.var(subject)).filter(|&subject| {
            self.opening(subject).is_none()
                && self.counts().lenders_of(subject).count() < DEEPEST_LOAN
        });
        if let Some(lender) = lender {
            self.counts_mut().opened[lender] = Some(self.node);
        }
        for &param in &function[self.node].params {
            if self.owns(param) && (subject.is_none() || live.contains(param.index())) {
                held.insert(param.index());
                self.counts_mut().lenders[param] = lender;
                if subject.is_some() && lender.is_none() {
                    self.share_var(param, 1);
                }
            }
        }
        self.drop_dying(&held, &live);
    }

    /// Before an assignment: provides the references that it takes. Says whether
    /// [`Lowering::settle`] must follow it.
    pub(crate) fn take_operands(&mut self, assign: &Assign, position: usize) -> bool {
        let vars = assign.args.iter().filter_map(|&arg| self.survey.var(arg)).chain([assign.var]);
        let mut counted =
            vars.filter_map(|var| self.context.layouts.counted(self.function.vars[var].ty));
        if assign.op == tree::Op::Copy || counted.next().is_none() {
            return false;
        }
        let (before, mut after) = self.live_around(position);
        after.remove(assign.var.index());
        let held = self.hand_over(&assign.args, &before, after, |this, at| match assign.op {
            tree::Op::Call(callee) => this.takes(callee, at),
            op => matches!(op, tree::Op::Construct(_) | tree::Op::Put(_)),
        });
        self.counts.as_mut().map(|counts| counts.live[position] = held).is_some()
    }

    /// After an assignment: drops what was only lent to it, and its result if that is unused.
    pub(crate) fn settle(&mut self, assign: &Assign, position: usize) {
        let (mut held, live) = self.live_around(position);
        if self.owns(assign.var) {
            held.insert(assign.var.index());
        }
        self.drop_dying(&held, &live);
    }

    /// Before the end of a node: provides the references that it takes.
    pub(crate) fn count_departure(&mut self, end: &End) {
        let (before, after) = self.counts.as_ref().map_or_else(Default::default, |counts| {
            (counts.live[counts.live.len() - 1].clone(), counts.nodes[self.node].live_out.clone())
        });
        let held = self.hand_over(end.operands(), &before, after, |this, at| match end {
            End::Exit { target, .. } => this.owns(this.function[*target].params[at]),
            End::Control { callee, .. } | End::TailCall { callee, .. } => this.takes(*callee, at),
            End::Case { .. } => false,
            End::Return(_) | End::Leave { .. } => true,
        });
        if self.counts.is_some() {
            if end.successors().iter().all(|&next| self.flow.is_join(next)) {
                self.free_spares(|_| true);
            }
            let (node, counts) = (self.node, self.counts_mut());
            counts.nodes[node].handed_on = (held, std::mem::take(&mut counts.spares));
        }
    }

    fn live_around(&self, position: usize) -> (SharedSet, SharedSet) {
        let around = |it: &Counts| (it.live[position].clone(), it.live[position + 1].clone());
        self.counts.as_ref().map(around).unwrap_or_default()
    }

    /// Whether `callee` owns its parameter number `at`.
    fn takes(&self, callee: FuncId, at: usize) -> bool {
        self.context.ownership.is_owned(callee, self.context.program.functions[callee].params()[at])
    }

    /// Provides a reference for each of `args` that `is_taken`. Returns what stays held meanwhile:
    /// `kept`, and the other operands.
    fn hand_over(
        &mut self,
        args: &[Atom],
        before: &SharedSet,
        mut kept: SharedSet,
        is_taken: impl Fn(&Self, usize) -> bool,
    ) -> SharedSet {
        let mut taken: SmallVec<[Var; 4]> = SmallVec::new();
        for (at, var) in
            args.iter().enumerate().filter_map(|(at, &arg)| Some((at, self.survey.var(arg)?)))
        {
            if self.context.layouts.counted(self.function.vars[var].ty).is_none() {
            } else if is_taken(self, at) {
                taken.push(var);
            } else if self.owns(var) {
                kept.insert(var.index());
            }
        }
        taken.sort_unstable();
        for equal in taken.chunk_by(Var::eq) {
            let var = equal[0];
            let moves = self.owns(var)
                && !kept.contains(var.index())
                && !self.counts().is_lent(var, before);
            self.share_var(var, equal.len() - usize::from(moves));
            if moves {
                self.share_loans(var, &kept);
            }
        }
        kept
    }

    /// Adds references to a value of type `ty`, if it has a count.
    pub(crate) fn share(&mut self, value: Reg, ty: TypeId, references: usize) {
        if let Some(layout) = self.context.layouts.counted(ty) {
            let add = |out: &mut _| cells::add_to_count(out, value, references as i32);
            cells::if_cell(&mut self.out, value, layout.unboxed, add);
        }
    }

    fn share_var(&mut self, var: Var, references: usize) {
        let value = self.home(var);
        match self.opening(var).map(|branch| self.function[branch].params.len()) {
            _ if references == 0 => {}
            None => self.share(value, self.function.vars[var].ty, references),
            Some(0) => {}
            Some(_) => cells::add_to_count(&mut self.out, value, references as i32),
        }
    }

    /// Gives a reference of its own to each of `live` that only `lender` keeps alive.
    fn share_loans(&mut self, lender: Var, live: &SharedSet) {
        let Some(branch) = self.opening(lender) else { return };
        for &field in &self.function[branch].params {
            if live.contains(field.index()) {
                self.share_var(field, 1);
            } else if self.owns(field) {
                self.share_loans(field, live);
            }
        }
    }

    fn drop_dying(&mut self, held: &SharedSet, live: &SharedSet) {
        let mut dying: SmallVec<[Var; 4]> = SmallVec::new();
        held.each_not_in(live, |var| dying.push(Var::new(var)));
        dying.retain(|var| !self.counts().is_lent(*var, held));
        for var in dying {
            let value = self.home(var);
            self.dismantle(var, value, live);
            self.loads.clear();
        }
    }

    /// Gives up the reference that `var`, in `value`, holds.
    fn dismantle(&mut self, var: Var, value: Reg, live: &SharedSet) {
        let Context { layouts, heap, .. } = self.context;
        let Some(layout) = layouts.counted(self.function.vars[var].ty) else { return };
        let branch =
            self.opening(var).filter(|&it| self.function[it].params.len() <= WIDEST_REUSED);
        let Some(branch) = branch else {
            self.share_loans(var, live);
            return heap.drop(&mut self.out, value, layout.unboxed);
        };
        let fields = &self.function[branch].params;
        if fields.is_empty() {
            return;
        }
        let (counts, known) = (self.counts(), self.counts().spares.len());
        let is_wanted =
            counts.nodes[self.node].builds >> fields.len() & 1 == 1 && known < MOST_SPARES;
        let [unique, shared, after] = [self.out.block(), self.out.cold_block(), self.out.block()];
        cells::branch_if_unique(&mut self.out, value, [unique, shared]);

        self.out.current = unique;
        let spare = is_wanted.then(|| self.keep_spare(branch, layout));
        for (at, &field) in fields.iter().enumerate() {
            if self.owns(field) && !live.contains(field.index()) {
                let child = cells::load_field(&mut self.out, value, at);
                self.dismantle(field, child, live);
            }
        }
        match spare {
            Some(spare) => self.out.copy(spare, value),
            None => heap.free(&mut self.out, value, fields.len()),
        }
        self.out.jump(after);

        self.out.current = shared;
        self.share_loans(var, live);
        cells::add_to_count(&mut self.out, value, -1);
        for at in known..self.counts().spares.len() {
            self.out.copy(self.counts().spares[at].cell, Operand::Imm(0));
        }
        self.out.jump(after);
        self.out.current = after;
    }

    fn keep_spare(&mut self, branch: NodeId, layout: &Layout) -> Reg {
        let siblings =
            self.flow.parent(branch).map_or(&[][..], |it| self.function[it].end.branches());
        let constructor =
            &layout.constructors[siblings.iter().take_while(|&&it| it != branch).count()];
        let (cell, fields) = (self.out.function.pseudo(Class::Int), constructor.fields.len());
        self.counts_mut().spares.push(Spare { cell, branch, fields, code: constructor.code });
        cell
    }

    fn free_spares(&mut self, is_useless: impl Fn(usize) -> bool) {
        for spare @ Spare { cell, fields, .. } in std::mem::take(&mut self.counts_mut().spares) {
            if is_useless(fields) {
                cells::if_cell(&mut self.out, cell, 1, |out| {
                    self.context.heap.free(out, cell, fields)
                });
            } else {
                self.counts_mut().spares.push(spare);
            }
        }
    }
}
