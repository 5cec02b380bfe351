//! A program flattened into one list of instructions over numbered slots.

use std::ops::Range;

use floey_base::{Id, IdVec, Prim, Sort, Span};
use floey_graph::Edges;
use floey_tree::{
    ArrayId, Assign, Atom, Dialect, End, ExternId, FuncId, Function, NodeId, Op, Program, Type,
    TypeId, Types, Var,
};
use hashbrown::HashMap;

use super::heap::Shape;
use super::memory;

/// The upper half of the word of a function value. The lower half is the function's index.
const FUNCTION: u64 = 0xF00C_F00C << 32;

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

    /// All but the first.
    #[inline]
    pub(super) fn rest(self) -> List {
        List(self.0 + 1, self.1)
    }
}

/// How a scalar lies in memory.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) size: u8,
    pub(super) values: Values,
}

/// Which bytes are values of a type, and how they extend to a word.
#[derive(Clone, Copy, Debug)]
pub(super) enum Values {
    Unsigned,
    Signed,
    Bool,
    Char,
    Pointer,
    Function,
}

impl Layout {
    pub(super) fn of(types: &Types, ty: TypeId) -> Layout {
        let values = match types[ty] {
            Type::Bool => Values::Bool,
            Type::Char => Values::Char,
            Type::Ptr(_) => Values::Pointer,
            Type::Function(_) => Values::Function,
            _ if ty.sort().is_some_and(Sort::is_signed) => Values::Signed,
            _ => Values::Unsigned,
        };
        Layout { size: types.size(ty) as u8, values }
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
    Choose(Slot, [Slot; 3]),
    /// With the type of the tag.
    Classify(Slot, TypeId, Slot),
    /// From a pointer and a distance in bytes.
    Load(Slot, Layout, [Slot; 2]),
    /// So many bytes, to a pointer and a distance, of a value.
    Store(Slot, u8, [Slot; 3]),
    Peek(Slot, Layout, [Slot; 2]),
    Poke(Slot, u8, [Slot; 3]),
    /// This and the next two have the size of a cell.
    Offset(Slot, u8, [Slot; 2]),
    Alloc(Slot, u8, Slot),
    Scratch(Slot, u8, Slot),
    /// Comes before each way out of a function that takes scratch memory.
    EndScratch,
    /// Any other primitive that needs memory, input or output.
    Effect(Slot, Prim, List),
    /// With an index of [`Code::shapes`].
    Construct(Slot, u32, List),
    Call(Slot, FuncId, List),
    /// The list starts with the function value.
    Apply(Slot, List),
    TailApply(List),
    Foreign(Slot, ExternId, List),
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
    /// The function that the word of each function constant stands for.
    function_values: HashMap<u64, FuncId>,
    /// The type of each function that some constant stands for.
    function_types: IdVec<FuncId, Option<TypeId>>,
}

impl Code {
    pub(super) fn new(program: &Program) -> Code {
        let mut code = Code {
            function_values: program.function_values(),
            function_types: IdVec::filled(None, program.functions.len()),
            ..Code::default()
        };
        let mut constants = HashMap::new();
        let contents = program.decls.arrays.values().iter().flat_map(|array| &array.contents);
        contents.for_each(|&atom| code.note_function(&program.decls.types, atom));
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

    fn note_function(&mut self, types: &Types, atom: Atom) {
        if let Atom::Const(ty, word) = atom
            && types.signature(ty).is_some()
        {
            self.function_types[self.function_values[&word]] = Some(ty);
        }
    }

    /// The word that a run has for a constant.
    pub(super) fn word(&self, types: &Types, constant: Atom) -> u64 {
        match constant {
            Atom::Const(TypeId::BYTES, word) => memory::string(word),
            Atom::Const(ty, word) if types.signature(ty).is_some() => {
                FUNCTION | self.function_values[&word].index() as u64
            }
            Atom::Const(_, word) => word,
            Atom::Undefined(ty) => types.initial_word(ty).unwrap_or(0),
            Atom::Var(_) => unreachable!("a variable is no constant"),
        }
    }

    /// The function that a value stands for, and its own type.
    #[inline]
    pub(super) fn function(&self, word: u64) -> Option<(FuncId, TypeId)> {
        let index = (word ^ FUNCTION) as usize;
        let ty = (*self.function_types.values().get(index)?)?;
        Some((FuncId::new(index), ty))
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
        let has_scratch = function.takes_scratch();
        for id in Edges::new(function).order().map(NodeId::new) {
            let node = &function[id];
            let params = self.list(node.params.iter().map(|&param| param.into()));
            targets[id] = Target { start: self.code.instructions.len() as u32, params };
            let tail = function.tail_application(id).filter(|_| !has_scratch);
            for assign in &node.assigns[..node.assigns.len() - usize::from(tail.is_some())] {
                let instruction = self.assign(assign);
                self.emit(instruction, assign.span);
            }
            if has_scratch && node.end.successors().is_empty() {
                self.emit(Instruction::EndScratch, node.span);
            }
            let (instruction, span) = match tail {
                Some(call) => {
                    (Instruction::TailApply(self.list(call.args.iter().copied())), call.span)
                }
                None => (self.end(&node.end), node.span),
            };
            self.emit(instruction, span);
        }
        self.code.targets.extend(self.successors.iter().map(|&node| targets[node]));
        self.code.functions.push((targets[NodeId::ROOT], self.frame_size as usize));
    }

    fn emit(&mut self, instruction: Instruction, span: Span) {
        self.code.instructions.push(instruction);
        self.code.spans.push(span);
    }

    fn assign(&mut self, assign: &Assign) -> Instruction {
        let (result, args) = (self.slot(assign.var.into()), assign.args.iter().copied());
        match (assign.op, &assign.args[..]) {
            (Op::Copy, &[Atom::Undefined(_)]) if self.program.decls.dialect == Dialect::Floey => {
                Instruction::Null(result)
            }
            (Op::Copy, _) => Instruction::Copy(result, self.slot(assign.args[0])),
            (Op::Prim(prim), _) => self.primitive(result, prim, assign),
            (Op::Construct(tag), _) => {
                let fields = args.clone().map(|arg| self.function.type_of(arg)).collect();
                self.code.shapes.push(Shape { tag, fields });
                Instruction::Construct(result, self.code.shapes.len() as u32 - 1, self.list(args))
            }
            (Op::Call(callee), _) => Instruction::Call(result, callee, self.list(args)),
            (Op::Extern(id), _) => Instruction::Foreign(result, id, self.list(args)),
            (Op::Get(access), _) => Instruction::Get(result, access.array, self.list(args)),
            (Op::Put(access), _) => Instruction::Put(result, access.array, self.list(args)),
        }
    }

    fn primitive(&mut self, result: Slot, prim: Prim, assign: &Assign) -> Instruction {
        let (function, types) = (self.function, &self.program.decls.types);
        let ty = function.vars[assign.var].ty;
        let size = |value: Atom| types.size(function.type_of(value)) as u8;
        let cell_size = || types.size(types[ty].parts()[0]) as u8;
        let (layout, zero) = (Layout::of(types, ty), Atom::int(0));
        match (prim, &assign.args[..]) {
            (Prim::Choose, &[c, a, b]) => Instruction::Choose(result, self.each([c, a, b])),
            (Prim::Classify, &[a]) => Instruction::Classify(result, ty, self.slot(a)),
            (Prim::Load, &[p]) => Instruction::Load(result, layout, self.each([p, zero])),
            (Prim::LoadAt, &[p, n]) => Instruction::Load(result, layout, self.each([p, n])),
            (Prim::Store, &[p, v]) => Instruction::Store(result, size(v), self.each([p, zero, v])),
            (Prim::StoreAt, &[p, n, v]) => {
                Instruction::Store(result, size(v), self.each([p, n, v]))
            }
            (Prim::Peek, &[a, n]) => Instruction::Peek(result, layout, self.each([a, n])),
            (Prim::Poke, &[a, n, v]) => Instruction::Poke(result, size(v), self.each([a, n, v])),
            (Prim::Offset, &[p, n]) => Instruction::Offset(result, cell_size(), self.each([p, n])),
            (Prim::Alloc, &[n]) => Instruction::Alloc(result, cell_size(), self.slot(n)),
            (Prim::Scratch, &[n]) => Instruction::Scratch(result, cell_size(), self.slot(n)),
            (Prim::Apply, args) => Instruction::Apply(result, self.list(args.iter().copied())),
            (_, &[a]) if prim.eval(&[1]).is_some() => {
                Instruction::Unary(result, prim, self.slot(a))
            }
            (_, &[a, b]) if prim.eval(&[1, 1]).is_some() => {
                Instruction::Binary(result, prim, self.slot(a), self.slot(b))
            }
            (_, args) => Instruction::Effect(result, prim, self.list(args.iter().copied())),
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

    fn each<const N: usize>(&mut self, atoms: [Atom; N]) -> [Slot; N] {
        atoms.map(|atom| self.slot(atom))
    }

    fn slot(&mut self, atom: Atom) -> Slot {
        if let Atom::Var(var) = atom {
            return *self.slots[var].get_or_insert_with(|| {
                self.frame_size += 1;
                Slot(self.frame_size - 1)
            });
        }
        let types = &self.program.decls.types;
        self.code.note_function(types, atom);
        let word = self.code.word(types, atom);
        *self.constants.entry(word).or_insert_with(|| {
            self.code.constants.push(word);
            Slot(Slot::CONSTANT | (self.code.constants.len() as u32 - 1))
        })
    }
}
