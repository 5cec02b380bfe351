//! What is known on the current path: which way decisions went, and the bounds of integers.

use std::cmp::Ordering;

use floey_base::{Comparison, IdVec, Order, Prim, Sort};
use floey_tree::{Op, TypeId};
use hashbrown::HashMap;

use super::choices::{Decided, Possible};
use super::terms::{Action, Kind, Term, Terms};

const DEEPEST: usize = 6;

/// The least and the greatest value. If the least is greater, the path cannot be taken.
pub(super) type Bounds = (i128, i128);
const ANY: Bounds = (i64::MIN as i128, i64::MAX as i128);
const NATURAL: Bounds = (0, ANY.1);

enum Undo {
    Tag(Term),
    Bounds(Term, Option<Bounds>),
    Excluded(Term, Term, Ordering),
    Decided(Term),
}

#[derive(Default)]
pub(super) struct Knowledge {
    tags: IdVec<Term, Option<u32>>,
    /// Bounds cost time, so they are kept only for passes that say they need them.
    pub(super) keeps_bounds: bool,
    bounds: HashMap<Term, Bounds>,
    /// How two integers are not ordered, and how many facts say so.
    excluded: HashMap<(Term, Term, Ordering), u32>,
    /// Only for a program that has a `case` on integers or characters.
    decided: Decided,
    undo: Vec<Undo>,
}

fn allows(comparison: Comparison, order: Ordering) -> bool {
    match comparison {
        Comparison::Eq => order.is_eq(),
        Comparison::Ne => order.is_ne(),
        Comparison::Lt => order.is_lt(),
        Comparison::Le => order.is_le(),
        Comparison::Gt => order.is_gt(),
        Comparison::Ge => order.is_ge(),
    }
}

const ORDERS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];

/// `condition == truth` as a comparison of integers.
fn as_relation(
    terms: &Terms<'_>,
    condition: Term,
    truth: bool,
) -> Option<(Order, Comparison, Term, Term)> {
    let (prim, a, b) = terms.as_prim(condition).filter(|&(_, a, _)| terms[a].ty.is_integer())?;
    let (order, comparison) = prim.relation()?;
    Some((order, if truth { comparison } else { comparison.negated() }, a, b))
}

/// The words of a type, as signed integers.
fn bounds_of_type(ty: TypeId) -> Bounds {
    match ty
        .sort()
        .filter(|_| ty.is_integer())
        .and_then(|sort| Some((sort.bits()?, sort.is_signed())))
    {
        Some((bits, true)) => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
        Some((bits @ ..64, false)) => (0, (1 << bits) - 1),
        _ => ANY,
    }
}

impl Knowledge {
    pub(super) fn mark(&self) -> usize {
        self.undo.len()
    }

    pub(super) fn forget_since(&mut self, mark: usize) {
        for undo in self.undo.drain(mark..).rev() {
            match undo {
                Undo::Tag(term) => self.tags[term] = None,
                Undo::Bounds(term, Some(bounds)) => _ = self.bounds.insert(term, bounds),
                Undo::Bounds(term, None) => _ = self.bounds.remove(&term),
                Undo::Decided(subject) => self.decided.forget_last(subject),
                Undo::Excluded(a, b, order) => {
                    *self.excluded.entry((a, b, order)).or_default() -= 1
                }
            }
        }
    }

    /// From now on, a decision on `subject` takes branch `tag`. False if that cannot be.
    pub(super) fn assume(&mut self, terms: &Terms<'_>, subject: Term, tag: usize) -> bool {
        self.assume_within(terms, subject, tag, DEEPEST)
    }

    fn assume_within(
        &mut self,
        terms: &Terms<'_>,
        subject: Term,
        tag: usize,
        depth: usize,
    ) -> bool {
        let is_ruled_out = self.keeps_bounds
            && terms[subject].ty == TypeId::BOOL
            && self.holds(terms, subject, tag == 0);
        // A `case` on integers may have many branches, so each looks only at its own keys.
        let known = match terms.as_prim(subject) {
            Some((Prim::Classify, ..)) => self.tags.get(subject).and_then(|&it| Some(it? as usize)),
            _ => self.tag(terms, subject),
        };
        if is_ruled_out
            || known.is_some_and(|known| known != tag)
            || !self.decided.allows(terms, subject, tag)
        {
            return false;
        }
        self.tags.grow(terms.count(), None);
        if self.tags[subject].replace(tag as u32).is_none() {
            self.undo.push(Undo::Tag(subject));
            self.undo.extend(self.decided.add(terms, subject, tag).map(Undo::Decided));
        }
        let truth = tag == 1;
        if self.keeps_bounds {
            self.assume_bounds(terms, subject, tag);
        }
        match (terms.as_prim(subject).filter(|_| depth > 0), truth) {
            (Some((Prim::Not, a, _)), _) => {
                self.assume_within(terms, a, usize::from(!truth), depth - 1)
            }
            (Some((Prim::BoolAnd, a, b)), true) | (Some((Prim::BoolOr, a, b)), false) => {
                [a, b].into_iter().all(|part| self.assume_within(terms, part, tag, depth - 1))
            }
            _ => true,
        }
    }

