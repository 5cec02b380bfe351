//! The code inside a function: nodes, assignments and operands.

use std::hash::{Hash, Hasher};

use floey_base::{Name, Prim, Span, define_id};
use smallvec::SmallVec;

use crate::{ArrayId, ExternId, FuncId, TypeId};

define_id! {
    /// A variable of one function. It is defined once.
    pub struct Var;
}

define_id! {
    /// A node of one function.
    pub struct NodeId;
}

impl NodeId {
    /// Where every function starts. It binds the function's parameters, and nothing leads to it.
    pub const ROOT: NodeId = NodeId(0);
}

/// An operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    /// A variable.
    Var(Var),
    /// A scalar as its word (see [`floey_base::Prim`]), or a constructor without fields as its tag.
    /// A `Ptr Byte` is a [string](crate::Strings), and a function value is the
    /// [`value`](crate::Function::value) of a function.
    Const(TypeId, u64),
    /// `null()`, or a Bril variable that has no value on this path. It reads as zero.
    Undefined(TypeId),
}

/// A list of operands.
pub type Atoms = SmallVec<[Atom; 2]>;

impl Atom {
    /// The value of type `Unit`.
    pub const UNIT: Atom = Atom::Const(TypeId::UNIT, 0);

    /// An `Int` literal.
    pub const fn int(value: i64) -> Atom {
        Atom::Const(TypeId::INT, value.cast_unsigned())
    }

    /// An `Int32` literal.
    pub const fn int32(value: i32) -> Atom {
        Atom::Const(TypeId::INT32, value as u64)
    }

    /// A `Real32` literal.
    pub const fn real32(value: f32) -> Atom {
        Atom::Const(TypeId::REAL32, value.to_bits() as u64)
    }

    /// A `Real` literal.
    pub const fn real(value: f64) -> Atom {
        Atom::Const(TypeId::REAL, value.to_bits())
    }

    /// A `Char` literal.
    pub const fn char(value: char) -> Atom {
        Atom::Const(TypeId::CHAR, value as u64)
    }

    /// A `Bool` literal.
    pub const fn bool(value: bool) -> Atom {
        Atom::Const(TypeId::BOOL, value as u64)
    }

    /// The variable, if this is one.
    #[inline]
    pub const fn var(self) -> Option<Var> {
        if let Atom::Var(var) = self { Some(var) } else { None }
    }

    /// The word of a constant.
    #[inline]
    pub const fn word(self) -> Option<u64> {
        if let Atom::Const(_, word) = self { Some(word) } else { None }
    }

    /// The value of an `Int` literal.
    #[inline]
    pub const fn as_int(self) -> Option<i64> {
        if let Atom::Const(TypeId::INT, word) = self { Some(word.cast_signed()) } else { None }
    }

    /// The word of a literal of any integer type, as a signed number.
    #[inline]
    pub fn as_integer(self) -> Option<i64> {
        match self {
            Atom::Const(ty, word) if ty.is_integer() => Some(word.cast_signed()),
            _ => None,
        }
    }

    /// Whether it is an `Int` literal beyond ±2⁵³, where a double no longer holds every integer.
    #[inline]
    pub fn is_wide_int(self) -> bool {
        self.as_int().is_some_and(|value| value.unsigned_abs() > 1 << 53)
    }
}

/// One word for each operand: hashing them is much of the work of several passes.
impl Hash for Atom {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(match *self {
            Atom::Var(var) => u64::from(var.0) << 32 | 0x5bd1_e995,
            Atom::Const(_, word) => word,
            Atom::Undefined(_) => 0,
        });
    }
}

impl From<Var> for Atom {
    fn from(var: Var) -> Atom {
        Atom::Var(var)
    }
}

/// What an assignment computes from its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Op {
    /// Its one operand.
    Copy,
    /// A primitive.
    Prim(Prim),
    /// The constructor with this tag of the assigned variable's type, on one or more fields.
    Construct(u32),
    /// A call of a function.
    Call(FuncId),
    /// A call of a C function.
    Extern(ExternId),
    /// An array's element at the operands.
    Get(Access),
    /// Sets an array's element: the indices, then the value. The result is `Unit`.
    Put(Access),
}

