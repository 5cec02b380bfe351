//! The algebraic rules. Each is exact on all 64-bit integers, which wrap, and on all doubles:
//! `cargo xtask prove` has z3 prove these tables.
//!
//! A constant stands on the right wherever operands can be exchanged, which halves the number of
//! rules. The first rule that matches and pays is applied. Whether one pays never decides whether
//! it is right.

use floey_base::Prim::{self, *};
use floey_base::identity::Expr::{self, *};
use floey_base::identity::Identity;

use crate::outline::Outline;

/// When a rule pays. In Bril output each new constant is an instruction, so a rule pays less often.
#[derive(Clone, Copy)]
pub(crate) enum Pays {
    Always,
    /// Unless the goal is Bril.
    ForSpeed,
    /// If the inner operation has no other use, and so goes.
    InnerGoes,
    ForSpeedOrInnerGoes,
    /// Bril has no `!=`.
    ForSpeedAndInnerGoes,
    /// Or the new comparison is already decided. Otherwise a loop would keep its counter's old
    /// value alive beside the new one.
    InnerGoesOrDecides,
    /// For speed, unless it would divide twice.
    DividesOnce,
    /// For Bril, on a negative constant that a rule has just made: its opposite may be at hand.
    AvoidsNegative,
}

use Pays::*;

pub(crate) struct Rule {
    pub(crate) identity: Identity,
    pub(crate) pays: Pays,
    pub(crate) outline: Outline,
}

/// Every identity that a pass of this crate applies.
pub fn identities() -> impl Iterator<Item = &'static Identity> {
    let rules = Prim::ALL.iter().flat_map(|&prim| {
        let starts_with_prim =
            move |rule: &&Rule| rule.identity.from.operation().is_some_and(|it| it.0 == prim);
        rules_for(prim).iter().filter(starts_with_prim)
    });
    rules.chain(BY_BITS).map(|rule| &rule.identity)
}

#[inline]
pub(crate) fn rules_for(prim: Prim) -> &'static [Rule] {
    match prim {
        IntAdd => SUMS,
        IntSub => DIFFERENCES,
        IntNeg | IntMul | IntDiv | IntMod => PRODUCTS,
        IntAnd | IntOr | IntXor | Shl | Shr => BITS,
        IntEq | IntNe => EQUATIONS,
        Not => NEGATIONS,
        BoolAnd | BoolOr | BoolXor | BoolEq | BoolNe => LOGIC,
        RealAdd | RealSub | RealMul | RealDiv => REALS,
        Offset => OFFSETS,
        _ => &[],
    }
}

const fn rule(from: Expr, to: Expr, pays: Pays) -> Rule {
    rule_if(&[], from, to, pays)
}

const fn rule_if(conditions: &'static [Expr], from: Expr, to: Expr, pays: Pays) -> Rule {
    Rule {
        identity: Identity::new(from, to).given(conditions),
        pays,
        outline: Outline::of_pattern(&from),
    }
}

const fn add(a: &'static Expr, b: &'static Expr) -> Expr {
    Binary(a, IntAdd, b)
}

const fn sub(a: &'static Expr, b: &'static Expr) -> Expr {
    Binary(a, IntSub, b)
}

const fn mul(a: &'static Expr, b: &'static Expr) -> Expr {
    Binary(a, IntMul, b)
}

const fn neg(a: &'static Expr) -> Expr {
    Unary(IntNeg, a)
}

const fn not(a: &'static Expr) -> Expr {
    Unary(Not, a)
}

const QUOTIENT: Expr = Binary(&X, IntDiv, &Y);

static SUMS: &[Rule] = &[
    rule(add(&X, &Int(0)), X, Always),
    rule(add(&add(&X, &C), &D), add(&X, &add(&C, &D)), ForSpeedOrInnerGoes),
    rule(add(&sub(&X, &C), &D), add(&X, &sub(&D, &C)), ForSpeedOrInnerGoes),
    rule(add(&X, &C), sub(&X, &neg(&C)), AvoidsNegative),
    rule(add(&sub(&X, &Y), &Y), X, Always),
    rule(add(&Y, &sub(&X, &Y)), X, Always),
    rule(add(&X, &neg(&Y)), sub(&X, &Y), Always),
];

