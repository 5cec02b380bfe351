//! How scalars are spelled, in source text and in what programs print.

use std::fmt;
use std::ops::Range;

/// A scalar that displays as a Floey literal.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Literal {
    /// The shortest text that reads back the same, with a point or an exponent.
    Real(f64),
    /// A real as Bril prints it: seventeen decimals, and an exponent if it is very large or small.
    BrilReal(f64),
    /// A character in quotes.
    Char(char),
}

/// `brili` writes an exponent if the decimal logarithm, once rounded to a double, is at least 10 or
/// at most -10. These are the last doubles for which it is.
const BRIL_LARGE: f64 = 9_999_999_999.999_98;
const BRIL_SMALL: f64 = 1.000_000_000_000_002e-10;

const ESCAPES: [(char, char); 6] =
    [('0', '\0'), ('t', '\t'), ('n', '\n'), ('r', '\r'), ('\\', '\\'), ('\'', '\'')];

impl Literal {
    /// The character that `text` stands for between single quotes.
    pub fn unescape(text: &str) -> Option<char> {
        let Some(escape) = text.strip_prefix('\\') else { return text.parse().ok() };
        match escape.strip_prefix("u{").and_then(|rest| rest.strip_suffix('}')) {
            Some(digits) => char::from_u32(hexadecimal(digits)?),
            None if escape == "\"" => Some('"'),
            None => ESCAPES.iter().find(|known| escape.parse() == Ok(known.0)).map(|known| known.1),
        }
    }

    /// The bytes that `text` stands for between double quotes, or the place of a bad escape in it.
    pub fn unescape_string(text: &str) -> Result<Vec<u8>, Range<usize>> {
        let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text);
        while let Some(start) = rest.find('\\') {
            bytes.extend(&rest.as_bytes()[..start]);
            let (escape, after) = rest[start..].split_at(escape_length(&rest[start..]));
            let place = text.len() - after.len() - escape.len()..text.len() - after.len();
            match escape.strip_prefix("\\x").filter(|digits| digits.len() == 2) {
                Some(digits) => bytes.push(hexadecimal(digits).ok_or(place)? as u8),
                None => {
                    let character = Literal::unescape(escape).ok_or(place)?;
                    bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
            rest = after;
        }
        bytes.extend(rest.as_bytes());
        Ok(bytes)
    }
}

/// How far the escape at the start of `text` goes, whether it is a good one or not.
fn escape_length(text: &str) -> usize {
    let digits_from = |start| text.bytes().skip(start).take_while(u8::is_ascii_alphanumeric);
    match text.as_bytes() {
        [_, b'x', ..] => 2 + digits_from(2).take(2).count(),
        [_, b'u', b'{', ..] => {
            let end = 3 + digits_from(3).count();
            end + usize::from(text[end..].starts_with('}'))
        }
        _ => text.ceil_char_boundary(2),
    }
}

fn hexadecimal(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

impl fmt::Display for Literal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Literal::Real(value) | Literal::BrilReal(value) if !value.is_finite() => {
                let infinity = if value < 0.0 { "-Infinity" } else { "Infinity" };
                out.write_str(if value.is_nan() { "NaN" } else { infinity })
            }
            Literal::Real(value) => write!(out, "{value:?}"),
            Literal::BrilReal(value)
                if value == 0.0 || BRIL_SMALL < value.abs() && value.abs() < BRIL_LARGE =>
            {
                write!(out, "{value:.17}")
            }
            Literal::BrilReal(value) if value.abs() < 1.0 => write!(out, "{value:.17e}"),
            Literal::BrilReal(value) => out.write_str(&format!("{value:.17e}").replace('e', "e+")),
            Literal::Char(value) => match ESCAPES.iter().find(|known| known.1 == value) {
                Some((letter, _)) => write!(out, "'\\{letter}'"),
                None => write!(out, "'{value}'"),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    use super::Literal::{self, BrilReal, Char, Real};

    #[test]
    fn bril_exponents_start_where_the_rounded_logarithm_reaches_ten() {
        for edge in [1e10_f64, 1e-10] {
            for value in (edge.to_bits() - 40..edge.to_bits() + 40).map(f64::from_bits) {
                let has_exponent = BrilReal(-value).to_string().contains('e');
                assert_eq!(has_exponent, value.log10().abs() >= 10.0, "{value:e}");
            }
        }
    }

    #[test]
    fn strings_have_the_escapes_of_characters_and_any_byte() {
        let read = Literal::unescape_string(r#"a\n\"\xFf0é\u{e9}\0"#);
        assert_eq!(read.unwrap(), b"a\n\"\xff0\xc3\xa9\xc3\xa9\0");
        let bad = [r"ab\q", r"\x4", r"\xg0", r"\u{d800}", r"\u{41", r"\é", r"\u41"];
        let places = bad.map(|text| Literal::unescape_string(text).unwrap_err());
        assert_eq!(places, [2..4, 0..3, 0..4, 0..8, 0..5, 0..3, 0..2]);
    }

    #[test]
    fn spellings() {
        for (literal, text) in [
            (Real(3.0), "3.0"),
            (Real(-0.0), "-0.0"),
            (Real(1e21), "1e21"),
            (Real(f64::NEG_INFINITY), "-Infinity"),
            (BrilReal(0.1), "0.10000000000000001"),
            (BrilReal(1e10), "1.00000000000000000e+10"),
            (BrilReal(-0.5e-10), "-5.00000000000000018e-11"),
            (Char('\''), r"'\''"),
        ] {
            assert_eq!(literal.to_string(), text);
        }
        let read = [r"\n", r"\u{e9}", "é", r"\u{d800}", r"\q", "ab"].map(Literal::unescape);
        assert_eq!(read, [Some('\n'), Some('é'), Some('é'), None, None, None]);
    }
}
