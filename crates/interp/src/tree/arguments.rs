//! The arguments of the main function, read from text.

use floey_base::Literal;
use floey_tree::{Dialect, FuncId, Program, Type, TypeId, Types};

use super::heap::{Heap, Shape};
use super::memory::Memory;
use crate::start::{read_arguments, too_many};
use crate::{BadArguments, Fault, numbers};

pub(super) fn parse(
    program: &Program,
    id: FuncId,
    args: &[impl AsRef<[u8]>],
    heap: &mut Heap,
    memory: &mut Memory,
) -> Result<Vec<u64>, BadArguments> {
    let (function, decls) = (&program.functions[id], &program.decls);
    let variable = |at: usize| function.vars[function.params()[at]];
    let count = function.params().len();
    let takes_rest = count > 0 && decls.types[variable(count - 1).ty] == Type::Ptr(TypeId::BYTES);
    let mut reader = Reader { program, types: None, heap, rest: "" };
    let read = |at, text| match variable(at).ty {
        TypeId::BYTES => string(text, memory).ok(),
        ty => reader.argument(str::from_utf8(text).ok()?, ty),
    };
    let mut words = read_arguments(args, (count, takes_rest), read, |at| {
        let name = variable(at).name.map_or("_", |name| &decls.names[name]);
        (name.into(), decls.type_name(variable(at).ty))
    })?;
    if takes_rest {
        words.push(strings(&args[count - 1..], memory).map_err(too_many)?);
    }
    Ok(words)
}

fn string(text: &[u8], memory: &mut Memory) -> Result<u64, Fault> {
    memory.argument([text, &[0]].concat())
}

/// A pointer to a pointer to each of `texts`, with a null after them.
fn strings(texts: &[impl AsRef<[u8]>], memory: &mut Memory) -> Result<u64, Fault> {
    let mut table = Vec::new();
    for text in texts {
        table.extend(string(text.as_ref(), memory)?.to_le_bytes());
    }
    table.extend([0; 8]);
    memory.argument(table)
}

struct Reader<'a> {
    program: &'a Program,
    /// A copy of the program's types, to which the types of fields can be added.
    types: Option<Types>,
    heap: &'a mut Heap,
    rest: &'a str,
}

/// Something whose closing parenthesis is still to come.
enum Open {
    Parenthesis,
    Constructor(Shape, Vec<u64>),
}

impl<'a> Reader<'a> {
    fn argument(&mut self, text: &'a str, mut ty: TypeId) -> Option<u64> {
        if let (TypeId::CHAR, Ok(bare)) = (ty, text.parse::<char>()) {
            return Some(bare.into());
        }
        self.rest = text;
        let mut open = Vec::new();
        loop {
            while self.eat('(') {
                open.push(Open::Parenthesis);
            }
            let mut value = match self.head(ty)? {
                Ok(value) => value,
                Err(shape) => {
                    ty = shape.fields[0];
                    open.push(Open::Constructor(shape, Vec::new()));
                    continue;
                }
            };
            loop {
                match open.pop() {
                    None => return self.rest.trim().is_empty().then_some(value),
                    Some(Open::Parenthesis) => self.eat(')').then_some(())?,
                    Some(Open::Constructor(shape, mut fields)) => {
                        fields.push(value);
                        if let Some(&next) = shape.fields.get(fields.len()) {
                            self.eat(',').then_some(())?;
                            ty = next;
                            open.push(Open::Constructor(shape, fields));
                            break;
                        }
                        self.eat(')').then_some(())?;
                        self.heap.shapes.push(shape);
                        value =
                            self.heap.construct(self.heap.shapes.len() as u32 - 1, &fields).ok()?;
                    }
                }
            }
        }
    }

    /// A whole value, or a constructor whose fields come next.
    fn head(&mut self, ty: TypeId) -> Option<Result<u64, Shape>> {
        let decls = &self.program.decls;
        let word = self.word();
        Some(Ok(match self.types.as_ref().unwrap_or(&decls.types)[ty] {
            Type::Int => word.parse::<i64>().ok()?.cast_unsigned(),
            // In Floey, `-0` is an integer literal, which has no sign to keep.
            Type::Real if decls.dialect == Dialect::Floey && word.parse() == Ok(0_i64) => 0,
            Type::Real => word.parse::<f64>().ok()?.to_bits(),
            Type::Number(sort) => numbers::read(word, sort)?,
            Type::Char => Literal::unescape(word.strip_prefix('\'')?.strip_suffix('\'')?)?.into(),
            Type::Bool => word.to_ascii_lowercase().parse::<bool>().ok()?.into(),
            Type::Unit => (word == "Unit").then_some(0)?,
            Type::Data(data, _) => {
                let constructors = &decls.types.data[data].constructors;
                let tag = constructors.iter().position(|each| &decls.names[each.name] == word)?;
                let fields = self.types.get_or_insert_with(|| decls.types.clone()).fields(ty, tag);
                match (self.eat('('), fields.is_empty()) {
                    (true, false) => {
                        return Some(Err(Shape { tag: tag as u32, fields: fields.into() }));
                    }
                    (opened, true) if !opened || self.eat(')') => tag as u64,
                    _ => return None,
                }
            }
            _ => return None,
        }))
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        // The first character in quotes may be one that otherwise ends a word.
        let quoted = text
            .strip_prefix('\'')
            .and_then(|rest| rest.chars().next())
            .map_or(0, |first| 1 + first.len_utf8());
        let length = text[quoted..].find(|next: char| "(),".contains(next) || next.is_whitespace());
        let (word, rest) = text.split_at(length.map_or(text.len(), |length| quoted + length));
        self.rest = rest;
        word
    }

    fn eat(&mut self, punctuation: char) -> bool {
        self.rest.trim_start().strip_prefix(punctuation).map(|rest| self.rest = rest).is_some()
    }
}
