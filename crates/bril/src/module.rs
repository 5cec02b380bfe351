//! A Bril file as it is written, whether as text or as JSON.

use std::fmt;
use std::ops::Range;

use floey_base::{Diagnostic, Name, Names, Span};
use floey_tree::TypeId;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::opcode::Opcode;

/// One Bril file. It displays as Bril text.
#[derive(Clone, Debug, Default)]
pub struct Module {
    pub(crate) names: Names,
    pub(crate) imports: Vec<Import>,
    pub(crate) functions: Vec<Function>,
    /// The operands of all instructions.
    pub(crate) operands: Vec<Operand>,
    /// This name and all later ones are not from the source.
    first_fresh: Option<Name>,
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

/// An instruction's operands by kind.
#[derive(Default)]
pub(crate) struct Operands {
    pub(crate) variables: SmallVec<[Name; 4]>,
    pub(crate) functions: SmallVec<[Name; 1]>,
    pub(crate) labels: SmallVec<[Name; 2]>,
}

impl Module {
    pub(crate) fn operands_of(&self, instruction: &Instruction) -> &[Operand] {
        &self.operands[instruction.operands.start as usize..instruction.operands.end as usize]
    }

    #[inline]
    pub(crate) fn operands_by_kind(&self, instruction: &Instruction) -> Operands {
        let mut operands = Operands::default();
        for operand in self.operands_of(instruction) {
            match *operand {
                Operand::Variable(name) => operands.variables.push(name),
                Operand::Function(name) => operands.functions.push(name),
                Operand::Label(name) => operands.labels.push(name),
                _ => {}
            }
        }
        operands
    }

    /// The label that `instruction` is, if it is one.
    pub(crate) fn label_of(&self, instruction: &Instruction) -> Option<Name> {
        match (instruction.opcode, self.operands_of(instruction)) {
            (Opcode::Label, &[Operand::Label(label)]) => Some(label),
            _ => None,
        }
    }

    /// The position at which each label of `function` first stands.
    pub(crate) fn label_places(&self, function: &Function) -> HashMap<Name, usize> {
        let instructions = function.instructions.iter().enumerate().rev();
        instructions.filter_map(|(at, each)| Some((self.label_of(each)?, at))).collect()
    }

    /// A name that is new to this module.
    pub(crate) fn fresh_name(&mut self, stem: &str) -> Name {
        let mut texts = (self.names.count()..).map(|number| format!("{stem}.{number}"));
        let text = texts.find(|text| self.names.find(text).is_none()).unwrap_or_default();
        let name = self.names.intern(&text);
        self.first_fresh.get_or_insert(name);
        name
    }

    pub(crate) fn is_fresh(&self, name: Name) -> bool {
        self.first_fresh.is_some_and(|first| name >= first)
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
