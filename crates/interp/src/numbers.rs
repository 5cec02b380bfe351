//! Characters, and the numbers other than `Int` and `Real`, as text.

use std::io::{self, Write};

use floey_base::{Literal, Sort};

pub(crate) fn character(word: u64) -> char {
    char::from_u32(word as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// The word of the number that `text` spells in decimal, if that has this type.
pub(crate) fn read(text: &str, sort: Sort) -> Option<u64> {
    if sort == Sort::Real32 {
        // In Floey, `-0` is an integer literal, which has no sign to keep.
        let real: f32 = if text.parse() == Ok(0_i64) { 0.0 } else { text.parse().ok()? };
        return Some(real.to_bits().into());
    }
    let value: i128 = text.parse().ok()?;
    let word = sort.wrap(value as u64);
    let read_back = if sort.is_signed() { word.cast_signed().into() } else { i128::from(word) };
    (read_back == value).then_some(word)
}

pub(crate) fn write(word: u64, sort: Sort, output: &mut dyn Write) -> io::Result<()> {
    match sort {
        Sort::Real32 => {
            // So few digits are also the fewest for the double that they spell.
            let shortest = format!("{:e}", f32::from_bits(word as u32)).parse();
            write!(output, "{}", Literal::Real(shortest.unwrap_or(f64::NAN)))
        }
        Sort::UInt64 => write!(output, "{word}"),
        _ => write!(output, "{}", word.cast_signed()),
    }
}
