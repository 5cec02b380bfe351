//! Runs the source symbolically. Everything that a run changes can be taken back.

use floey_base::{Effect, IdVec, Prim};
use floey_tree::{Assign, Atom, End, FuncId, NodeId, Op, TypeId, Var};
use smallvec::SmallVec;

use super::memory::{Performed, State};
use super::places::{Place, reader_of};
use super::simulate::Simulation;
use super::target::{Progress, Risk};
use super::terms::{Action, Args, Term};
use super::{Proof, Stop, require};

/// Where the source stands on one path.
#[derive(Clone, Debug)]
pub(super) struct Cursor {
    /// Its parameters are bound.
    pub(super) node: NodeId,
    /// Once its assignments have run: what its decision decides on.
    pub(super) outcome: Option<Term>,
    pub(super) state: State,
    /// What is still to be combined with the result, if recursion has become a loop.
    pub(super) total: Option<Term>,
    /// When the source last moved from one node to the next.
    pub(super) moved: u32,
    /// What the target has risked and the source has not yet.
    pub(super) risks: Vec<Risk>,
    /// The node of the target that the source is catching up with, and how far its risks are counted.
    pub(super) beside: Option<(NodeId, Progress)>,
    /// Whether both have met a `require` that surely traps, so that nothing after it matters.
    pub(super) has_trapped: bool,
}

impl Cursor {
    /// At the start of `node`, with nothing owed to the target.
    pub(super) fn new(node: NodeId, state: State, total: Option<Term>, moved: u32) -> Cursor {
        let risks = Vec::new();
        Cursor { node, outcome: None, state, total, moved, risks, beside: None, has_trapped: false }
    }
}

/// A store of the source that the target lacks.
struct Skipped {
    action: Action,
    args: Args,
    place: Place,
}

/// The variables of the source, and what it has run, on the current path.
pub(super) struct Run {
    pub(super) values: IdVec<Var, Option<Term>>,
    /// When each node last began, or ran its assignments.
    pub(super) times: IdVec<NodeId, u32>,
    /// For each risk that the source has taken, the visible actions before it. What a trap that has
    /// [passed](Performed::passed) shows is here too.
    risked: IdVec<Term, u32>,
    undo: Vec<Undo>,
    pub(super) clock: u32,
}

enum Undo {
    Value(Var, Option<Term>),
    Time(NodeId, u32),
    Risked(Term, u32),
}

/// A moment to go back to.
#[derive(Clone, Copy)]
pub(super) struct Mark(usize, usize);

/// Where a run of the source should stop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Start(NodeId),
    /// With the assignments of this node run.
    End(NodeId),
    /// Where it leaves the function.
    Finish,
    /// As soon as it has taken every risk that the target has.
    Risks,
}

impl Run {
    pub(super) fn new(vars: usize, nodes: usize) -> Run {
        let undo = Vec::with_capacity(vars + nodes);
        Run {
            values: IdVec::filled(None, vars),
            times: IdVec::filled(0, nodes),
            risked: IdVec::new(),
            undo,
            clock: 0,
        }
    }

    pub(super) fn bind(&mut self, var: Var, value: Term) {
        self.undo.push(Undo::Value(var, self.values[var].replace(value)));
    }

    pub(super) fn touch(&mut self, node: NodeId) {
        self.clock += 1;
        self.undo.push(Undo::Time(node, std::mem::replace(&mut self.times[node], self.clock)));
    }

    pub(super) fn has_risked(&self, risk: Risk) -> bool {
        self.risked.get(risk.term).is_some_and(|&acts| acts <= risk.acts)
    }

    pub(super) fn risk(&mut self, term: Term, acts: u32) {
        self.risked.grow(floey_base::Id::index(term) + 1, u32::MAX);
        self.undo.push(Undo::Risked(term, self.risked[term]));
        self.risked[term] = self.risked[term].min(acts);
    }
}

fn is_plain_store(action: Action) -> bool {
    reader_of(action).is_some() && action != Action::prim(Prim::Poke)
}

impl<'a> Simulation<'a> {
    pub(super) fn mark(&self) -> Mark {
        Mark(self.run.undo.len(), self.knowledge.mark())
    }

    pub(super) fn go_back(&mut self, Mark(run, knowledge): Mark) {
        for undo in self.run.undo.drain(run..).rev() {
            match undo {
                Undo::Value(var, value) => self.run.values[var] = value,
                Undo::Time(node, time) => self.run.times[node] = time,
                Undo::Risked(term, acts) => self.run.risked[term] = acts,
            }
        }
        self.knowledge.forget_since(knowledge);
    }

