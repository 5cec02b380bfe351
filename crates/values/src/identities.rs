//! The algebraic rules. Each is exact on all 64-bit integers, which wrap, and on all doubles.

use floey_base::{Comparison, IdVec, Prim, Sort};
use floey_tree::{Atom, Goal, TypeId, Var};

use crate::facts::{Definition, Facts};

/// A simpler way to get a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Simpler {
    Is(Atom),
    Computes(Definition),
}

use Simpler::{Computes, Is};

pub(crate) struct Rules<'a> {
    pub(crate) facts: &'a Facts<'a>,
    pub(crate) uses: &'a IdVec<Var, u32>,
    pub(crate) goal: Goal,
}

impl Rules<'_> {
    /// One rule's result for `prim(a, b)`, if any applies.
    pub(crate) fn apply(&self, (prim, a, b): Definition) -> Option<Simpler> {
        // Constants go on the right, which halves the number of rules.
        let (prim, a, b) = match prim.swapped() {
            Some(swapped) if a.var().is_none() => (swapped, b, a),
            _ => (prim, a, b),
        };
        match prim.params().first()? {
            Sort::Int if prim.comparison().is_some() => self.equation(prim, a, b),
            Sort::Int => self
                .sum(prim, a, b)
                .or_else(|| self.product(prim, a, b))
                .or_else(|| bits(prim, a, b)),
            Sort::Bool => self.logic(prim, a, b),
            Sort::Real => self.real(prim, a, b),
            Sort::Pointer if prim == Prim::Offset => self.offset(a, b),
            _ => None,
        }
    }

    fn is_for_speed(&self) -> bool {
        self.goal != Goal::BrilInstructions
    }

    /// The definition of `atom`, if looking through it cannot add an instruction to Bril output,
    /// where each new constant is one.
    fn through(&self, atom: Atom) -> Option<Definition> {
        self.facts.definition(atom).filter(|_| self.is_for_speed() || self.is_used_once(atom))
    }

    fn is_used_once(&self, atom: Atom) -> bool {
        atom.var().is_some_and(|var| self.uses[var] == 1)
    }

    fn plus(&self, base: Atom, constant: i64) -> Simpler {
        match constant {
            0 => Is(base),
            ..0 if !self.is_for_speed() => {
                Computes((Prim::IntSub, base, Atom::int(constant.wrapping_neg())))
            }
            _ => Computes((Prim::IntAdd, base, Atom::int(constant))),
        }
    }

    fn sum(&self, prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
        if let Some((base, constant)) = shifted((prim, a, b)) {
            return match self.through(base).and_then(shifted) {
                Some((inner, more)) => Some(self.plus(inner, constant.wrapping_add(more))),
                None if constant == 0 || prim == Prim::IntSub && self.is_for_speed() => {
                    Some(self.plus(base, constant))
                }
                None => None,
            };
        }
        match (prim, self.facts.definition(a), self.facts.definition(b)) {
            (Prim::IntSub, ..) if a == b => Some(Is(Atom::int(0))),
            (Prim::IntSub, Some((Prim::IntAdd, x, y)), _) if x == b || y == b => {
                Some(Is(if x == b { y } else { x }))
            }
            (Prim::IntSub, _, Some((Prim::IntSub, x, y))) if x == a => Some(Is(y)),
            (Prim::IntAdd, Some((Prim::IntSub, x, y)), _) if y == b => Some(Is(x)),
            (Prim::IntAdd, _, Some((Prim::IntSub, x, y))) if y == a => Some(Is(x)),
            (Prim::IntAdd, _, Some((Prim::IntNeg, y, _))) => Some(Computes((Prim::IntSub, a, y))),
            (Prim::IntSub, _, Some((Prim::IntNeg, y, _))) => Some(Computes((Prim::IntAdd, a, y))),
            (Prim::IntNeg, Some((Prim::IntNeg, x, _)), _) => Some(Is(x)),
            (Prim::IntSub, _, Some((Prim::IntMul, x, y))) if self.is_for_speed() => {
                self.remainder(a, x, y).or_else(|| self.remainder(a, y, x))
            }
            _ => None,
        }
    }

    /// `a - a/divisor*divisor`, unless that would divide twice.
    fn remainder(&self, a: Atom, quotient: Atom, divisor: Atom) -> Option<Simpler> {
        let is_cheap = self.is_used_once(quotient)
            || divisor.as_int().is_some_and(|divisor| divisor.count_ones() == 1);
        (is_cheap && self.facts.definition(quotient)? == (Prim::IntDiv, a, divisor))
            .then_some(Computes((Prim::IntMod, a, divisor)))
    }

    fn product(&self, prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
        match (prim, b.as_int()?) {
            (Prim::IntMul, 0) | (Prim::IntMod, 1 | -1) => Some(Is(Atom::int(0))),
            (Prim::IntMul | Prim::IntDiv, 1) => Some(Is(a)),
            (Prim::IntMul | Prim::IntDiv, -1) if self.is_for_speed() => {
                Some(Computes((Prim::IntNeg, a, a)))
            }
            (Prim::IntMul, factor) => {
                let (Prim::IntMul, x, y) =
                    self.facts.definition(a).filter(|_| self.is_used_once(a))?
                else {
                    return None;
                };
                let (base, inner) =
                    y.as_int().map(|inner| (x, inner)).or(x.as_int().map(|inner| (y, inner)))?;
                Some(Computes((Prim::IntMul, base, Atom::int(factor.wrapping_mul(inner)))))
            }
            _ => None,
        }
    }

    /// Only `==` and `!=` survive moving a term across, because sums wrap.
    fn equation(&self, prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
        let wanted = b.as_int().filter(|_| matches!(prim, Prim::IntEq | Prim::IntNe))?;
        let definition = self.through(a)?;
        match (shifted(definition), definition) {
            // On a loop's counter this would keep the old value alive beside the new one.
            (Some((base, constant)), _)
                if self.is_used_once(a)
                    || self
                        .facts
                        .compare(Comparison::Eq, base, Atom::int(wanted.wrapping_sub(constant)))
                        .is_some() =>
            {
                Some(Computes((prim, base, Atom::int(wanted.wrapping_sub(constant)))))
            }
            (None, (Prim::IntSub, x, y)) if wanted == 0 && self.is_used_once(a) => {
                Some(Computes((prim, x, y)))
            }
            _ => None,
        }
    }

    fn logic(&self, prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
        let negation = Computes((Prim::Not, a, a));
        match (prim, b.word()) {
            (Prim::Not, _) => match self.facts.definition(a)? {
                (Prim::Not, x, _) => Some(Is(x)),
                (compared, x, y) => {
                    let sort = *compared
                        .params()
                        .first()
                        .filter(|sort| matches!(sort, Sort::Int | Sort::Char))?;
                    let opposite = compared.comparison()?.negated();
                    let is_gain =
                        self.is_used_once(a) && (self.is_for_speed() || opposite != Comparison::Ne);
                    Some(Computes((Prim::comparing(sort, opposite).filter(|_| is_gain)?, x, y)))
                }
            },
            (Prim::BoolAnd | Prim::BoolOr, _) if a == b => Some(Is(a)),
            (Prim::BoolXor | Prim::BoolNe | Prim::BoolEq, _) if a == b => {
                Some(Is(Atom::bool(prim == Prim::BoolEq)))
            }
            (Prim::BoolAnd, Some(0)) | (Prim::BoolOr, Some(1)) => Some(Is(b)),
            (Prim::BoolAnd | Prim::BoolEq, Some(1))
            | (Prim::BoolOr | Prim::BoolXor | Prim::BoolNe, Some(0)) => Some(Is(a)),
            (Prim::BoolEq, Some(0)) | (Prim::BoolXor | Prim::BoolNe, Some(1)) => Some(negation),
            _ => None,
        }
    }

    /// `x+0.0` and `x*0.0` are missing because of `-0.0`, infinities and NaN.
    fn real(&self, prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
        const FRACTION: u64 = (1 << 52) - 1;
        let Atom::Const(TypeId::REAL, bits) = b else { return None };
        let value = f64::from_bits(bits);
        match prim {
            Prim::RealMul | Prim::RealDiv if value == 1.0 => Some(Is(a)),
            Prim::RealSub if b == Atom::real(0.0) => Some(Is(a)),
            Prim::RealAdd if b == Atom::real(-0.0) => Some(Is(a)),
            Prim::RealDiv
                if self.is_for_speed()
                    && bits & FRACTION == 0
                    && value.is_normal()
                    && value.recip().is_normal() =>
            {
                Some(Computes((Prim::RealMul, a, Atom::real(value.recip()))))
            }
            _ => None,
        }
    }

    fn offset(&self, pointer: Atom, distance: Atom) -> Option<Simpler> {
        match (distance.as_int()?, self.through(pointer)) {
            (0, _) => Some(Is(pointer)),
            (distance, Some((Prim::Offset, base, first))) => Some(Computes((
                Prim::Offset,
                base,
                Atom::int(distance.wrapping_add(first.as_int()?)),
            ))),
            _ => None,
        }
    }
}

/// A definition as an operand plus a constant.
fn shifted((prim, a, b): Definition) -> Option<(Atom, i64)> {
    match (prim, a.as_int(), b.as_int()) {
        (Prim::IntAdd, _, Some(constant)) => Some((a, constant)),
        (Prim::IntAdd, Some(constant), _) => Some((b, constant)),
        (Prim::IntSub, _, Some(constant)) => Some((a, constant.wrapping_neg())),
        _ => None,
    }
}

fn bits(prim: Prim, a: Atom, b: Atom) -> Option<Simpler> {
    match (prim, b.as_int()) {
        (Prim::IntAnd | Prim::IntOr, _) if a == b => Some(Is(a)),
        (Prim::IntXor, _) if a == b => Some(Is(Atom::int(0))),
        (Prim::IntAnd, Some(0)) | (Prim::IntOr, Some(-1)) => Some(Is(b)),
        (Prim::IntAnd, Some(-1))
        | (Prim::IntOr | Prim::IntXor | Prim::Shl | Prim::Shr, Some(0)) => Some(Is(a)),
        _ => None,
    }
}
