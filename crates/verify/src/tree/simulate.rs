//! The walk over the target, with the source running alongside.

use floey_base::IdVec;
use floey_tree::{Assign, End, Flow, Function, NodeId, Op, Origin, TypeId, Var, Witness};
use hashbrown::HashSet;

use super::equality::Prover;
use super::hints::Hints;
use super::meeting::{Guesses, Meeting};
use super::memory::{Machine, ORDERED, State};
use super::ranges::Knowledge;
use super::source::{Cursor, Goal, Mark, Run};
use super::target::{Progress, Risk, Target};
use super::terms::{Action, Term};
use super::{PassCheck, Proof, Stop, require};

/// Each attempt corrects the guesses of the one before about what varies in loops.
const MOST_ATTEMPTS: usize = 8;
/// Steps allowed for each operation of source and target.
const FUEL_PER_OPERATION: usize = 200;

pub(super) struct Simulation<'a> {
    pub(super) check: &'a PassCheck<'a>,
    pub(super) source: &'a Function,
    pub(super) source_flow: &'a Flow,
    pub(super) source_takes_scratch: bool,
    pub(super) target: &'a Target<'a>,
    pub(super) witness: &'a Witness,
    pub(super) hints: &'a Hints,
    pub(super) machine: Machine<'a>,
    pub(super) knowledge: Knowledge,
    pub(super) run: Run,
    pub(super) meetings: IdVec<NodeId, Meeting>,
    /// The source's clock when each node of the target was left.
    pub(super) left_at: IdVec<NodeId, u32>,
    pub(super) guesses: Guesses,
    /// Whether the proof is also cut where only the source has a join.
    cuts_at_old_joins: bool,
    fuel: usize,
}

/// Proves that `target` behaves as `source`, or says at which of its nodes that fails.
pub(super) fn check(
    check: &PassCheck<'_>,
    source: &Function,
    target: &Function,
    witness: &Witness,
) -> Result<(), (NodeId, Stop)> {
    let mut machine = Machine::new(check, target.vars.len());
    let target = &Target::new(check, target, &mut machine);
    let hints = &Hints::new(witness, target, &mut machine).map_err(|stop| (NodeId::ROOT, stop))?;
    let mut simulation = Simulation {
        check,
        source,
        source_flow: &Flow::of(source),
        source_takes_scratch: source.takes_scratch(),
        target,
        witness,
        hints,
        machine,
        knowledge: Knowledge::default(),
        run: Run::new(source.vars.len(), source.nodes.len()),
        meetings: IdVec::new(),
        left_at: IdVec::filled(0, target.function.nodes.len()),
        guesses: Guesses::default(),
        cuts_at_old_joins: false,
        fuel: 0,
    };
    simulation.knowledge.keeps_bounds = witness.ranges.is_some();
    let (start, outcome) = (simulation.mark(), simulation.prove());
    // If the target has dropped a row of decisions, the source has too many paths between two of the
    // target's joins. More cuts keep them few, but forget more, so a failure then shows nothing.
    if let Err((_, Stop::GaveUp(_))) = outcome {
        simulation.go_back(start);
        simulation.cuts_at_old_joins = true;
        return simulation.prove().or(outcome);
    }
    outcome
}

