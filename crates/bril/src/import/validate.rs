//! Checks the names and types of a function, and cuts it into blocks.

use floey_base::{Diagnostic, IdVec, Limit, Name, Prim, Sort, Span};
use floey_tree::{FuncId, Op, TypeId};
use smallvec::SmallVec;

use super::blocks::{Action, Block, Blocks, Local, Transfer};
use crate::module::{Function, Instruction, Module, Operand, Operands, Type};
use crate::opcode::Opcode;

type Checked<T> = Result<T, Box<Diagnostic>>;

pub(super) struct Validator<'a> {
    module: &'a Module,
    callees: &'a IdVec<Name, Option<FuncId>>,
    signatures: &'a IdVec<FuncId, &'a Function>,
    errors: &'a mut Vec<Diagnostic>,
    /// What each name means in the current function. One table serves them all.
    meanings: IdVec<Name, Meaning>,
    bound: Vec<Name>,
    graph: Blocks,
}

#[derive(Clone, Copy, Default)]
struct Meaning {
    variable: Option<Local>,
    shadow: Option<Local>,
    block: Option<u32>,
}

impl<'a> Validator<'a> {
    pub(super) fn new(
        module: &'a Module,
        callees: &'a IdVec<Name, Option<FuncId>>,
        signatures: &'a IdVec<FuncId, &'a Function>,
        errors: &'a mut Vec<Diagnostic>,
    ) -> Validator<'a> {
        let meanings = IdVec::filled(Meaning::default(), module.names.count());
        Validator {
            module,
            callees,
            signatures,
            errors,
            meanings,
            bound: Vec::new(),
            graph: Blocks::default(),
        }
    }

    /// `None` once there has been any error.
    pub(super) fn graph(&mut self, function: &Function) -> Option<Blocks> {
        self.graph.steps.reserve(function.instructions.len());
        self.graph.args.reserve(2 * function.instructions.len());
        self.declare(function);
        let (mut block, mut is_open) = (0, true);
        for instruction in &function.instructions {
            if instruction.opcode == Opcode::Label {
                if is_open {
                    self.close(block, Transfer::Jump(block + 1), instruction.span);
                }
                (block, is_open) = (block + 1, true);
                self.graph.blocks[block].steps.start = self.graph.steps.len();
            } else if self.errors.len() <= Limit::Errors.most() {
                match self.instruction(function, instruction) {
                    Ok(Some(end)) if std::mem::take(&mut is_open) => {
                        self.close(block, end, instruction.span)
                    }
                    Ok(_) => {}
                    Err(error) => self.errors.push(*error),
                }
            }
        }
        if is_open {
            self.close(block, Transfer::Return(None), function.span);
        }
        self.bound.drain(..).for_each(|name| self.meanings[name] = Meaning::default());
        Some(std::mem::take(&mut self.graph)).filter(|_| self.errors.is_empty())
    }

    fn close(&mut self, block: usize, end: Transfer, span: Span) {
        let block = &mut self.graph.blocks[block];
        (block.steps.end, block.end, block.span) = (self.graph.steps.len(), end, span);
    }

    /// Gives each variable its one type, and each label its block.
    fn declare(&mut self, function: &Function) {
        let empty =
            |label| Block { label, steps: 0..0, end: Transfer::Return(None), span: Span::NONE };
        self.graph.blocks.push(empty(None));
        for &(name, ty) in &function.params {
            if self.meanings[name].variable.is_some() {
                self.report_repeat("the parameter `", name, function.span);
            }
            self.add_variable(name, ty);
        }
        for instruction in &function.instructions {
            if let Some(label) = self.module.label_of(instruction) {
                if self.meanings[label].block.replace(self.graph.blocks.len() as u32).is_some() {
                    self.report_repeat("the label `.", label, instruction.span);
                }
                self.bound.push(label);
                self.graph.blocks.push(empty(Some(label)));
            } else if let Some(dest) =
                instruction.dest.filter(|&dest| self.meanings[dest].variable.is_none())
                && let Some(ty) = instruction.ty.or_else(|| self.inferred(instruction))
            {
                self.add_variable(dest, ty);
            }
        }
    }

    fn report_repeat(&mut self, what: &str, name: Name, span: Span) {
        let message = format!("{what}{}` is defined twice", &self.module.names[name]);
        self.errors.push(*error(span, message, "rename one of them"));
    }

    fn add_variable(&mut self, name: Name, ty: Type) {
        self.meanings[name].variable = Some(self.graph.locals.push((Some(name), ty)));
        self.bound.push(name);
    }

    /// The type of a result that is written without one.
    fn inferred(&self, instruction: &Instruction) -> Option<Type> {
        let type_of =
            |name: Name| self.meanings[name].variable.map(|local| self.graph.locals[local].1);
        match (instruction.opcode, self.module.operands_of(instruction)) {
            (Opcode::Const, [Operand::Float(_)]) => Some(Type::scalar(TypeId::REAL)),
            (Opcode::Const, [Operand::Bool(_)]) => Some(Type::scalar(TypeId::BOOL)),
            (Opcode::Const, [Operand::Char(_)]) => Some(Type::scalar(TypeId::CHAR)),
            (Opcode::Const, _) => Some(Type::scalar(TypeId::INT)),
            (
                Opcode::Id | Opcode::Phi | Opcode::Prim(Prim::Offset),
                &[Operand::Variable(name), ..],
            ) => type_of(name),
            (Opcode::Prim(Prim::Load), &[Operand::Variable(name)]) => type_of(name)?.pointee(),
            (Opcode::Prim(prim), _) => {
                TypeId::of_sort(prim.result()).filter(|&ty| ty != TypeId::UNIT).map(Type::scalar)
            }
            (_, operands) => operands.iter().find_map(|operand| match *operand {
                Operand::Function(name) => self.signatures[self.callees[name]?].result,
                _ => None,
            }),
        }
    }

    /// Adds the instruction's step, or gives the transfer that it is.
    fn instruction(
        &mut self,
        function: &Function,
        instruction: &Instruction,
    ) -> Checked<Option<Transfer>> {
        let (span, opcode) = (instruction.span, instruction.opcode);
        let operands = self.operands(instruction)?;
        let dest = instruction.dest.map(|name| self.dest(name, instruction)).transpose()?;
        let dest_type = dest.map(|local| self.graph.locals[local].1);
        let read =
            &operands.variables[usize::from(opcode == Opcode::Set).min(operands.variables.len())..];
        let mut args = SmallVec::<[Local; 4]>::new();
        for &name in read {
            args.push(self.variable(name, span)?);
        }
        let first_type = args.first().map(|&local| self.graph.locals[local].1);
        let signature = |params: &mut dyn ExactSizeIterator<Item = Type>, result| {
            self.check_signature(instruction, &args, params, result, dest_type)
        };
        let simple = |param: Option<Type>, result| signature(&mut param.into_iter(), result);
        // An operation that takes its type from its destination needs one; `int` stands in.
        let own_type = Some(dest_type.or(first_type).unwrap_or(Type::scalar(TypeId::INT)));

        let (action, dest) = match opcode {
            Opcode::Label | Opcode::Nop => return simple(None, None).map(|()| None),
            Opcode::Fail => {
                self.graph.add_step(Action::Fail, None, &[], span);
                return Ok(Some(Transfer::Return(None)));
            }
            Opcode::Speculate | Opcode::Guard | Opcode::Commit => {
                unreachable!("speculation has been rewritten")
            }
            Opcode::Jump => {
                simple(None, None)?;
                return Ok(Some(Transfer::Jump(self.block(operands.labels[0], span)?)));
            }
            Opcode::Branch => {
                simple(Some(Type::scalar(TypeId::BOOL)), None)?;
                let targets =
                    [self.block(operands.labels[1], span)?, self.block(operands.labels[0], span)?];
                return Ok(Some(Transfer::Branch(args[0], targets)));
            }
            Opcode::Return => {
                return simple(function.result, None)
                    .map(|()| Some(Transfer::Return(args.first().copied())));
            }
            Opcode::Const => {
                simple(None, own_type)?;
                (
                    Action::Const(constant(self.module.operands_of(instruction), dest_type, span)?),
                    dest,
                )
            }
            Opcode::Undef => (simple(None, own_type).map(|()| Action::Undefined)?, dest),
            Opcode::Id | Opcode::Phi => {
                (simple(own_type, own_type).map(|()| Action::Op(Op::Copy))?, dest)
            }
            Opcode::Get => {
                simple(None, own_type)?;
                args.extend(instruction.dest.and_then(|name| self.shadow(name)));
                (Action::Op(Op::Copy), dest)
            }
            Opcode::Set => {
                let &[name, _] = &operands.variables[..] else {
                    return Err(error(
                        span,
                        "`set` takes 2 arguments".into(),
                        "write `set shadow value;`",
                    ));
                };
                let variable = self.meanings[name].variable;
                simple(variable.map(|local| self.graph.locals[local].1).or(first_type), None)?;
                let Some(shadow) = self.shadow(name) else { return Ok(None) };
                (Action::Op(Op::Copy), Some(shadow))
            }
            Opcode::Call => {
                let id = self.callee(operands.functions[0], span)?;
                let callee = self.signatures[id];
                signature(&mut callee.params.iter().map(|param| param.1), callee.result)?;
                (Action::Op(Op::Call(id)), dest)
            }
            Opcode::Prim(Prim::PrintBril) => {
                signature(&mut args.iter().map(|&local| self.graph.locals[local].1), None)?;
                (Action::Op(Op::Prim(Prim::PrintBril)), dest)
            }
            Opcode::Prim(prim) => {
                let pointer = if prim == Prim::Alloc { dest_type } else { first_type };
                let pointer = pointer.unwrap_or(Type { scalar: TypeId::INT, pointers: 1 });
                let pointer = Type { pointers: pointer.pointers.max(1), ..pointer };
                let type_of = |sort| match sort {
                    Sort::Pointee => Type { pointers: pointer.pointers - 1, ..pointer },
                    _ => TypeId::of_sort(sort).map_or(pointer, Type::scalar),
                };
                let result = Some(prim.result()).filter(|&sort| sort != Sort::Unit).map(type_of);
                signature(&mut prim.params().iter().map(|&sort| type_of(sort)), result)?;
                (Action::Op(Op::Prim(prim)), dest)
            }
        };
        self.graph.add_step(action, dest, &args, span);
        Ok(None)
    }

    fn operands(&self, instruction: &Instruction) -> Checked<Operands> {
        let operands = self.module.operands_by_kind(instruction);
        count(instruction, "label", instruction.opcode.targets(), operands.labels.len())?;
        count(
            instruction,
            "function",
            usize::from(instruction.opcode == Opcode::Call),
            operands.functions.len(),
        )?;
        Ok(operands)
    }

    fn check_signature(
        &self,
        instruction: &Instruction,
        args: &[Local],
        params: &mut dyn ExactSizeIterator<Item = Type>,
        result: Option<Type>,
        dest: Option<Type>,
    ) -> Checked<()> {
        count(instruction, "argument", params.len(), args.len())?;
        let operation = || instruction.opcode.name().unwrap_or_default();
        for (&arg, needed) in args.iter().zip(params) {
            let (name, found) = self.graph.locals[arg];
            if found != needed {
                let name = name.map_or("", |name| &self.module.names[name]);
                let message = format!(
                    "`{name}` has type `{found}`, but this `{}` needs `{needed}`",
                    operation()
                );
                return Err(error(instruction.span, message, "Bril converts nothing implicitly"));
            }
        }
        let (message, help) = match (result, dest) {
            _ if result == dest => return Ok(()),
            (Some(result), Some(dest)) => {
                (format!("gives `{result}`, not `{dest}`"), "change the type of the destination")
            }
            (Some(_), None) => ("gives a value".into(), "add a destination, as in `x: int = …`"),
            (None, _) => ("gives no value".into(), "remove the destination"),
        };
        Err(error(instruction.span, format!("this `{}` {message}", operation()), help))
    }

    fn dest(&self, name: Name, instruction: &Instruction) -> Checked<Local> {
        let text = || &self.module.names[name];
        let local = self.meanings[name].variable.ok_or_else(|| {
            error(
                instruction.span,
                format!("`{}` has no type", text()),
                "write it, as in `x: int = …`",
            )
        })?;
        match (self.graph.locals[local].1, instruction.ty) {
            (first, Some(second)) if first != second => {
                let message = format!("`{}` has two types, `{first}` and `{second}`", text());
                Err(error(
                    instruction.span,
                    message,
                    "a variable has one type in a function; rename one",
                ))
            }
            _ => Ok(local),
        }
    }

    /// `None` if no `get` could read it.
    fn shadow(&mut self, name: Name) -> Option<Local> {
        let variable = self.graph.locals[self.meanings[name].variable?];
        Some(*self.meanings[name].shadow.get_or_insert_with(|| self.graph.locals.push(variable)))
    }

    fn variable(&self, name: Name, span: Span) -> Checked<Local> {
        self.meanings[name].variable.ok_or_else(|| {
            let help = "no instruction of this function assigns it; a number needs a `const`";
            self.unknown("variable `", name, span, help, |other| {
                self.meanings[other].variable.is_some()
            })
        })
    }

    fn block(&self, label: Name, span: Span) -> Checked<usize> {
        self.meanings[label].block.map(|block| block as usize).ok_or_else(|| {
            let help = "a label is local to its function";
            self.unknown("label `.", label, span, help, |other| {
                self.meanings[other].block.is_some()
            })
        })
    }

    fn callee(&self, name: Name, span: Span) -> Checked<FuncId> {
        let help = "define it, or import it";
        self.callees[name].ok_or_else(|| {
            self.unknown("function `@", name, span, help, |other| self.callees[other].is_some())
        })
    }

    #[cold]
    fn unknown(
        &self,
        what: &str,
        name: Name,
        span: Span,
        help: &str,
        known: impl Fn(Name) -> bool,
    ) -> Box<Diagnostic> {
        let names = &self.module.names;
        let others = self.meanings.ids().filter(|&other| known(other)).map(|other| &names[other]);
        Box::new(
            error(span, format!("unknown {what}{}`", &names[name]), help)
                .suggesting(&names[name], others),
        )
    }
}

