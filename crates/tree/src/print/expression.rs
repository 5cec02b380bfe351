//! A run of assignments as statements and expressions.
//!
//! A temporary with one use becomes part of that use only if the operations still run in the same
//! order: its expression waits on a stack, and an operation takes its operands from the top.

use floey_base::{Literal, Notation, Prim};

use super::globals::Globals;
use super::locals::Locals;
use crate::{Access, Assign, Atom, Function, NodeId, Op, Type, TypeId, Var};

/// A longer expression is given a name.
const LONGEST: usize = 60;
/// The precedences above those of the infix operators.
const PREFIX: u8 = 7;
const ATOM: u8 = 8;

pub(super) struct Expression {
    pub(super) text: String,
    precedence: u8,
}

impl Expression {
    fn atom(text: String) -> Expression {
        Expression { precedence: if text.starts_with('-') { PREFIX } else { ATOM }, text }
    }

    fn at_least(&self, precedence: u8) -> String {
        if self.precedence < precedence { format!("({})", self.text) } else { self.text.clone() }
    }
}

pub(super) struct Statements<'a> {
    pub(super) globals: &'a Globals<'a>,
    pub(super) function: &'a Function,
    pub(super) locals: Locals,
    /// The statements that are ready to be written.
    pub(super) lines: Vec<String>,
    pub(super) waiting: Vec<(Var, Expression)>,
}

impl Statements<'_> {
    /// Fills [`Statements::lines`] with the assignments of a node, and gives the operands of its end.
    pub(super) fn of_node(&mut self, id: NodeId) -> Vec<Expression> {
        let node = &self.function[id];
        for (position, assign) in node.assigns.iter().enumerate() {
            let operands = self.operands(&assign.args);
            let value = self.operation(assign, &operands);
            let (var, is_temporary) = (assign.var, self.function.vars[assign.var].name.is_none());
            // `return f(x)` would be a tail call.
            let is_returned_call = matches!(assign.op, Op::Call(_))
                && position + 1 == node.assigns.len()
                && node.end == crate::End::Return(var.into());
            let can_wait = !matches!(assign.op, Op::Put(_))
                && !is_returned_call
                && value.text.len() <= LONGEST;
            if is_temporary && can_wait && self.locals.reads[var] == (1, id) {
                self.waiting.push((var, value));
            } else {
                self.flush();
                self.statement(assign, &value.text);
            }
        }
        let operands = self.operands(node.end.operands());
        self.flush();
        operands
    }

    fn statement(&mut self, assign: &Assign, value: &str) {
        let is_call = match assign.op {
            Op::Prim(prim) => matches!(prim.notation(), Notation::Call(_)),
            op => matches!(op, Op::Call(_) | Op::Extern(_)),
        };
        match (self.locals.binder(assign.var).to_owned(), assign.op) {
            (name, Op::Put(_)) => {
                self.lines.push(format!("{value}."));
                if name != "_" {
                    self.lines.push(format!("{name} <- {}.", self.constant(TypeId::UNIT, 0).text));
                }
            }
            (name, _) if name == "_" && is_call => self.lines.push(format!("{value}.")),
            (name, _) => self.lines.push(format!("{name} <- {value}.")),
        }
    }

    fn flush(&mut self) {
        for (var, value) in self.waiting.drain(..) {
            self.lines.push(format!("{} <- {}.", self.locals.name(var), value.text));
        }
    }

    fn operands(&mut self, atoms: &[Atom]) -> Vec<Expression> {
        let mut taken: Vec<Option<Expression>> = (atoms.iter().rev())
            .map(|atom| self.waiting.pop_if(|top| atom.var() == Some(top.0)).map(|top| top.1))
            .collect();
        let plain = |(&atom, taken): (&Atom, Option<Expression>)| {
            taken.unwrap_or_else(|| match atom {
                Atom::Var(var) => Expression::atom(self.locals.name(var).into()),
                Atom::Const(ty, word) => self.constant(ty, word),
                Atom::Undefined(ty) => self
                    .constant(ty, self.globals.program.decls.types.initial_word(ty).unwrap_or(0)),
            })
        };
        atoms.iter().zip(taken.drain(..).rev()).map(plain).collect()
    }

    fn constant(&self, ty: TypeId, word: u64) -> Expression {
        Expression::atom(match self.globals.program.decls.types[ty] {
            Type::Int => word.cast_signed().to_string(),
            Type::Real => Literal::Real(f64::from_bits(word)).to_string(),
            Type::Char => match char::from_u32(word as u32).unwrap_or('\0') {
                plain @ (' '..='~' | '\0' | '\t' | '\n' | '\r') => Literal::Char(plain).to_string(),
                letter if letter.is_alphanumeric() => Literal::Char(letter).to_string(),
                _ => format!("'\\u{{{word:x}}}'"),
            },
            Type::Ptr(_) => "null()".into(),
            Type::Bool if self.globals.shadowed_bools[word as usize] => format!("({word} == 1)"),
            _ => self.construct(ty, word as usize, &[]),
        })
    }

    fn construct(&self, ty: TypeId, tag: usize, fields: &[Expression]) -> String {
        let Some(family) = self.globals.family_of(ty) else { return String::new() };
        match &family.helper {
            Some(helper) => call(&format!("{helper}{tag}"), fields),
            None if fields.is_empty() => family.constructors[tag].0.clone(),
            None => call(&family.constructors[tag].0, fields),
        }
    }

    fn operation(&self, assign: &Assign, operands: &[Expression]) -> Expression {
        let element = |access: Access, indices: &[Expression]| {
            let indices = indices.iter().map(|index| format!("[{}]", index.text));
            self.globals.arrays[access.array].clone() + &indices.collect::<String>()
        };
        Expression::atom(match assign.op {
            Op::Copy => return Expression { text: operands[0].text.clone(), ..operands[0] },
            Op::Prim(prim) => return primitive(prim, operands),
            Op::Construct(tag) => {
                self.construct(self.function.vars[assign.var].ty, tag as usize, operands)
            }
            Op::Call(callee) => call(&self.globals.functions[callee], operands),
            Op::Extern(callee) => call(&self.globals.externs[callee], operands),
            Op::Get(access) => element(access, operands),
            Op::Put(access) => {
                let (indices, value) = operands.split_at(operands.len() - 1);
                format!("{} <- {}", element(access, indices), value[0].text)
            }
        })
    }
}

pub(super) fn call(name: &str, args: &[Expression]) -> String {
    format!("{name}({})", args.iter().map(|arg| arg.text.as_str()).collect::<Vec<_>>().join(", "))
}

fn primitive(prim: Prim, operands: &[Expression]) -> Expression {
    match prim.notation() {
        Notation::Call(name) => Expression::atom(call(name, operands)),
        Notation::Prefix(symbol) => {
            // A sign straight before a number would be part of it.
            let is_number =
                operands[0].text.starts_with(|first: char| first.is_ascii_digit() || first == 'I');
            let operand = operands[0].at_least(ATOM + u8::from(is_number));
            Expression { text: format!("{symbol}{operand}"), precedence: PREFIX }
        }
        Notation::Infix(symbol) => {
            let comparison = prim.comparison();
            let precedence = match symbol {
                "||" => 1,
                "xor" => 2,
                "&&" => 3,
                "+" | "-" => 5,
                _ => {
                    if comparison.is_some() {
                        4
                    } else {
                        6
                    }
                }
            };
            let left = operands[0].at_least(precedence + u8::from(comparison.is_some()));
            Expression {
                text: format!("{left} {symbol} {}", operands[1].at_least(precedence + 1)),
                precedence,
            }
        }
    }
}