impl Simulation<'_> {
    fn prove(&mut self) -> Result<(), (NodeId, Stop)> {
        let (start, target) = (self.mark(), self.target.function);
        self.fuel = 20_000 + FUEL_PER_OPERATION * (self.source.size() + target.size());
        for _ in 0..MOST_ATTEMPTS {
            self.meetings = IdVec::filled(Meeting::default(), target.nodes.len());
            let outcome = self.walk();
            if !std::mem::take(&mut self.guesses.were_wrong) {
                return outcome;
            }
            self.go_back(start);
        }
        let reason = "too many variables of the input's loops have no counterpart";
        Err((NodeId::ROOT, Stop::GaveUp(reason)))
    }

    /// Whether the proof is cut at this node of the target.
    fn is_meeting(&self, node: NodeId) -> bool {
        let Target { function, flow, .. } = self.target;
        let was_join = || {
            flow.parent(node).is_some_and(|from| matches!(function[from].end, End::Exit { .. }))
                && (self.source_node(self.witness.origin(node)))
                    .is_some_and(|origin| self.source_flow.is_join(origin))
        };
        flow.is_join(node) || self.cuts_at_old_joins && was_join()
    }

    fn walk(&mut self) -> Result<(), (NodeId, Stop)> {
        let target = self.target;
        // The dominators of the current node, each with where the source stood at its end.
        let mut above: Vec<(NodeId, Mark, Cursor)> = Vec::new();
        let mut tags: IdVec<NodeId, usize> = IdVec::filled(0, target.function.nodes.len());
        let mut order = target.flow.order();
        while let Some(node) = order.next() {
            while above
                .pop_if(|(dominator, ..)| Some(*dominator) != target.flow.parent(node))
                .is_some()
            {}
            let entered = match above.last() {
                None => self.start(),
                Some((parent, mark, cursor)) => {
                    self.go_back(*mark);
                    if cursor.has_trapped || !self.can_be_reached(*parent, node, tags[node]) {
                        order.by_ref().take(target.flow.dominated(node).len() - 1).for_each(drop);
                        continue;
                    }
                    if self.is_meeting(node) {
                        self.meet(node)
                    } else {
                        Ok(self.follow(node, cursor))
                    }
                }
            };
            let cursor =
                entered.and_then(|cursor| self.visit(node, cursor)).map_err(|stop| (node, stop))?;
            target.function[node]
                .end
                .branches()
                .iter()
                .enumerate()
                .for_each(|(tag, &branch)| tags[branch] = tag);
            above.push((node, self.mark(), cursor));
        }
        Ok(())
    }

    fn start(&mut self) -> Proof<Cursor> {
        let (source, target) = (self.source, self.target);
        require(source.outcome == target.function.outcome, "the result has another type")?;
        let mut dropped = self.witness.dropped_params.iter().peekable();
        let mut given = target.function.params().iter().map(|&param| target.values[param]);
        for (position, &param) in source.params().iter().enumerate() {
            let ty = source.vars[param].ty;
            let value = match dropped.next_if(|&&(dropped, _)| dropped == position) {
                Some(&(_, Some(constant))) => self.machine.terms.of_atom(constant, |_| None),
                Some((_, None)) => Some(self.machine.terms.unknown(NodeId::ROOT, ty)),
                None => given.next().flatten(),
            };
            let value = value.filter(|&value| self.machine.terms[value].ty == ty);
            self.run.bind(param, value.ok_or(Stop::Wrong("the parameters differ"))?);
        }
        require(given.next().is_none() && dropped.next().is_none(), "the parameters differ")?;
        let state = target.nodes[NodeId::ROOT].start;
        Ok(Cursor::new(NodeId::ROOT, state, self.total_at(NodeId::ROOT), 0))
    }

    /// Notes the decision that leads to `node`. False if those so far rule out every way there.
    fn can_be_reached(&mut self, parent: NodeId, node: NodeId, tag: usize) -> bool {
        if self.is_meeting(node) {
            return self.meetings[node].is_reached();
        }
        self.target.function[parent].end.branches().is_empty()
            || self.knowledge.assume(&self.machine.terms, self.target.nodes[parent].outcome, tag)
    }

    /// The cursor at the start of a node that has one way in.
    fn follow(&mut self, node: NodeId, cursor: &Cursor) -> Cursor {
        match self.source_node(self.witness.origin(node)) {
            Some(origin) => self.catch_up(cursor, Goal::Start(origin)),
            None => cursor.clone(),
        }
    }

    /// Runs the source to `goal` if it surely gets there. Staying behind is never wrong.
    fn catch_up(&mut self, cursor: &Cursor, goal: Goal) -> Cursor {
        let (mark, mut ahead) = (self.mark(), cursor.clone());
        if let Ok(true) = self.advance(&mut ahead, goal) {
            return ahead;
        }
        self.go_back(mark);
        cursor.clone()
    }

    fn visit(&mut self, node: NodeId, mut cursor: Cursor) -> Proof<Cursor> {
        let target = self.target;
        let end = &target.function[node].end;
        if self.is_empty_endless_loop(node, &cursor)? {
            return Ok(cursor);
        }
        cursor.beside = Some((node, Progress::default()));
        if self.witness.origin(node) == Origin::Runs(cursor.node) && cursor.outcome.is_none() {
            let restarts = matches!(end, End::Exit { target, .. } if self.witness.origin(*target).node() == Some(NodeId::ROOT));
            if restarts && matches!(self.source[cursor.node].end, End::Return(_)) {
                self.accumulate(&mut cursor)?;
            } else {
                self.run_assigns(&mut cursor, true)?;
            }
        }
        if !end.branches().is_empty() {
            cursor = self.catch_up_with_decision(end.branches(), cursor);
        }
        if cursor.has_trapped {
            return Ok(cursor);
        }
        let (assigns, risks) =
            (target.function[node].assigns.len(), target.nodes[node].risks.len());
        self.count_risks(&mut cursor, Progress { assigns, risks });
        cursor.beside = None;
        self.spend(cursor.risks.len())?;
        self.left_at[node] = self.run.clock;
        match *end {
            End::Exit { target: next, .. } if self.is_meeting(next) => {
                self.check_exit(node, next, &cursor)?
            }
            End::Exit { .. } | End::Case { .. } | End::Control { .. } => {}
            _ => self.on_every_path(&cursor, Goal::Finish, |this, cursor| {
                this.check_finish(node, cursor)
            })?,
        }
        Ok(cursor)
    }

    /// Brings the source to the decision that these branches come from; without one, to its next.
    fn catch_up_with_decision(&mut self, branches: &[NodeId], mut cursor: Cursor) -> Cursor {
        let origin =
            branches.iter().find_map(|&branch| self.source_node(self.witness.origin(branch)));
        if let Some(decision) = origin.and_then(|origin| self.source_flow.parent(origin)) {
            return self.catch_up(&cursor, Goal::End(decision));
        }
        if cursor.outcome.is_none() && self.source_flow.is_header(cursor.node) {
            return cursor;
        }
        loop {
            cursor = self.catch_up(&cursor, Goal::End(cursor.node));
            let end = &self.source[cursor.node].end;
            let tag = cursor.outcome.and_then(|outcome| {
                if end.branches().is_empty() {
                    Some(0)
                } else {
                    self.knowledge.tag(&self.machine.terms, outcome)
                }
            });
            let Some(&next) = tag
                .and_then(|tag| end.successors().get(tag))
                .filter(|&&next| !self.source_flow.is_join(next))
            else {
                return cursor;
            };
            cursor = self.catch_up(&cursor, Goal::Start(next));
            if cursor.node != next {
                return cursor;
            }
        }
    }

    /// Adds what the target risks in the current node before `end`, and keeps the risks that the source
    /// has not taken.
    pub(super) fn count_risks(&mut self, cursor: &mut Cursor, end: Progress) {
        let Some((node, start)) = cursor.beside else { return };
        cursor.risks.extend(&self.target.nodes[node].risks[start.risks..end.risks]);
        let assigns = &self.target.function[node].assigns[start.assigns..end.assigns];
        self.check_unchecked_indices(node, assigns, cursor);
        cursor.risks.retain(|risk| !self.run.has_risked(*risk));
        cursor.beside = Some((node, end));
    }

    /// An index that is not checked must be proved in bounds, or be unchecked in the source too.
    fn check_unchecked_indices(&mut self, node: NodeId, assigns: &[Assign], cursor: &mut Cursor) {
        for assign in assigns {
            let (Op::Get(access) | Op::Put(access)) = assign.op else { continue };
            if access.in_bounds == 0 {
                continue;
            }
            let args = self.target.operands(&assign.args, &mut self.machine);
            let mut dimensions =
                self.check.before.decls.arrays[access.array].sizes.iter().zip(&args).enumerate();
            let is_safe = |(dimension, (&size, &index)): (usize, (&u64, &Term))| {
                access.checks(dimension)
                    || self.knowledge.is_within(
                        &self.machine.terms,
                        index,
                        (0, i128::from(size) - 1),
                    )
            };
            if !dimensions.all(is_safe) {
                cursor.risks.push(Risk {
                    term: self.machine.unchecked_access(Action::Op(assign.op), &args),
                    acts: self.target.nodes[node].end.acts,
                });
            }
        }
    }

    /// Whether `node` is `loop lp { exit lp }`, and the source can only go on silently for ever too.
    fn is_empty_endless_loop(&mut self, node: NodeId, cursor: &Cursor) -> Proof<bool> {
        let body = &self.target.function[node];
        if body.end != End::exit(node, []) || !body.assigns.is_empty() {
            return Ok(false);
        }
        let mut pending = vec![cursor.node];
        let mut seen: HashSet<NodeId> = HashSet::from([cursor.node]);
        while let Some(reached) = pending.pop().map(|node| &self.source[node]) {
            self.spend(reached.size())?;
            let is_silent = !self.check.effects.of_node(reached).has(ORDERED)
                && !reached.end.successors().is_empty();
            if !is_silent {
                return Ok(false);
            }
            pending.extend(reached.end.successors().iter().filter(|&&next| seen.insert(next)));
        }
        Ok(true)
    }

    /// Compares a node of the target that leaves the function with one of the source that does.
    fn check_finish(&mut self, node: NodeId, mut cursor: Cursor) -> Proof {
        let (ours, theirs) = (&self.target.function[node].end, &self.source[cursor.node].end);
        let terms = &self.target.nodes[node];
        let (call, operands) = match self.tail_application(cursor.node) {
            Some(call) => {
                (Some((Action::Op(call.op), self.source.vars[call.var].ty)), &call.args[..])
            }
            None => (Action::of_end(self.source, theirs), theirs.operands()),
        };
        let gives_up_frame = terms.tail_call.is_some() && call.is_none() && self.source.keeps_frame;
        require(!gives_up_frame, "a call that must keep its frame has become a tail call")?;
        let mut values = self.operands(operands)?;
        if let Some((call, ty)) = call {
            let acts = cursor.state.acts;
            let performed = self.perform(call, ty, &values, &mut cursor.state, false)?;
            // Otherwise its value must have been known, or the target would have a risk to answer for.
            let is_kept = terms.tail_call.is_some_and(|ours| self.equal(performed.name, ours));
            require(is_kept || performed.effect.is_droppable(), "a tail call is none any more")?;
            if let Some(risk) = performed.risk.filter(|_| is_kept) {
                self.run.risk(risk, acts);
            }
            values = [performed.value][..].into();
        }
        if let Some(((prim, _), total)) = self.witness.accumulator.zip(cursor.total) {
            values[0] = self.machine.terms.prim(prim, total, values[0]);
        }
        self.check_state(node, &cursor.state)?;
        let branch =
            |end: &End| if let End::Leave { branch, .. } = end { Some(*branch) } else { None };
        require(branch(ours) == branch(theirs), "the control operation leaves by another branch")?;
        let results = match ours {
            End::TailCall { .. } => std::slice::from_ref(&terms.outcome),
            _ => &terms.operands,
        };
        let agree = values
            .iter()
            .zip(results)
            .all(|(&a, &b)| self.machine.terms[a].ty == TypeId::UNIT || self.equal(a, b));
        require(agree, "the result differs from the input's")?;
        let is_covered = cursor.risks.iter().all(|&risk| self.run.has_risked(risk));
        require(
            is_covered,
            "something that may fail runs on a path that did not run it, or ahead of an output",
        )
    }

    pub(super) fn check_state(&mut self, node: NodeId, source: &State) -> Proof {
        let target = self.target.nodes[node].end;
        require(
            self.equal(source.output, target.output),
            "the output or the calls differ from the input's",
        )?;
        require(self.equal(source.memory, target.memory), "the stores differ from the input's")
    }

    /// The target's term for the value of a source variable, if the witness has one that is right.
    pub(super) fn as_in_target(&mut self, var: Var, value: Term) -> Term {
        let Some(&claimed) = self.hints.values.get(&var) else { return value };
        if !self.equal(value, claimed) {
            return value;
        }
        if self.knowledge.keeps_bounds && self.machine.terms[value].ty.is_integer() {
            self.knowledge.bound(claimed, self.knowledge.bounds(&self.machine.terms, value));
        }
        // The test is gone from the target, but what it says still helps.
        if let Some(truth) = self
            .machine
            .terms
            .word(claimed)
            .filter(|_| self.machine.terms[value].ty == TypeId::BOOL)
        {
            self.knowledge.assume(&self.machine.terms, value, truth as usize);
        }
        claimed
    }

    pub(super) fn equal(&mut self, a: Term, b: Term) -> bool {
        a == b || Prover::new(&mut self.machine, &self.knowledge, &self.hints.aliases).equal(a, b)
    }

    pub(super) fn total_at(&self, node: NodeId) -> Option<Term> {
        self.hints.accumulator.map(|(header, inside, before)| {
            if self.target.flow.dominates(header, node) { inside } else { before }
        })
    }

    /// The node that an origin names, if the source reaches one of that number.
    pub(super) fn source_node(&self, origin: Origin) -> Option<NodeId> {
        origin.node().filter(|&node| {
            self.source.nodes.get(node).is_some() && self.source_flow.position(node).is_some()
        })
    }

    /// The source variable that a target variable is claimed to hold, if there is one of that number.
    pub(super) fn source_var(&self, var: Var) -> Option<Var> {
        self.witness.source_var(var).filter(|&var| self.source.vars.get(var).is_some())
    }

    pub(super) fn spend(&mut self, steps: usize) -> Proof {
        self.fuel =
            self.fuel.checked_sub(steps).ok_or(Stop::GaveUp("the proof takes too many steps"))?;
        Ok(())
    }
}
