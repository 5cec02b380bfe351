//! What the rows of the table compute with: words as values, and the harder functions.

use super::Failure;

pub(super) fn divisor<T: Default + PartialEq>(value: T) -> Result<T, Failure> {
    if value == T::default() { Err(Failure::DivisionByZero) } else { Ok(value) }
}

pub(super) fn code_point(value: i64) -> Result<i64, Failure> {
    let character = u32::try_from(value).ok().and_then(char::from_u32);
    character.map(|_| value).ok_or(Failure::NotACharacter)
}

/// `b`, or `a` if that is a NaN. Rust may exchange the operands of a sum or product, and of two NaNs
/// it would then give now one and now the other. A pass and its checker must get the same.
#[inline]
pub(super) fn second<T: Copy + PartialOrd>(a: T, b: T) -> T {
    if a.partial_cmp(&a).is_some() { b } else { a }
}

/// Any NaN gives a NaN, and -0 is less than 0.
pub(super) fn least(a: f64, b: f64) -> f64 {
    match a.partial_cmp(&b) {
        None => quiet(a + second(a, b)),
        Some(_) => std::cmp::min_by(a, b, f64::total_cmp),
    }
}

pub(super) fn greatest(a: f64, b: f64) -> f64 {
    match a.partial_cmp(&b) {
        None => quiet(a + second(a, b)),
        Some(_) => std::cmp::max_by(a, b, f64::total_cmp),
    }
}

pub(super) fn rounded(value: f64, round: fn(f64) -> f64) -> f64 {
    if value.is_nan() { quiet(value) } else { round(value) }
}

/// Arithmetic never gives a signalling NaN, though Rust's library may pass one on.
fn quiet(nan: f64) -> f64 {
    f64::from_bits(nan.to_bits() | 1 << 51)
}

pub(super) trait Word {
    fn from_word(word: u64) -> Self;
}

pub(super) trait Answer {
    fn into_word(self) -> Result<u64, Failure>;
}

macro_rules! words {
    ($($type:ty: $from:expr, $into:expr;)*) => {$(
        impl Word for $type {
            #[inline]
            fn from_word(word: u64) -> Self {
                $from(word)
            }
        }
        impl Answer for $type {
            #[inline]
            fn into_word(self) -> Result<u64, Failure> {
                Ok($into(self))
            }
        }
    )*};
}

words! {
    i64: u64::cast_signed, i64::cast_unsigned;
    u64: u64::from, u64::from;
    i32: |word: u64| word as i32, |value: i32| value as u64;
    u32: |word: u64| word as u32, u64::from;
    f32: |word: u64| f32::from_bits(word as u32), |value: f32| value.to_bits().into();
    f64: f64::from_bits, f64::to_bits;
    bool: |word: u64| word != 0, u64::from;
}

impl<T: Answer> Answer for Result<T, Failure> {
    #[inline]
    fn into_word(self) -> Result<u64, Failure> {
        self?.into_word()
    }
}
