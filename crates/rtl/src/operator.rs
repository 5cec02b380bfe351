//! Conditions and arithmetic: what instructions compute from words.

use floey_base::{Comparison, Failure, Prim, Sort};

use crate::Class;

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

    /// Whether it has an [`BinaryLoad`](crate::Op::BinaryLoad) form.
    pub const fn takes_memory(self) -> bool {
        use Binary::*;
        matches!(self, Add | Sub | Mul | And | Or | Xor | RealAdd | RealSub | RealMul | RealDiv)
    }
}