/// How an array is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Access {
    /// The array.
    pub array: ArrayId,
    /// Bit `i` is set if index `i` is proved to be in bounds, so machine code need not check it.
    pub in_bounds: u32,
}

impl Access {
    /// An access that checks every index.
    pub const fn checked(array: ArrayId) -> Access {
        Access { array, in_bounds: 0 }
    }

    /// Whether index number `dimension` needs its check.
    pub const fn checks(self, dimension: usize) -> bool {
        dimension >= 32 || self.in_bounds >> dimension & 1 == 0
    }
}

/// `var <- op(args)`: a decision with one branch.
#[derive(Clone, Debug, PartialEq)]
pub struct Assign {
    /// The variable that it defines, even if the result is `Unit` or unused.
    pub var: Var,
    /// The operation.
    pub op: Op,
    /// The operands.
    pub args: Atoms,
    /// The source of the operation, which a failure reports.
    pub span: Span,
}

impl Assign {
    /// `var <- prim(args)`.
    pub fn prim(var: Var, prim: Prim, args: &[Atom], span: Span) -> Assign {
        Assign { var, op: Op::Prim(prim), args: Atoms::from_slice(args), span }
    }

    /// If it writes one value: the operation that reads that back, its operands, and the value.
    #[inline]
    pub fn as_store(&self) -> Option<(Op, &[Atom], Atom)> {
        let read = match self.op {
            Op::Prim(Prim::Store) => Op::Prim(Prim::Load),
            Op::Prim(Prim::StoreAt) => Op::Prim(Prim::LoadAt),
            Op::Prim(Prim::Poke) => Op::Prim(Prim::Peek),
            Op::Put(access) => Op::Get(access),
            _ => return None,
        };
        self.args.split_last().map(|(&value, place)| (read, place, value))
    }
}

/// How a node ends.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// Goes to an entry or loop header, and binds its parameters all at once.
    Exit {
        /// The entry or loop header.
        target: NodeId,
        /// One operand for each of its parameters.
        args: Atoms,
    },
    /// Decides on a constructor. A branch's parameters are bound to the constructor's fields.
    Case {
        /// A `Bool`, `Unit` or data value.
        subject: Atom,
        /// One branch for each tag: for a `Bool`, `False` and then `True`.
        branches: SmallVec<[NodeId; 4]>,
    },
    /// Runs a control operation. A branch's parameters are bound to what the operation leaves with.
    Control {
        /// The control operation.
        callee: FuncId,
        /// Its arguments.
        args: Atoms,
        /// One branch for each of its branch specifications.
        branches: SmallVec<[NodeId; 4]>,
    },
    /// Leaves a function with its result.
    Return(Atom),
    /// `return callee(args)`, which uses no stack.
    TailCall {
        /// The function.
        callee: FuncId,
        /// Its arguments.
        args: Atoms,
    },
    /// Leaves a control operation.
    Leave {
        /// The position of the branch specification.
        branch: u32,
        /// What that branch carries.
        args: Atoms,
    },
}

impl End {
    /// `exit target(args)`.
    pub fn exit(target: NodeId, args: impl IntoIterator<Item = Atom>) -> End {
        End::Exit { target, args: args.into_iter().collect() }
    }

    /// The nodes that can come next.
    #[inline]
    pub fn successors(&self) -> &[NodeId] {
        match self {
            End::Exit { target, .. } => std::slice::from_ref(target),
            End::Case { branches, .. } | End::Control { branches, .. } => branches,
            End::Return(_) | End::TailCall { .. } | End::Leave { .. } => &[],
        }
    }

    /// The nodes that can come next, to change.
    #[inline]
    pub fn successors_mut(&mut self) -> &mut [NodeId] {
        match self {
            End::Exit { target, .. } => std::slice::from_mut(target),
            End::Case { branches, .. } | End::Control { branches, .. } => branches,
            End::Return(_) | End::TailCall { .. } | End::Leave { .. } => &mut [],
        }
    }

