//! The guess at the facts of one cut. It starts as all that is true on the first arrival, and each
//! later arrival strikes out what is not true there.

use floey_tree::{Atom, Op, TypeId, Var};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::variables::{Role, Variables};
use crate::tree::Proof;
use crate::tree::cuts::{Fact, Formula, Point, Region, Runner, Side, Walk};
use crate::tree::terms::{Action, Args, Kind, Term};

/// What has been true of one variable on every arrival.
#[derive(Clone, PartialEq)]
struct Entry {
    side: Side,
    /// `None` for a constant operand.
    var: Option<Var>,
    ty: TypeId,
    role: Role,
    /// How it follows from the entries in `operands`. `None` for a *free* entry, which does not.
    formula: Option<Formula>,
    operands: SmallVec<[usize; 2]>,
    /// Of a free entry: the others that equal it, once it has been seen.
    equals: Option<Vec<usize>>,
    constant: Option<Atom>,
    region: Region,
    tag: Option<usize>,
    is_risked: bool,
    /// False once it has had no value on some arrival.
    is_known: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Guess {
    entries: Vec<Entry>,
    is_new: bool,
}

/// The live variables at a cut that have no counterpart. The fewer, the likelier the cut.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Strangers {
    /// Those that the other function could not compute.
    pub(super) values: usize,
    /// Grows with each free one of the target that the source only computes, or does not have at all.
    pub(super) indirect: usize,
}

