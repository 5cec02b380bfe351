//! Reading and printing the scalars that have a record of their own: the narrow and unsigned
//! integers, `Real32`, and strings.

use core::fmt::{self, Write};

use super::description::Type;
use super::output::{Out, finish};
use super::{arguments, c, print};

routines! {
    pub(crate) extern "C" fn floey_print_unsigned(value: u64, after: u8) {
        print::natural(value);
        finish(after);
    }

    pub(crate) extern "C" fn floey_print_real32(real: f32, after: u8) {
        if !print::special_real(real.into()) {
            _ = write!(Out, "{real:?}");
        }
        finish(after);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scalar {
    /// An integer of so many bits.
    Signed(u8),
    Unsigned(u8),
    Real32,
    String,
    Strings,
}

impl Scalar {
    /// The scalar that `ty` stands for, if it is one.
    pub(super) fn of(ty: Type) -> Option<Scalar> {
        use Scalar::*;
        const ALL: [Scalar; 10] = [
            Signed(8),
            Unsigned(8),
            Signed(16),
            Unsigned(16),
            Signed(32),
            Unsigned(32),
            Unsigned(64),
            Real32,
            String,
            Strings,
        ];
        let Type::Data(record) = ty else { return None };
        ALL.get(!record.number() as usize).copied()
    }

    pub(super) fn print(self, word: u64) {
        match self {
            Scalar::Signed(bits) => {
                print::floey_print_int((word << (64 - bits)).cast_signed() >> (64 - bits), 0);
            }
            Scalar::Unsigned(bits) => floey_print_unsigned(word & u64::MAX >> (64 - bits), 0),
            Scalar::Real32 => floey_print_real32(f32::from_bits(word as u32), 0),
            Scalar::String | Scalar::Strings => print::floey_print_pointer(word, 0),
        }
    }

    /// The number that `text` spells, which is part of an argument.
    pub(super) fn parse(self, text: &str) -> Option<u64> {
        // In Floey, `-0` is an integer literal, which has no sign to keep.
        let integer = text.parse::<i64>().ok();
        if self == Scalar::Real32 && integer != Some(0) {
            return arguments::real(text, c::read_single).map(|real| real.to_bits().into());
        }
        let (least, most) = self.range().or((self == Scalar::Real32).then_some((0, 0)))?;
        match integer {
            // A register holds an `Int32` extended with zeros.
            Some(value @ ..0) if value >= least && self == Scalar::Signed(32) => {
                Some((value as u32).into())
            }
            Some(value @ ..0) => (value >= least).then_some(value.cast_unsigned()),
            Some(0) => Some(0),
            _ => text.parse().ok().filter(|&value| value <= most),
        }
    }

    fn range(self) -> Option<(i64, u64)> {
        match self {
            Scalar::Signed(bits) => Some((-1 << (bits - 1), u64::MAX >> (65 - bits))),
            Scalar::Unsigned(bits) => Some((0, u64::MAX >> (64 - bits))),
            _ => None,
        }
    }
}

/// What a message adds about the values of `ty`.
pub(super) fn range_note(ty: Type) -> impl fmt::Display {
    fmt::from_fn(move |out| match Scalar::of(ty).and_then(Scalar::range) {
        Some((least, most)) => write!(out, "; it holds {least} to {most}"),
        None => Ok(()),
    })
}
