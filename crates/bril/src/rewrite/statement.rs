//! An instruction as `brili` reads it: what it needs, what it gives, and what it ignores.

use floey_base::{Diagnostic, IdVec, Name, Prim, Sort, Span};
use floey_tree::{FuncId, TypeId};
use hashbrown::HashMap;

use super::{BOOL, INT};
use crate::import::Callees;
use crate::module::{Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

/// The types of a function's parameters, and of its result.
pub(super) type Signature = (Vec<Type>, Option<Type>);

/// `set` and `get` have become copies, and an instruction that cannot succeed is [`Opcode::Fail`].
pub(super) struct Statement {
    pub opcode: Opcode,
    pub dest: Option<Name>,
    pub declared: Option<Type>,
    pub gives: Gives,
    pub args: Vec<(Name, Need)>,
    /// Its literal, its function or its labels.
    pub others: Vec<Operand>,
    pub span: Span,
}

/// What an argument must hold.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Any,
    /// `brili` does not look at what it points to.
    Pointer,
    Scalar(Type),
}

/// The type of a result, whatever type is written for it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gives {
    Nothing,
    Always(Type),
    /// That of the first argument.
    Same,
    /// What the first argument points to.
    Pointee,
}

impl Statement {
    /// The label that it is, if it is one.
    pub(super) fn label(&self) -> Option<Name> {
        match (self.opcode, &self.others[..]) {
            (Opcode::Label, &[Operand::Label(label)]) => Some(label),
            _ => None,
        }
    }
}

impl Need {
    fn of(ty: Type) -> Need {
        if ty.pointers > 0 { Need::Pointer } else { Need::Scalar(ty) }
    }

    pub(super) fn is_met_by(self, ty: Type) -> bool {
        match self {
            Need::Any => true,
            Need::Pointer => ty.pointers > 0,
            Need::Scalar(needed) => ty == needed,
        }
    }
}

impl Gives {
    pub(super) fn given(self, first: Option<Type>) -> Option<Type> {
        match self {
            Gives::Nothing => None,
            Gives::Always(ty) => Some(ty),
            Gives::Same => first,
            Gives::Pointee => first?.pointee(),
        }
    }
}

/// Reads the instructions of one function.
pub(super) struct Reader<'a> {
    pub module: &'a mut Module,
    pub callees: &'a Callees,
    pub signatures: &'a IdVec<FuncId, Signature>,
    pub result: Option<Type>,
    /// Whether the run starts here, so that nobody looks at what is returned.
    pub is_entry: bool,
    /// The variable that stands for each name's shadow.
    pub shadows: HashMap<Name, Name>,
    pub warnings: &'a mut Vec<Diagnostic>,
}

