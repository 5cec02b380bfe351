//! Literals, whose words depend on the types that they turn out to have.

use floey_base::{Name, Sort, Span};
use floey_tree::{Atom, Op, TypeId};

use crate::checker::Checker;

#[derive(Clone, Copy)]
pub(crate) enum Literal {
    /// Its digits, with any sign, `0x` or `0b`.
    Integer(Name),
    /// The real number whose bits these digits give.
    Bits(Name),
    /// The nearest value of each type.
    Real(f64, f32),
    Word(u64),
    Null,
    /// A function that does this operation, with the name that the source gives it.
    Wrapper(Name, Op),
}

/// Whether an integer is written in hexadecimal or binary.
pub(super) fn is_bit_pattern(digits: &str) -> bool {
    radix(digits.trim_start_matches('-')).0 != 10
}

fn radix(unsigned: &str) -> (u32, &str) {
    match unsigned.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, unsigned),
    }
}

fn range(sort: Sort) -> (i128, i128) {
    let count = 1 << sort.bits().unwrap_or(0);
    if sort.is_signed() { (-count / 2, count / 2 - 1) } else { (0, count - 1) }
}

/// The word of an integer, if it fits `sort`. Hexadecimal and binary digits may fill all its bits.
pub(super) fn integer(text: &str, sort: Sort) -> Option<u64> {
    let unsigned = text.strip_prefix('-');
    let (radix, digits) = radix(unsigned.unwrap_or(text));
    let magnitude = i128::from(u64::from_str_radix(digits, radix).ok()?);
    let value = if unsigned.is_some() { -magnitude } else { magnitude };
    let (least, most) = range(sort);
    let most = if radix == 10 { most } else { most - least };
    (least..=most).contains(&value).then(|| sort.wrap(value as u64))
}

/// `literal` as a value of `ty`. If it is none, that is reported, and its type is the wrong one.
pub(super) fn constant_of(checker: &mut Checker, literal: Literal, ty: TypeId, span: Span) -> Atom {
    let names = &checker.names;
    // Adding 0.0 turns the real -0.0 into 0.0, as the integer `-0` is just zero.
    let word = match (literal, ty) {
        (Literal::Word(word), _) => Some(word),
        (Literal::Null, _) => return Atom::Undefined(ty),
        _ if ty == checker.types.wrong => Some(0),
        (Literal::Wrapper(..), _) => unreachable!("a wrapper becomes a word once it has a type"),
        (Literal::Real(value, single), TypeId::REAL32) => {
            (single.is_finite() || !value.is_finite()).then(|| single.to_bits().into())
        }
        (Literal::Real(value, _), _) => Some(value.to_bits()),
        (Literal::Bits(digits), TypeId::REAL32) => integer(&names[digits], Sort::UInt32),
        (Literal::Bits(digits), _) => integer(&names[digits], Sort::Int),
        (Literal::Integer(digits), TypeId::REAL) => {
            Some((names[digits].parse().unwrap_or(f64::NAN) + 0.0).to_bits())
        }
        (Literal::Integer(digits), TypeId::REAL32) => (names[digits].parse().ok())
            .filter(|value: &f32| value.is_finite())
            .map(|value| (value + 0.0).to_bits().into()),
        (Literal::Integer(digits), _) => ty.sort().and_then(|sort| integer(&names[digits], sort)),
    };
    word.map(|word| Atom::Const(ty, word)).unwrap_or_else(|| {
        report_misfit(checker, literal, ty, span);
        Atom::Const(checker.types.wrong, 0)
    })
}

fn report_misfit(checker: &mut Checker, literal: Literal, ty: TypeId, span: Span) {
    let (name, sort) = (ty.name().unwrap_or_default(), ty.sort().unwrap_or(Sort::Int));
    let ty = format!("{} `{name}`", if name.starts_with('I') { "an" } else { "a" });
    let text = match literal {
        Literal::Integer(digits) | Literal::Bits(digits) => checker.names[digits].into(),
        Literal::Real(value, _) => floey_base::Literal::Real(value).to_string(),
        _ => String::new(),
    };
    let (least, most) = range(sort);
    let help = match literal {
        Literal::Bits(_) => format!("{ty} has {} bits", sort.bits().unwrap_or(0)),
        _ if sort.is_real() => format!("{ty} goes up to {:e}; use a `Real`", f32::MAX),
        _ if integer(&text, Sort::Int).or(integer(&text, Sort::UInt64)).is_none() => {
            format!("{ty} is from {least} to {most}")
        }
        _ if sort == Sort::Int => {
            format!("{ty} is from {least} to {most}; in hexadecimal it may fill all 64 bits")
        }
        _ => format!(
            "{ty} is from {least} to {most}; use another type, or `to{name}(…)` to keep the low bits"
        ),
    };
    let shown = &text[..text.floor_char_boundary(60)];
    checker.error(span, format!("{shown} does not fit {ty}"), help);
}
