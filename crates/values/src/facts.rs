//! What the branches taken and the `require`s passed so far say about integers: their ranges, and
//! how pairs are ordered.

use floey_base::{Comparison, IdVec, Order, Prim, Sort};
use floey_tree::analysis::Scoped;
use floey_tree::{Assign, Atom, End, Flow, Function, NodeId, Op, TypeId, Types, Var, Variable};
use hashbrown::HashMap;

use crate::interval::Interval;

/// How many definitions deep a range or a condition is followed.
const DEEPEST: usize = 3;

/// Which of less, equal and greater are still possible, one bit each.
type Orders = u8;
const LESS: Orders = 1;
const EQUAL: Orders = 2;
const GREATER: Orders = 4;

fn orders(comparison: Comparison) -> Orders {
    match comparison {
        Comparison::Eq => EQUAL,
        Comparison::Ne => LESS | GREATER,
        Comparison::Lt => LESS,
        Comparison::Le => LESS | EQUAL,
        Comparison::Gt => GREATER,
        Comparison::Ge => GREATER | EQUAL,
    }
}

/// A primitive on one or two operands; one operand stands twice.
pub(crate) type Definition = (Prim, Atom, Atom);

/// Nodes must be entered in the order of the flow: a fact is dropped on leaving what its node dominates.
pub(crate) struct Facts<'a> {
    flow: &'a Flow,
    types: &'a Types,
    definitions: IdVec<Var, Option<Definition>>,
    ranges: IdVec<Var, Interval>,
    pairs: HashMap<(Atom, Atom), Orders>,
    /// What each fact replaced.
    undo: Scoped<'a, Undo>,
    /// The position of each branch of a `case` on integers, once one of its branches was entered.
    tags: IdVec<NodeId, Option<u32>>,
}

enum Undo {
    Range(Var, Interval),
    Pair((Atom, Atom), Orders),
}

