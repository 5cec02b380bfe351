//! The identities that the checker knows, and their use on terms. `cargo xtask prove` has z3 prove
//! these tables. They are kept apart from the optimizer's, so that the two share no mistake.
//!
//! In a term a constant operand comes last where it can, and so it does here.

use floey_base::Prim::*;
use floey_base::identity::Expr::{self, *};
use floey_base::identity::Identity;
use floey_tree::TypeId;

use super::integer_identities::{narrow, wide};
use super::ranges::Knowledge;
use super::terms::{Term, Terms};

/// Every identity that the checker applies to terms.
pub fn identities() -> impl Iterator<Item = &'static Identity> {
    SIMPLIFICATIONS.into_iter().chain(EXPANSIONS).flatten()
}

/// Each leads nearer to a normal form.
pub(super) static SIMPLIFICATIONS: [&[Identity]; 4] =
    [wide::SIMPLIFICATIONS, OF_TRUTHS_AND_REALS, narrow::SIMPLIFICATIONS, OF_CONVERSIONS];

/// Each turns an operation into sums and products.
pub(super) static EXPANSIONS: [&[Identity]; 2] = [wide::EXPANSIONS, narrow::EXPANSIONS];

pub(super) const fn same(from: Expr, to: Expr) -> Identity {
    Identity::new(from, to)
}

const NOT_X: Expr = Unary(Not, &X);
const ONE_OVER_C: Expr = Binary(&Real(1.0), RealDiv, &C);
const NO_FRACTION_IN_C_OR_ITS_INVERSE: &[Expr] = &[
    Binary(&Binary(&ONE_OVER_C, RealMul, &C), RealEq, &Real(1.0)),
    Binary(&Binary(&BITS_OF_BOTH, IntAnd, &FractionBits), IntEq, &Int(0)),
];
const BITS_OF_BOTH: Expr = Binary(&Unary(RealBits, &C), IntOr, &Unary(RealBits, &ONE_OVER_C));

#[rustfmt::skip]
static OF_TRUTHS_AND_REALS: &[Identity] = &[
    same(Binary(&X, BoolAnd, &X), X),
    same(Binary(&X, BoolAnd, &Bool(true)), X),
    same(Binary(&X, BoolAnd, &Bool(false)), Bool(false)),
    same(Binary(&X, BoolOr, &X), X),
    same(Binary(&X, BoolOr, &Bool(false)), X),
    same(Binary(&X, BoolOr, &Bool(true)), Bool(true)),
    same(Binary(&X, BoolXor, &X), Bool(false)),
    same(Binary(&X, BoolXor, &Bool(false)), X),
    same(Binary(&X, BoolXor, &Bool(true)), NOT_X),
    same(Binary(&X, BoolNe, &X), Bool(false)),
    same(Binary(&X, BoolNe, &Bool(false)), X),
    same(Binary(&X, BoolNe, &Bool(true)), NOT_X),
    same(Binary(&X, BoolEq, &X), Bool(true)),
    same(Binary(&X, BoolEq, &Bool(true)), X),
    same(Binary(&X, BoolEq, &Bool(false)), NOT_X),

    same(Unary(WrapInt, &Unary(BoolToInt32, &X)), Unary(BoolToInt, &X)),
    same(Unary(WrapInt32, &Unary(BoolToInt, &X)), Unary(BoolToInt32, &X)),

    same(Unary(Not, &NOT_X), X),
    same(Unary(Not, &Binary(&X, CharEq, &Y)), Binary(&X, CharNe, &Y)),
    same(Unary(Not, &Binary(&X, CharNe, &Y)), Binary(&X, CharEq, &Y)),
    same(Unary(Not, &Binary(&X, CharLt, &Y)), Binary(&X, CharGe, &Y)),
    same(Unary(Not, &Binary(&X, CharGe, &Y)), Binary(&X, CharLt, &Y)),
    same(Unary(Not, &Binary(&X, CharGt, &Y)), Binary(&X, CharLe, &Y)),
    same(Unary(Not, &Binary(&X, CharLe, &Y)), Binary(&X, CharGt, &Y)),
    same(Unary(Not, &Binary(&X, BoolEq, &Y)), Binary(&X, BoolNe, &Y)),
    same(Unary(Not, &Binary(&X, BoolNe, &Y)), Binary(&X, BoolEq, &Y)),
    // Because of NaN, the other comparisons of reals have no opposites.
    same(Unary(Not, &Binary(&X, RealEq, &Y)), Binary(&X, RealNe, &Y)),
    same(Unary(Not, &Binary(&X, RealNe, &Y)), Binary(&X, RealEq, &Y)),

    same(Binary(&X, RealAdd, &Real(-0.0)), X).signalling(),
    same(Binary(&X, RealSub, &Real(0.0)), X).signalling(),
    same(Binary(&X, RealMul, &Real(1.0)), X).signalling(),
    same(Binary(&X, RealDiv, &Real(1.0)), X).signalling(),
    same(Binary(&X, RealDiv, &C), Binary(&X, RealMul, &ONE_OVER_C))
        .given(NO_FRACTION_IN_C_OR_ITS_INVERSE),
];