fn constant(operands: &[Operand], ty: Option<Type>, span: Span) -> Checked<u64> {
    let scalar = ty.filter(|ty| ty.pointers == 0).map(|ty| ty.scalar);
    Ok(match (operands, scalar) {
        (&[Operand::Int(value)], Some(TypeId::INT)) => value.cast_unsigned(),
        // Some writers of JSON give every number a point.
        (&[Operand::Float(value) | Operand::WideInt(value)], Some(TypeId::INT))
            if value as i64 as f64 == value && value.abs() < 2_f64.powi(53) =>
        {
            (value as i64).cast_unsigned()
        }
        (&[Operand::WideInt(_)], Some(TypeId::INT)) => {
            let help = format!("an `int` is from {} to {}", i64::MIN, i64::MAX);
            return Err(error(span, "this literal does not fit an `int`".into(), &help));
        }
        (&[Operand::Int(value)], Some(TypeId::REAL)) => (value as f64).to_bits(),
        (&[Operand::Float(value) | Operand::WideInt(value)], Some(TypeId::REAL)) => value.to_bits(),
        (&[Operand::Bool(value)], Some(TypeId::BOOL)) => value.into(),
        (&[Operand::Char(value)], Some(TypeId::CHAR)) => value.into(),
        _ => {
            let message = format!(
                "expected one literal of type `{}`",
                ty.unwrap_or(Type::scalar(TypeId::INT))
            );
            return Err(error(
                span,
                message,
                "literals look like `7`, `true`, `2.5` and `'a'`; a pointer has none",
            ));
        }
    })
}

#[inline]
fn count(instruction: &Instruction, what: &str, needed: usize, found: usize) -> Checked<()> {
    if needed == found {
        return Ok(());
    }
    let (operation, plural) =
        (instruction.opcode.name().unwrap_or_default(), if needed == 1 { "" } else { "s" });
    let message = format!("this `{operation}` takes {needed} {what}{plural}, not {found}");
    Err(error(
        instruction.span,
        message,
        "a label starts with `.`, a function with `@`, and an instruction ends with `;`",
    ))
}

#[cold]
fn error(span: Span, message: String, help: &str) -> Box<Diagnostic> {
    Box::new(Diagnostic::error(span, message).with_help(help))
}