    /// Runs the source to `goal` along every path that is not ruled out, and calls `arrive` there.
    pub(super) fn on_every_path(
        &mut self,
        cursor: &Cursor,
        goal: Goal,
        mut arrive: impl FnMut(&mut Self, Cursor) -> Proof,
    ) -> Proof {
        let start = self.mark();
        let mut paths: SmallVec<[(Cursor, Mark, Option<usize>); 2]> =
            smallvec::smallvec![(cursor.clone(), start, None)];
        while let Some((mut cursor, mark, branch)) = paths.pop() {
            self.go_back(mark);
            if let Some((tag, subject)) = branch.zip(cursor.outcome) {
                if !self.knowledge.assume(&self.machine.terms, subject, tag) {
                    continue;
                }
                self.take_branch(&mut cursor, subject, tag);
            }
            if self.advance(&mut cursor, goal)? {
                arrive(self, cursor)?;
            } else {
                let (tags, mark) = (0..self.source[cursor.node].end.branches().len(), self.mark());
                self.spend(tags.len())?;
                paths.extend(tags.map(|tag| (cursor.clone(), mark, Some(tag))));
            }
        }
        self.go_back(start);
        Ok(())
    }

    /// Runs the source to `goal`, and tells whether it got there or met a decision that is open.
    pub(super) fn advance(&mut self, cursor: &mut Cursor, goal: Goal) -> Proof<bool> {
        let began = self.run.clock;
        loop {
            if cursor.has_trapped || cursor.outcome.is_none() && goal == Goal::Start(cursor.node) {
                return Ok(true);
            }
            let outcome = self.run_assigns(cursor, goal != Goal::Risks)?;
            if cursor.has_trapped {
                return Ok(true);
            }
            let (node, end) = (cursor.node, &self.source[cursor.node].end);
            if goal == Goal::Risks {
                cursor.risks.retain(|risk| !self.run.has_risked(*risk));
                let has_waited = cursor.risks.iter().any(|risk| risk.acts < cursor.state.acts);
                require(!has_waited, "something that may fail runs ahead of an output")?;
            }
            match end {
                _ if goal == Goal::End(node) || goal == Goal::Risks && cursor.risks.is_empty() => {
                    return Ok(true);
                }
                End::Exit { target, args } => {
                    // No pass goes round a loop of its input between two nodes of its output.
                    let is_again = self.run.times[*target] > began && goal != Goal::Start(*target);
                    if is_again && self.source_flow.dominates(*target, node) {
                        return Err(Stop::Wrong(
                            "the input goes round a loop where the output goes on",
                        ));
                    }
                    let args = self.operands(args)?;
                    self.jump(cursor, *target, &args);
                }
                End::Case { .. } | End::Control { .. } => {
                    match self.knowledge.tag(&self.machine.terms, outcome) {
                        Some(tag) => self.take_branch(cursor, outcome, tag),
                        None => return Ok(false),
                    }
                }
                End::TailCall { callee, args }
                    if *callee == self.witness.source && goal == Goal::Start(NodeId::ROOT) =>
                {
                    let args = self.operands(args)?;
                    self.jump(cursor, NodeId::ROOT, &args);
                }
                _ if goal == Goal::Finish => return Ok(true),
                _ if goal == Goal::Risks => {
                    return Err(Stop::Wrong(
                        "something that may fail runs on a path that did not run it",
                    ));
                }
                _ => {
                    return Err(Stop::Wrong(
                        "the input leaves the function where the output goes on",
                    ));
                }
            }
        }
    }

    fn take_branch(&mut self, cursor: &mut Cursor, subject: Term, tag: usize) {
        let branch = self.source[cursor.node].end.branches()[tag];
        let mut fields = Args::new();
        for (position, &param) in self.source[branch].params.iter().enumerate() {
            fields.push(self.machine.terms.field(
                subject,
                tag,
                position,
                self.source.vars[param].ty,
            ));
        }
        self.jump(cursor, branch, &fields);
    }

    fn jump(&mut self, cursor: &mut Cursor, node: NodeId, args: &[Term]) {
        self.source[node]
            .params
            .iter()
            .zip(args)
            .for_each(|(&param, &arg)| self.run.bind(param, arg));
        self.run.touch(node);
        (cursor.node, cursor.outcome, cursor.moved) = (node, None, self.run.clock);
    }

