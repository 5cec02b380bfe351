//! The ways in which Rtl may compute each primitive whose operands alone decide its result.
//!
//! Most have an instruction of their own, whose meaning is that primitive's. The other rows are
//! lemmas: the tests below hold each against the table of primitives.

use floey_base::{Comparison, Order, Prim, Sort};
use floey_rtl::Cond;
use floey_tree::TypeId;
use smallvec::{SmallVec, smallvec};

use super::terms::{Term, Terms};

const SIGN: u64 = 1 << 63;
const LESS: Cond = Cond::Signed(Comparison::Lt);

pub(super) type Forms = SmallVec<[Term; 4]>;

/// Whether the result of `prim` is the very word of its operand, which has type `from`.
pub(super) fn keeps_word(prim: Prim, from: TypeId) -> bool {
    use Prim::*;
    let is_natural = [TypeId::BYTE, TypeId::UINT16, TypeId::UINT32].contains(&from);
    match prim {
        Ord | BoolToInt | BoolToInt32 | Cast | Classify => true,
        WrapInt | WrapUInt64 => from != TypeId::INT32,
        WrapInt32 | WrapUInt32 => from == TypeId::INT32 || is_natural,
        WrapInt8 | WrapByte | WrapInt16 | WrapUInt16 => from.sort() == Some(prim.result()),
        _ => false,
    }
}

/// The terms that are the result of `prim` on `args`, unless it [keeps its word](keeps_word).
pub(super) fn forms(terms: &mut Terms, prim: Prim, args: &[Term]) -> Forms {
    match *args {
        [a] => unary(terms, prim, a),
        [a, b] => binary(terms, prim, a, b),
        [truth, yes, no] if prim == Prim::Choose => smallvec![choose(terms, truth, yes, no)],
        _ => Forms::new(),
    }
}

/// The value of the [narrow](super::layout::is_narrow) type `ty` that C has left in `raw`.
pub(super) fn tidied(terms: &mut Terms, ty: TypeId, raw: Term) -> Term {
    match ty {
        TypeId::BOOL => {
            let byte = terms.word(0xFF);
            terms.test(Cond::Overlap, raw, byte)
        }
        TypeId::CHAR => terms.with_word(Prim::IntAnd, raw, (1 << 21) - 1),
        TypeId::REAL32 => [Prim::RealBits, Prim::WrapUInt32, Prim::BitsReal]
            .into_iter()
            .fold(raw, |term, prim| terms.unary(prim, term)),
        TypeId::INT8 => terms.unary(Prim::WrapInt8, raw),
        TypeId::BYTE => terms.unary(Prim::WrapByte, raw),
        TypeId::INT16 => terms.unary(Prim::WrapInt16, raw),
        TypeId::UINT16 => terms.unary(Prim::WrapUInt16, raw),
        _ => terms.unary(Prim::WrapUInt32, raw),
    }
}

/// The tests on which `chr` of `code` fails, each with its operands.
pub(super) fn not_a_character(terms: &mut Terms, code: Term) -> [(Cond, [Term; 2]); 2] {
    let past_surrogates = terms.with_word(Prim::IntAdd, code, 0xD800_u64.wrapping_neg());
    [
        (Cond::Unsigned(Comparison::Gt), [code, terms.word(char::MAX.into())]),
        (Cond::Unsigned(Comparison::Lt), [past_surrogates, terms.word(0x800)]),
    ]
}

fn unary(terms: &mut Terms, prim: Prim, a: Term) -> Forms {
    use Prim::*;
    smallvec![match prim {
        Not => terms.with_word(IntXor, a, 1),
        IsNull => {
            let zero = terms.word(0);
            return binary(terms, IntEq, a, zero);
        }
        // Only an `Int32` is not held as its value.
        WrapInt | WrapUInt64 => terms.unary(WrapInt32, a),
        WrapInt32 => terms.unary(WrapUInt32, a),
        Real32Bits => terms.unary(RealBits, a),
        BitsReal32 => terms.unary(BitsReal, a),
        IntOnes | Int32Ones => count_ones(terms, a),
        IntAbs | Int32Abs => {
            let (negate, less) = if prim == IntAbs { (IntNeg, IntLt) } else { (Int32Neg, Int32Lt) };
            let (negated, zero) = (terms.unary(negate, a), terms.word(0));
            let tests = binary(terms, less, a, zero);
            return tests.into_iter().map(|test| choose(terms, test, negated, a)).collect();
        }
        RealToInt32 => {
            let whole = clamped(terms, a, i32::MIN.into(), i32::MAX.into());
            terms.unary(WrapUInt32, whole)
        }
        RealToUInt32 => {
            let whole = clamped(terms, a, 0, u32::MAX.into());
            terms.unary(WrapUInt32, whole)
        }
        RealToUInt64 => to_unsigned(terms, a),
        UInt64ToReal => from_unsigned(terms, a, ToReal, RealAdd),
        UInt64ToReal32 => from_unsigned(terms, a, IntToReal32, Real32Add),
        _ => terms.unary(prim, a),
    }]
}