impl Guess {
    /// A guess that no arrival has met yet, for the source and the target at these points.
    pub(super) fn new(sides: [(Side, &mut Variables<'_>, Point); 2]) -> Guess {
        let mut entries: Vec<Entry> = Vec::new();
        for (side, variables, point) in sides {
            let mut indices: HashMap<Atom, usize> = HashMap::new();
            let entry = |var, ty, role, formula, operands| Entry {
                side,
                var,
                ty,
                role,
                formula,
                operands,
                equals: None,
                constant: None,
                region: Region::Any,
                tag: None,
                is_risked: true,
                is_known: true,
            };
            for &(var, role) in variables.at(point).iter() {
                let definition = variables.definitions[var].as_ref();
                let index = |&atom: &Atom| {
                    *indices.entry(atom).or_insert_with(|| {
                        let (ty, formula) =
                            (variables.function.type_of(atom), Formula::Constant(atom));
                        entries.push(entry(
                            None,
                            ty,
                            Role::Derived,
                            Some(formula),
                            SmallVec::new(),
                        ));
                        entries.len() - 1
                    })
                };
                let operands = definition.iter().flat_map(|it| &it.operands).map(index).collect();
                let (ty, formula) =
                    (variables.function.vars[var].ty, definition.map(|it| it.formula));
                indices.insert(var.into(), entries.len());
                entries.push(entry(Some(var), ty, role, formula, operands));
            }
        }
        Guess { entries, is_new: true }
    }

    /// Strikes out what is not true where the two stand.
    pub(super) fn meet(&mut self, walk: &mut Walk<'_>, source: &Runner, target: &Runner) -> Proof {
        walk.spend(2 * self.entries.len())?;
        let is_new = std::mem::take(&mut self.is_new);
        let mut values: Vec<Option<Term>> = Vec::with_capacity(self.entries.len());
        for entry in &mut self.entries {
            let runner = if entry.side == Side::Source { source } else { target };
            let held = entry.holder().and_then(|(_, var)| runner.values.get(&var).copied());
            let operands: Option<Args> =
                entry.operands.iter().map(|&index| values[index]).collect();
            let computed = (entry.formula.zip(operands)).map(|(formula, operands)| {
                walk.evaluate(formula, entry.ty, &operands, target.state)
            });
            let value = match (computed, held) {
                (Some((value, risk)), _) if held.is_none_or(|held| walk.equal(held, value)) => {
                    entry.role = if held.is_some() { entry.role } else { Role::Derived };
                    entry.is_risked = entry.is_risked && walk.has_risked(source, risk, u32::MAX);
                    Some(value)
                }
                // What it was read from has been written since.
                _ => {
                    (entry.formula, entry.operands) = (None, SmallVec::new());
                    held
                }
            };
            let value = value.filter(|_| entry.is_known);
            entry.is_known = value.is_some();
            let can_be_decided = walk.machine.terms.types.alternatives(entry.ty) > 1;
            let tag = value.filter(|_| can_be_decided && (is_new || entry.tag.is_some()));
            entry.tag =
                tag.and_then(|it| walk.decide(it)).filter(|&it| is_new || entry.tag == Some(it));
            values.push(value);
        }
        for index in 0..self.entries.len() {
            if let Some(value) = values[index].filter(|_| self.entries[index].formula.is_none()) {
                self.meet_free(walk, index, value, &values)?;
            }
        }
        Ok(())
    }

    fn meet_free(
        &mut self,
        walk: &mut Walk<'_>,
        index: usize,
        value: Term,
        values: &[Option<Term>],
    ) -> Proof {
        let (ty, region) = (self.entries[index].ty, walk.region(value));
        let constant = match walk.machine.terms[value].kind {
            Kind::Const(word) => Some(Atom::Const(ty, word)),
            Kind::Undefined => Some(Atom::Undefined(ty)),
            _ => None,
        };
        let earlier = self.entries[index].equals.take();
        let is_first = earlier.is_none();
        let may_equal = |&other: &usize| {
            let entry = &self.entries[other];
            let says_nothing = matches!(
                entry.formula,
                Some(Formula::Constant(_) | Formula::Action(Action::Op(Op::Copy)))
            );
            other != index && entry.ty == ty && !says_nothing
        };
        let mut equals = earlier.unwrap_or_else(|| (0..values.len()).filter(may_equal).collect());
        walk.spend(equals.len() / 4)?;
        equals.retain(|&other| values[other].is_some_and(|other| walk.equal(value, other)));
        let entry = &mut self.entries[index];
        entry.equals = Some(equals);
        entry.constant = constant.filter(|_| is_first || entry.constant == constant);
        entry.region = if is_first || entry.region == region { region } else { Region::Any };
        Ok(())
    }

    /// Gives up that a variable is a constant, if the other function has a free one that equals it.
    pub(super) fn forget_shared_constants(&mut self) {
        for index in 0..self.entries.len() {
            let entry = &self.entries[index];
            let mut others = entry.equals.iter().flatten().map(|&other| &self.entries[other]);
            if others.any(|other| other.side != entry.side && other.formula.is_none()) {
                self.entries[index].constant = None;
            }
        }
    }

    pub(super) fn strangers(&self) -> Strangers {
        let entries = &self.entries;
        let mut is_shared: Vec<bool> = entries.iter().map(|it| it.ty == TypeId::UNIT).collect();
        let mut indirect = 0;
        for (index, entry) in
            entries.iter().enumerate().filter(|it| it.1.is_known && it.1.formula.is_none())
        {
            let others =
                entry.equals.iter().flatten().copied().filter(|&it| entries[it].side != entry.side);
            if entry.role == Role::Live && entry.side == Side::Target {
                let nearness = |other: usize| match &entries[other] {
                    Entry { formula: None, role: Role::Live, .. } => 0,
                    Entry { role: Role::Live, .. } => 1,
                    _ => 2,
                };
                indirect += others
                    .clone()
                    .map(nearness)
                    .min()
                    .unwrap_or(2 + usize::from(entry.constant.is_some()));
            }
            // Either function can know a constant.
            is_shared[index] |= entry.constant.is_some();
            others.for_each(|other| (is_shared[index], is_shared[other]) = (true, true));
        }
        for (index, entry) in entries.iter().enumerate() {
            is_shared[index] |=
                entry.formula.is_some() && entry.operands.iter().all(|&it| is_shared[it]);
        }
        let lone =
            entries.iter().zip(is_shared).filter(|(it, shared)| it.role == Role::Live && !shared);
        Strangers { values: lone.count(), indirect }
    }

    /// The guess as facts, each after those that it is computed from.
    pub(super) fn facts(&self) -> Vec<Fact> {
        let entries = &self.entries;
        let mut facts: Vec<Fact> = Vec::new();
        let mut places: Vec<Option<usize>> = vec![None; entries.len()];
        let mut waiting: Vec<usize> =
            (0..entries.len()).filter(|&it| entries[it].is_known).collect();
        let rivals = |index: usize| entries[index].equals.iter().flatten().copied();
        let computed_rival = |index| rivals(index).find(|&it| entries[it].formula.is_some());
        // A free entry that equals a computed one waits for it, unless that waits for it in turn.
        let mut forced = None;
        while !waiting.is_empty() {
            let before = waiting.len();
            waiting.retain(|&index| {
                let entry = &entries[index];
                let Some(operands) = entry.operands.iter().map(|&it| places[it]).collect() else {
                    return true;
                };
                let formula = entry.formula.or(entry.constant.map(Formula::Constant));
                let same =
                    rivals(index).find_map(|other| places[other]).filter(|_| formula.is_none());
                let is_free = forced == Some(index) || computed_rival(index).is_none();
                if formula.is_none() && same.is_none() && !is_free {
                    return true;
                }
                let place = same.unwrap_or_else(|| {
                    let formula = formula.unwrap_or(Formula::Any(entry.region));
                    let (ty, is_risked) = (entry.ty, entry.is_risked && entry.formula.is_some());
                    facts.push(Fact {
                        ty,
                        formula,
                        operands,
                        holders: vec![],
                        tag: None,
                        is_risked,
                    });
                    facts.len() - 1
                });
                facts[place].holders.extend(entry.holder());
                facts[place].tag = facts[place].tag.or(entry.tag);
                places[index] = Some(place);
                false
            });
            if waiting.len() == before {
                let awaited = |&index: &usize| match entries[index].formula {
                    Some(_) => {
                        entries[index].operands.iter().copied().find(|&it| places[it].is_none())
                    }
                    None => computed_rival(index),
                };
                // After so many steps, this is on a cycle.
                let mut chain =
                    std::iter::successors(Some(waiting[0]), awaited).skip(waiting.len());
                forced = chain.find(|&index| entries[index].formula.is_none());
                if forced.is_none() {
                    break;
                }
            }
        }
        facts
    }
}

impl Entry {
    fn holder(&self) -> Option<(Side, Var)> {
        self.var.filter(|_| self.role != Role::Derived).map(|var| (self.side, var))
    }
}
