//! Algebraic identities as data, so that a solver can prove the very rules that are applied.
//!
//! This is only their shape. The optimizer and the checker each have their own tables, and their
//! own code that matches them.
//!
//! ```
//! use floey_base::Prim::IntAdd;
//! use floey_base::identity::{Expr::*, Identity};
//!
//! const MERGE: Identity = Identity::new(
//!     Binary(&Binary(&X, IntAdd, &C), IntAdd, &D),
//!     Binary(&X, IntAdd, &Binary(&C, IntAdd, &D)),
//! );
//! assert_eq!(MERGE.to_string(), "(x + c) + d → x + (c + d)");
//! ```

use std::fmt;

use crate::{Notation, Prim};

/// One side of an identity, or a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Expr {
    /// Any value, and the same one wherever it stands.
    X,
    /// Another.
    Y,
    /// Any constant.
    C,
    /// Another.
    D,
    /// The constant `2^C`, which has the type of `C` and must be positive.
    TwoToTheC,
    /// This `Int`.
    Int(i64),
    /// This real, with its sign if it is zero.
    Real(f64),
    /// This truth value.
    Bool(bool),
    /// The integer in which the bits of a real's fraction are set.
    FractionBits,
    /// A primitive on one operand.
    Unary(Prim, &'static Expr),
    /// A primitive on two.
    Binary(&'static Expr, Prim, &'static Expr),
    /// This `Int32`.
    Int32(i32),
}

impl Expr {
    /// The word of a literal.
    #[inline]
    pub const fn word(&self) -> Option<u64> {
        match *self {
            Expr::Int(value) => Some(value.cast_unsigned()),
            Expr::Int32(value) => Some(value as u64),
            Expr::Real(value) => Some(value.to_bits()),
            Expr::Bool(value) => Some(value as u64),
            Expr::FractionBits => Some((1 << (f64::MANTISSA_DIGITS - 1)) - 1),
            _ => None,
        }
    }

    /// The primitive and its operands, if this is an operation. One operand stands twice.
    #[inline]
    pub const fn operation(&self) -> Option<(Prim, &'static Expr, &'static Expr)> {
        match *self {
            Expr::Unary(prim, a) => Some((prim, a, a)),
            Expr::Binary(a, prim, b) => Some((prim, a, b)),
            _ => None,
        }
    }
}

/// Wherever the conditions hold and `from` does not fail, `to` has the same value. Two NaNs count
/// as the same.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Identity {
    /// What is looked for.
    pub from: Expr,
    /// What may replace it.
    pub to: Expr,
    /// Expressions of type `Bool`.
    pub conditions: &'static [Expr],
    /// Whether `to` may be a signalling NaN where `from`, being arithmetic, is a quiet one. The
    /// identity is then only for programs that cannot see the bits of a real.
    pub may_signal: bool,
}

impl Identity {
    /// An identity that always holds.
    pub const fn new(from: Expr, to: Expr) -> Identity {
        Identity { from, to, conditions: &[], may_signal: false }
    }

    /// The same, only under these conditions.
    pub const fn given(self, conditions: &'static [Expr]) -> Identity {
        Identity { conditions, ..self }
    }

    /// The same, marked as one that [may signal](Identity::may_signal).
    pub const fn signalling(self) -> Identity {
        Identity { may_signal: true, ..self }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operand = |expr: &Expr| match expr.operation().map(|it| it.0.notation()) {
            Some(Notation::Infix(_) | Notation::Prefix(_)) => format!("({expr})"),
            _ => expr.to_string(),
        };
        match *self {
            Expr::X => write!(out, "x"),
            Expr::Y => write!(out, "y"),
            Expr::C => write!(out, "c"),
            Expr::D => write!(out, "d"),
            Expr::TwoToTheC => write!(out, "2^c"),
            Expr::Int(value) => write!(out, "{value}"),
            Expr::Int32(value) => write!(out, "{value}"),
            Expr::Real(value) => write!(out, "{value:?}"),
            Expr::Bool(value) => out.write_str(if value { "True" } else { "False" }),
            Expr::FractionBits => write!(out, "fractionBits"),
            Expr::Unary(prim, a) => match prim.notation() {
                Notation::Call(name) => write!(out, "{name}({a})"),
                Notation::Infix(sign) | Notation::Prefix(sign) => {
                    write!(out, "{sign}{}", operand(a))
                }
            },
            Expr::Binary(a, prim, b) => match prim.notation() {
                Notation::Infix(sign) => write!(out, "{} {sign} {}", operand(a), operand(b)),
                Notation::Call(name) | Notation::Prefix(name) => write!(out, "{name}({a}, {b})"),
            },
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} → {}", self.from, self.to)?;
        let mut conditions = self.conditions.iter().enumerate();
        conditions
            .try_for_each(|(at, it)| write!(out, "{} {it}", if at == 0 { " if" } else { "," }))
    }
}
