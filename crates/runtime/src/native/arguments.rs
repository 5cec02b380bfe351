//! Reading the main function's arguments from the command line.

use super::description::{Record, Type};
use super::print::ESCAPES;
use super::{c, memory};

/// The word for a whole argument.
pub(super) fn parse(text: &str, ty: Type) -> Option<u64> {
    let mut characters = text.chars();
    if let (Type::Char, Some(bare), None) = (ty, characters.next(), characters.next()) {
        return Some(bare.into());
    }
    let mut rest = text;
    literal(&mut rest, ty).filter(|_| rest.trim().is_empty())
}

/// This recurses, but on the large stack, and an argument is far shorter than that.
fn literal(rest: &mut &str, ty: Type) -> Option<u64> {
    if eat(rest, '(') {
        return literal(rest, ty).filter(|_| eat(rest, ')'));
    }
    if let Type::Char = ty {
        return character(rest).map(u64::from);
    }
    let ends_word = |next: char| next.is_whitespace() || matches!(next, '(' | ')' | ',');
    let word;
    (word, *rest) = rest.split_at(rest.find(ends_word).unwrap_or(rest.len()));
    match (ty, word) {
        (Type::Int, _) => word.parse().ok().map(i64::cast_unsigned),
        // In Floey, `-0` is an integer literal, which has no sign to keep.
        (Type::Real, _) if word.parse() == Ok(0_i64) => Some(0),
        (Type::Real | Type::BrilReal, _) => word.parse().ok().map(f64::to_bits),
        (Type::Bool, "True" | "true") => Some(1),
        (Type::Bool, "False" | "false") | (Type::Unit, "Unit") => Some(0),
        (Type::Data(data), _) => construct(rest, data.parts().find(|each| each.name() == word)?),
        _ => None,
    }
}

fn construct(rest: &mut &str, constructor: Record) -> Option<u64> {
    if constructor.count() == 0 {
        return (!eat(rest, '(') || eat(rest, ')')).then_some(constructor.number().into());
    }
    let cell = memory::obtained(c::malloc(8 + 8 * constructor.count())).cast::<u64>();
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
        let (digits, after) = code.split_once('}')?;
        character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
        characters = after.chars();
    } else if character == '\\' {
        let letter = characters.next()?;
        character = ESCAPES.iter().find(|row| row.1 == letter)?.0;
    }
    *rest = characters.as_str().strip_prefix('\'')?;
    Some(character)
}

/// Skips blanks, and then `mark` if it comes next.
fn eat(rest: &mut &str, mark: char) -> bool {
    *rest = rest.trim_start();
    rest.strip_prefix(mark).map(|after| *rest = after).is_some()
}