fn binary(terms: &mut Terms, prim: Prim, a: Term, b: Term) -> Forms {
    use Prim::*;
    let mut forms = Forms::new();
    match prim {
        IntMin | IntMax | Int32Min | Int32Max => {
            let is_first = match prim {
                IntMin => IntLt,
                IntMax => IntGt,
                Int32Min => Int32Lt,
                _ => Int32Gt,
            };
            let tests = binary(terms, is_first, a, b);
            forms.extend(tests.into_iter().map(|test| choose(terms, test, a, b)));
        }
        RealCopysign | Real32Copysign => {
            let sign = if prim == RealCopysign { SIGN } else { 1 << 31 };
            let [size, sign] = [(a, sign - 1), (b, sign)].map(|(real, mask)| {
                let bits = terms.unary(RealBits, real);
                terms.with_word(IntAnd, bits, mask)
            });
            let bits = terms.binary(IntOr, size, sign);
            forms.push(terms.unary(BitsReal, bits));
        }
        Int32Div | Int32Mod | Int32UDiv | Int32UMod
            if let Some(divisor @ 1..) = terms.as_word(b) =>
        {
            let on_words = if matches!(prim, Int32Div | Int32UDiv) { IntDiv } else { IntMod };
            forms.push(terms.binary(prim, a, b));
            let result = if matches!(prim, Int32UDiv | Int32UMod) {
                terms.binary(on_words, a, b)
            } else {
                let extended = terms.unary(WrapInt32, a);
                terms.with_word(on_words, extended, Sort::Int32.wrap(divisor))
            };
            forms.push(terms.unary(WrapUInt32, result));
        }
        _ => {
            single_instructions(terms, prim, [a, b], &mut forms);
            // A constant may have become the second operand.
            let is_half = prim.params().first() == Some(&Sort::Int32);
            if let Some(swapped) = prim.swapped().filter(|_| is_half && terms.as_word(a).is_some())
            {
                single_instructions(terms, swapped, [b, a], &mut forms);
            }
        }
    }
    forms
}

fn single_instructions(terms: &mut Terms, prim: Prim, [a, b]: [Term; 2], forms: &mut Forms) {
    use Comparison::{Eq, Ne};
    let sort = prim.params().first().copied();
    let cond = prim.relation().and_then(|(order, comparison)| match (sort?, order, comparison) {
        (Sort::Real, ..) => Some(Cond::Real(comparison)),
        (Sort::Real32, ..) => None,
        (_, _, Eq | Ne) => Some(Cond::Signed(comparison)),
        (Sort::Pointer, ..) | (_, Order::Unsigned, _) => Some(Cond::Unsigned(comparison)),
        (Sort::Int32, ..) => None,
        _ => Some(Cond::Signed(comparison)),
    });
    let on_words = match prim {
        Prim::BoolAnd | Prim::Int32And => Some(Prim::IntAnd),
        Prim::BoolOr => Some(Prim::IntOr),
        Prim::BoolXor => Some(Prim::IntXor),
        _ => None,
    };
    forms.extend(cond.map(|cond| terms.test(cond, a, b)));
    forms.extend(on_words.map(|prim| terms.binary(prim, a, b)));
    if forms.is_empty() || sort == Some(Sort::Int32) {
        forms.push(terms.binary(prim, a, b));
    }
}

fn choose(terms: &mut Terms, truth: Term, yes: Term, no: Term) -> Term {
    let zero = terms.word(0);
    terms.select(Cond::Signed(Comparison::Ne), [truth, zero], yes, no)
}

/// The sums of the bits in each pair, each four and each byte, and then of the bytes.
fn count_ones(terms: &mut Terms, word: Term) -> Term {
    use Prim::{IntAdd, IntAnd, IntMul, IntSub, IntUShr};
    let odd = terms.with_word(IntUShr, word, 1);
    let odd = terms.with_word(IntAnd, odd, 0x5555_5555_5555_5555);
    let pairs = terms.binary(IntSub, word, odd);
    let [lower, upper] = [pairs, terms.with_word(IntUShr, pairs, 2)]
        .map(|pairs| terms.with_word(IntAnd, pairs, 0x3333_3333_3333_3333));
    let fours = terms.binary(IntAdd, lower, upper);
    let upper = terms.with_word(IntUShr, fours, 4);
    let bytes = terms.binary(IntAdd, fours, upper);
    [(IntAnd, 0x0F0F_0F0F_0F0F_0F0F), (IntMul, 0x0101_0101_0101_0101), (IntUShr, 56)]
        .into_iter()
        .fold(bytes, |term, (prim, word)| terms.with_word(prim, term, word))
}

/// The integer part of `real`, or the nearer bound.
fn clamped(terms: &mut Terms, real: Term, least: i64, most: i64) -> Term {
    let whole = terms.unary(Prim::ToInt, real);
    let [least, most] = [least, most].map(|bound| terms.word(bound.cast_unsigned()));
    let raised = terms.select(LESS, [whole, least], least, whole);
    terms.select(LESS, [raised, most], raised, most)
}

/// From 2⁶³ up, the rest beyond that is converted.
fn to_unsigned(terms: &mut Terms, real: Term) -> Term {
    let (small, top) = (clamped(terms, real, 0, i64::MAX), terms.word((SIGN as f64).to_bits()));
    let rest = terms.binary(Prim::RealSub, real, top);
    let rest = terms.unary(Prim::ToInt, rest);
    let large = terms.with_word(Prim::IntOr, rest, SIGN);
    terms.select(Cond::Real(Comparison::Ge), [real, top], large, small)
}

/// From 2⁶³ up, twice the conversion of a half that is rounded to odd.
fn from_unsigned(terms: &mut Terms, whole: Term, convert: Prim, add: Prim) -> Term {
    let [half, lowest] = [Prim::IntUShr, Prim::IntAnd].map(|prim| terms.with_word(prim, whole, 1));
    let (half, is_large) = (terms.binary(Prim::IntOr, half, lowest), [whole, terms.word(0)]);
    let signed = terms.select(LESS, is_large, half, whole);
    let real = terms.unary(convert, signed);
    let doubled = terms.binary(add, real, real);
    terms.select(LESS, is_large, doubled, real)
}

#[cfg(test)]
mod tests;
