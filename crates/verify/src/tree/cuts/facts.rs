//! What holds at a cut. It is assumed on leaving the cut, and proved on every arrival there.

use floey_tree::{Atom, NodeId, TypeId, Var};
use hashbrown::HashMap;

use super::Cut;
use super::runner::{Point, Runner, Side, Walk};
use crate::tree::memory::State;
use crate::tree::target::Risk;
use crate::tree::terms::{Action, Args, Kind, Term};
use crate::tree::{Proof, require};

/// A value, and what is known of it.
#[derive(Clone, Debug)]
pub(in crate::tree) struct Fact {
    pub(in crate::tree) ty: TypeId,
    pub(in crate::tree) formula: Formula,
    /// The earlier facts whose values the formula works on.
    pub(in crate::tree) operands: Vec<usize>,
    /// The variables that have this value.
    pub(in crate::tree) holders: Vec<(Side, Var)>,
    /// The branch that a decision on it takes.
    pub(in crate::tree) tag: Option<usize>,
    /// Whether the source has already done what could fail in the formula.
    pub(in crate::tree) is_risked: bool,
}

/// How a value follows from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tree) enum Formula {
    /// It does not. It is what its first holder has.
    Any(Region),
    Constant(Atom),
    /// An action that changes nothing, on the memory as it is at the cut.
    Action(Action),
    /// What branch `.0` of the operand carries in position `.1`.
    Field(usize, usize),
}

/// Where a pointer leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tree) enum Region {
    Any,
    /// It is an argument of this run of the function.
    Old,
    /// This run has allocated it, apart from every other such value of the cut.
    New,
}

/// Marks an unknown as no argument of the function, which any node but the root does.
pub(super) fn later() -> NodeId {
    floey_base::Id::new(1)
}

impl Walk<'_> {
    /// The source and the target at the cut that the walk is from. `None` if its facts cannot hold.
    pub(super) fn start(&mut self, facts: &[Fact]) -> Proof<Option<[Runner; 2]>> {
        self.spend(facts.len())?;
        let [memory, output] = [(); 2].map(|()| self.machine.terms.unknown(later(), TypeId::UNIT));
        // Allocations are told apart by this count, and the facts get the numbers below it.
        let state = State { memory, output, acts: facts.len() as u32 };
        let runner = |side, at| Runner {
            side,
            at,
            values: HashMap::new(),
            state,
            risks: Vec::new(),
            effects: 0,
            steps: 0,
            forks: Vec::new(),
            settled: Vec::new(),
            compared: Vec::new(),
        };
        let mut source = runner(Side::Source, self.from.source);
        let mut target = runner(Side::Target, Point { node: self.from.target, assign: 0 });
        if self.from == Cut::START {
            self.pass_arguments(&mut source, &mut target)?;
            return Ok(Some([source, target]));
        }
        let mut values = Vec::with_capacity(facts.len());
        for (number, fact) in (0..).zip(facts) {
            let operands: Args = fact.operands.iter().map(|&index| values[index]).collect();
            let (value, risk) = self.evaluate(fact.formula, fact.ty, &operands, state);
            if fact.formula == Formula::Any(Region::New) {
                self.machine.allocations.insert(value, number);
            }
            for &(side, var) in &fact.holders {
                let runner = if side == Side::Source { &mut source } else { &mut target };
                runner.values.insert(var, value);
            }
            source.risks.extend(risk.filter(|_| fact.is_risked).map(|term| Risk { term, acts: 0 }));
            if fact.tag.is_some_and(|tag| !self.assume(value, tag)) {
                return Ok(None);
            }
            values.push(value);
        }
        Ok(Some([source, target]))
    }

    fn pass_arguments(&mut self, source: &mut Runner, target: &mut Runner) -> Proof {
        let (old, new) = (&self.pair.source, &self.pair.target);
        require(old.outcome == new.outcome, "the result has another type")?;
        require(old.params().len() == new.params().len(), "the parameters differ")?;
        for (&theirs, &ours) in old.params().iter().zip(new.params()) {
            require(old.vars[theirs].ty == new.vars[ours].ty, "the parameters differ")?;
            let value = self.machine.terms.unknown(NodeId::ROOT, old.vars[theirs].ty);
            source.values.insert(theirs, value);
            target.values.insert(ours, value);
        }
        Ok(())
    }

    /// The value of a formula, and the [risk](crate::tree::memory::Performed::risk) of computing it.
    pub(in crate::tree) fn evaluate(
        &mut self,
        formula: Formula,
        ty: TypeId,
        operands: &[Term],
        mut state: State,
    ) -> (Term, Option<Term>) {
        let value = match formula {
            Formula::Any(Region::Old) => self.machine.terms.unknown(NodeId::ROOT, ty),
            Formula::Any(_) => self.machine.terms.unknown(later(), ty),
            Formula::Constant(atom) => self.constant(atom),
            Formula::Field(tag, position) => {
                self.machine.terms.field(operands[0], tag, position, ty)
            }
            Formula::Action(action) => {
                let performed = self.machine.perform(action, ty, operands, &mut state);
                return (performed.value, performed.risk);
            }
        };
        (value, None)
    }

    /// Whether `facts` hold where the two stand. Their memory and output are known to agree.
    pub(super) fn holds(
        &mut self,
        facts: &[Fact],
        source: &Runner,
        target: &Runner,
    ) -> Proof<bool> {
        let held = |&(side, var): &(Side, Var)| {
            (if side == Side::Source { source } else { target }).values.get(&var).copied()
        };
        let (mut values, mut allocations) = (Vec::with_capacity(facts.len()), Vec::new());
        for fact in facts {
            self.spend(1 + fact.holders.len())?;
            let operands: Args = fact.operands.iter().map(|&index| values[index]).collect();
            let (value, risk) = match (fact.formula, fact.holders.first().and_then(held)) {
                (Formula::Any(Region::Any), Some(value)) => (value, None),
                (Formula::Any(region), Some(value)) if region == self.region(value) => {
                    (value, None)
                }
                (Formula::Any(_), _) => return Ok(false),
                (formula, _) => self.evaluate(formula, fact.ty, &operands, target.state),
            };
            if fact.formula == Formula::Any(Region::New) {
                let number = self.machine.allocations[&value];
                if allocations.contains(&number) {
                    return Ok(false);
                }
                allocations.push(number);
            }
            let is_true = self.machine.terms[value].ty == fact.ty
                && fact.holders.iter().all(|it| held(it).is_some_and(|it| self.equal(it, value)))
                && fact.tag.is_none_or(|tag| self.decide(value) == Some(tag))
                && (!fact.is_risked || self.has_risked(source, risk, u32::MAX));
            if !is_true {
                return Ok(false);
            }
            values.push(value);
        }
        Ok(true)
    }

    pub(in crate::tree) fn region(&self, value: Term) -> Region {
        match self.machine.terms[value].kind {
            Kind::Unknown(NodeId::ROOT) => Region::Old,
            _ if self.machine.allocations.contains_key(&value) => Region::New,
            _ => Region::Any,
        }
    }

    /// Whether `source` has taken this risk, if it is one, after at most so many visible actions.
    pub(in crate::tree) fn has_risked(
        &mut self,
        source: &Runner,
        risk: Option<Term>,
        acts: u32,
    ) -> bool {
        let Some(term) = risk else { return true };
        let mut in_time = source.risks.iter().rev().filter(|it| it.acts <= acts);
        self.fuel = self.fuel.saturating_sub(source.risks.len() / 16);
        in_time.clone().any(|it| it.term == term) || in_time.any(|it| self.are_alike(it.term, term))
    }
}
