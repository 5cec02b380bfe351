//! Multiplication, division and remainder by constants.
//!
//! ```text
//! q = div x, 7      →      h = mulhigh x, 0x4924924924924925;  q = (h >> 1) - (x >> 63)
//! ```

use floey_rtl::{Base, Binary, Instr, Mode, Op, Operand, Reg, Unary};

use super::selector::Selector;

/// How far after a remainder its quotient is looked for.
const NEARBY: usize = 16;

pub(super) fn multiply(selector: &mut Selector, x: Reg, factor: u64) -> Reg {
    match (factor, selector.target.scale(factor.wrapping_sub(1))) {
        (1, _) => x,
        (u64::MAX, _) => negate(selector, x),
        (2, _) => binary(selector, Binary::Add, x, x),
        (_, Some(scale)) => {
            let sum = Op::Address(Mode { base: Base::Reg, scale, offset: 0 });
            selector.value(sum, &[x.into(), x.into()])
        }
        _ if factor.is_power_of_two() => shift(selector, Binary::Shl, x, factor.trailing_zeros()),
        _ => selector.with_constant(Binary::Mul, x, factor),
    }
}

pub(super) fn quotient(selector: &mut Selector, x: Reg, divisor: Operand) -> Reg {
    match (selector.known_quotient(x, divisor), selector.constant(divisor)) {
        (Some(quotient), _) => quotient,
        (_, Some(divisor @ 1..)) => divide(selector, x, divisor.cast_signed()),
        _ => selector.value(Op::Binary(Binary::Div), &[x.into(), divisor]),
    }
}

/// One division serves both a remainder and a quotient, be that earlier or among the `later` ones.
pub(super) fn remainder(selector: &mut Selector, x: Reg, divisor: Operand, later: &[Instr]) -> Reg {
    let constant = selector.constant(divisor).filter(|&word| word != 0);
    let size = constant.map_or(0, |word| word.cast_signed().unsigned_abs());
    let is_its_quotient =
        |it: &Instr| it.op == Op::Binary(Binary::Div) && it.args[..] == [x.into(), divisor];
    let multiple = match constant {
        Some(_) if size > 1 && size.is_power_of_two() => {
            let biased = round_toward_zero(selector, x, size.ilog2());
            selector.with_constant(Binary::And, biased, size.wrapping_neg())
        }
        Some(word) => {
            let quotient = shared_quotient(selector, x, divisor);
            multiply(selector, quotient, word)
        }
        None if selector.known_quotient(x, divisor).is_some()
            || later.iter().take(NEARBY).any(is_its_quotient) =>
        {
            let quotient = shared_quotient(selector, x, divisor);
            selector.value(Op::Binary(Binary::Mul), &[quotient.into(), divisor])
        }
        None => return selector.value(Op::Binary(Binary::Mod), &[x.into(), divisor]),
    };
    binary(selector, Binary::Sub, x, multiple)
}

fn shared_quotient(selector: &mut Selector, x: Reg, divisor: Operand) -> Reg {
    let quotient = quotient(selector, x, divisor);
    selector.note_quotient(x, divisor, quotient);
    quotient
}

/// `x / divisor`, for a divisor other than zero.
fn divide(selector: &mut Selector, x: Reg, divisor: i64) -> Reg {
    let size = divisor.unsigned_abs();
    let quotient = if size == 1 {
        x
    } else if size.is_power_of_two() {
        let biased = round_toward_zero(selector, x, size.ilog2());
        shift(selector, Binary::Shr, biased, size.ilog2())
    } else {
        let (multiplier, places) = reciprocal(size);
        // The first operand may be destroyed, so that one is the constant.
        let factor = selector.value(Op::Const(multiplier), &[]);
        let mut high = binary(selector, Binary::MulHigh, factor, x);
        if multiplier.cast_signed() < 0 {
            high = binary(selector, Binary::Add, high, x);
        }
        let floor = shift(selector, Binary::Shr, high, places);
        let sign = shift(selector, Binary::Shr, x, 63);
        binary(selector, Binary::Sub, floor, sign)
    };
    if divisor < 0 { negate(selector, quotient) } else { quotient }
}

/// `x`, plus `2^bits - 1` if it is negative, so that dropping those bits rounds toward zero.
fn round_toward_zero(selector: &mut Selector, x: Reg, bits: u32) -> Reg {
    let sign = if bits == 1 { x } else { shift(selector, Binary::Shr, x, 63) };
    let bias = shift(selector, Binary::UnsignedShr, sign, 64 - bits);
    binary(selector, Binary::Add, bias, x)
}

fn binary(selector: &mut Selector, op: Binary, a: Reg, b: Reg) -> Reg {
    selector.value(Op::Binary(op), &[a.into(), b.into()])
}

fn shift(selector: &mut Selector, op: Binary, x: Reg, by: u32) -> Reg {
    if by == 0 { x } else { selector.with_constant(op, x, by.into()) }
}

fn negate(selector: &mut Selector, x: Reg) -> Reg {
    selector.value(Op::Unary(Unary::Neg), &[x.into()])
}

/// The multiplier `⌈2^(64+shift) / divisor⌉` with the least `shift` that makes it exact, for a
/// divisor below 2^63 that is no power of two.
fn reciprocal(divisor: u64) -> (u64, u32) {
    let multiplier = |shift: u32| (1_u128 << (64 + shift)).div_ceil(divisor.into()) as u64;
    let mut candidates = (0..=divisor.ilog2()).map(|shift| (multiplier(shift), shift));
    let exact = candidates.find(|&(multiplier, shift)| is_exact(divisor, multiplier, shift));
    exact.expect("the greatest shift is always exact")
}

/// Whether multiplying and shifting gives `x / divisor` for every `x` (Granlund and Montgomery).
/// The multiplier must be a little too large: its excess, times any `x`, must stay below
/// `2^(64+shift)`. This is the condition of the theorem `division` in `floey-proofs`.
fn is_exact(divisor: u64, multiplier: u64, shift: u32) -> bool {
    let excess = (u128::from(multiplier) * u128::from(divisor)).checked_sub(1 << (64 + shift));
    excess.is_some_and(|excess| (1..=2 << shift).contains(&excess))
}
