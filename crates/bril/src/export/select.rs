//! Writes each node as a block of Bril instructions. `Unit` values vanish, and an exit's arguments
//! become copies.

use floey_base::{IdVec, Name, Prim};
use floey_tree::{
    Assign, Atom, Dialect, End, Flow, FuncId, Function, NodeId, Op, Outcome, Program, TypeId, Var,
};
use hashbrown::HashMap;

use super::Namer;
use super::coalesce::Variables;
use super::layout::{Block, LAST_LABEL, Transfer};
use crate::module::{Instruction, Module, Operand, Type};
use crate::opcode::Opcode;

pub(super) struct Selector<'a> {
    program: &'a Program,
    function: &'a Function,
    flow: &'a Flow,
    variables: Variables,
    callees: &'a IdVec<FuncId, Name>,
    module: &'a mut Module,
    namer: Namer,
    /// The name of each group's leader.
    names: IdVec<Var, Option<Name>>,
    code: Vec<Instruction>,
}

/// A Bril variable.
type Dest = (Name, Type);

impl<'a> Selector<'a> {
    pub(super) fn new(
        program: &'a Program,
        function: &'a Function,
        flow: &'a Flow,
        variables: Variables,
        callees: &'a IdVec<FuncId, Name>,
        module: &'a mut Module,
    ) -> Selector<'a> {
        let (mut namer, mut names) = (Namer::default(), IdVec::filled(None, function.vars.len()));
        for var in flow.order().flat_map(|node| function[node].definitions()) {
            if let Some(name) = function.vars[var].name {
                names[variables.leaders[var]].get_or_insert_with(|| {
                    namer.claim(&mut module.names, &program.decls.names[name])
                });
            }
        }
        Selector {
            program,
            function,
            flow,
            variables,
            callees,
            module,
            namer,
            names,
            code: Vec::new(),
        }
    }

    pub(super) fn signature(&mut self) -> (Vec<Dest>, Option<Type>) {
        let params = self.function.params().iter().filter_map(|&param| self.dest(param)).collect();
        (
            params,
            if let Outcome::Value(result) = self.function.outcome { self.ty(result) } else { None },
        )
    }

    /// One block for each node, in the order of the flow.
    pub(super) fn blocks(mut self, frequencies: &IdVec<NodeId, f64>) -> Vec<Block> {
        let (function, flow, mut labels) = (self.function, self.flow, Namer::default());
        let index = |node| flow.position(node).unwrap_or(0);
        let mut blocks = Vec::new();
        labels.claim(&mut self.module.names, LAST_LABEL);
        for id in flow.order() {
            let node = &function[id];
            node.assigns.iter().for_each(|assign| self.assign(assign));
            let end = match &node.end {
                End::Exit { target, args } => {
                    self.bind(&function[*target].params, args);
                    Transfer::Jump(index(*target))
                }
                End::Case { subject, branches } => Transfer::Branch(
                    self.operands(&[*subject])[0],
                    [branches[1], branches[0]].map(index),
                ),
                end => {
                    self.operands(end.operands()).pop().map_or(Transfer::Leave, Transfer::Return)
                }
            };
            let label = labels.claim(
                &mut self.module.names,
                node.label.map_or("b", |label| &self.program.decls.names[label]),
            );
            blocks.push(Block {
                label,
                code: std::mem::take(&mut self.code),
                end,
                frequency: frequencies[id],
            });
        }
        blocks
    }

    fn assign(&mut self, assign: &Assign) {
        let (opcode, mut operands) = match assign.op {
            Op::Copy => {
                return match (self.dest(assign.var), assign.args[0]) {
                    (Some(_), from @ Atom::Var(_)) => self.bind(&[assign.var], &[from]),
                    (Some(dest), literal) => self.constant(dest, literal),
                    (None, _) => {}
                };
            }
            Op::Prim(prim) => (Opcode::Prim(prim), Vec::new()),
            Op::Call(callee) => (Opcode::Call, vec![Operand::Function(self.callees[callee])]),
            _ => unreachable!("other operations have been refused"),
        };
        operands.extend(self.operands(&assign.args));
        let dest = self.dest(assign.var);
        self.push(opcode, dest, &operands);
    }

    /// Sets `params` all at once.
    fn bind(&mut self, params: &[Var], args: &[Atom]) {
        let (mut copies, mut literals) = (Vec::new(), Vec::new());
        for (&param, &arg) in params.iter().zip(args) {
            match (self.dest(param), arg) {
                (None, _) => {}
                (_, Atom::Undefined(_)) if !self.variables.must_be_set[param] => {}
                (Some(dest), Atom::Var(var)) => {
                    copies.extend(Some((dest, self.name(var))).filter(|copy| copy.0.0 != copy.1))
                }
                (Some(dest), literal) => literals.push((dest, literal)),
            }
        }
        self.copy_all(&copies);
        literals.into_iter().for_each(|(dest, literal)| self.constant(dest, literal));
    }

    /// Orders parallel copies so that none overwrites a variable that is still to be read.
    fn copy_all(&mut self, copies: &[(Dest, Name)]) {
        let mut readers: HashMap<Name, usize> = HashMap::new();
        copies.iter().for_each(|copy| *readers.entry(copy.1).or_default() += 1);
        let mut waiting: HashMap<Name, (Dest, Name)> =
            copies.iter().map(|&copy| (copy.0.0, copy)).collect();
        for breaks_cycles in [false, true] {
            for &((first, ty), _) in copies {
                let is_read = readers.get(&first).is_some_and(|&count| count > 0);
                if !waiting.contains_key(&first) || is_read && !breaks_cycles {
                    continue;
                }
                let saved =
                    if is_read { self.namer.claim(&mut self.module.names, "saved") } else { first };
                if is_read {
                    self.push(Opcode::Id, Some((saved, ty)), &[Operand::Variable(first)]);
                }
                let mut next = waiting.remove(&first);
                while let Some((dest, from)) = next {
                    self.push(
                        Opcode::Id,
                        Some(dest),
                        &[Operand::Variable(if from == first { saved } else { from })],
                    );
                    let left = readers.entry(from).or_insert(1);
                    *left -= 1;
                    next = if *left == 0 { waiting.remove(&from) } else { None };
                }
            }
        }
    }

    fn constant(&mut self, dest: Dest, literal: Atom) {
        let (own, word) = (Operand::Variable(dest.0), literal.word().unwrap_or(0));
        if dest.1.pointers > 0 {
            // Bril has no null pointer, but a freed one serves as well.
            let one = (self.namer.claim(&mut self.module.names, "one"), Type::scalar(TypeId::INT));
            self.constant(one, Atom::int(1));
            self.push(Opcode::Prim(Prim::Alloc), Some(dest), &[Operand::Variable(one.0)]);
            return self.push(Opcode::Prim(Prim::Free), None, &[own]);
        }
        // `brili` would round it. A Bril source has had its own rounded already.
        if literal.is_wide_int() && self.program.decls.dialect == Dialect::Floey {
            let part = (self.namer.claim(&mut self.module.names, "part"), dest.1);
            self.constant(dest, Atom::int(word.cast_signed() >> 32));
            for (prim, operand) in [(Prim::IntMul, 1 << 32), (Prim::IntAdd, word as u32 as i64)] {
                self.constant(part, Atom::int(operand));
                self.push(Opcode::Prim(prim), Some(dest), &[own, Operand::Variable(part.0)]);
            }
            return;
        }
        // Bril has no literals for infinities and NaN.
        let (literal, then) = match (dest.1.scalar, f64::from_bits(word)) {
            (TypeId::REAL, real) if real.is_nan() => (Operand::Float(0.0), Some(Prim::RealDiv)),
            (TypeId::REAL, real) if real.is_infinite() => {
                (Operand::Float(1e308_f64.copysign(real)), Some(Prim::RealAdd))
            }
            (TypeId::REAL, real) => (Operand::Float(real), None),
            (TypeId::BOOL, _) => (Operand::Bool(word != 0), None),
            (TypeId::CHAR, _) => {
                (Operand::Char(char::from_u32(word as u32).unwrap_or_default()), None)
            }
            _ => (Operand::Int(word.cast_signed()), None),
        };
        self.push(Opcode::Const, Some(dest), &[literal]);
        then.into_iter().for_each(|prim| self.push(Opcode::Prim(prim), Some(dest), &[own, own]));
    }

    fn push(&mut self, opcode: Opcode, dest: Option<Dest>, operands: &[Operand]) {
        let (dest, ty) = dest.unzip();
        self.code.push(Instruction { dest, ty, ..self.module.instruction(opcode, operands) });
    }

    fn operands(&mut self, atoms: &[Atom]) -> Vec<Operand> {
        let vars = atoms
            .iter()
            .filter_map(|atom| atom.var())
            .filter(|&var| self.function.vars[var].ty != TypeId::UNIT);
        vars.collect::<Vec<_>>().into_iter().map(|var| Operand::Variable(self.name(var))).collect()
    }

    fn dest(&mut self, var: Var) -> Option<Dest> {
        self.ty(self.function.vars[var].ty).map(|ty| (self.name(var), ty))
    }

    fn name(&mut self, var: Var) -> Name {
        *self.names[self.variables.leaders[var]]
            .get_or_insert_with(|| self.namer.claim(&mut self.module.names, "t"))
    }

    /// `None` for `Unit`.
    fn ty(&self, mut scalar: TypeId) -> Option<Type> {
        let mut pointers = 0;
        while let floey_tree::Type::Ptr(pointee) = self.program.decls.types[scalar] {
            (scalar, pointers) = (pointee, pointers + 1);
        }
        (scalar != TypeId::UNIT).then_some(Type { scalar, pointers })
    }
}
