//! Instructions: one operation, its operands and at most one result.

use floey_base::{Comparison, Failure, Prim, Sort, Span};
use smallvec::SmallVec;

use crate::{
    Class, Convention, DataId, ExternId, FuncId, GlobalId, Intrinsic, Reg, Routine, Vector,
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

/// A test of two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    /// Compares them as signed integers.
    Signed(Comparison),
    /// Compares them as unsigned integers.
    Unsigned(Comparison),
    /// Compares them as reals.
    Real(Comparison),
    /// They have no bit in common.
    Disjoint,
    /// They have a bit in common.
    Overlap,
}

impl Cond {
    /// The class of its operands.
    pub const fn class(self) -> Class {
        if matches!(self, Cond::Real(_)) { Class::Real } else { Class::Int }
    }

    /// The test that gives the same answer with the operands exchanged.
    pub const fn swapped(self) -> Cond {
        match self {
            Cond::Signed(comparison) => Cond::Signed(comparison.swapped()),
            Cond::Unsigned(comparison) => Cond::Unsigned(comparison.swapped()),
            Cond::Real(comparison) => Cond::Real(comparison.swapped()),
            Cond::Disjoint | Cond::Overlap => self,
        }
    }

    /// Whether it holds of these words.
    pub fn eval(self, a: u64, b: u64) -> bool {
        const SIGN: u64 = 1 << 63;
        let (sort, comparison, words) = match self {
            Cond::Signed(comparison) => (Sort::Int, comparison, [a, b]),
            Cond::Unsigned(comparison) => (Sort::Int, comparison, [a ^ SIGN, b ^ SIGN]),
            Cond::Real(comparison) => (Sort::Real, comparison, [a, b]),
            Cond::Disjoint => return a & b == 0,
            Cond::Overlap => return a & b != 0,
        };
        Prim::comparing(sort, comparison).and_then(|prim| prim.eval(&words)) == Some(Ok(1))
    }
}

