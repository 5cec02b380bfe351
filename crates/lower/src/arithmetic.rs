//! Multiplication, division and remainder by constants.
//!
//! ```text
//! q = div x, 7      →      h = mulhigh x, 0x4924924924924925;  q = (h >> 1) - (x >> 63)
//! ```

use floey_rtl::{Base, Binary, Class, Mode, Op, Operand, Reg, Unary};

use crate::function::Lowering;

impl Lowering<'_> {
    pub(crate) fn multiply(&mut self, x: Reg, factor: u64) -> Reg {
        let shift = factor.trailing_zeros();
        match factor {
            1 => x,
            u64::MAX => self.negate(x),
            2 => self.out.binary(Binary::Add, x, x),
            3 | 5 | 9 => self.scaled_sum(x, x, factor as u8 - 1),
            _ if factor.is_power_of_two() => self.shift(Binary::Shl, x, shift),
            _ => {
                let factor = self.int(factor);
                self.out.binary(Binary::Mul, x, factor)
            }
        }
    }

    /// `base + index * scale`.
    pub(crate) fn scaled_sum(&mut self, base: Reg, index: Reg, scale: u8) -> Reg {
        let mode = Mode { base: Base::Reg, scale, offset: 0 };
        self.out.value(Class::Int, Op::Address(mode), &[base.into(), index.into()])
    }

    /// `x / divisor`, for a divisor other than zero.
    pub(crate) fn divide(&mut self, x: Reg, divisor: i64) -> Reg {
        let size = divisor.unsigned_abs();
        let quotient = if size == 1 {
            x
        } else if size.is_power_of_two() {
            let biased = self.round_toward_zero(x, size.ilog2());
            self.shift(Binary::Shr, biased, size.ilog2())
        } else {
            let (multiplier, shift) = reciprocal(size);
            // The first operand is destroyed, so that one is the constant.
            let factor = self.out.value(Class::Int, Op::Const(multiplier), &[]);
            let mut high = self.out.binary(Binary::MulHigh, factor, x);
            if multiplier.cast_signed() < 0 {
                high = self.out.binary(Binary::Add, high, x);
            }
            let (floor, sign) =
                (self.shift(Binary::Shr, high, shift), self.shift(Binary::Shr, x, 63));
            self.out.binary(Binary::Sub, floor, sign)
        };
        if divisor < 0 { self.negate(quotient) } else { quotient }
    }

    /// `x mod 2^bits`, for `bits` from 1 to 63.
    pub(crate) fn low_remainder(&mut self, x: Reg, bits: u32) -> Reg {
        let (biased, mask) = (self.round_toward_zero(x, bits), self.int(u64::MAX << bits));
        let multiple = self.out.binary(Binary::And, biased, mask);
        self.out.binary(Binary::Sub, x, multiple)
    }

    /// `x`, plus `2^bits - 1` if it is negative, so that dropping those bits rounds toward zero.
    fn round_toward_zero(&mut self, x: Reg, bits: u32) -> Reg {
        let sign = if bits == 1 { x } else { self.shift(Binary::Shr, x, 63) };
        let bias = self.shift(Binary::UnsignedShr, sign, 64 - bits);
        self.out.binary(Binary::Add, bias, x)
    }

    fn shift(&mut self, op: Binary, x: Reg, by: u32) -> Reg {
        if by == 0 { x } else { self.out.binary(op, x, Operand::Imm(by as i32)) }
    }

    fn negate(&mut self, x: Reg) -> Reg {
        self.out.value(Class::Int, Op::Unary(Unary::Neg), &[x.into()])
    }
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
