//! Recognizes a division by a constant that is written with shifts and multiplications.
//!
//! Nothing is taken from the pass: the divisor is worked out from the constants in the code, and
//! the code counts as a division only if it is exact for every dividend.

use floey_rtl::Binary;

use super::terms::{MINUS, Node, Term, Terms};

/// `op(a, b)` in terms of a quotient, if it is the last step of one of the known sequences.
pub(super) fn recognize(terms: &mut Terms, op: Binary, a: Term, b: Term) -> Option<Term> {
    match (op, terms.word(b)) {
        (Binary::Shr, Some(bits @ 1..64)) => {
            let dividend = without_bias(terms, a, bits)?;
            Some(terms.quotient(dividend, 1 << bits))
        }
        (Binary::And, Some(mask)) if mask != MINUS && mask.wrapping_neg().is_power_of_two() => {
            let size = mask.wrapping_neg();
            let dividend = without_bias(terms, a, size.ilog2().into())?;
            let quotient = terms.quotient(dividend, size);
            Some(terms.sum(&[(quotient, size)], 0))
        }
        (Binary::Sub, _) => by_multiplication(terms, a, b),
        _ => None,
    }
}

/// `term` as a value that is shifted by `op`, and the count.
fn as_shift(terms: &Terms, op: Binary, term: Term) -> Option<(Term, u64)> {
    match terms[term] {
        Node::Binary(found, value, count) if found == op => Some((value, terms.word(count)?)),
        _ => None,
    }
}

/// The `x` whose sign `term` spreads over a whole word.
fn signed_value(terms: &Terms, term: Term) -> Option<Term> {
    as_shift(terms, Binary::Shr, term).filter(|&(_, count)| count == 63).map(|(value, _)| value)
}

/// The `x` for which `biased` is `x`, plus `2^bits - 1` if `x` is negative.
fn without_bias(terms: &mut Terms, biased: Term, bits: u64) -> Option<Term> {
    terms.parts(biased).into_iter().find_map(|bias| {
        let (sign, _) =
            as_shift(terms, Binary::UnsignedShr, bias).filter(|it| it.1 == 64 - bits)?;
        // For one bit, the value serves as well as its sign.
        let candidates = [signed_value(terms, sign), (bits == 1).then_some(sign)];
        candidates.into_iter().flatten().find(|&x| terms.sum(&[(x, 1), (bias, 1)], 0) == biased)
    })
}

/// `floor - sign`, where `floor` is `x·m >> (64 + shift)` for an unsigned `m`, and `sign` is -1 or 0.
fn by_multiplication(terms: &mut Terms, floor: Term, sign: Term) -> Option<Term> {
    let x = signed_value(terms, sign)?;
    let (high, shift) = as_shift(terms, Binary::Shr, floor).unwrap_or((floor, 0));
    let multiplier = terms.parts(high).into_iter().find_map(|product| {
        let Node::Binary(Binary::MulHigh, factor, multiplier) = terms[product] else { return None };
        let multiplier = terms.word(multiplier).filter(|_| factor == x)?;
        // `mulhigh` takes the multiplier as signed, which makes the product too small by `x·2⁶⁴`.
        (terms.sum(&[(product, 1), (x, multiplier >> 63)], 0) == high).then_some(multiplier)
    })?;
    // By Granlund and Montgomery, it divides by `d` if `0 < m·d - 2^(64+shift) ≤ 2^(shift+1)`.
    let (power, multiplier) = (1_u128 << (64 + shift), u128::from(multiplier));
    let divisor = power.checked_div(multiplier)? + 1;
    let is_exact = divisor < 1 << 63 && multiplier * divisor - power <= 2 << shift;
    is_exact.then(|| terms.quotient(x, divisor as u64))
}

/// `term` as the remainder of some dividend by a power of two.
pub(super) fn as_remainder_by_power(terms: &mut Terms, term: Term) -> Option<(Term, u64)> {
    terms.parts(term).into_iter().find_map(|part| match terms[part] {
        Node::Quotient(dividend, size) if size.is_power_of_two() => {
            (terms.sum(&[(dividend, 1), (part, size.wrapping_neg())], 0) == term)
                .then_some((dividend, size))
        }
        _ => None,
    })
}
