//! The flags, kept as the comparison that set them until an instruction tests them.

use floey_base::{Comparison, Order, Prim, Sort};
use iced_x86::Mnemonic;

use crate::flaw::Flaw;
use crate::terms::{Term, Terms};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flags {
    Unknown,
    /// As `cmp` of so many bits leaves them.
    Integers(u32, Term, Term),
    /// As `ucomisd` or `ucomiss` leaves them.
    Reals(Sort, Term, Term),
    /// The zero flag tells whether this is zero. The others are unknown.
    Zero(Term),
}

/// What an instruction asks of the flags, by its name in the processor's manual.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Test {
    Overflow,
    Below,
    Equal,
    Above,
    Parity,
    Less,
    Greater,
}

impl Test {
    /// The test of a conditional jump, move or set, and the answer that it acts on.
    pub(super) fn of(mnemonic: Mnemonic) -> Option<(Test, bool)> {
        use Mnemonic::*;
        Some(match mnemonic {
            Jo | Cmovo | Seto => (self::Test::Overflow, true),
            Jno | Cmovno | Setno => (self::Test::Overflow, false),
            Jb | Cmovb | Setb => (self::Test::Below, true),
            Jae | Cmovae | Setae => (self::Test::Below, false),
            Je | Cmove | Sete => (self::Test::Equal, true),
            Jne | Cmovne | Setne => (self::Test::Equal, false),
            Ja | Cmova | Seta => (self::Test::Above, true),
            Jbe | Cmovbe | Setbe => (self::Test::Above, false),
            Jp | Cmovp | Setp => (self::Test::Parity, true),
            Jnp | Cmovnp | Setnp => (self::Test::Parity, false),
            Jl | Cmovl | Setl => (self::Test::Less, true),
            Jge | Cmovge | Setge => (self::Test::Less, false),
            Jg | Cmovg | Setg => (self::Test::Greater, true),
            Jle | Cmovle | Setle => (self::Test::Greater, false),
            _ => return None,
        })
    }
}

impl Flags {
    /// The condition under which `test` holds.
    pub(crate) fn test(self, test: Test, terms: &mut Terms) -> Result<Term, Flaw> {
        let answer = match self {
            Flags::Integers(bits, a, b) => of_integers(test, terms, bits, a, b),
            Flags::Reals(sort, a, b) => of_reals(test, terms, sort, a, b),
            Flags::Zero(result) if test == Test::Equal => {
                Some(terms.apply(Prim::IntEq, result, Term::ZERO))
            }
            Flags::Zero(_) | Flags::Unknown => None,
        };
        answer.ok_or(Flaw::Wrong("it tests flags of which nothing is known"))
    }

    /// The same flags, given that `new` is the same word as `old`.
    pub(crate) fn renamed(self, old: Term, new: Term) -> Flags {
        match self {
            Flags::Integers(bits, result, Term::ZERO) if result == old => {
                Flags::Integers(bits, new, Term::ZERO)
            }
            Flags::Zero(result) if result == old => Flags::Zero(new),
            _ => self,
        }
    }
}

fn of_integers(test: Test, terms: &mut Terms, bits: u32, a: Term, b: Term) -> Option<Term> {
    let (order, comparison) = match test {
        Test::Equal => (Order::Natural, Comparison::Eq),
        Test::Less => (Order::Natural, Comparison::Lt),
        Test::Greater => (Order::Natural, Comparison::Gt),
        Test::Below => (Order::Unsigned, Comparison::Lt),
        Test::Above => (Order::Unsigned, Comparison::Gt),
        // The difference has overflowed if its sign gives the wrong order.
        Test::Overflow => {
            let difference = terms.apply(Prim::IntSub, a, b);
            let seems_less = of_integers(Test::Less, terms, bits, difference, Term::ZERO)?;
            let is_less = of_integers(Test::Less, terms, bits, a, b)?;
            return Some(terms.apply(Prim::IntXor, seems_less, is_less));
        }
        Test::Parity => return None,
    };
    Some(terms.compare(bits, order, comparison, a, b))
}

/// A NaN sets the flags for "equal", "below" and "parity" all at once.
fn of_reals(test: Test, terms: &mut Terms, sort: Sort, a: Term, b: Term) -> Option<Term> {
    let mut compare = |comparison, a, b| terms.compare_reals(sort, comparison, a, b);
    let (prim, first, second) = match test {
        Test::Above => return Some(compare(Comparison::Gt, a, b)),
        Test::Below => (Prim::IntOr, compare(Comparison::Ge, a, b), Term::ZERO),
        Test::Equal => (Prim::IntOr, compare(Comparison::Lt, a, b), compare(Comparison::Gt, a, b)),
        Test::Parity => {
            (Prim::IntAnd, compare(Comparison::Eq, a, a), compare(Comparison::Eq, b, b))
        }
        Test::Overflow | Test::Less | Test::Greater => return None,
    };
    let opposite = terms.apply(prim, first, second);
    Some(terms.not(opposite))
}
