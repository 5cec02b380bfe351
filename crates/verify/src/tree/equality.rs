//! Decides whether two terms that are written differently have the same value on the current path.

use floey_base::{Comparison, Prim, Sort};
use floey_tree::{Op, TypeId};
use hashbrown::HashMap;

use super::polynomial;
use super::ranges::Knowledge;
use super::terms::{Action, Kind, Term, Terms};

/// Steps allowed for one question.
const FUEL: usize = 200;
const ALL_ONES: u64 = u64::MAX;

pub(super) struct Prover<'a> {
    terms: &'a mut Terms,
    knowledge: &'a Knowledge,
    /// Unknowns at loop headers, each with a term that it equals.
    aliases: &'a HashMap<Term, Term>,
    /// The pairs that were found equal part by part. A chain of effects names each link many times.
    alike: Vec<(Term, Term)>,
    fuel: usize,
}

impl<'a> Prover<'a> {
    pub(super) fn new(
        terms: &'a mut Terms,
        knowledge: &'a Knowledge,
        aliases: &'a HashMap<Term, Term>,
    ) -> Prover<'a> {
        Prover { terms, knowledge, aliases, alike: Vec::new(), fuel: FUEL }
    }

    pub(super) fn equal(&mut self, a: Term, b: Term) -> bool {
        if a == b || self.alike.contains(&(a, b)) {
            return true;
        }
        let ty = self.terms[a].ty;
        if self.fuel == 0 || ty != self.terms[b].ty {
            return false;
        }
        self.fuel -= 1;
        let is_number = |term: Term| {
            ty == TypeId::INT || matches!(self.terms.as_prim(term), Some((Prim::Offset, ..)))
        };
        let are_numbers = is_number(a) || is_number(b);
        self.is_known_as(a, b)
            || self.is_known_as(b, a)
            || are_numbers && polynomial::are_equal(self.terms, self.aliases, a, b)
            || self.simpler(a).is_some_and(|a| self.equal(a, b))
            || self.simpler(b).is_some_and(|b| self.equal(a, b))
            || self.have_equal_parts(a, b)
    }

    /// Whether the decisions so far show that `term` is `constant`.
    fn is_known_as(&self, term: Term, constant: Term) -> bool {
        match (self.terms[term].ty, self.terms.word(constant)) {
            (_, None) | (TypeId::INT | TypeId::REAL | TypeId::CHAR, _) => false,
            (TypeId::BOOL, Some(word)) => self.knowledge.holds(self.terms, term, word == 1),
            (_, Some(tag)) => self.knowledge.tag(self.terms, term) == Some(tag as usize),
        }
    }

    fn have_equal_parts(&mut self, a: Term, b: Term) -> bool {
        let (left, right) = (self.terms[a].clone(), self.terms[b].clone());
        let is_same_action =
            left.kind == right.kind && !left.args.is_empty() && left.args.len() == right.args.len();
        if is_same_action && left.args.iter().zip(&right.args).all(|(&x, &y)| self.equal(x, y)) {
            self.alike.push((a, b));
            return true;
        }
        match (self.terms.as_prim(a), self.terms.as_prim(b)) {
            (Some((prim, w, x)), Some((other, y, z))) => {
                prim.swapped() == Some(other) && self.equal(w, z) && self.equal(x, y)
            }
            _ => false,
        }
    }

    /// An equal term that is nearer to a normal form. A constant operand comes last where it can.
    fn simpler(&mut self, term: Term) -> Option<Term> {
        if let Some(&alias) = self.aliases.get(&term) {
            return Some(alias);
        }
        if let Kind::Pure(Action::Op(Op::Construct(tag))) = self.terms[term].kind {
            return self.rebuilt(term, tag);
        }
        let (prim, a, b) = self.terms.as_prim(term)?;
        let word = self.terms.word(b);
        match prim {
            Prim::IntAnd | Prim::IntOr | Prim::BoolAnd | Prim::BoolOr => {
                let truth = if self.terms[a].ty == TypeId::BOOL { 1 } else { ALL_ONES };
                let neutral = if matches!(prim, Prim::IntAnd | Prim::BoolAnd) { truth } else { 0 };
                if a == b || word == Some(neutral) {
                    Some(a)
                } else {
                    (word == Some(truth ^ neutral)).then_some(b)
                }
            }
            Prim::IntXor | Prim::BoolXor | Prim::BoolNe | Prim::BoolEq => {
                let neutral = u64::from(prim == Prim::BoolEq);
                match word {
                    _ if a == b => Some(self.terms.constant(self.terms[a].ty, neutral)),
                    Some(word) if word == neutral => Some(a),
                    Some(_) if prim != Prim::IntXor => Some(self.terms.prim(Prim::Not, a, a)),
                    _ => None,
                }
            }
            Prim::Shr => (word? % 64 == 0).then_some(a),
            Prim::Not => self.opposite(a),
            Prim::IntEq | Prim::IntNe => self.moved_across(prim, a, word?),
            Prim::IntDiv | Prim::IntMod => self.by_bits(prim, a, word?),
            Prim::RealAdd | Prim::RealSub | Prim::RealMul | Prim::RealDiv => {
                self.exact_real(prim, a, f64::from_bits(word?))
            }
            _ => None,
        }
    }

    /// The value whose fields a constructor puts together again.
    fn rebuilt(&self, built: Term, tag: u32) -> Option<Term> {
        let fields = &self.terms[built].args;
        let whole = *self.terms[*fields.first()?].args.first()?;
        let is_field = |(position, &field): (usize, &Term)| {
            self.terms[field].kind == Kind::Field(tag, position as u32)
                && self.terms[field].args[0] == whole
        };
        let is_same = self.terms[whole].ty == self.terms[built].ty
            && self.knowledge.tag(self.terms, whole) == Some(tag as usize);
        (is_same && fields.iter().enumerate().all(is_field)).then_some(whole)
    }

    fn opposite(&mut self, condition: Term) -> Option<Term> {
        let (prim, a, b) = self.terms.as_prim(condition)?;
        if prim == Prim::Not {
            return Some(a);
        }
        let (sort, comparison) = (prim.params()[0], prim.comparison()?);
        let has_opposite =
            sort != Sort::Real || matches!(comparison, Comparison::Eq | Comparison::Ne);
        Some(self.terms.prim(
            Prim::comparing(sort, comparison.negated()).filter(|_| has_opposite)?,
            a,
            b,
        ))
    }

    /// `sum == constant` with one operation less.
    fn moved_across(&mut self, prim: Prim, sum: Term, constant: u64) -> Option<Term> {
        let (operation, x, y) = self.terms.as_prim(sum)?;
        let other = match (operation, self.terms.word(y)) {
            (Prim::IntAdd, Some(added)) => self.terms.int(constant.wrapping_sub(added)),
            (Prim::IntSub, Some(taken)) => self.terms.int(constant.wrapping_add(taken)),
            (Prim::IntSub, None) if constant == 0 => y,
            _ => return None,
        };
        Some(self.terms.prim(prim, x, other))
    }

    fn by_bits(&mut self, prim: Prim, dividend: Term, divisor: u64) -> Option<Term> {
        let is_natural = self.knowledge.is_within(self.terms, dividend, (0, i64::MAX.into()));
        if !is_natural || !divisor.is_power_of_two() || divisor.cast_signed() < 0 {
            return None;
        }
        let (prim, operand) = if prim == Prim::IntDiv {
            (Prim::Shr, divisor.ilog2().into())
        } else {
            (Prim::IntAnd, divisor - 1)
        };
        let operand = self.terms.int(operand);
        Some(self.terms.prim(prim, dividend, operand))
    }

    fn exact_real(&mut self, prim: Prim, a: Term, constant: f64) -> Option<Term> {
        let is_neutral = match prim {
            Prim::RealAdd => constant == 0.0 && constant.is_sign_negative(),
            Prim::RealSub => constant == 0.0 && constant.is_sign_positive(),
            _ => constant == 1.0,
        };
        // Only a power of two has a reciprocal that is exact.
        let reciprocal = 1.0 / constant;
        let is_power = |value: f64| {
            value.is_normal() && value.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1
        };
        if !is_neutral && prim == Prim::RealDiv && is_power(constant) && is_power(reciprocal) {
            let factor = self.terms.constant(TypeId::REAL, reciprocal.to_bits());
            return Some(self.terms.prim(Prim::RealMul, a, factor));
        }
        is_neutral.then_some(a)
    }
}