static DIFFERENCES: &[Rule] = &[
    rule(sub(&X, &Int(0)), X, Always),
    rule(sub(&add(&X, &C), &D), add(&X, &sub(&C, &D)), ForSpeedOrInnerGoes),
    rule(sub(&sub(&X, &C), &D), add(&X, &neg(&add(&C, &D))), ForSpeedOrInnerGoes),
    rule(sub(&X, &C), add(&X, &neg(&C)), ForSpeed),
    rule(sub(&X, &X), Int(0), Always),
    rule(sub(&add(&X, &Y), &X), Y, Always),
    rule(sub(&add(&X, &Y), &Y), X, Always),
    rule(sub(&X, &sub(&X, &Y)), Y, Always),
    rule(sub(&X, &neg(&Y)), add(&X, &Y), Always),
    rule(sub(&X, &mul(&QUOTIENT, &Y)), Binary(&X, IntMod, &Y), DividesOnce),
    rule(sub(&X, &mul(&Y, &QUOTIENT)), Binary(&X, IntMod, &Y), DividesOnce),
];

static PRODUCTS: &[Rule] = &[
    rule(neg(&neg(&X)), X, Always),
    rule(mul(&X, &Int(0)), Int(0), Always),
    rule(mul(&X, &Int(1)), X, Always),
    rule(mul(&X, &Int(-1)), neg(&X), ForSpeed),
    rule(mul(&mul(&X, &C), &D), mul(&X, &mul(&C, &D)), InnerGoes),
    rule(Binary(&X, IntDiv, &Int(1)), X, Always),
    rule(Binary(&X, IntDiv, &Int(-1)), neg(&X), ForSpeed),
    rule(Binary(&X, IntMod, &Int(1)), Int(0), Always),
    rule(Binary(&X, IntMod, &Int(-1)), Int(0), Always),
];

static BITS: &[Rule] = &[
    rule(Binary(&X, IntAnd, &X), X, Always),
    rule(Binary(&X, IntAnd, &Int(0)), Int(0), Always),
    rule(Binary(&X, IntAnd, &Int(-1)), X, Always),
    rule(Binary(&X, IntOr, &X), X, Always),
    rule(Binary(&X, IntOr, &Int(0)), X, Always),
    rule(Binary(&X, IntOr, &Int(-1)), Int(-1), Always),
    rule(Binary(&X, IntXor, &X), Int(0), Always),
    rule(Binary(&X, IntXor, &Int(0)), X, Always),
    rule(Binary(&X, Shl, &Int(0)), X, Always),
    rule(Binary(&X, Shr, &Int(0)), X, Always),
];

/// Only `==` and `!=` survive moving a term across, because sums wrap.
static EQUATIONS: &[Rule] = &[
    rule(Binary(&add(&X, &C), IntEq, &D), Binary(&X, IntEq, &sub(&D, &C)), InnerGoesOrDecides),
    rule(Binary(&sub(&X, &C), IntEq, &D), Binary(&X, IntEq, &add(&D, &C)), InnerGoesOrDecides),
    rule(Binary(&sub(&X, &Y), IntEq, &Int(0)), Binary(&X, IntEq, &Y), InnerGoes),
    rule(Binary(&add(&X, &C), IntNe, &D), Binary(&X, IntNe, &sub(&D, &C)), InnerGoesOrDecides),
    rule(Binary(&sub(&X, &C), IntNe, &D), Binary(&X, IntNe, &add(&D, &C)), InnerGoesOrDecides),
    rule(Binary(&sub(&X, &Y), IntNe, &Int(0)), Binary(&X, IntNe, &Y), InnerGoes),
];

