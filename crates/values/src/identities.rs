//! The algebraic rules. Each is exact on all integers, which wrap, and on all doubles:
//! `cargo xtask prove` has z3 prove these tables.
//!
//! A constant stands on the right wherever operands can be exchanged, which halves the number of
//! rules. The first rule that matches and pays is applied. Whether one pays never decides whether
//! it is right.

use floey_base::Prim::{self, *};
use floey_base::Sort;
use floey_base::identity::Expr::{self, *};
use floey_base::identity::Identity;

use crate::integer_identities::{int, int32};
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
        rules_for(prim).into_iter().flatten().filter(starts_with_prim)
    });
    rules.chain(int::BY_BITS).chain(int32::BY_BITS).map(|rule| &rule.identity)
}

/// The tables in which a rule may start with `prim`.
#[inline]
pub(crate) fn rules_for(prim: Prim) -> [&'static [Rule]; 3] {
    let only = match prim {
        Not => return [NEGATIONS, int::NEGATIONS, int32::NEGATIONS],
        BoolAnd | BoolOr | BoolXor | BoolEq | BoolNe => LOGIC,
        RealAdd | RealSub | RealMul | RealDiv => REALS,
        Offset => OFFSETS,
        _ => match int::rules_for(prim).or_else(|| int32::rules_for(prim)) {
            Some(rules) => rules,
            None if prim.params() == [Sort::Integer] => {
                return [CONVERSIONS, TRUTHS_AS_NUMBERS, &[]];
            }
            None => &[],
        },
    };
    [only, &[], &[]]
}

pub(crate) const fn rule(from: Expr, to: Expr, pays: Pays) -> Rule {
    rule_if(&[], from, to, pays)
}

pub(crate) const fn rule_if(conditions: &'static [Expr], from: Expr, to: Expr, pays: Pays) -> Rule {
    Rule {
        identity: Identity::new(from, to).given(conditions),
        pays,
        outline: Outline::of_pattern(&from),
    }
}

/// A rule that drops arithmetic on a real, which would have made a signalling NaN quiet.
const fn signalling(from: Expr, to: Expr) -> Rule {
    Rule { identity: Identity::new(from, to).signalling(), ..rule(from, to, Always) }
}

pub(crate) const fn not(a: &'static Expr) -> Expr {
    Unary(Not, a)
}

static NEGATIONS: &[Rule] = &[
    rule(not(&not(&X)), X, Always),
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
    signalling(Binary(&X, RealAdd, &Real(-0.0)), X),
    signalling(Binary(&X, RealSub, &Real(0.0)), X),
    signalling(Binary(&X, RealMul, &Real(1.0)), X),
    signalling(Binary(&X, RealDiv, &Real(1.0)), X),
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
        Binary(&X, Offset, &Binary(&C, IntAdd, &D)),
        ForSpeedOrInnerGoes,
    ),
];

/// The second conversion keeps only bits that the first has kept.
macro_rules! shortcuts {
    ($($first:ident => $($second:ident)*;)*) => {
        &[$($(rule(Unary($second, &Unary($first, &X)), Unary($second, &X), Always),)*)*]
    };
}

static CONVERSIONS: &[Rule] = shortcuts! {
    WrapInt => WrapInt8 WrapByte WrapInt16 WrapUInt16 WrapInt32 WrapUInt32 WrapUInt64;
    WrapUInt64 => WrapInt32 WrapUInt32 WrapInt;
    WrapInt32 => WrapInt8 WrapByte WrapInt16 WrapUInt16 WrapUInt32;
    WrapUInt32 => WrapInt8 WrapByte WrapInt16 WrapUInt16 WrapInt32;
};

static TRUTHS_AS_NUMBERS: &[Rule] = &[
    rule(Unary(WrapInt32, &Unary(BoolToInt, &X)), Unary(BoolToInt32, &X), Always),
    rule(Unary(WrapInt, &Unary(BoolToInt32, &X)), Unary(BoolToInt, &X), Always),
];
