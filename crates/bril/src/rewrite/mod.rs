//! From Bril to simpler Bril, before the import proper.
//!
//! `phi` and `speculation` replace two extensions by copies and branches. `retype` and `salvage`
//! are for a program that breaks Bril's rules in ways that `brili`, which checks nothing until it
//! gets there, would still run.
//!
//! What they write has two operations that no source has. [`Opcode::Fail`] ends the run, and a
//! `phi` with one argument and no label is a copy of a variable that may have no value.

mod phi;
mod possible_types;
mod retype;
pub(crate) mod salvage;
mod speculation;
mod statement;
mod variables;

use floey_base::{Diagnostic, Name, Span};
use floey_tree::TypeId;

use crate::module::{Function, Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

/// Removes `phi` and speculation. Each misuse of them becomes a failure, and is added to `faults`.
pub(crate) fn remove_extensions(
    module: &mut Module,
    faults: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    each_function(module, |function, module| {
        let has = |function: &Function, opcodes: &[Opcode]| {
            function.instructions.iter().any(|instruction| opcodes.contains(&instruction.opcode))
        };
        if has(function, &[Opcode::Phi]) {
            function.instructions = phi::remove(function, Writer::new(module), faults);
        }
        if has(function, &[Opcode::Speculate, Opcode::Guard, Opcode::Commit]) {
            function.instructions = speculation::remove(function, Writer::new(module), faults)?;
        }
        Ok(())
    })
}

/// Lends out each function, together with the rest of its module.
fn each_function<E>(
    module: &mut Module,
    mut rewrite: impl FnMut(&mut Function, &mut Module) -> Result<(), E>,
) -> Result<(), E> {
    let mut functions = std::mem::take(&mut module.functions);
    let outcome = functions.iter_mut().try_for_each(|function| rewrite(function, module));
    module.functions = functions;
    outcome
}

const INT: Type = Type::scalar(TypeId::INT);
const BOOL: Type = Type::scalar(TypeId::BOOL);

/// Collects the new instructions of one function.
struct Writer<'a> {
    module: &'a mut Module,
    code: Vec<Instruction>,
    /// The source of what is being written.
    span: Span,
}

impl<'a> Writer<'a> {
    fn new(module: &'a mut Module) -> Writer<'a> {
        Writer { module, code: Vec::new(), span: Span::NONE }
    }

    fn fresh(&mut self, stem: &str) -> Name {
        self.module.fresh_name(stem)
    }

    fn fresh_like(&mut self, name: Name) -> Name {
        let stem = self.module.names[name].to_owned();
        self.fresh(&stem)
    }

    fn assign(&mut self, dest: Name, ty: Option<Type>, opcode: Opcode, operands: &[Operand]) {
        let instruction = self.module.instruction(opcode, operands);
        self.code.push(Instruction { dest: Some(dest), ty, span: self.span, ..instruction });
    }

    fn effect(&mut self, opcode: Opcode, operands: &[Operand]) {
        let instruction = self.module.instruction(opcode, operands);
        self.code.push(Instruction { span: self.span, ..instruction });
    }

    /// `from` may have no value.
    fn copy(&mut self, dest: Name, ty: Option<Type>, from: Name) {
        self.assign(dest, ty, Opcode::Phi, &[Operand::Variable(from)]);
    }

    fn label(&mut self, label: Name) {
        self.effect(Opcode::Label, &[Operand::Label(label)]);
    }

    fn jump(&mut self, label: Name) {
        self.effect(Opcode::Jump, &[Operand::Label(label)]);
    }

    /// Goes on if `condition` holds, and otherwise to `label`.
    fn unless(&mut self, condition: Name, label: Name) {
        let next = self.fresh("then");
        let operands = [Operand::Variable(condition), Operand::Label(next), Operand::Label(label)];
        self.effect(Opcode::Branch, &operands);
        self.label(next);
    }

    fn fail(&mut self) {
        self.effect(Opcode::Fail, &[]);
    }
}
