//! A quick test that rules out most rules for an operation, before any is matched.

use floey_base::Prim;
use floey_base::identity::Expr;

use crate::facts::{Definition, Facts};

/// Four small numbers in one word: an operation's primitive, those that define its two operands,
/// and whether the second is a constant or the same as the first. Zero says nothing.
#[derive(Clone, Copy)]
pub(crate) struct Outline(u64);

const CONSTANT: u16 = 1;
const REPEATED: u16 = 2;

impl Outline {
    pub(crate) const fn of_pattern(pattern: &Expr) -> Outline {
        const fn defined_by(operand: &Expr) -> u16 {
            if let Some((prim, ..)) = operand.operation() { code(prim) } else { 0 }
        }
        let (prim, a, b) = pattern.operation().expect("a rule starts from an operation");
        let second = match (a, b) {
            (_, Expr::C | Expr::D | Expr::TwoToTheC) => CONSTANT,
            (Expr::X, Expr::X) => REPEATED,
            _ if b.word().is_some() => CONSTANT,
            _ => 0,
        };
        Outline::new([code(prim), defined_by(a), defined_by(b), second])
    }

    #[inline]
    pub(crate) fn of((prim, a, b): Definition, facts: &Facts<'_>) -> Outline {
        let defined_by = |operand| facts.definition(operand).map_or(0, |it| code(it.0));
        let second = (CONSTANT * u16::from(b.word().is_some())) | (REPEATED * u16::from(a == b));
        Outline::new([code(prim), defined_by(a), defined_by(b), second])
    }

    /// False only if an operation with this outline cannot match the pattern.
    #[inline]
    pub(crate) fn may_match(self, pattern: Outline) -> bool {
        pattern.0 & !self.0 == 0
    }

    const fn new([a, b, c, d]: [u16; 4]) -> Outline {
        Outline((a as u64) << 48 | (b as u64) << 32 | (c as u64) << 16 | d as u64)
    }
}

/// A byte beside its complement, so that no code has all the bits of another.
const fn code(prim: Prim) -> u16 {
    u16::from_le_bytes([prim as u8, !(prim as u8)])
}
