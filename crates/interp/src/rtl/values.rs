//! Words from text and to text, by their Rtl types.

use std::io::{self, Write};

use floey_base::{Literal, Sort};
use floey_rtl::{DataType, Program, Scalar, Type};

use super::memory::Memory;
use crate::{Fault, numbers};

fn field_of(cell: u64, at: usize) -> u64 {
    cell.wrapping_add(DataType::FIELDS as u64 + 8 * at as u64)
}

/// What is still to be written or read.
enum Next {
    /// A word or, in reading, the address where it goes.
    Value(u64, Type),
    Mark(&'static str),
}

/// A cell's fields and the marks between them, the last first.
fn fields(words: &[u64], types: &[Type]) -> impl Iterator<Item = Next> {
    let fields = words.iter().zip(types).enumerate().rev();
    let marked = fields.flat_map(|(at, (&word, &ty))| {
        [Next::Value(word, ty), Next::Mark(if at == 0 { "(" } else { ", " })]
    });
    [Next::Mark(")")].into_iter().chain(marked)
}

/// Writes at most `limit` values, since memory could hold a cycle.
pub(super) fn write(
    program: &Program,
    memory: &Memory,
    value: (u64, Type),
    limit: u64,
    out: &mut dyn Write,
) -> Result<(), Fault> {
    let mut pending = vec![Next::Value(value.0, value.1)];
    for _ in 0..limit {
        match pending.pop() {
            None => return Ok(()),
            Some(Next::Mark(mark)) => out.write_all(mark.as_bytes())?,
            Some(Next::Value(word, Type::Int)) => write!(out, "{}", word.cast_signed())?,
            Some(Next::Value(word, Type::Real)) => {
                write!(out, "{}", Literal::Real(f64::from_bits(word)))?
            }
            Some(Next::Value(word, Type::BrilReal)) => {
                write!(out, "{}", Literal::BrilReal(f64::from_bits(word)))?
            }
            Some(Next::Value(word, Type::Char)) => {
                write!(out, "{}", Literal::Char(numbers::character(word)))?
            }
            Some(Next::Value(word, Type::Bool)) => {
                out.write_all(if word == 0 { b"False" } else { b"True" })?
            }
            Some(Next::Value(_, Type::Unit)) => out.write_all(b"Unit")?,
            Some(Next::Value(_, Type::Pointer)) => out.write_all(b"pointer")?,
            Some(Next::Value(word, ty)) if let Some(scalar) = program.scalar(ty) => {
                write_scalar(word, scalar, out)?
            }
            Some(Next::Value(word, Type::Data(id))) => {
                let data = program.data.get(id).ok_or(Fault::OutOfBounds)?;
                let is_cell = word >= data.unboxed() as u64;
                let code = if is_cell {
                    memory.load(word.wrapping_add(DataType::CODE as u64), 4)?
                } else {
                    word
                };
                let mut constructors =
                    data.constructors.iter().filter(|it| it.fields.is_empty() != is_cell);
                let constructor =
                    constructors.find(|it| u64::from(it.code) == code).ok_or(Fault::OutOfBounds)?;
                out.write_all(constructor.name.as_bytes())?;
                let words =
                    (0..constructor.fields.len()).map(|at| memory.load(field_of(word, at), 8));
                let words: Vec<u64> = words.collect::<Result<_, _>>()?;
                pending.try_reserve(2 * words.len() + 1).map_err(|_| Fault::OutOfMemory)?;
                pending.extend(fields(&words, &constructor.fields).filter(|_| is_cell));
            }
        }
    }
    Err(Fault::OutOfMemory)
}

/// The type of numbers that `scalar` is, if it is one.
pub(crate) fn sort(scalar: Scalar) -> Option<Sort> {
    Some(match scalar {
        Scalar::Int8 => Sort::Int8,
        Scalar::Byte => Sort::Byte,
        Scalar::Int16 => Sort::Int16,
        Scalar::UInt16 => Sort::UInt16,
        Scalar::Int32 => Sort::Int32,
        Scalar::UInt32 => Sort::UInt32,
        Scalar::UInt64 => Sort::UInt64,
        Scalar::Real32 => Sort::Real32,
        _ => return None,
    })
}

pub(super) fn write_scalar(word: u64, scalar: Scalar, out: &mut dyn Write) -> io::Result<()> {
    match sort(scalar) {
        Some(sort) => numbers::write(sort.wrap(word), sort, out),
        None => out.write_all(b"pointer"),
    }
}

/// The address of a copy of `text`, with a zero after it.
fn string(memory: &mut Memory, text: &[u8]) -> Result<u64, Fault> {
    let start = memory.alloc(text.len() as u64 + 1)?;
    memory.bytes_mut(start, text.len())?.copy_from_slice(text);
    Ok(start)
}

/// The address of the addresses of `texts`, with a zero after them.
pub(super) fn strings(memory: &mut Memory, texts: &[impl AsRef<[u8]>]) -> Result<u64, Fault> {
    let table = memory.alloc(8 * texts.len() as u64 + 8)?;
    for (place, text) in (table..).step_by(8).zip(texts) {
        let text = string(memory, text.as_ref())?;
        memory.store(place, 8, text)?;
    }
    Ok(table)
}

pub(super) fn read(program: &Program, memory: &mut Memory, text: &[u8], ty: Type) -> Option<u64> {
    if program.scalar(ty) == Some(Scalar::String) {
        return string(memory, text).ok();
    }
    let text = str::from_utf8(text).ok()?;
    if let (Type::Char, Ok(bare)) = (ty, text.parse::<char>()) {
        return Some(bare.into());
    }
    let result = memory.alloc(8).ok()?;
    let (mut rest, mut pending) = (text.trim_start(), vec![Next::Value(result, ty)]);
    while let Some(next) = pending.pop() {
        match (next, rest.strip_prefix('(')) {
            (Next::Mark(mark), _) => rest = rest.strip_prefix(mark.trim_end())?,
            (value, Some(inside)) => {
                pending.extend([Next::Mark(")"), value]);
                rest = inside;
            }
            (Next::Value(place, ty), None) => {
                // The character after a quote may be one that otherwise ends a word.
                let mut letters =
                    rest.char_indices().skip(if rest.starts_with('\'') { 2 } else { 0 });
                let end = letters.find(|&(_, it)| it.is_whitespace() || "(),".contains(it));
                let word;
                (word, rest) = rest.split_at(end.map_or(rest.len(), |end| end.0));
                let value = match ty {
                    _ if let Some(sort) = program.scalar(ty).and_then(sort) => {
                        let in_register = if sort == Sort::Int32 { Sort::UInt32 } else { sort };
                        in_register.wrap(numbers::read(word, sort)?)
                    }
                    Type::Data(id) => construct(&program.data[id], word, memory, &mut pending)?,
                    _ => scalar(word, ty)?,
                };
                memory.store(place, 8, value).ok()?;
            }
        }
        rest = rest.trim_start();
    }
    memory.load(result, 8).ok().filter(|_| rest.is_empty())
}

/// The constructor called `name`, whose fields are added to `pending`.
fn construct(
    data: &DataType,
    name: &str,
    memory: &mut Memory,
    pending: &mut Vec<Next>,
) -> Option<u64> {
    let constructor = data.constructors.iter().find(|it| it.name == name)?;
    let (code, count) = (u64::from(constructor.code), constructor.fields.len());
    if count == 0 {
        return Some(code);
    }
    let cell = memory.alloc(field_of(0, count)).ok()?;
    memory.store(cell, 8, code << 32 | 1).ok()?;
    let places: Vec<u64> = (0..count).map(|at| field_of(cell, at)).collect();
    pending.extend(fields(&places, &constructor.fields));
    Some(cell)
}

fn scalar(word: &str, ty: Type) -> Option<u64> {
    match (ty, word) {
        (Type::Int, _) => word.parse().ok().map(i64::cast_unsigned),
        (Type::Real, _) if word.parse() == Ok(0_i64) => Some(0),
        (Type::Real | Type::BrilReal, _) => word.parse().ok().map(f64::to_bits),
        (Type::Char, _) => {
            Literal::unescape(word.strip_prefix('\'')?.strip_suffix('\'')?).map(u64::from)
        }
        (Type::Bool, _) if word.eq_ignore_ascii_case("true") => Some(1),
        (Type::Bool, _) if word.eq_ignore_ascii_case("false") => Some(0),
        (Type::Unit, "Unit") => Some(0),
        _ => None,
    }
}