impl<'a> Facts<'a> {
    pub(crate) fn new(function: &Function, flow: &'a Flow, types: &'a Types) -> Facts<'a> {
        let of_type = |it: &Variable| it.ty.sort().map_or(Interval::ALL, Interval::of_sort);
        Facts {
            flow,
            types,
            definitions: IdVec::filled(None, function.vars.len()),
            ranges: function.vars.values().iter().map(of_type).collect(),
            pairs: HashMap::new(),
            undo: Scoped::new(flow, 0),
            tags: IdVec::filled(None, if types.has_choices() { function.nodes.len() } else { 0 }),
        }
    }

    pub(crate) fn enter(&mut self, function: &Function, node: NodeId) {
        self.undo.enter(node, |_, undo| match undo {
            Undo::Range(var, range) => self.ranges[var] = range,
            Undo::Pair(pair, orders) => _ = self.pairs.insert(pair, orders),
        });
        let Some(parent) = self.flow.parent(node).filter(|_| !self.flow.is_join(node)) else {
            return;
        };
        let End::Case { subject, ref branches } = function[parent].end else { return };
        let ty = function.type_of(subject);
        if ty == TypeId::BOOL {
            self.assume(subject, branches[1] == node, DEEPEST);
        } else if let Some(choice) = self.types.choice(ty).filter(|it| it.subject().is_integer())
            && let Some((Prim::Classify, sorted, _)) = self.definition(subject)
        {
            if self.tags[node].is_none() {
                branches.iter().zip(0..).for_each(|(&branch, tag)| self.tags[branch] = Some(tag));
            }
            if let Some(words) = self.tags[node].and_then(|tag| choice.members(tag as usize)) {
                let [low, high] = [words[0], words[words.len() - 1]].map(u64::cast_signed);
                self.narrow(sorted, Interval { low, high });
            }
        }
    }

    /// Goes past `assign`, which stays. If it is a `require`, its condition holds from here on.
    #[inline]
    pub(crate) fn pass(&mut self, assign: &Assign) {
        if assign.op == Op::Prim(Prim::Require) {
            self.assume(assign.args[0], true, DEEPEST);
        }
    }

    pub(crate) fn define(&mut self, assign: &Assign) {
        if let (Op::Prim(prim), &[a] | &[a, _]) = (assign.op, assign.args.as_slice()) {
            self.definitions[assign.var] = Some((prim, a, assign.args[assign.args.len() - 1]));
        }
    }

    pub(crate) fn definition(&self, atom: Atom) -> Option<Definition> {
        self.definitions[atom.var()?]
    }

    /// From here on, in all that the current node dominates, `atom` lies in `range`.
    pub(crate) fn narrow(&mut self, atom: Atom, range: Interval) {
        if let Atom::Var(var) = atom {
            self.undo.learn(Undo::Range(var, self.ranges[var]));
            self.ranges[var] = self.ranges[var].within(range);
        }
    }

    pub(crate) fn range(&self, atom: Atom) -> Interval {
        self.range_within(atom, DEEPEST)
    }

    fn range_within(&self, atom: Atom, depth: usize) -> Interval {
        let Atom::Var(var) = atom else {
            return atom.as_integer().map_or(Interval::ALL, Interval::exactly);
        };
        match self.definitions[var] {
            Some((prim, a, b)) if depth > 0 && Interval::follows(prim) => {
                self.ranges[var].within(Interval::of(
                    prim,
                    self.range_within(a, depth - 1),
                    self.range_within(b, depth - 1),
                ))
            }
            _ => self.ranges[var],
        }
    }

    /// The outcome of `prim`, if it compares integers and is known.
    pub(crate) fn decide(&self, (prim, a, b): Definition) -> Option<bool> {
        let (order, comparison) = integer_relation(prim)?;
        let are_natural = || self.range(a).low >= 0 && self.range(b).low >= 0;
        (order == Order::Natural || are_natural()).then(|| self.compare(comparison, a, b))?
    }

    /// The outcome of comparing two signed integers, if it is known.
    pub(crate) fn compare(&self, comparison: Comparison, a: Atom, b: Atom) -> Option<bool> {
        if a > b {
            return self.compare(comparison.swapped(), b, a);
        }
        let (left, right) = (self.range(a), self.range(b));
        let possible = [
            (LESS, left.low < right.high),
            (GREATER, left.high > right.low),
            (EQUAL, left.low <= right.high && right.low <= left.high),
        ];
        let by_range = possible
            .iter()
            .filter(|(_, is_possible)| *is_possible)
            .fold(0, |all, (order, _)| all | order);
        let possible = if a == b {
            EQUAL
        } else {
            by_range & self.pairs.get(&(a, b)).copied().unwrap_or(by_range)
        };
        let wanted = orders(comparison);
        (possible & wanted == 0 || possible & !wanted == 0).then_some(possible & wanted != 0)
    }

    /// `atom`, or the constant that it is if it is a truth value that a branch has decided.
    pub(crate) fn truth(&self, atom: Atom) -> Atom {
        atom.var()
            .and_then(|var| self.ranges[var].constant())
            .map_or(atom, |truth| Atom::bool(truth == 1))
    }

    fn assume(&mut self, condition: Atom, holds: bool, depth: usize) {
        self.narrow(condition, Interval::exactly(holds.into()));
        let Some((prim, a, b)) = self.definition(condition).filter(|_| depth > 0) else { return };
        match (prim, holds) {
            (Prim::Not, _) => self.assume(a, !holds, depth - 1),
            (Prim::BoolAnd, true) | (Prim::BoolOr, false) => {
                self.assume(a, holds, depth - 1);
                self.assume(b, holds, depth - 1);
            }
            _ => {
                if let Some((order, comparison)) = integer_relation(prim) {
                    let comparison = if holds { comparison } else { comparison.negated() };
                    self.assume_relation(order, comparison, a, b);
                }
            }
        }
    }

    fn assume_relation(&mut self, order: Order, comparison: Comparison, a: Atom, b: Atom) {
        if order != Order::Natural {
            // What is below a number that is not negative is not negative either.
            let is_less = matches!(comparison, Comparison::Lt | Comparison::Le);
            let (lesser, greater) = if is_less { (a, b) } else { (b, a) };
            if self.range(greater).low < 0 {
                return;
            }
            self.narrow(lesser, Interval { low: 0, high: i64::MAX });
        }
        let (left, right) = (self.range(a), self.range(b));
        self.order(comparison, (a, left), (b, right));
        self.order(comparison.swapped(), (b, right), (a, left));
    }

    fn order(
        &mut self,
        comparison: Comparison,
        (a, own): (Atom, Interval),
        (b, other): (Atom, Interval),
    ) {
        let Interval { low, high } = Interval::ALL;
        let range = match comparison {
            Comparison::Eq => other,
            Comparison::Lt => Interval { low, high: other.high.saturating_sub(1) },
            Comparison::Le => Interval { low, high: other.high },
            Comparison::Gt => Interval { low: other.low.saturating_add(1), high },
            Comparison::Ge => Interval { low: other.low, high },
            Comparison::Ne if other.constant() == Some(own.low) => {
                Interval { low: own.low.saturating_add(1), high }
            }
            Comparison::Ne if other.constant() == Some(own.high) => {
                Interval { low, high: own.high.saturating_sub(1) }
            }
            Comparison::Ne => Interval::ALL,
        };
        self.narrow(a, range);
        if a < b {
            let possible = self.pairs.entry((a, b)).or_insert(LESS | EQUAL | GREATER);
            self.undo.learn(Undo::Pair((a, b), *possible));
            *possible &= orders(comparison);
        }
    }
}

fn integer_relation(prim: Prim) -> Option<(Order, Comparison)> {
    prim.relation().filter(|_| matches!(prim.params()[0], Sort::Int | Sort::Int32))
}
