//! Reading the main function's arguments from the command line.

use super::description::{Record, Type};
use super::print::ESCAPES;
use super::{c, memory};

/// The word for a whole argument, which is followed by a zero byte.
pub(super) fn parse(text: &str, ty: Type) -> Option<u64> {
    let mut characters = text.chars();
    if let (Type::Char, Some(bare), None) = (ty, characters.next(), characters.next()) {
        return Some(bare.into());
    }
    let mut rest = text;
    literal(&mut rest, ty).filter(|_| rest.trim_ascii().is_empty())
}

/// This recurses, but on the large stack, and an argument is far shorter than that.
fn literal(rest: &mut &str, ty: Type) -> Option<u64> {
    if eat(rest, '(') {
        return literal(rest, ty).filter(|_| eat(rest, ')'));
    }
    if let Type::Char = ty {
        return character(rest).map(u64::from);
    }
    let ends_word = |next: u8| next.is_ascii_whitespace() || matches!(next, b'(' | b')' | b',');
    let word;
    (word, *rest) =
        rest.split_at_checked(rest.bytes().position(ends_word).unwrap_or(rest.len()))?;
    match (ty, word) {
        #[cfg(not(lean))]
        _ if let Some(scalar) = super::scalars::Scalar::of(ty) => scalar.parse(word),
        (Type::Int, _) => word.parse().ok().map(i64::cast_unsigned),
        // In Floey, `-0` is an integer literal, which has no sign to keep.
        (Type::Real, _) if word.parse() == Ok(0_i64) => Some(0),
        (Type::Real | Type::BrilReal, _) => real(word, c::strtod).map(f64::to_bits),
        (Type::Bool, _) if word.eq_ignore_ascii_case("true") => Some(1),
        (Type::Bool, _) if word.eq_ignore_ascii_case("false") => Some(0),
        (Type::Unit, "Unit") => Some(0),
        (Type::Data(data), _) => construct(rest, data.parts().find(|each| each.name() == word)?),
        _ => None,
    }
}

/// The C library reads it, as Rust's tables would double the size of the runtime.
pub(super) fn real<T>(
    word: &str,
    read: unsafe extern "C" fn(*const u8, *mut *const u8) -> T,
) -> Option<T> {
    let mut end = word.as_ptr();
    // SAFETY: the word is part of an argument, which ends in a zero byte.
    let real = unsafe { read(word.as_ptr(), &mut end) };
    let is_decimal = !word.is_empty() && word.bytes().all(|byte| !byte.eq_ignore_ascii_case(&b'x'));
    (is_decimal && end == word.as_bytes().as_ptr_range().end).then_some(real)
}

fn construct(rest: &mut &str, constructor: Record) -> Option<u64> {
    if constructor.count() == 0 {
        return (!eat(rest, '(') || eat(rest, ')')).then_some(constructor.number().into());
    }
    let cell = memory::allocate(8 + 8 * constructor.count()).cast::<u64>();
    // SAFETY: the cell has a word for its header and one for each field.
    let write = |at: usize, word| unsafe { cell.add(at).write(word) };
    write(0, u64::from(constructor.number()) << 32 | 1);
    for field in 0..constructor.count() {
        eat(rest, if field == 0 { '(' } else { ',' }).then_some(())?;
        write(1 + field, literal(rest, constructor.field(field))?);
    }
    eat(rest, ')').then_some(cell as u64)
}

fn character(rest: &mut &str) -> Option<char> {
    let mut characters = rest.strip_prefix('\'')?.chars();
    let mut character = characters.next()?;
    if let Some(code) = characters.as_str().strip_prefix("u{").filter(|_| character == '\\') {
        let (digits, after) = code.split_at_checked(code.bytes().position(|it| it == b'}')?)?;
        character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
        characters = after.get(1..)?.chars();
    } else if character == '\\' {
        let letter = characters.next()?;
        character = ESCAPES.iter().find(|row| row.1 == letter)?.0;
    }
    *rest = characters.as_str().strip_prefix('\'')?;
    Some(character)
}

/// Skips blanks, and then `mark` if it comes next.
fn eat(rest: &mut &str, mark: char) -> bool {
    *rest = rest.trim_ascii_start();
    rest.strip_prefix(mark).map(|after| *rest = after).is_some()
}
