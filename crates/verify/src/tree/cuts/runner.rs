//! Runs either function on symbols, one step at a time, and keeps what the decisions so far show.

use floey_base::Prim;
use floey_tree::{Atom, CallSite, End, Function, NodeId, Op, TypeId, Var};
use hashbrown::HashMap;

use super::facts::later;
use super::samples::Samples;
use super::{Cut, Pair};
use crate::tree::equality::Prover;
use crate::tree::memory::{Machine, Performed, State};
use crate::tree::ranges::Knowledge;
use crate::tree::target::Risk;
use crate::tree::terms::{Action, Args, Term};
use crate::tree::{Proof, Stop};

/// How deeply `&&`, `||` and `not` are looked into.
const DEEPEST: usize = 4;
/// What an attempt to prove two terms equal costs, in steps.
const PROOF: usize = 30;
/// A decision is compared with so many of the latest ones.
const MOST_DECISIONS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::tree) enum Side {
    Source,
    Target,
}

/// Just before an assignment of a node, or before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::tree) struct Point {
    pub(in crate::tree) node: NodeId,
    pub(in crate::tree) assign: usize,
}

impl Point {
    pub(super) const START: Point = Point { node: NodeId::ROOT, assign: 0 };
}

/// One function, somewhere on one path from a cut.
#[derive(Clone)]
pub(in crate::tree) struct Runner {
    pub(super) side: Side,
    pub(in crate::tree) at: Point,
    /// A variable that is missing here may have any value.
    pub(in crate::tree) values: HashMap<Var, Term>,
    pub(in crate::tree) state: State,
    pub(super) risks: Vec<Risk>,
    /// How many of its actions cannot be dropped.
    pub(super) effects: usize,
    pub(in crate::tree) steps: usize,
    /// The decisions that were open when it came to them.
    pub(in crate::tree) forks: Vec<NodeId>,
    /// The subjects of the source's decisions that earlier ones have settled, each once.
    pub(in crate::tree) settled: Vec<Term>,
    /// The operands of its comparisons, the older first. They show even a test that is folded.
    pub(in crate::tree) compared: Vec<(Term, Term)>,
}

/// What came of a step.
pub(super) enum Step {
    Went,
    /// It stands at a decision on this term, which may go several ways.
    Open(Term),
    Left(Ending),
}

/// How a function is left. The risk of its tail call is not among the runner's.
pub(super) struct Ending {
    pub(super) values: Args,
    pub(super) branch: Option<u32>,
    pub(super) tail_call: Option<Performed>,
}

/// What the paths from one cut share.
pub(in crate::tree) struct Walk<'a> {
    pub(super) pair: &'a Pair<'a>,
    pub(in crate::tree) from: Cut,
    pub(in crate::tree) machine: Machine<'a>,
    pub(super) knowledge: Knowledge,
    samples: Samples,
    /// The subject and the branch of each decision on the current path.
    pub(super) decisions: Vec<(Term, usize)>,
    /// Each call that has been made, with its [name](Performed::name).
    pub(in crate::tree) calls: Vec<(Side, CallSite, Term)>,
    /// The node of the target that was entered last.
    pub(in crate::tree) latest: NodeId,
    pub(in crate::tree) fuel: usize,
}