macro_rules! operations {
    ($(#[$doc:meta])* $type:ident { $($name:ident $text:literal $from:ident $to:ident $($prim:ident)?,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $type {
            $(#[doc = concat!("`", $text, "`" $(, ": [`Prim::", stringify!($prim), "`]")?)] $name,)*
        }

        impl $type {
            /// Every one of them.
            pub const ALL: &[$type] = &[$($type::$name),*];

            /// Its name in the text form.
            pub const fn name(self) -> &'static str {
                match self { $($type::$name => $text,)* }
            }

            /// The class of its operands, and of its result.
            pub const fn classes(self) -> (Class, Class) {
                match self { $($type::$name => (Class::$from, Class::$to),)* }
            }

            /// The primitive that gives it its meaning, if one does.
            pub const fn prim(self) -> Option<Prim> {
                match self { $($($type::$name => Some(Prim::$prim),)?)* #[allow(unreachable_patterns)] _ => None }
            }
        }
    };
}

operations! {
    /// An operation on one value.
    Unary {
        Neg      "neg"      Int  Int  IntNeg,
        RealNeg  "fneg"     Real Real RealNeg,
        Sqrt     "sqrt"     Real Real Sqrt,
        ToReal   "toreal"   Int  Real ToReal,
        ToInt    "toint"    Real Int  ToInt,
        RealBits "realbits" Real Int  RealBits,
        BitsReal "bitsreal" Int  Real BitsReal,
    }
}

operations! {
    /// An operation on two values. `ushr` shifts in zeros, and `mulhigh` is the upper word of the
    /// signed product.
    Binary {
        Add         "add"     Int  Int  IntAdd,
        Sub         "sub"     Int  Int  IntSub,
        Mul         "mul"     Int  Int  IntMul,
        MulHigh     "mulhigh" Int  Int,
        Div         "div"     Int  Int  IntDiv,
        Mod         "mod"     Int  Int  IntMod,
        And         "and"     Int  Int  IntAnd,
        Or          "or"      Int  Int  IntOr,
        Xor         "xor"     Int  Int  IntXor,
        Shl         "shl"     Int  Int  Shl,
        Shr         "shr"     Int  Int  Shr,
        UnsignedShr "ushr"    Int  Int,
        RealAdd     "fadd"    Real Real RealAdd,
        RealSub     "fsub"    Real Real RealSub,
        RealMul     "fmul"    Real Real RealMul,
        RealDiv     "fdiv"    Real Real RealDiv,
    }
}

impl Unary {
    /// Its result on this word.
    pub fn eval(self, a: u64) -> u64 {
        let result = self.prim().and_then(|prim| prim.eval(&[a])?.ok());
        result.expect("each is a total primitive of one operand")
    }
}

impl Binary {
    /// Its result on these words.
    pub fn eval(self, a: u64, b: u64) -> Result<u64, Failure> {
        use Binary::*;
        match self {
            UnsignedShr => Ok(a.wrapping_shr(b as u32)),
            MulHigh => {
                Ok(((i128::from(a.cast_signed()) * i128::from(b.cast_signed())) >> 64) as u64)
            }
            Add | Sub | Mul | Div | Mod | And | Or | Xor | Shl | Shr | RealAdd | RealSub
            | RealMul | RealDiv => {
                let result = self.prim().and_then(|prim| prim.eval(&[a, b]));
                result.expect("each of these is a primitive of two operands")
            }
        }
    }

    /// Whether it fails on some operands.
    pub const fn can_fail(self) -> bool {
        match self.prim() {
            Some(prim) => prim.effect().is_partial(),
            None => false,
        }
    }

    /// Whether its operands can be exchanged.
    pub const fn commutes(self) -> bool {
        use Binary::*;
        matches!(self, Add | Mul | MulHigh | And | Or | Xor | RealAdd | RealMul)
    }

    /// Whether its second operand can be an immediate.
    pub const fn takes_immediate(self) -> bool {
        use Binary::*;
        matches!(self, Add | Sub | Mul | And | Or | Xor | Shl | Shr | UnsignedShr)
    }

    /// Whether it has an [`Op::BinaryLoad`] form.
    pub const fn takes_memory(self) -> bool {
        use Binary::*;
        matches!(self, Add | Sub | Mul | And | Or | Xor | RealAdd | RealSub | RealMul | RealDiv)
    }
}

enum Conduct {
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
    const fn conduct(self) -> Conduct {
        match self {
            Op::Binary(binary) if binary.can_fail() => Conduct::Fails,
            Op::Call(..) if let Some(intrinsic) = self.intrinsic() => match intrinsic {
                Intrinsic::Primitive(prim) if prim.effect().is_partial() => Conduct::Fails,
                Intrinsic::Primitive(_) => Conduct::Computes,
                Intrinsic::Load(_) | Intrinsic::Take => Conduct::Loads,
                Intrinsic::Peek(_) => Conduct::LoadsOrTraps,
                Intrinsic::Store(_) | Intrinsic::Poke(_) | Intrinsic::Give => Conduct::Stores,
                Intrinsic::Require | Intrinsic::Trap => Conduct::Fails,
                Intrinsic::Vector(Vector::Store(_) | Vector::End) => Conduct::Stores,
                // So no pass reuses a vector after a call or an end.
                Intrinsic::Vector(_) => Conduct::Loads,
            },
            Op::Nop
            | Op::Move
            | Op::Const(_)
            | Op::Address(_)
            | Op::Unary(_)
            | Op::Binary(_)
            | Op::Set(_)
            | Op::Select(_) => Conduct::Computes,
            Op::Load(..) | Op::BinaryLoad(..) => Conduct::Loads,
            Op::Store(..) | Op::Increase(..) | Op::Call(..) => Conduct::Stores,
            Op::Fail(..) => Conduct::Fails,
            Op::Jump | Op::Branch(_) | Op::Switch | Op::Return | Op::TailCall(_) => Conduct::Ends,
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
        matches!(self.conduct(), Conduct::Ends)
    }

    /// Whether it does nothing but give its result, so that it can go when that is not needed.
    #[inline]
    pub const fn is_pure(self) -> bool {
        matches!(self.conduct(), Conduct::Computes | Conduct::Loads)
    }

    /// Whether its result depends on memory.
    #[inline]
    pub const fn loads(self) -> bool {
        matches!(self.conduct(), Conduct::Loads | Conduct::LoadsOrTraps)
    }

    /// Whether it may change memory.
    #[inline]
    pub const fn stores(self) -> bool {
        matches!(self.conduct(), Conduct::Stores)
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
