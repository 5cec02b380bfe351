//! A run of assignments as statements and expressions.
//!
//! A temporary with one use becomes part of that use only if the operations still run in the same
//! order: its expression waits on a stack, and an operation takes its operands from the top.
//!
//! Some expressions, such as `loadAt(p, 0)` and the `Int32` 5, do not show their type. It is stated,
//! as in `(5: Int32)`, unless the place where the expression stands tells it.

use floey_base::{Notation, Prim, Sort};

use super::globals::Globals;
use super::locals::Locals;
use crate::{Access, Assign, Atom, End, Function, NodeId, Op, TypeId, Var};

/// A longer expression is given a name.
const LONGEST: usize = 60;
/// The precedences above those of the infix operators.
const PREFIX: u8 = 7;
const ATOM: u8 = 8;

#[derive(Clone)]
pub(super) struct Expression {
    pub(super) text: String,
    precedence: u8,
    /// Its type, if inference would not find that from the text alone.
    unstated: Option<TypeId>,
}

impl Expression {
    pub(super) fn atom(text: String) -> Expression {
        let precedence = if text.starts_with('-') { PREFIX } else { ATOM };
        Expression { text, precedence, unstated: None }
    }

    pub(super) fn of_type(self, unstated: Option<TypeId>) -> Expression {
        Expression { unstated, ..self }
    }

    pub(super) fn state_type(&mut self, globals: &Globals<'_>) {
        if let Some(ty) = self.unstated {
            *self = Expression::atom(format!("({}: {})", self.text, globals.type_text(ty)));
        }
    }

    fn at_least(&self, precedence: u8) -> String {
        if self.precedence < precedence { format!("({})", self.text) } else { self.text.clone() }
    }
}

pub(super) struct Statements<'a> {
    pub(super) globals: &'a Globals<'a>,
    pub(super) function: &'a Function,
    pub(super) locals: Locals<'a>,
    /// The statements that are ready to be written.
    pub(super) lines: Vec<String>,
    pub(super) waiting: Vec<(Var, Expression)>,
}

