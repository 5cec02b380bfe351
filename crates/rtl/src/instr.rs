//! Instructions: one operation, its operands and at most one result.

use floey_base::{Comparison, Failure, Span};
use smallvec::SmallVec;

use crate::{
    Binary, Class, Cond, Convention, DataId, ExternId, FuncId, GlobalId, Intrinsic, Reg, Routine,
    Unary, Vector,
};

/// `dest = op(args)`. All operands are read before the result is written.
#[derive(Debug, PartialEq)]
pub struct Instr {
    /// The operation.
    pub op: Op,
    /// Where the result goes.
    pub dest: Option<Reg>,
    /// The values that it works on, then the registers of its address.
    pub args: Operands,
    /// Its source, for failures and debuggers.
    pub span: Span,
}

impl Clone for Instr {
    /// The operands are copied as a whole, which their own `clone` does not do.
    #[inline]
    fn clone(&self) -> Instr {
        Instr::new(self.op, self.dest, &self.args, self.span)
    }
}

/// A list of operands.
pub type Operands = SmallVec<[Operand; 3]>;

/// What an instruction reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A register or slot.
    Reg(Reg),
    /// An integer, sign-extended to a word.
    Imm(i32),
}

/// An operation. Those from [`Op::Jump`] on end a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Nothing.
    Nop,
    /// Its operand.
    Move,
    /// This word.
    Const(u64),
    /// An address itself, which also serves as a sum.
    Address(Mode),
    /// An operation on one value.
    Unary(Unary),
    /// An operation on two values.
    Binary(Binary),
    /// An operation on a value and the word at an address.
    BinaryLoad(Binary, Mode),
    /// 1 if the condition holds of two values, else 0.
    Set(Cond),
    /// The third value if the condition holds of the first two, else the fourth.
    Select(Cond),
    /// What is at an address, zero-extended.
    Load(Width, Mode),
    /// Writes the low bytes of a value.
    Store(Width, Mode),
    /// Adds a value to what is at an address.
    Increase(Width, Mode),
    /// Ends the run if the condition holds of two values.
    Fail(Failure, Cond),
    /// Calls a function, or is an [`Intrinsic`].
    Call(Callee, Convention),
    /// Goes to the block's one target.
    Jump,
    /// Goes to the first target if the condition holds of two values, else to the second.
    Branch(Cond),
    /// Goes to the target that the value numbers, which must exist.
    Switch,
    /// Leaves the function, with a value if it has a result.
    Return,
    /// Leaves the function for one of [`Convention::Floey`], or for a C function. If either of the
    /// two is C's, the arguments must fit in registers.
    TailCall(Callee),
}

/// What a call calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    /// A function of the program.
    Function(FuncId),
    /// A C function.
    Extern(ExternId),
    /// A function of the runtime, or an [`Intrinsic`].
    Routine(Routine),
    /// The function whose address is the first operand.
    Indirect,
}

/// How an address is formed: `base + index * scale + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mode {
    /// What it starts from.
    pub base: Base,
    /// 1, 2, 4 or 8; zero if there is no index. Only a register or no base can have an index.
    pub scale: u8,
    /// A number of bytes.
    pub offset: i32,
}

/// What an address starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    /// Zero.
    None,
    /// A register.
    Reg,
    /// The function's [area](crate::Function::area).
    Area,
    /// A global.
    Global(GlobalId),
    /// A function, to be called indirectly.
    Function(FuncId),
    /// The description of a data type, for [`Routine::PrintData`].
    Data(DataId),
}

impl Mode {
    /// `base + offset`.
    pub const fn at(base: Base, offset: i32) -> Mode {
        Mode { base, scale: 0, offset }
    }

    /// How many operands it takes: the base register, then the index.
    #[inline]
    pub fn registers(self) -> usize {
        usize::from(self.base == Base::Reg) + usize::from(self.scale != 0)
    }
}

/// How many bytes an access moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    /// One.
    Byte = 1,
    /// Four.
    Half = 4,
    /// Eight.
    Word = 8,
}

enum Effect {
    Computes,
    Loads,
    /// It loads, and must not be dropped.
    LoadsOrTraps,
    Stores,
    Fails,
    Ends,
}

impl Op {
    /// What it does besides giving its result. Every operation is named here, so that a new one
    /// cannot pass for pure.
    #[inline]
    const fn effect(self) -> Effect {
        match self {
            Op::Binary(binary) if binary.can_fail() => Effect::Fails,
            Op::Call(..) if let Some(intrinsic) = self.intrinsic() => match intrinsic {
                Intrinsic::Primitive(prim) if prim.effect().is_partial() => Effect::Fails,
                Intrinsic::Primitive(_) => Effect::Computes,
                Intrinsic::Load(_) | Intrinsic::Take => Effect::Loads,
                Intrinsic::Peek(_) => Effect::LoadsOrTraps,
                Intrinsic::Store(_) | Intrinsic::Poke(_) | Intrinsic::Give => Effect::Stores,
                Intrinsic::Require | Intrinsic::Trap => Effect::Fails,
                Intrinsic::Vector(Vector::Store(_) | Vector::End) => Effect::Stores,
                // So no pass reuses a vector after a call or an end.
                Intrinsic::Vector(_) => Effect::Loads,
            },
            Op::Nop
            | Op::Move
            | Op::Const(_)
            | Op::Address(_)
            | Op::Unary(_)
            | Op::Binary(_)
            | Op::Set(_)
            | Op::Select(_) => Effect::Computes,
            Op::Load(..) | Op::BinaryLoad(..) => Effect::Loads,
            Op::Store(..) | Op::Increase(..) | Op::Call(..) => Effect::Stores,
            Op::Fail(..) => Effect::Fails,
            Op::Jump | Op::Branch(_) | Op::Switch | Op::Return | Op::TailCall(_) => Effect::Ends,
        }
    }