    fn assume_bounds(&mut self, terms: &Terms<'_>, subject: Term, tag: usize) {
        if let Some((Prim::Classify, sorted, _)) = terms.as_prim(subject)
            && let Some(words) =
                terms.types.choice(terms[subject].ty).and_then(|it| it.members(tag))
        {
            let signed = words.iter().map(|word| i128::from(word.cast_signed()));
            self.bound(
                sorted,
                signed.fold((ANY.1, ANY.0), |all, it| (all.0.min(it), all.1.max(it))),
            );
        }
        let Some((order, comparison, a, b)) = as_relation(terms, subject, tag == 1) else { return };
        if order != Order::Natural {
            // As unsigned numbers, the negative ones lie above all others.
            let (lower, upper) = if allows(comparison, Ordering::Less) { (a, b) } else { (b, a) };
            if !self.is_within(terms, upper, NATURAL) {
                return;
            }
            self.bound(lower, NATURAL);
        }
        let (left, right) = (self.bounds(terms, a), self.bounds(terms, b));
        self.assume_order(comparison, (a, left), (b, right));
        self.assume_order(comparison.swapped(), (b, right), (a, left));
    }

    fn assume_order(
        &mut self,
        comparison: Comparison,
        (a, (mut least, mut most)): (Term, Bounds),
        (b, other): (Term, Bounds),
    ) {
        let [less, equal, greater] = ORDERS.map(|order| allows(comparison, order));
        let gap = i128::from(!equal);
        if !greater {
            most = most.min(other.1 - gap);
        }
        if !less {
            least = least.max(other.0 + gap);
        }
        if !equal && other.0 == other.1 {
            (least, most) =
                (least + i128::from(least == other.0), most - i128::from(most == other.0));
        }
        self.bound(a, (least, most));
        for order in ORDERS.into_iter().filter(|&order| !allows(comparison, order)) {
            *self.excluded.entry((a, b, order)).or_default() += 1;
            self.undo.push(Undo::Excluded(a, b, order));
        }
    }

    pub(super) fn bound(&mut self, term: Term, (least, most): Bounds) {
        let old = self.bounds.get(&term).copied();
        let (known_least, known_most) = old.unwrap_or(ANY);
        self.bounds.insert(term, (least.max(known_least), most.min(known_most)));
        self.undo.push(Undo::Bounds(term, old));
    }

    /// The branch that a decision on `subject` takes, if the decisions so far tell.
    pub(super) fn tag(&self, terms: &Terms<'_>, subject: Term) -> Option<usize> {
        self.tag_within(terms, subject, DEEPEST)
    }

    /// Whether a decision on `subject` surely takes this branch.
    pub(super) fn has_tag(&self, terms: &Terms<'_>, subject: Term, tag: usize) -> bool {
        self.tag(terms, subject) == Some(tag)
            || self.decided.possible(terms, subject) == Possible::None
    }

    fn tag_within(&self, terms: &Terms<'_>, subject: Term, depth: usize) -> Option<usize> {
        match terms[subject].kind {
            Kind::Const(tag) => return Some(tag as usize),
            Kind::Pure(Action::Op(Op::Construct(tag))) => return Some(tag as usize),
            _ => {}
        }
        if let Some(&Some(tag)) = self.tags.get(subject) {
            return Some(tag as usize);
        }
        self.tag_from_operands(terms, subject, depth)
    }

    fn tag_from_operands(&self, terms: &Terms<'_>, subject: Term, depth: usize) -> Option<usize> {
        if let Possible::Only(tag) = self.decided.possible(terms, subject) {
            return Some(tag);
        }
        let (prim, a, b) = terms.as_logic(subject).filter(|_| depth > 0)?;
        let words = match (prim, [a, b].map(|part| self.tag_within(terms, part, depth - 1))) {
            (Prim::BoolAnd, tags) if tags.contains(&Some(0)) => return Some(0),
            (Prim::BoolOr, tags) if tags.contains(&Some(1)) => return Some(1),
            (_, [a, b]) => [a? as u64, b? as u64],
        };
        Some(prim.eval(&words[..prim.params().len()])?.ok()? as usize)
    }