impl Statements<'_> {
    /// Fills [`Statements::lines`] with the assignments of a node, and gives the operands of its end.
    pub(super) fn of_node(&mut self, id: NodeId) -> Vec<Expression> {
        let node = &self.function[id];
        for (position, assign) in node.assigns.iter().enumerate() {
            let mut operands = self.operands(&assign.args);
            self.state_types(assign, &mut operands);
            let value = self.operation(assign, &operands);
            let (var, is_temporary) = (assign.var, self.function.vars[assign.var].name.is_none());
            // `return f(x)` would be a tail call.
            let is_returned_call = matches!(assign.op, Op::Call(_))
                && position + 1 == node.assigns.len()
                && node.end == End::Return(var.into());
            let can_wait = !matches!(assign.op, Op::Put(_))
                && !is_returned_call
                && value.text.len() <= LONGEST;
            if is_temporary && can_wait && self.locals.reads[var] == (1, id) {
                self.waiting.push((var, value));
            } else {
                self.flush();
                self.statement(assign, &value);
            }
        }
        let mut operands = self.operands(node.end.operands());
        if let End::Exit { args, .. } = &node.end {
            // The variable of a loop may be an `Int` only by default, which tells nothing.
            let computed = operands.iter_mut().zip(args).filter(|(_, arg)| arg.var().is_some());
            computed.for_each(|(operand, _)| operand.state_type(self.globals));
        }
        self.flush();
        operands
    }

    fn statement(&mut self, assign: &Assign, value: &Expression) {
        let is_call = match assign.op {
            Op::Prim(Prim::Apply) => !value.text.starts_with('('),
            Op::Prim(prim) => matches!(prim.notation(), Notation::Call(_)) && !self.is_copy(assign),
            op => matches!(op, Op::Call(_) | Op::Extern(_)),
        };
        // The type of a result that nothing reads matters only if it decides what is done.
        let needs_type =
            value.unstated.is_some() && !matches!(assign.op, Op::Prim(Prim::Fail | Prim::Halt));
        match (self.locals.binder(assign.var).to_owned(), assign.op) {
            (name, Op::Put(_)) => {
                self.lines.push(format!("{}.", value.text));
                if name != "_" {
                    self.lines
                        .push(format!("{name} <- {}.", self.globals.constant(Atom::UNIT).text));
                }
            }
            (name, _) if name == "_" && is_call && !needs_type => {
                self.lines.push(format!("{}.", value.text))
            }
            (name, _) => self.lines.push(binding(self.globals, &name, value) + "."),
        }
    }

    fn flush(&mut self) {
        for (var, value) in self.waiting.drain(..) {
            self.lines.push(binding(self.globals, self.locals.name(var), &value) + ".");
        }
    }

    fn operands(&mut self, atoms: &[Atom]) -> Vec<Expression> {
        let mut taken: Vec<Option<Expression>> = (atoms.iter().rev())
            .map(|atom| self.waiting.pop_if(|top| atom.var() == Some(top.0)).map(|top| top.1))
            .collect();
        let plain = |(&atom, taken): (&Atom, Option<Expression>)| {
            taken.unwrap_or_else(|| match atom {
                Atom::Var(var) => Expression::atom(self.locals.name(var).into()),
                _ => self.globals.constant(atom),
            })
        };
        let mut operands: Vec<Expression> =
            atoms.iter().zip(taken.drain(..).rev()).map(plain).collect();
        for (operand, _) in
            operands.iter_mut().zip(atoms).filter(|(_, atom)| matches!(atom, Atom::Undefined(_)))
        {
            // A bare `null()` would count as an operation.
            operand.state_type(self.globals);
        }
        operands
    }

    /// States the type of each operand whose place does not tell it.
    fn state_types(&self, assign: &Assign, operands: &mut [Expression]) {
        // Among the operands of an overloaded primitive, one tells the type of the others.
        let mut is_told = operands.iter().any(|operand| operand.unstated.is_none());
        for (position, operand) in operands.iter_mut().enumerate() {
            let is_clear = match assign.op {
                _ if operand.unstated.is_none() || self.is_copy(assign) => true,
                Op::Construct(_) => false,
                Op::Prim(Prim::Apply) => position > 0,
                Op::Prim(prim) => match *prim.params() {
                    [Sort::Int32, Sort::Int32] | [Sort::Real32, Sort::Real32] => {
                        prim.result() == Sort::Number || std::mem::replace(&mut is_told, true)
                    }
                    [_] => matches!(prim, Prim::GrowMemory | Prim::PutChar | Prim::Halt),
                    ref sorts => sorts.get(position).is_some_and(|&sort| {
                        sort == Sort::Pointee
                            || TypeId::of_sort(sort).is_some() && sorts != [sort; 2]
                    }),
                },
                _ => true,
            };
            if !is_clear {
                operand.state_type(self.globals);
            }
        }
    }

    /// Whether the text has the operand in place of the operation. A tag is written as its subject,
    /// and `toInt` of an `Int` would make a literal real.
    fn is_copy(&self, assign: &Assign) -> bool {
        match assign.op {
            Op::Prim(Prim::WrapInt) => self.function.type_of(assign.args[0]) == TypeId::INT,
            op => matches!(op, Op::Copy | Op::Prim(Prim::Classify)),
        }
    }

    fn operation(&self, assign: &Assign, operands: &[Expression]) -> Expression {
        let element = |access: Access, indices: &[Expression]| {
            let indices = indices.iter().map(|index| format!("[{}]", index.text));
            self.globals.arrays[access.array].clone() + &indices.collect::<String>()
        };
        let ty = self.function.vars[assign.var].ty;
        Expression::atom(match assign.op {
            _ if self.is_copy(assign) => return operands[0].clone(),
            Op::Copy => unreachable!("it is a copy"),
            Op::Prim(Prim::Apply) => {
                // `f(x)` would be a direct call, which is a tail call in fewer places.
                let is_function = assign.args[0].word().is_some();
                call(&operands[0].at_least(ATOM + u8::from(is_function)), &operands[1..])
            }
            Op::Prim(prim) => {
                let is_open = match prim.result() {
                    Sort::Pointer => prim != Prim::Offset && self.globals.states_types,
                    Sort::Scalar => prim != Prim::Choose,
                    sort => matches!(sort, Sort::Number | Sort::Address | Sort::Any),
                };
                return primitive(self.globals, prim, operands).of_type(is_open.then_some(ty));
            }
            Op::Construct(tag) => self.globals.construct(ty, tag as usize, operands),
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

/// `name <- value`, with its type if that must be stated.
pub(super) fn binding(globals: &Globals<'_>, name: &str, value: &Expression) -> String {
    match value.unstated {
        Some(ty) => format!("{name}: {} <- {}", globals.type_text(ty), value.text),
        None => format!("{name} <- {}", value.text),
    }
}

fn primitive(globals: &Globals<'_>, prim: Prim, operands: &[Expression]) -> Expression {
    match prim.notation() {
        Notation::Call(name) => Expression::atom(call(globals.built_in(name), operands)),
        Notation::Prefix(symbol) => {
            // A sign straight before a number would be part of it.
            let is_number =
                operands[0].text.starts_with(|first: char| first.is_ascii_digit() || first == 'I');
            let operand = operands[0].at_least(ATOM + u8::from(is_number));
            Expression { text: format!("{symbol}{operand}"), precedence: PREFIX, unstated: None }
        }
        Notation::Infix(symbol) => {
            let comparison = prim.relation();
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
                unstated: None,
            }
        }
    }
}
