//! IEEE 754 arithmetic, done with integers.

use std::cmp::Ordering;

use floey_base::Sort;

use super::Expected;

/// Where bits were lost, the lowest one of `digits` is set. That lies far below where any format
/// rounds, and so rounds as the lost bits would.
#[derive(Clone, Copy)]
pub(super) struct Real {
    is_negative: bool,
    size: Size,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Size {
    Zero,
    /// `digits * 2^exponent`, where the highest bit of `digits` is bit [`TOP`].
    Finite {
        exponent: i32,
        digits: u128,
    },
    Infinite,
    Nan,
}

const TOP: u32 = 62;
const NAN: Real = Real { is_negative: false, size: Size::Nan };

/// The bits of the fraction, and of the exponent.
fn format(sort: Sort) -> (u32, u32) {
    if sort == Sort::Real { (52, 11) } else { (23, 8) }
}

pub(super) fn sign_bit(sort: Sort) -> u64 {
    1 << (format(sort).0 + format(sort).1)
}

fn infinity(sort: Sort) -> u64 {
    sign_bit(sort) - (1 << format(sort).0)
}

pub(super) fn is_quiet_nan(word: u64, sort: Sort) -> bool {
    let quiet = infinity(sort) | 1 << (format(sort).0 - 1);
    word & quiet == quiet && word / 2 < sign_bit(sort)
}

/// Zero, the smallest and largest reals, the neighbours of some powers of two, halves, infinity and
/// both kinds of NaN, with either sign.
pub(super) fn edges(sort: Sort) -> Vec<u64> {
    let (fraction, exponent) = format(sort);
    let power = |power: i64| ((1 << (exponent - 1)) - 1 + power).cast_unsigned() << fraction;
    let around =
        [-1, 0, 23, 31, 32, 52, 63, 64].map(|it| [power(it) - 1, power(it), power(it) + 1]);
    let (half, top) = (1 << (fraction - 1), infinity(sort));
    let others = [
        0,
        1,
        1 << fraction,
        power(0) + half,
        power(1) + half / 2,
        power(1) + half,
        power(-126) - 1,
    ];
    let sizes =
        around.into_iter().flatten().chain(others).chain([top - 1, top, top + 1, top + half]);
    sizes.flat_map(|size| [size, size | sign_bit(sort)]).collect()
}

/// `digits / 2^by`, with its lowest bit set if that loses any.
fn shifted(digits: u128, by: u32) -> u128 {
    let kept = digits.checked_shr(by).unwrap_or(0);
    kept | u128::from(kept.checked_shl(by).unwrap_or(0) != digits)
}

/// `digits / 2^by` to the nearest integer, and to the even one from a tie.
fn nearest(digits: u128, by: u32) -> u128 {
    let quarters = shifted(digits << 2, by);
    quarters / 4 + u128::from(quarters % 4 == 3 || quarters % 8 == 6)
}

impl Real {
    fn new(is_negative: bool, digits: u128, exponent: i32) -> Real {
        let size = digits.checked_ilog2().map_or(Size::Zero, |top| Size::Finite {
            exponent: exponent + top as i32 - TOP as i32,
            digits: if top > TOP { shifted(digits, top - TOP) } else { digits << (TOP - top) },
        });
        Real { is_negative, size }
    }

    pub(super) fn of_integer(value: i128) -> Real {
        Real::new(value < 0, value.unsigned_abs(), 0)
    }

    pub(super) fn of_word(word: u64, sort: Sort) -> Real {
        let (is_negative, size) = (word & sign_bit(sort) != 0, word % sign_bit(sort));
        if size >= infinity(sort) {
            return if size > infinity(sort) {
                NAN
            } else {
                Real { is_negative, size: Size::Infinite }
            };
        }
        let steps = (size >> format(sort).0).saturating_sub(1);
        let digits = size - (steps << format(sort).0);
        Real::new(is_negative, digits.into(), Real::least_exponent(sort) + steps as i32)
    }

    /// That of the smallest real above zero.
    fn least_exponent(sort: Sort) -> i32 {
        2 - (1 << (format(sort).1 - 1)) - format(sort).0 as i32
    }

    pub(super) fn rounded(self, sort: Sort) -> Expected {
        let (fraction, least) = (format(sort).0, Real::least_exponent(sort));
        let size = match self.size {
            Size::Nan => return Expected::Nan(sort),
            Size::Zero => 0,
            Size::Infinite => infinity(sort),
            Size::Finite { exponent, digits } => {
                let unit = least.max(exponent + (TOP - fraction) as i32);
                let word = (((unit - least) as u128) << fraction)
                    + nearest(digits, (unit - exponent) as u32);
                word.min(infinity(sort).into()) as u64
            }
        };
        Expected::Word(size | if self.is_negative { sign_bit(sort) } else { 0 })
    }