    /// Whether `condition` surely has the value `truth`.
    pub(super) fn holds(&self, terms: &Terms<'_>, condition: Term, truth: bool) -> bool {
        // On a path that cannot be taken the two may differ, and then either is right.
        let tags = [self.tag(terms, condition), self.tag_from_operands(terms, condition, DEEPEST)];
        if tags.contains(&Some(usize::from(truth)))
            || self.decided.possible(terms, condition) == Possible::None
        {
            return true;
        }
        let Some((order, comparison, a, b)) = as_relation(terms, condition, truth) else {
            return false;
        };
        if order != Order::Natural && ![a, b].iter().all(|&it| self.is_within(terms, it, NATURAL)) {
            return false;
        }
        let (left, right) = (self.bounds(terms, a), self.bounds(terms, b));
        let is_possible = |order: Ordering| {
            let fits = match order {
                Ordering::Less => a != b && left.0 < right.1,
                Ordering::Equal => left.0.max(right.0) <= left.1.min(right.1),
                Ordering::Greater => a != b && left.1 > right.0,
            };
            fits && self.excluded.get(&(a, b, order)).is_none_or(|&count| count == 0)
        };
        left.0 > left.1
            || right.0 > right.1
            || ORDERS.into_iter().all(|order| allows(comparison, order) || !is_possible(order))
    }

    /// Whether the integer `term` surely lies within these bounds.
    pub(super) fn is_within(&self, terms: &Terms<'_>, term: Term, (least, most): Bounds) -> bool {
        let known = self.bounds(terms, term);
        known.0 > known.1 || least <= known.0 && known.1 <= most
    }

    pub(super) fn bounds(&self, terms: &Terms<'_>, term: Term) -> Bounds {
        self.bounds_within(terms, term, DEEPEST)
    }

    fn bounds_within(&self, terms: &Terms<'_>, term: Term, depth: usize) -> Bounds {
        if let Some(word) = terms.word(term) {
            return (word.cast_signed().into(), word.cast_signed().into());
        }
        let all = bounds_of_type(terms[term].ty);
        let known = self.bounds.get(&term).map_or(all, |it| (it.0.max(all.0), it.1.min(all.1)));
        let exact = match terms.as_prim(term).filter(|_| depth > 0) {
            Some((Prim::BoolToInt | Prim::BoolToInt32, ..)) => Some((0, 1)),
            Some((prim, a, b)) if terms[a].ty.is_integer() && terms[term].ty.is_integer() => {
                let left = self.bounds_within(terms, a, depth - 1);
                let right = if a == b { left } else { self.bounds_within(terms, b, depth - 1) };
                if left.0 > left.1 || right.0 > right.1 {
                    return (1, 0);
                }
                unwrapped_bounds(prim, left, right)
            }
            _ => None,
        };
        let exact = exact.filter(|exact| all.0 <= exact.0 && exact.1 <= all.1).unwrap_or(all);
        (known.0.max(exact.0), known.1.min(exact.1))
    }
}

/// The bounds of the result if integers did not wrap.
fn unwrapped_bounds(prim: Prim, a: Bounds, b: Bounds) -> Option<Bounds> {
    use Prim::*;
    let extremes = |values: [i128; 4]| Some((values.into_iter().min()?, values.into_iter().max()?));
    let bits = prim.result().bits()?;
    let is_shift = b.0 >= 0 && b.1 < bits.into();
    match prim {
        IntAdd | Int32Add => Some((a.0 + b.0, a.1 + b.1)),
        IntSub | Int32Sub => Some((a.0 - b.1, a.1 - b.0)),
        IntMul | Int32Mul => extremes([a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1]),
        IntDiv | Int32Div if b.0 > 0 => extremes([a.0 / b.0, a.0 / b.1, a.1 / b.0, a.1 / b.1]),
        IntUShr | Int32UShr if is_shift && a.0 < 0 => Some((0, ((1 << bits) - 1) >> b.0)),
        Shr | Int32Shr | IntUShr | Int32UShr if is_shift => {
            extremes([a.0 >> b.0, a.0 >> b.1, a.1 >> b.0, a.1 >> b.1])
        }
        IntMod | Int32Mod if b.0 > 0 => Some((a.0.min(0).max(1 - b.1), a.1.max(0).min(b.1 - 1))),
        IntUMod | Int32UMod if b.0 > 0 => Some((0, b.1 - 1)),
        IntAnd | Int32And if a.0 >= 0 && b.0 >= 0 => Some((0, a.1.min(b.1))),
        IntAnd | Int32And if a.0 >= 0 || b.0 >= 0 => Some((0, if a.0 >= 0 { a.1 } else { b.1 })),
        _ if prim.params() == [Sort::Integer] => Some(a),
        _ => None,
    }
}