impl Reader<'_> {
    pub(super) fn read(&mut self, instruction: &Instruction) -> Statement {
        let Instruction { opcode, dest, ty: declared, span, .. } = *instruction;
        let gives = Gives::Nothing;
        let blank =
            || Statement { opcode, dest, declared, gives, args: vec![], others: vec![], span };
        let mut statement = blank();
        if self.fill_in(&mut statement, instruction).is_none() {
            // Later uses of its destination are not at fault too.
            let gives = declared.map_or(Gives::Nothing, Gives::Always);
            return Statement { opcode: Opcode::Fail, gives, ..blank() };
        }
        let name = opcode.name().unwrap_or_default();
        match (statement.gives, statement.dest) {
            (Gives::Nothing, Some(_)) => {
                statement.dest = None;
                self.warn(span, format!("this `{name}` gives no value"), "remove the destination");
            }
            (Gives::Nothing, None) | (_, Some(_)) => {}
            (_, None) => {
                statement.dest = Some(self.module.fresh_name("unused"));
                let message = format!("the value of this `{name}` is lost");
                self.warn(span, message, "add a destination, as in `x: int = …`");
            }
        }
        statement
    }

    /// `None` if the instruction fails whatever its arguments hold.
    fn fill_in(&mut self, statement: &mut Statement, instruction: &Instruction) -> Option<()> {
        let mut operands = self.module.operands_by_kind(instruction);
        let (span, declared) = (statement.span, statement.declared);
        let (needs, gives) = match statement.opcode {
            Opcode::Label | Opcode::Nop | Opcode::Jump => (vec![], Gives::Nothing),
            Opcode::Branch => (vec![Need::Scalar(BOOL)], Gives::Nothing),
            Opcode::Return if self.is_entry && operands.variables.len() == 1 => {
                if self.result.is_none() {
                    let message = "this `ret` has a value, but `@main` has no result type";
                    self.warn(span, message.into(), "the value is ignored; `print` it instead");
                }
                (vec![Need::Any], Gives::Nothing)
            }
            Opcode::Return if self.is_entry => (vec![], Gives::Nothing),
            Opcode::Return => (self.result.map(Need::of).into_iter().collect(), Gives::Nothing),
            Opcode::Const => {
                let &[written] = self.module.operands_of(instruction) else { return None };
                let (literal, ty) = constant(written, declared)?;
                if ty == INT && matches!(written, Operand::Float(real) if real.fract() != 0.0) {
                    self.warn(span, "this literal is rounded down".into(), "declare it as `float`");
                }
                statement.others.push(literal);
                (vec![], Gives::Always(ty))
            }
            Opcode::Undef => (vec![], Gives::Always(declared.unwrap_or(INT))),
            Opcode::Id | Opcode::Phi => (vec![Need::Any], Gives::Same),
            Opcode::Set => {
                let name = (operands.variables.len() == 2).then(|| operands.variables.remove(0))?;
                (statement.opcode, statement.dest) = (Opcode::Id, Some(self.shadow(name)));
                (vec![Need::Any], Gives::Same)
            }
            Opcode::Get => {
                operands.variables.push(self.shadow(statement.dest?));
                statement.opcode = Opcode::Phi;
                (vec![Need::Any], Gives::Same)
            }
            Opcode::Call => {
                let name = *operands.functions.first()?;
                let (params, result) = &self.signatures[(*self.callees.get(name)?)?];
                let wanted = statement.dest.map(|_| declared.or(*result).unwrap_or(INT));
                (wanted == *result).then(|| statement.others.push(Operand::Function(name)))?;
                let needs = params.iter().copied().map(Need::of).collect();
                (needs, result.map_or(Gives::Nothing, Gives::Always))
            }
            Opcode::Prim(prim) => primitive(prim, operands.variables.len(), declared)?,
            Opcode::Fail | Opcode::Speculate | Opcode::Guard | Opcode::Commit => return None,
        };
        (needs.len() == operands.variables.len()).then_some(())?;
        let labels = usize::from(statement.opcode == Opcode::Label) + statement.opcode.targets();
        statement.others.extend(operands.labels.get(..labels)?.iter().copied().map(Operand::Label));
        if operands.labels.len() > labels
            || operands.functions.len() > usize::from(statement.opcode == Opcode::Call)
        {
            let message = "this instruction has a label or function too many";
            self.warn(span, message.into(), "it is ignored; remove it");
        }
        (statement.args, statement.gives) =
            (operands.variables.into_iter().zip(needs).collect(), gives);
        Some(())
    }

    fn shadow(&mut self, name: Name) -> Name {
        let stem = self.module.names[name].to_owned();
        *self.shadows.entry(name).or_insert_with(|| self.module.fresh_name(&stem))
    }

    fn warn(&mut self, span: Span, message: String, help: &str) {
        self.warnings.push(Diagnostic::warning(span, message).with_help(help));
    }
}

fn primitive(prim: Prim, count: usize, declared: Option<Type>) -> Option<(Vec<Need>, Gives)> {
    let scalar = |sort| TypeId::of_sort(sort).map(Type::scalar);
    let need = |&sort: &Sort| match sort {
        Sort::Pointer => Need::Pointer,
        _ => scalar(sort).map_or(Need::Any, Need::Scalar),
    };
    let needs = match prim {
        Prim::PrintBril => vec![Need::Any; count],
        _ => prim.params().iter().map(need).collect(),
    };
    let gives = match (prim, prim.result()) {
        (Prim::Alloc, _) => Gives::Always(declared.filter(|ty| ty.pointers > 0)?),
        (_, Sort::Unit) => Gives::Nothing,
        (_, Sort::Pointer) => Gives::Same,
        (_, Sort::Pointee) => Gives::Pointee,
        (_, sort) => Gives::Always(scalar(sort)?),
    };
    Some((needs, gives))
}

/// A number is an `int` unless it is declared as a `float`, and other literals keep their own type.
fn constant(literal: Operand, declared: Option<Type>) -> Option<(Operand, Type)> {
    let float = Type::scalar(TypeId::REAL);
    Some(match literal {
        Operand::Bool(_) => (literal, BOOL),
        Operand::Char(_) => (literal, Type::scalar(TypeId::CHAR)),
        Operand::Variable(_) | Operand::Function(_) | Operand::Label(_) => return None,
        _ if declared == Some(float) => (literal, float),
        Operand::Float(_) if declared.is_none() => (literal, float),
        Operand::Float(real) if real.abs() < 2_f64.powi(63) => {
            (Operand::Int(real.floor() as i64), INT)
        }
        _ => (literal, INT),
    })
}