    pub(super) fn negated(self) -> Real {
        Real { is_negative: !self.is_negative, ..self }
    }

    pub(super) fn plus(self, other: Real) -> Real {
        let (large, small) = if self.size >= other.size { (self, other) } else { (other, self) };
        let subtracts = large.is_negative != small.is_negative;
        match (large.size, small.size) {
            (Size::Infinite, Size::Infinite) if subtracts => NAN,
            (a, b) if a == b && subtracts && a != Size::Nan => Real::new(false, 0, 0),
            (Size::Finite { exponent, digits }, Size::Finite { exponent: lower, digits: less }) => {
                let (digits, less) = (digits << 60, shifted(less << 60, (exponent - lower) as u32));
                let sum = if subtracts { digits - less } else { digits + less };
                Real::new(large.is_negative, sum, exponent - 60)
            }
            _ => large,
        }
    }

    pub(super) fn times(self, other: Real) -> Real {
        let is_negative = self.is_negative != other.is_negative;
        match (self.size.min(other.size), self.size.max(other.size)) {
            (_, Size::Nan) | (Size::Zero, Size::Infinite) => NAN,
            (Size::Finite { exponent: a, digits: x }, Size::Finite { exponent: b, digits: y }) => {
                Real::new(is_negative, x * y, a + b)
            }
            (size @ Size::Zero, _) | (_, size) => Real { is_negative, size },
        }
    }

    pub(super) fn over(self, other: Real) -> Real {
        let size = match (self.size, other.size) {
            (Size::Finite { exponent: a, digits: x }, Size::Finite { exponent: b, digits: y }) => {
                let quotient = ((x << 64) / y) | u128::from(!(x << 64).is_multiple_of(y));
                return Real::new(self.is_negative != other.is_negative, quotient, a - b - 64);
            }
            (_, Size::Zero) => Size::Infinite,
            (_, Size::Infinite) => Size::Zero,
            (_, size) => size,
        };
        self.times(Real { size, ..other })
    }

    pub(super) fn root(self) -> Real {
        match self.size {
            Size::Zero => self,
            _ if self.is_negative => NAN,
            Size::Finite { exponent, digits } => {
                let by = 62 + exponent.rem_euclid(2);
                let root = (digits << by).isqrt();
                Real::new(
                    false,
                    root | u128::from(root * root != digits << by),
                    (exponent - by) / 2,
                )
            }
            _ => self,
        }
    }

    pub(super) fn order(self, other: Real) -> Option<Ordering> {
        match (self.size.max(other.size), self.is_negative, other.is_negative) {
            (Size::Nan, ..) => None,
            (Size::Zero, ..) => Some(Ordering::Equal),
            (_, false, false) => Some(self.size.cmp(&other.size)),
            (_, true, true) => Some(other.size.cmp(&self.size)),
            _ => Some(other.is_negative.cmp(&self.is_negative)),
        }
    }

    pub(super) fn least(self, other: Real) -> Real {
        match self.order(other) {
            None => NAN,
            Some(Ordering::Less) => self,
            Some(Ordering::Equal) if self.is_negative => self,
            Some(_) => other,
        }
    }

    /// Rounded to an integer by the built-in function of this name.
    pub(super) fn whole(self, name: &str) -> Real {
        let Size::Finite { exponent: exponent @ ..0, digits } = self.size else { return self };
        let halves = shifted(digits << 1, exponent.unsigned_abs());
        let digits = match (name, self.is_negative) {
            ("nearest", _) => nearest(digits, exponent.unsigned_abs()),
            ("floor", true) | ("ceil", false) => halves.div_ceil(2),
            _ => halves / 2,
        };
        Real::new(self.is_negative, digits, 0)
    }

    /// Rounded toward zero, and kept within 127 bits. A NaN gives zero.
    pub(super) fn truncated(self) -> i128 {
        let size = match self.whole("trunc").size {
            Size::Zero | Size::Nan => 0,
            Size::Finite { exponent: exponent @ ..0, digits } => digits >> -exponent,
            Size::Finite { exponent, digits } => digits << exponent.min(60),
            Size::Infinite => 1 << 120,
        };
        size as i128 * if self.is_negative { -1 } else { 1 }
    }
}