    pub(super) fn operands(&mut self, atoms: &[Atom]) -> Proof<Args> {
        self.machine
            .terms
            .of_atoms(atoms, &self.run.values)
            .ok_or(Stop::GaveUp("a variable of the input has no value"))
    }

    /// Runs the current node up to its end, unless that is done. A control operation runs too.
    pub(super) fn run_assigns(&mut self, cursor: &mut Cursor, follows_hints: bool) -> Proof<Term> {
        if let Some(outcome) = cursor.outcome {
            return Ok(outcome);
        }
        let node = &self.source[cursor.node];
        self.spend(node.size())?;
        self.run.touch(cursor.node);
        let mut skipped: Vec<Skipped> = Vec::new();
        // A tail call is the node's end.
        let count = node.assigns.len() - usize::from(self.tail_application(cursor.node).is_some());
        for assign in &node.assigns[..count] {
            let (action, args) = (Action::Op(assign.op), self.operands(&assign.args)?);
            let ty = self.source.vars[assign.var].ty;
            let value = if self.hints.dead_stores.contains(&assign.var) {
                require(is_plain_store(action), "something is gone that is not a store")?;
                let (action, place) = (action.checked(), self.machine.written_by(action, &args));
                skipped.push(Skipped { action, args, place });
                self.machine.unit
            } else {
                let performed = match self.hints.passed_traps.contains(&assign.var) {
                    true => self.perform_without_trap(action, ty, &args, cursor.state)?,
                    false => self.perform(action, ty, &args, &mut cursor.state, true)?,
                };
                self.pass_skipped_stores(
                    &mut skipped,
                    action.checked(),
                    ty,
                    &args,
                    performed.effect,
                )?;
                if assign.op == Op::Prim(Prim::Require) && cursor.state.output == performed.name {
                    self.learn_from_require(cursor, performed.name, args[0]);
                    if cursor.has_trapped {
                        return Ok(self.machine.unit);
                    }
                }
                if follows_hints {
                    self.as_in_target(assign.var, performed.value)
                } else {
                    performed.value
                }
            };
            self.run.bind(assign.var, value);
        }
        require(skipped.is_empty(), "a store is gone that is not overwritten")?;
        let outcome = match node.end {
            End::Case { subject, .. } => self.operands(&[subject])?[0],
            End::Control { callee, ref args, .. } => {
                let args = self.operands(args)?;
                self.perform(Action::Control(callee), TypeId::INT, &args, &mut cursor.state, true)?
                    .value
            }
            _ => self.machine.unit,
        };
        cursor.outcome = Some(outcome);
        Ok(outcome)
    }