static NEGATIONS: &[Rule] = &[
    rule(not(&not(&X)), X, Always),
    rule(not(&Binary(&X, IntEq, &Y)), Binary(&X, IntNe, &Y), ForSpeedAndInnerGoes),
    rule(not(&Binary(&X, IntNe, &Y)), Binary(&X, IntEq, &Y), InnerGoes),
    rule(not(&Binary(&X, IntLt, &Y)), Binary(&X, IntGe, &Y), InnerGoes),
    rule(not(&Binary(&X, IntLe, &Y)), Binary(&X, IntGt, &Y), InnerGoes),
    rule(not(&Binary(&X, IntGt, &Y)), Binary(&X, IntLe, &Y), InnerGoes),
    rule(not(&Binary(&X, IntGe, &Y)), Binary(&X, IntLt, &Y), InnerGoes),
    rule(not(&Binary(&X, CharEq, &Y)), Binary(&X, CharNe, &Y), ForSpeedAndInnerGoes),
    rule(not(&Binary(&X, CharNe, &Y)), Binary(&X, CharEq, &Y), InnerGoes),
    rule(not(&Binary(&X, CharLt, &Y)), Binary(&X, CharGe, &Y), InnerGoes),
    rule(not(&Binary(&X, CharLe, &Y)), Binary(&X, CharGt, &Y), InnerGoes),
    rule(not(&Binary(&X, CharGt, &Y)), Binary(&X, CharLe, &Y), InnerGoes),
    rule(not(&Binary(&X, CharGe, &Y)), Binary(&X, CharLt, &Y), InnerGoes),
];

static LOGIC: &[Rule] = &[
    rule(Binary(&X, BoolAnd, &X), X, Always),
    rule(Binary(&X, BoolAnd, &Bool(false)), Bool(false), Always),
    rule(Binary(&X, BoolAnd, &Bool(true)), X, Always),
    rule(Binary(&X, BoolOr, &X), X, Always),
    rule(Binary(&X, BoolOr, &Bool(false)), X, Always),
    rule(Binary(&X, BoolOr, &Bool(true)), Bool(true), Always),
    rule(Binary(&X, BoolXor, &X), Bool(false), Always),
    rule(Binary(&X, BoolXor, &Bool(false)), X, Always),
    rule(Binary(&X, BoolXor, &Bool(true)), not(&X), Always),
    rule(Binary(&X, BoolNe, &X), Bool(false), Always),
    rule(Binary(&X, BoolNe, &Bool(false)), X, Always),
    rule(Binary(&X, BoolNe, &Bool(true)), not(&X), Always),
    rule(Binary(&X, BoolEq, &X), Bool(true), Always),
    rule(Binary(&X, BoolEq, &Bool(false)), not(&X), Always),
    rule(Binary(&X, BoolEq, &Bool(true)), X, Always),
];

const RECIPROCAL: Expr = Binary(&Real(1.0), RealDiv, &C);

/// `C` and its reciprocal are powers of two.
const RECIPROCAL_IS_EXACT: &[Expr] = &[
    Binary(&Binary(&Unary(RealBits, &C), IntAnd, &FractionBits), IntEq, &Int(0)),
    Binary(&Binary(&Unary(RealBits, &RECIPROCAL), IntAnd, &FractionBits), IntEq, &Int(0)),
    Binary(&Binary(&C, RealMul, &RECIPROCAL), RealEq, &Real(1.0)),
];

/// `x + 0.0` and `x * 0.0` are missing because of `-0.0`, infinities and NaN.
static REALS: &[Rule] = &[
    rule(Binary(&X, RealAdd, &Real(-0.0)), X, Always),
    rule(Binary(&X, RealSub, &Real(0.0)), X, Always),
    rule(Binary(&X, RealMul, &Real(1.0)), X, Always),
    rule(Binary(&X, RealDiv, &Real(1.0)), X, Always),
    rule_if(
        RECIPROCAL_IS_EXACT,
        Binary(&X, RealDiv, &C),
        Binary(&X, RealMul, &RECIPROCAL),
        ForSpeed,
    ),
];

static OFFSETS: &[Rule] = &[
    rule(Binary(&X, Offset, &Int(0)), X, Always),
    rule(
        Binary(&Binary(&X, Offset, &C), Offset, &D),
        Binary(&X, Offset, &add(&C, &D)),
        ForSpeedOrInnerGoes,
    ),
];

const NOT_NEGATIVE: &[Expr] = &[Binary(&X, IntGe, &Int(0))];
const LOW_BITS: Expr = sub(&TwoToTheC, &Int(1));

/// For the pass that knows ranges.
pub(crate) static BY_BITS: &[Rule] = &[
    rule_if(NOT_NEGATIVE, Binary(&X, IntDiv, &TwoToTheC), Binary(&X, Shr, &C), Always),
    rule_if(NOT_NEGATIVE, Binary(&X, IntMod, &TwoToTheC), Binary(&X, IntAnd, &LOW_BITS), Always),
];