    /// The branches of a decision; none for any other end.
    #[inline]
    pub fn branches(&self) -> &[NodeId] {
        if let End::Exit { .. } = self { &[] } else { self.successors() }
    }

    /// The operands.
    #[inline]
    pub fn operands(&self) -> &[Atom] {
        match self {
            End::Case { subject: atom, .. } | End::Return(atom) => std::slice::from_ref(atom),
            End::Exit { args, .. }
            | End::Control { args, .. }
            | End::TailCall { args, .. }
            | End::Leave { args, .. } => args,
        }
    }

    /// The operands, to change.
    #[inline]
    pub fn operands_mut(&mut self) -> &mut [Atom] {
        match self {
            End::Case { subject: atom, .. } | End::Return(atom) => std::slice::from_mut(atom),
            End::Exit { args, .. }
            | End::Control { args, .. }
            | End::TailCall { args, .. }
            | End::Leave { args, .. } => args,
        }
    }

    /// The function or control operation that it calls.
    #[inline]
    pub fn callee(&self) -> Option<FuncId> {
        match self {
            End::Control { callee, .. } | End::TailCall { callee, .. } => Some(*callee),
            _ => None,
        }
    }
}

/// A root, branch, entry or loop header, with the run of assignments that follows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// The name of the entry or loop in the source, if it had one.
    pub label: Option<Name>,
    /// The variables bound on the way in.
    pub params: SmallVec<[Var; 4]>,
    /// The assignments, in order.
    pub assigns: Vec<Assign>,
    /// What follows them.
    pub end: End,
    /// The source of the end.
    pub span: Span,
}

impl Node {
    /// A node with no label, parameters or assignments.
    pub fn new(end: End, span: Span) -> Node {
        Node { label: None, params: SmallVec::new(), assigns: Vec::new(), end, span }
    }

    /// A node to be filled in later, or one whose code has moved elsewhere.
    pub fn vacant() -> Node {
        Node::new(End::Return(Atom::UNIT), Span::NONE)
    }

    /// Every variable that it defines: the parameters, then the assigned ones.
    pub fn definitions(&self) -> impl Iterator<Item = Var> {
        self.params.iter().copied().chain(self.assigns.iter().map(|assign| assign.var))
    }

    /// Calls `visit` on every operand, in order.
    #[inline]
    pub fn each_operand(&self, mut visit: impl FnMut(Atom)) {
        for assign in &self.assigns {
            assign.args.iter().copied().for_each(&mut visit);
        }
        self.end.operands().iter().copied().for_each(visit);
    }

    /// Calls `visit` on every operand, to change it.
    #[inline]
    pub fn each_operand_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        for assign in &mut self.assigns {
            assign.args.iter_mut().for_each(&mut visit);
        }
        self.end.operands_mut().iter_mut().for_each(visit);
    }

    /// Whether it takes scratch memory. No pass copies such a node, as that would enlarge the frame.
    pub fn takes_scratch(&self) -> bool {
        self.assigns.iter().any(|assign| assign.op == Op::Prim(Prim::Scratch))
    }

    /// Every function or control operation that it calls, once for each call.
    pub fn callees(&self) -> impl Iterator<Item = FuncId> {
        let called =
            |assign: &Assign| if let Op::Call(callee) = assign.op { Some(callee) } else { None };
        self.assigns.iter().filter_map(called).chain(self.end.callee())
    }

    /// Its size for the growth budget: the assignments and the end, and beyond a dozen of each, its
    /// parameters, the end's operands and its branches. Each of those may cost a move or a jump.
    #[inline]
    pub fn size(&self) -> usize {
        const FREE: usize = 12;
        let counts = [self.params.len(), self.end.operands().len(), self.end.successors().len()];
        self.assigns.len()
            + 1
            + counts.map(|count| count.saturating_sub(FREE)).iter().sum::<usize>()
    }
}
