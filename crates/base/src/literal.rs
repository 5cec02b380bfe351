//! How scalars are spelled, in source text and in what programs print.

use std::fmt;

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
            Some(digits) => char::from_u32(u32::from_str_radix(digits, 16).ok()?),
            None => ESCAPES.iter().find(|known| escape.parse() == Ok(known.0)).map(|known| known.1),
        }
    }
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