    /// The call of a function value that ends `node`, if it is a tail call.
    pub(super) fn tail_application(&self, node: NodeId) -> Option<&'a Assign> {
        self.source.tail_application(node).filter(|_| !self.source_takes_scratch)
    }

    /// Performs an action that the target lacks, once it is shown that it cannot trap here.
    fn perform_without_trap(
        &mut self,
        action: Action,
        ty: TypeId,
        args: &[Term],
        mut state: State,
    ) -> Proof<Performed> {
        let performed = self.perform(action, ty, args, &mut state, false)?;
        let is_true = action == Action::prim(Prim::Require)
            && self.knowledge.holds(&self.machine.terms, args[0], true);
        let has_passed =
            performed.passed.is_some_and(|term| self.run.has_risked(Risk { term, acts: 0 }));
        let is_safe = performed.effect.is_droppable()
            || performed.effect.is_reusable() && (is_true || has_passed);
        require(is_safe, "something is gone that may trap")?;
        Ok(performed)
    }

    /// From here on the condition of a `require` holds. But the runs that trap there must not be
    /// forgotten, so it is assumed only if they are already known to agree: the target makes the very
    /// same `require` after the very same actions, and has risked nothing that the source has not.
    fn learn_from_require(&mut self, cursor: &mut Cursor, name: Term, condition: Term) {
        let Some((node, _)) = cursor.beside else { return };
        let Some(&there) = self.target.requires.get(&(node, name)) else { return };
        self.count_risks(cursor, there);
        if cursor.risks.is_empty() {
            cursor.has_trapped = !self.knowledge.assume(&self.machine.terms, condition, 1);
        }
    }

    /// Stores that the target lacks must be overwritten before anything can tell.
    fn pass_skipped_stores(
        &self,
        skipped: &mut Vec<Skipped>,
        action: Action,
        ty: TypeId,
        args: &[Term],
        effect: Effect,
    ) -> Proof {
        if skipped.is_empty() || effect.is_pure() {
            return Ok(());
        }
        if is_plain_store(action) {
            let target_of = |args: &[Term]| {
                args.split_last()
                    .map(|(&value, at)| (Args::from_slice(at), self.machine.terms[value].ty))
            };
            skipped.retain(|store| {
                store.action != action || target_of(&store.args) != target_of(args)
            });
            return Ok(());
        }
        let read = self.machine.read_by(action, ty, args);
        require(
            effect.is_droppable() && skipped.iter().all(|it| self.machine.misses(&read, &it.place)),
            "a store is gone that may be read",
        )
    }

    /// Performs an action of the source. Unless it `counts`, it does not cover a risk of the target.
    pub(super) fn perform(
        &mut self,
        action: Action,
        ty: TypeId,
        args: &[Term],
        state: &mut State,
        counts: bool,
    ) -> Proof<Performed> {
        let acts = state.acts;
        let performed = match action {
            Action::Op(Op::Call(callee)) | Action::Control(callee)
                if !self.check.dropped[callee].is_empty() =>
            {
                let args = self.remaining_arguments(callee, args)?;
                self.machine.perform(action, ty, &args, state)
            }
            _ => self.machine.perform(action, ty, args, state),
        };
        if counts {
            performed.risk.into_iter().for_each(|risk| self.run.risk(risk, acts));
            performed.passed.into_iter().for_each(|claim| self.run.risk(claim, 0));
        }
        if action != action.checked() {
            let promise = self.machine.unchecked_access(action, args);
            self.run.risk(promise, 0);
        }
        Ok(performed)
    }

    fn remaining_arguments(&mut self, callee: FuncId, args: &[Term]) -> Proof<Args> {
        let mut dropped = self.check.dropped[callee].iter().peekable();
        let mut remaining = Args::new();
        for (position, &arg) in args.iter().enumerate() {
            match dropped.next_if(|&&(dropped, _)| dropped == position) {
                None => remaining.push(arg),
                Some((_, None)) => {}
                Some(&(_, Some(constant))) => {
                    let is_given = self.machine.terms.of_atom(constant, |_| None) == Some(arg);
                    require(is_given, "a parameter that was made constant gets another value")?;
                }
            }
        }
        Ok(remaining)
    }

    /// Runs a node that ends `r <- f(…). … return r op x`, where `f` is the function itself, as a
    /// jump to the root that leaves `x` to be combined with the result.
    pub(super) fn accumulate(&mut self, cursor: &mut Cursor) -> Proof {
        const OTHER_FORM: Stop =
            Stop::Wrong("a recursive call does not end in the claimed accumulation");
        require(!self.source.keeps_frame, "a recursion that must use the stack has become a loop")?;
        let node = &self.source[cursor.node];
        let ((prim, _), total) = self.witness.accumulator.zip(cursor.total).ok_or(OTHER_FORM)?;
        let is_own_call = |assign: &Assign| assign.op == Op::Call(self.witness.source);
        let call = node.assigns.iter().rposition(is_own_call).ok_or(OTHER_FORM)?;
        let mut postponed = None;
        for (index, assign) in node.assigns.iter().enumerate() {
            let args = self.operands(&assign.args)?;
            let value = if index == call {
                postponed.insert((self.machine.terms.unknown(NodeId::ROOT, TypeId::INT), args)).0
            } else {
                let performed = self.perform(
                    Action::Op(assign.op),
                    self.source.vars[assign.var].ty,
                    &args,
                    &mut cursor.state,
                    true,
                )?;
                require(
                    index < call || performed.effect.is_pure() && performed.risk.is_none(),
                    "an effect moves ahead of a recursive call",
                )?;
                performed.value
            };
            self.run.bind(assign.var, value);
        }
        let ((result, args), returned) = postponed
            .zip(self.operands(node.end.operands())?.first().copied())
            .ok_or(OTHER_FORM)?;
        let other = match self.machine.terms.as_prim(returned) {
            Some((found, a, b)) if found == prim && a.max(b) == result && a != b => a.min(b),
            _ => return Err(OTHER_FORM),
        };
        cursor.total = Some(self.machine.terms.prim(prim, total, other));
        self.jump(cursor, NodeId::ROOT, &args);
        Ok(())
    }
}
