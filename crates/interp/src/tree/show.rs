//! Values as text.

use std::io::{self, Write};

use floey_base::{Literal, Sort};
use floey_tree::{Declarations, Dialect, Type, TypeId};

use super::heap::Heap;
use crate::numbers;

/// Writes one value, as `print` does for Floey and `printBril` for Bril.
pub(super) fn value(
    decls: &Declarations,
    heap: &Heap,
    value: (u64, TypeId),
    dialect: Dialect,
    output: &mut dyn Write,
) -> io::Result<()> {
    // The fields that remain of each constructor whose parenthesis is open.
    let mut open = Vec::new();
    let mut next = Some(value);
    while let Some((word, ty)) = next {
        let name = |tag: usize| &decls.names[decls.types.constructors(ty)[tag].name];
        match (&decls.types[ty], heap.open(word)) {
            (Type::Data(..), Some((shape, fields))) => {
                write!(output, "{}(", name(shape.tag as usize))?;
                open.push(fields.iter().copied().zip(shape.fields.iter().copied()));
                next = open.last_mut().and_then(Iterator::next);
                continue;
            }
            (Type::Data(..), None) => output.write_all(name(word as usize).as_bytes())?,
            (scalar_type, _) => {
                scalar(scalar_type, word, dialect == Dialect::Bril && open.is_empty(), output)?
            }
        }
        next = None;
        while let (None, Some(fields)) = (next, open.last_mut()) {
            next = fields.next();
            output.write_all(if next.is_some() { b", " } else { b")" })?;
            open.pop_if(|_| next.is_none());
        }
    }
    Ok(())
}

fn scalar(ty: &Type, word: u64, as_bril: bool, output: &mut dyn Write) -> io::Result<()> {
    match (ty, as_bril) {
        (Type::Int, _) => write!(output, "{}", word.cast_signed()),
        (Type::Real, false) => write!(output, "{}", Literal::Real(f64::from_bits(word))),
        (Type::Real, true) => write!(output, "{}", Literal::BrilReal(f64::from_bits(word))),
        (Type::Number(Sort::Real32), true) => {
            write!(output, "{}", Literal::BrilReal(f32::from_bits(word as u32).into()))
        }
        (&Type::Number(sort), _) => numbers::write(word, sort, output),
        (Type::Choice(choice), _) => {
            let subject = if choice.subject() == TypeId::CHAR { Type::Char } else { Type::Int };
            scalar(&subject, choice.example(word as usize), as_bril, output)
        }
        (Type::Char, false) => write!(output, "{}", Literal::Char(numbers::character(word))),
        (Type::Char, true) => write!(output, "{}", numbers::character(word)),
        (Type::Bool, false) => output.write_all(if word == 0 { b"False" } else { b"True" }),
        (Type::Bool, true) => write!(output, "{}", word != 0),
        (Type::Unit, _) => output.write_all(b"Unit"),
        _ => output.write_all(b"pointer"),
    }
}
