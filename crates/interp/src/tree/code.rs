//! A program flattened into one list of instructions over numbered slots.

use std::ops::Range;

use floey_base::{Id, IdVec, Prim, Span};
use floey_graph::Edges;
use floey_tree::{
    ArrayId, Assign, Atom, Dialect, End, FuncId, Function, NodeId, Op, Program, TypeId, Var,
};
use hashbrown::HashMap;

use super::heap::Shape;

/// A variable of the current frame, or with the top bit set a constant. The constants lie at the
/// bottom of the stack, so that reading either takes no branch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot(u32);

impl Slot {
    const CONSTANT: u32 = 1 << 31;

    #[inline]
    pub(super) fn position(self, frame: usize) -> usize {
        (self.0 & !Slot::CONSTANT) as usize + if self.0 & Slot::CONSTANT == 0 { frame } else { 0 }
    }
}

/// A stretch of [`Code::slots`] or [`Code::targets`].
#[derive(Clone, Copy, Debug)]
pub(super) struct List(u32, u32);

impl List {
    #[inline]
    pub(super) fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }
}

/// Where it has one, an instruction's first slot takes its result.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Copy(Slot, Slot),
    /// `null()`, which unlike a literal is a call.
    Null(Slot),
    Unary(Slot, Prim, Slot),
    Binary(Slot, Prim, Slot, Slot),
    /// A primitive that needs memory or output.
    Effect(Slot, Prim, List),
    /// With an index of [`Code::shapes`].
    Construct(Slot, u32, List),
    Call(Slot, FuncId, List),
    Foreign,
    Get(Slot, ArrayId, List),
    Put(Slot, ArrayId, List),
    /// With an index of [`Code::targets`].
    Exit(u32, List),
    Case(Slot, List),
    /// With the index of its first branch in [`Code::targets`].
    Control(FuncId, List, u32),
    Return(Slot),
    TailCall(FuncId, List),
    Leave(u32, List),
}

/// A node: its first instruction, and its parameters.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub(super) start: u32,
    pub(super) params: List,
}

#[derive(Debug, Default)]
pub(super) struct Code {
    pub(super) instructions: Vec<Instruction>,
    pub(super) spans: Vec<Span>,
    pub(super) slots: Vec<Slot>,
    /// The type of each of `slots`.
    pub(super) types: Vec<TypeId>,
    pub(super) targets: Vec<Target>,
    pub(super) constants: Vec<u64>,
    pub(super) shapes: Vec<Shape>,
    /// Each function's root, and the size of its frame.
    pub(super) functions: IdVec<FuncId, (Target, usize)>,
}

impl Code {
    pub(super) fn new(program: &Program) -> Code {
        let (mut code, mut constants) = (Code::default(), HashMap::new());
        for function in program.functions.values() {
            let slots = IdVec::filled(None, function.vars.len());
            let flattener = Flattener {
                program,
                function,
                code: &mut code,
                constants: &mut constants,
                slots,
                frame_size: 0,
                successors: Vec::new(),
            };
            flattener.flatten();
        }
        code
    }
}

struct Flattener<'a> {
    program: &'a Program,
    function: &'a Function,
    code: &'a mut Code,
    constants: &'a mut HashMap<u64, Slot>,
    slots: IdVec<Var, Option<Slot>>,
    frame_size: u32,
    /// The nodes that this function adds to [`Code::targets`].
    successors: Vec<NodeId>,
}

impl Flattener<'_> {
    fn flatten(mut self) {
        let function = self.function;
        let mut targets =
            IdVec::filled(Target { start: 0, params: List(0, 0) }, function.nodes.len());
        for id in Edges::new(function).order().map(NodeId::new) {
            let node = &function[id];
            let params = self.list(node.params.iter().map(|&param| param.into()));
            targets[id] = Target { start: self.code.instructions.len() as u32, params };
            for assign in &node.assigns {
                let instruction = self.assign(assign);
                self.code.instructions.push(instruction);
                self.code.spans.push(assign.span);
            }
            let instruction = self.end(&node.end);
            self.code.instructions.push(instruction);
            self.code.spans.push(node.span);
        }
        self.code.targets.extend(self.successors.iter().map(|&node| targets[node]));
        self.code.functions.push((targets[NodeId::ROOT], self.frame_size as usize));
    }

    fn assign(&mut self, assign: &Assign) -> Instruction {
        let (result, args) = (self.slot(assign.var.into()), assign.args.iter().copied());
        let computes = |prim: Prim| prim.eval(&[1, 1][..assign.args.len().min(2)]).is_some();
        match (assign.op, &assign.args[..]) {
            (Op::Copy, &[Atom::Undefined(_)]) if self.program.decls.dialect == Dialect::Floey => {
                Instruction::Null(result)
            }
            (Op::Copy, _) => Instruction::Copy(result, self.slot(assign.args[0])),
            (Op::Prim(prim), &[a]) if computes(prim) => {
                Instruction::Unary(result, prim, self.slot(a))
            }
            (Op::Prim(prim), &[a, b]) if computes(prim) => {
                Instruction::Binary(result, prim, self.slot(a), self.slot(b))
            }
            (Op::Prim(prim), _) => Instruction::Effect(result, prim, self.list(args)),
            (Op::Construct(tag), _) => {
                let fields = args.clone().map(|arg| self.function.type_of(arg)).collect();
                self.code.shapes.push(Shape { tag, fields });
                Instruction::Construct(result, self.code.shapes.len() as u32 - 1, self.list(args))
            }
            (Op::Call(callee), _) => Instruction::Call(result, callee, self.list(args)),
            (Op::Extern(_), _) => Instruction::Foreign,
            (Op::Get(access), _) => Instruction::Get(result, access.array, self.list(args)),
            (Op::Put(access), _) => Instruction::Put(result, access.array, self.list(args)),
        }
    }

    fn end(&mut self, end: &End) -> Instruction {
        let first = (self.code.targets.len() + self.successors.len()) as u32;
        self.successors.extend(end.successors());
        let args = end.operands().iter().copied();
        match *end {
            End::Exit { .. } => Instruction::Exit(first, self.list(args)),
            End::Case { subject, ref branches } => {
                Instruction::Case(self.slot(subject), List(first, first + branches.len() as u32))
            }
            End::Control { callee, .. } => Instruction::Control(callee, self.list(args), first),
            End::Return(value) => Instruction::Return(self.slot(value)),
            End::TailCall { callee, .. } => Instruction::TailCall(callee, self.list(args)),
            End::Leave { branch, .. } => Instruction::Leave(branch, self.list(args)),
        }
    }

    fn list(&mut self, atoms: impl Iterator<Item = Atom>) -> List {
        let start = self.code.slots.len() as u32;
        for atom in atoms {
            let slot = self.slot(atom);
            self.code.slots.push(slot);
            self.code.types.push(self.function.type_of(atom));
        }
        List(start, self.code.slots.len() as u32)
    }

    fn slot(&mut self, atom: Atom) -> Slot {
        let word = match atom {
            Atom::Var(var) => {
                return *self.slots[var].get_or_insert_with(|| {
                    self.frame_size += 1;
                    Slot(self.frame_size - 1)
                });
            }
            Atom::Const(_, word) => word,
            Atom::Undefined(ty) => self.program.decls.types.initial_word(ty).unwrap_or(0),
        };
        *self.constants.entry(word).or_insert_with(|| {
            self.code.constants.push(word);
            Slot(Slot::CONSTANT | (self.code.constants.len() as u32 - 1))
        })
    }
}