    /// Whether it is a comparison that gives 1 or 0.
    #[inline]
    pub const fn is_test(self) -> bool {
        match self.intrinsic() {
            Some(intrinsic) => intrinsic.is_test(),
            None => matches!(self, Op::Set(_)),
        }
    }

    /// Whether it ends a block.
    #[inline]
    pub const fn is_end(self) -> bool {
        matches!(self.effect(), Effect::Ends)
    }

    /// Whether it does nothing but give its result, so that it can go when that is not needed.
    #[inline]
    pub const fn is_pure(self) -> bool {
        matches!(self.effect(), Effect::Computes | Effect::Loads)
    }

    /// Whether its result depends on memory.
    #[inline]
    pub const fn loads(self) -> bool {
        matches!(self.effect(), Effect::Loads | Effect::LoadsOrTraps)
    }

    /// Whether it may change memory.
    #[inline]
    pub const fn stores(self) -> bool {
        matches!(self.effect(), Effect::Stores)
    }

    /// Its addressing mode, if it has one.
    #[inline]
    pub const fn mode(self) -> Option<Mode> {
        match self {
            Op::Address(mode) | Op::BinaryLoad(_, mode) => Some(mode),
            Op::Load(_, mode) | Op::Store(_, mode) | Op::Increase(_, mode) => Some(mode),
            _ => None,
        }
    }

    /// What it calls and by which convention, for a call or a tail call.
    #[inline]
    pub const fn call(self) -> Option<(Callee, Convention)> {
        match self {
            Op::Call(callee, convention) => Some((callee, convention)),
            Op::TailCall(callee @ Callee::Extern(_)) => Some((callee, Convention::C)),
            Op::TailCall(callee) => Some((callee, Convention::Floey)),
            _ => None,
        }
    }
}

impl Operand {
    /// The immediate for this word, if it fits in one.
    #[inline]
    pub fn immediate(word: u64) -> Option<Operand> {
        i32::try_from(word.cast_signed()).ok().map(Operand::Imm)
    }

    /// The register or slot, if this is one.
    #[inline]
    pub const fn reg(self) -> Option<Reg> {
        if let Operand::Reg(reg) = self { Some(reg) } else { None }
    }

    /// The word of an immediate.
    #[inline]
    pub const fn word(self) -> Option<u64> {
        if let Operand::Imm(value) = self { Some(value as i64 as u64) } else { None }
    }

    /// The class of its value.
    #[inline]
    pub const fn class(self) -> Class {
        if let Operand::Reg(reg) = self { reg.class() } else { Class::Int }
    }
}

impl From<Reg> for Operand {
    #[inline]
    fn from(reg: Reg) -> Operand {
        Operand::Reg(reg)
    }
}

impl Instr {
    /// `dest = op(args)`.
    #[inline]
    pub fn new(op: Op, dest: Option<Reg>, args: &[Operand], span: Span) -> Instr {
        Instr { op, dest, args: Operands::from_slice(args), span }
    }

    /// `dest = source`: a move, or for an immediate a constant.
    #[inline]
    pub fn copy(dest: Reg, source: impl Into<Operand>, span: Span) -> Instr {
        let source = source.into();
        match source.word() {
            Some(word) => Instr::new(Op::Const(word), Some(dest), &[], span),
            None => Instr::new(Op::Move, Some(dest), &[source], span),
        }
    }

    /// The registers and slots that it reads.
    #[inline]
    pub fn uses(&self) -> impl Iterator<Item = Reg> + Clone {
        self.args.iter().filter_map(|arg| arg.reg())
    }

    /// Replaces each register that it reads or writes.
    #[inline]
    pub fn rename(&mut self, mut replacement: impl FnMut(Reg) -> Reg) {
        for arg in &mut self.args {
            if let Operand::Reg(reg) = arg {
                *reg = replacement(*reg);
            }
        }
        self.dest = self.dest.map(replacement);
    }

    /// The register that it only tests against zero: that of a branch, select or `require`.
    #[inline]
    pub fn tested(&self) -> Option<Reg> {
        let is_test = match self.op {
            Op::Branch(Cond::Signed(Comparison::Ne)) | Op::Select(Cond::Signed(Comparison::Ne)) => {
                self.args.get(1) == Some(&Operand::Imm(0))
            }
            op => op == Routine::Require.into(),
        };
        let (first, rest) = self.args.split_first().filter(|_| is_test)?;
        first.reg().filter(|_| !rest.contains(first))
    }

    /// The destination and source of a move.
    #[inline]
    pub fn as_move(&self) -> Option<(Reg, Reg)> {
        if matches!(self.op, Op::Move) { self.dest.zip(self.args.first()?.reg()) } else { None }
    }

    /// Whether it gives the same result wherever it stands in its function.
    #[inline]
    pub fn is_constant(&self) -> bool {
        matches!(self.op, Op::Const(_) | Op::Address(_)) && self.args.is_empty()
    }
}