impl<'a> Walk<'a> {
    pub(in crate::tree) fn new(pair: &'a Pair<'a>, from: Cut, fuel: usize) -> Walk<'a> {
        let mut knowledge = Knowledge::default();
        knowledge.keeps_bounds = true;
        let (machine, latest) = (Machine::new(pair.check, 64), from.target);
        Walk {
            pair,
            from,
            machine,
            knowledge,
            samples: Samples::default(),
            decisions: vec![],
            calls: vec![],
            latest,
            fuel,
        }
    }

    pub(super) fn function(&self, side: Side) -> &'a Function {
        if side == Side::Source { &self.pair.source } else { &self.pair.target }
    }

    pub(in crate::tree) fn spend(&mut self, steps: usize) -> Proof {
        let left = self.fuel.checked_sub(steps);
        self.fuel = left.unwrap_or(0);
        left.map(drop).ok_or(Stop::GaveUp("the proof takes too many steps"))
    }

    /// Whether the next step is an assignment that could be dropped, and no call.
    pub(super) fn is_silent(&self, runner: &Runner) -> bool {
        let next = self.function(runner.side)[runner.at.node].assigns.get(runner.at.assign);
        next.filter(|it| !matches!(it.op, Op::Call(_)))
            .is_some_and(|it| self.machine.effect(Action::Op(it.op)).is_droppable())
    }

    pub(super) fn step(&mut self, runner: &mut Runner) -> Proof<Step> {
        let (function, at) = (self.function(runner.side), runner.at);
        let node = &function[at.node];
        runner.steps += 1;
        if let Some(assign) = node.assigns.get(at.assign) {
            let args = self.operands(runner, &assign.args)?;
            let is_tail = at.assign + 1 == node.assigns.len()
                && function.tail_application(at.node).is_some()
                && !function.takes_scratch();
            let action = (Action::Op(assign.op), function.vars[assign.var].ty);
            let performed = self.perform(runner, action, &args, is_tail);
            if is_tail {
                return Ok(Step::Left(Ending::tail_call(performed)));
            }
            if matches!(assign.op, Op::Prim(prim) if prim.relation().is_some()) {
                runner.compared.push((args[0].min(args[1]), args[0].max(args[1])));
            }
            runner.values.insert(assign.var, performed.value);
            runner.at.assign += 1;
            return Ok(Step::Went);
        }
        let values = self.operands(runner, node.end.operands())?;
        let is_jump = |callee| runner.side == Side::Source && self.pair.jumps_to == Some(callee);
        let subject = match (&node.end, Action::of_end(function, &node.end)) {
            (&End::Exit { target, .. }, _) => return Ok(self.enter(runner, target, &values)),
            (&End::TailCall { callee, .. }, _) if is_jump(callee) => {
                return Ok(self.enter(runner, NodeId::ROOT, &values));
            }
            (End::TailCall { .. }, Some(call)) => {
                return Ok(Step::Left(Ending::tail_call(
                    self.perform(runner, call, &values, true),
                )));
            }
            (_, Some(control)) => self.perform(runner, control, &values, false).value,
            (End::Case { .. }, _) => values[0],
            (end, _) => {
                let branch = if let End::Leave { branch, .. } = end { Some(*branch) } else { None };
                return Ok(Step::Left(Ending { values, branch, tail_call: None }));
            }
        };
        let Some(tag) = self.decide(subject) else { return Ok(Step::Open(subject)) };
        if runner.side == Side::Source
            && self.machine.terms.word(subject).is_none()
            && !runner.settled.contains(&subject)
        {
            runner.settled.push(subject);
        }
        Ok(self.take_branch(runner, subject, tag))
    }

    pub(super) fn take_branch(&mut self, runner: &mut Runner, subject: Term, tag: usize) -> Step {
        let function = self.function(runner.side);
        let branch = function[runner.at.node].end.branches()[tag];
        let field = |(position, &param): (usize, &Var)| {
            self.machine.terms.field(subject, tag, position, function.vars[param].ty)
        };
        let fields: Args = function[branch].params.iter().enumerate().map(field).collect();
        self.enter(runner, branch, &fields)
    }

    fn enter(&mut self, runner: &mut Runner, node: NodeId, args: &[Term]) -> Step {
        let params = &self.function(runner.side)[node].params;
        runner.values.extend(params.iter().copied().zip(args.iter().copied()));
        runner.at = Point { node, assign: 0 };
        if runner.side == Side::Target {
            self.latest = node;
        }
        Step::Went
    }

    fn perform(
        &mut self,
        runner: &mut Runner,
        (action, ty): (Action, TypeId),
        args: &[Term],
        is_tail: bool,
    ) -> Performed {
        let acts = runner.state.acts;
        let performed = self.machine.perform(action, ty, args, &mut runner.state);
        runner.effects += usize::from(!performed.effect.is_droppable());
        runner.risks.extend(performed.risk.filter(|_| !is_tail).map(|term| Risk { term, acts }));
        if action != action.checked() {
            runner.risks.push(Risk { term: self.machine.unchecked_access(action, args), acts });
        }
        if matches!(action, Action::Op(Op::Call(_)) | Action::Control(_)) {
            let Point { node, assign } = runner.at;
            let assign =
                (assign < self.function(runner.side)[node].assigns.len()).then_some(assign);
            self.calls.push((runner.side, CallSite { node, assign }, performed.name));
        }
        performed
    }

    fn operands(&mut self, runner: &mut Runner, atoms: &[Atom]) -> Proof<Args> {
        self.spend(1 + atoms.len())?;
        let function = self.function(runner.side);
        let operand = |&atom: &Atom| match atom {
            Atom::Var(var) => {
                let any = || self.machine.terms.unknown(later(), function.vars[var].ty);
                *runner.values.entry(var).or_insert_with(any)
            }
            _ => self.constant(atom),
        };
        Ok(atoms.iter().map(operand).collect())
    }

    /// The term of an operand that is no variable. An unset number is zero.
    pub(in crate::tree) fn constant(&mut self, atom: Atom) -> Term {
        let atom = match atom {
            Atom::Undefined(ty) if ty.is_number() || ty == TypeId::BOOL => Atom::Const(ty, 0),
            other => other,
        };
        self.machine.terms.of_atom(atom, |_| None).expect("the operand is no variable")
    }

    /// Whether two values are equal on this path.
    pub(in crate::tree) fn equal(&mut self, a: Term, b: Term) -> bool {
        self.are_alike(a, b)
            || [a, b].map(|it| self.machine.terms[it].ty) == [TypeId::BOOL; 2]
                && self.decide(a).is_some_and(|truth| self.decide(b) == Some(truth))
    }

    /// Whether two terms are one computation. Risks and effects are compared so, since two reads or
    /// calls that give the same truth value need not fail alike, or do the same.
    pub(super) fn are_alike(&mut self, a: Term, b: Term) -> bool {
        if a == b || self.samples.differ(&self.machine.terms, a, b) || self.spend(PROOF).is_err() {
            return a == b;
        }
        Prover::new(&mut self.machine, &self.knowledge, &HashMap::new()).equal(a, b)
    }

    /// From now on, a decision on `subject` takes branch `tag`. False if that cannot be.
    pub(super) fn assume(&mut self, subject: Term, tag: usize) -> bool {
        if !self.knowledge.assume(&self.machine.terms, subject, tag) {
            return false;
        }
        self.decisions.push((subject, tag));
        // After `a && b` was false, `not(a) || not(b)` is found true only from its parts.
        (self.decisions.len().saturating_sub(MOST_DECISIONS)..self.decisions.len()).all(|index| {
            let (earlier, tag) = self.decisions[index];
            self.decide_from_parts(earlier, DEEPEST).is_none_or(|found| found == tag)
        })
    }

    /// The branch that a decision on `subject` takes, if the decisions so far tell.
    pub(in crate::tree) fn decide(&mut self, subject: Term) -> Option<usize> {
        self.decide_within(subject, DEEPEST)
    }

    fn decide_within(&mut self, subject: Term, depth: usize) -> Option<usize> {
        if let Some(tag) = self.knowledge.tag(&self.machine.terms, subject) {
            return Some(tag);
        }
        let terms = &mut self.machine.terms;
        let mut opposite = None;
        if terms[subject].ty == TypeId::BOOL {
            let holds = |&truth: &bool| self.knowledge.holds(terms, subject, truth);
            if let Some(truth) = [false, true].into_iter().find(holds) {
                return Some(truth.into());
            }
            opposite = Some(terms.prim(Prim::Not, subject, subject));
        }
        self.fuel = self.fuel.saturating_sub(4);
        for index in (0..self.decisions.len()).rev().take(MOST_DECISIONS) {
            let (earlier, tag) = self.decisions[index];
            if self.are_alike(subject, earlier) {
                return Some(tag);
            }
            if opposite.is_some_and(|opposite| self.are_alike(opposite, earlier)) {
                return Some(1 - tag);
            }
        }
        self.decide_from_parts(subject, depth)
    }

    fn decide_from_parts(&mut self, subject: Term, depth: usize) -> Option<usize> {
        let (prim, a, b) = self.machine.terms.as_logic(subject)?;
        let depth = depth.checked_sub(1)?;
        let left = self.decide_within(a, depth);
        let right = if a == b { left } else { self.decide_within(b, depth) };
        // It is decided if every way of filling in the unknown parts gives the same.
        let ways = |known: Option<usize>| known.map_or(0..=1, |tag| tag as u64..=tag as u64);
        let mut results = ways(left).flat_map(|a| {
            ways(right).map(move |b| prim.eval(&[a, b][..prim.params().len()]).and_then(Result::ok))
        });
        let first = results.next()??;
        results.all(|other| other == Some(first)).then_some(first as usize)
    }
}

impl Ending {
    fn tail_call(call: Performed) -> Ending {
        Ending { values: [call.value][..].into(), branch: None, tail_call: Some(call) }
    }
}
