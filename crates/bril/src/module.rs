//! A Bril file as it is written, whether as text or as JSON.

use std::fmt;
use std::ops::Range;

use floey_base::{Diagnostic, Name, Names, Span};
use floey_tree::TypeId;

use crate::opcode::Opcode;

/// One Bril file. It displays as Bril text.
#[derive(Clone, Debug, Default)]
pub struct Module {
    pub(crate) names: Names,
    pub(crate) imports: Vec<Import>,
    pub(crate) functions: Vec<Function>,
    /// The operands of all instructions.
    pub(crate) operands: Vec<Operand>,
}

/// `from "path" import @name as @alias, …;`
#[derive(Clone, Debug)]
pub struct Import {
    /// The file, relative to the importing one.
    pub path: String,
    /// Where it is written.
    pub span: Span,
    /// Each function's name there, and here.
    pub(crate) functions: Vec<(Name, Name)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub(crate) name: Name,
    pub(crate) span: Span,
    pub(crate) params: Vec<(Name, Type)>,
    pub(crate) result: Option<Type>,
    pub(crate) instructions: Vec<Instruction>,
}

#[derive(Clone, Debug)]
pub(crate) struct Instruction {
    pub(crate) opcode: Opcode,
    pub(crate) dest: Option<Name>,
    pub(crate) ty: Option<Type>,
    /// A stretch of [`Module::operands`].
    pub(crate) operands: Range<u32>,
    pub(crate) span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    Variable(Name),
    Function(Name),
    Label(Name),
    Int(i64),
    Float(f64),
    /// Digits that do not fit an `int`, or `-0`: only as a `float` do they keep their value.
    WideInt(f64),
    Bool(bool),
    Char(char),
}

impl Module {
    pub(crate) fn operands_of(&self, instruction: &Instruction) -> &[Operand] {
        &self.operands[instruction.operands.start as usize..instruction.operands.end as usize]
    }

    /// An instruction without a destination, whose operands this module now holds.
    pub(crate) fn instruction(&mut self, opcode: Opcode, operands: &[Operand]) -> Instruction {
        let start = self.operands.len();
        self.operands.extend(operands);
        Instruction {
            opcode,
            dest: None,
            ty: None,
            operands: self.operands_since(start),
            span: Span::NONE,
        }
    }

    /// The operands from `start` to the last so far.
    pub(crate) fn operands_since(&self, start: usize) -> Range<u32> {
        start as u32..self.operands.len() as u32
    }
}

impl Operand {
    /// A number, `true` or `false`.
    pub(crate) fn literal(text: &str) -> Option<Operand> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        match (text.parse::<i64>(), text.parse::<bool>()) {
            (Ok(value), _) if value != 0 || !text.starts_with('-') => Some(Operand::Int(value)),
            (_, Ok(value)) => Some(Operand::Bool(value)),
            _ if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                text.parse().ok().map(Operand::WideInt)
            }
            _ if digits.starts_with(char::is_alphabetic) => None,
            _ => text.parse().ok().map(Operand::Float),
        }
    }
}

/// A scalar inside some number of `ptr<…>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    pub(crate) scalar: TypeId,
    pub(crate) pointers: u32,
}

const SCALARS: [(&str, TypeId); 4] =
    [("int", TypeId::INT), ("bool", TypeId::BOOL), ("float", TypeId::REAL), ("char", TypeId::CHAR)];

/// The letters that follow a backslash in a character, and what they stand for.
pub(crate) const ESCAPES: [(char, char); 8] = [
    ('0', '\0'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0B'),
    ('f', '\x0C'),
    ('r', '\r'),
];

impl Type {
    pub(crate) const fn scalar(scalar: TypeId) -> Type {
        Type { scalar, pointers: 0 }
    }

    pub(crate) fn parse(scalar: &str, pointers: u32, span: Span) -> Result<Type, Diagnostic> {
        let found = SCALARS.iter().find(|known| known.0 == scalar);
        found.map(|known| Type { scalar: known.1, pointers }).ok_or_else(|| {
            let message = match scalar {
                "any" => "`any` is of the dynamic types extension, which is not supported".into(),
                _ => format!("unknown type `{scalar}`"),
            };
            Diagnostic::error(span, message)
                .with_help("the types are `int`, `bool`, `float`, `char` and `ptr<…>`")
                .suggesting(scalar, SCALARS.map(|known| known.0))
        })
    }

    pub(crate) fn pointee(self) -> Option<Type> {
        Some(Type { pointers: self.pointers.checked_sub(1)?, ..self })
    }

    pub(crate) fn scalar_name(self) -> &'static str {
        SCALARS.iter().find(|known| known.1 == self.scalar).map_or("?", |known| known.0)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let depth = self.pointers as usize;
        write!(out, "{}{}{}", "ptr<".repeat(depth), self.scalar_name(), ">".repeat(depth))
    }
}