/// Of two conversions in a row, the inner one makes no difference unless it keeps fewer bits.
macro_rules! only_outer {
    ($($outer:ident after $($inner:ident)*;)*) => {
        &[$($(same(Unary($outer, &Unary($inner, &X)), Unary($outer, &X)),)*)*]
    };
}

static OF_CONVERSIONS: &[Identity] = only_outer! {
    WrapInt8 after WrapInt32 WrapUInt32 WrapInt WrapUInt64;
    WrapByte after WrapInt32 WrapUInt32 WrapInt WrapUInt64;
    WrapInt16 after WrapInt32 WrapUInt32 WrapInt WrapUInt64;
    WrapUInt16 after WrapInt32 WrapUInt32 WrapInt WrapUInt64;
    WrapInt32 after WrapUInt32 WrapInt WrapUInt64;
    WrapUInt32 after WrapInt32 WrapInt WrapUInt64;
    WrapInt after WrapUInt64;
    WrapUInt64 after WrapInt;
};

/// What the first identity of `table` that applies makes of `term`.
pub(super) fn rewrite(
    table: impl Iterator<Item = &'static Identity>,
    term: Term,
    terms: &mut Terms<'_>,
    knowledge: &Knowledge,
) -> Option<Term> {
    let (prim, ..) = terms.as_prim(term)?;
    let candidates = table.filter(|it| it.from.operation().is_some_and(|it| it.0 == prim));
    for identity in candidates {
        let mut letters = Letters::default();
        let applies = letters.read(&identity.from, term, terms)
            && identity.conditions.iter().all(|condition| {
                letters.build(condition, terms).is_some_and(|it| knowledge.holds(terms, it, true))
            });
        if applies {
            return letters.build(&identity.to, terms);
        }
    }
    None
}

/// The terms that `X`, `Y`, `C` and `D` stand for.
#[derive(Default)]
struct Letters([Option<Term>; 4]);

impl Letters {
    /// Whether `term` has the shape of `pattern`.
    fn read(&mut self, pattern: &Expr, term: Term, terms: &mut Terms<'_>) -> bool {
        let (letter, value) = match (*pattern, terms.word(term)) {
            (X, _) => (0, term),
            (Y, _) => (1, term),
            (C, Some(_)) => (2, term),
            (D, Some(_)) => (3, term),
            (TwoToTheC, Some(word)) if word.is_power_of_two() && word.cast_signed() > 0 => {
                (2, terms.constant(terms[term].ty, word.ilog2().into()))
            }
            (_, Some(word)) => return pattern.word() == Some(word),
            (_, None) => {
                let both = pattern.operation().zip(terms.as_prim(term));
                return both.is_some_and(|((wanted, left, right), (prim, a, b))| {
                    wanted == prim && self.read(left, a, terms) && self.read(right, b, terms)
                });
            }
        };
        *self.0[letter].get_or_insert(value) == value
    }

    /// Operations on constants are folded as their terms are made.
    fn build(&self, expr: &Expr, terms: &mut Terms<'_>) -> Option<Term> {
        let [x, y, c, d] = self.0;
        match *expr {
            X => x,
            Y => y,
            C => c,
            D => d,
            TwoToTheC => Some(terms.constant(terms[c?].ty, 1 << terms.word(c?)?)),
            Int32(_) => Some(terms.constant(TypeId::INT32, expr.word()?)),
            Int(_) | FractionBits => Some(terms.int(expr.word()?)),
            Real(_) => Some(terms.constant(TypeId::REAL, expr.word()?)),
            Bool(_) => Some(terms.constant(TypeId::BOOL, expr.word()?)),
            _ => {
                let (prim, left, right) = expr.operation()?;
                let (a, b) = (self.build(left, terms)?, self.build(right, terms)?);
                Some(terms.prim(prim, a, b))
            }
        }
    }
}
