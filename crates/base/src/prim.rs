//! The table of primitive operations: notation, types, effect class and evaluation.
//!
//! A scalar is a 64-bit word: an `Int` in two's complement, a `Real` as its bits, a `Char` as its
//! code point, a `Bool` as 0 or 1.

use crate::Effect;

/// The type of an operand or result of a primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sort {
    /// A 64-bit integer.
    Int,
    /// An IEEE 754 double.
    Real,
    /// A Unicode scalar value.
    Char,
    /// False or true.
    Bool,
    /// No information.
    Unit,
    /// `Ptr t`, with the same `t` throughout one use.
    Pointer,
    /// That `t`.
    Pointee,
    /// Any number of operands, of any types.
    Many,
}

/// How Floey source writes a primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Notation {
    /// Between its two operands.
    Infix(&'static str),
    /// Before its operand.
    Prefix(&'static str),
    /// As a call of a built-in function.
    Call(&'static str),
}

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// `/` or `mod` by zero.
    #[error("division by zero")]
    DivisionByZero,
    /// `chr` of a number that is no Unicode scalar value.
    #[error("not a character")]
    NotACharacter,
    /// An array index outside the array.
    #[error("index out of bounds")]
    IndexOutOfBounds,
}

/// One of the six comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
}

impl Comparison {
    /// The comparison that gives the same answer with the operands exchanged.
    pub const fn swapped(self) -> Comparison {
        match self {
            Comparison::Eq | Comparison::Ne => self,
            Comparison::Lt => Comparison::Gt,
            Comparison::Le => Comparison::Ge,
            Comparison::Gt => Comparison::Lt,
            Comparison::Ge => Comparison::Le,
        }
    }

    /// The opposite comparison. For reals only `Eq` and `Ne` are opposites, because of NaN.
    pub const fn negated(self) -> Comparison {
        match self {
            Comparison::Eq => Comparison::Ne,
            Comparison::Ne => Comparison::Eq,
            Comparison::Lt => Comparison::Ge,
            Comparison::Le => Comparison::Gt,
            Comparison::Gt => Comparison::Le,
            Comparison::Ge => Comparison::Lt,
        }
    }
}

macro_rules! primitives {
    ($($name:ident $notation:ident($text:literal) ($($param:ident),*) -> $result:ident, $effect:expr
        $(, |$($arg:ident: $type:ty),*| $value:expr)?;)*) => {
        /// A primitive operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Prim {
            $(#[doc = concat!("`", $text, "`: (", stringify!($($param),*), ") → ", stringify!($result))]
            $name,)*
        }

        impl Prim {
            /// Every primitive.
            pub const ALL: &[Prim] = &[$(Prim::$name),*];

            /// How source text writes it.
            pub const fn notation(self) -> Notation {
                match self { $(Prim::$name => Notation::$notation($text),)* }
            }

            /// The types of its operands.
            pub const fn params(self) -> &'static [Sort] {
                match self { $(Prim::$name => &[$(Sort::$param),*],)* }
            }

            /// The type of its result.
            pub const fn result(self) -> Sort {
                match self { $(Prim::$name => Sort::$result,)* }
            }

            /// Its effect class, whatever the operands.
            pub const fn effect(self) -> Effect {
                match self { $(Prim::$name => $effect,)* }
            }

            /// Its result on these words. `None` for memory and output, whose meaning needs a
            /// machine, and for a wrong number of operands.
            #[inline]
            pub fn eval(self, args: &[u64]) -> Option<Result<u64, Failure>> {
                match (self, args) {
                    $($((Prim::$name, &[$($arg),*]) => {
                        $(let $arg = <$type as Word>::from_word($arg);)*
                        Some(Answer::into_word($value))
                    })?)*
                    _ => None,
                }
            }
        }
    };
}

const TOTAL: Effect = Effect::NONE;
const FAILS: Effect = Effect::FAILS;
const ACTS: Effect = Effect::ACTS;

primitives! {
    IntAdd    Infix("+")   (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a.wrapping_add(b);
    IntSub    Infix("-")   (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a.wrapping_sub(b);
    IntMul    Infix("*")   (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a.wrapping_mul(b);
    IntDiv    Infix("/")   (Int, Int) -> Int, FAILS, |a: i64, b: i64| divisor(b).map(|b| a.wrapping_div(b));
    IntMod    Infix("mod") (Int, Int) -> Int, FAILS, |a: i64, b: i64| divisor(b).map(|b| a.wrapping_rem(b));
    IntNeg    Prefix("-")  (Int) -> Int,      TOTAL, |a: i64| a.wrapping_neg();
    IntAnd    Infix("&&")  (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a & b;
    IntOr     Infix("||")  (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a | b;
    IntXor    Infix("xor") (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a ^ b;
    Shl       Call("shl")  (Int, Int) -> Int, TOTAL, |a: i64, n: i64| a.wrapping_shl(n as u32);
    Shr       Call("shr")  (Int, Int) -> Int, TOTAL, |a: i64, n: i64| a.wrapping_shr(n as u32);
    IntEq     Infix("==")  (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a == b;
    IntNe     Infix("!=")  (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a != b;
    IntLt     Infix("<")   (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a < b;
    IntLe     Infix("<=")  (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a <= b;
    IntGt     Infix(">")   (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a > b;
    IntGe     Infix(">=")  (Int, Int) -> Bool, TOTAL, |a: i64, b: i64| a >= b;

    RealAdd   Infix("+")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a + b;
    RealSub   Infix("-")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a - b;
    RealMul   Infix("*")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a * b;
    RealDiv   Infix("/")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a / b;
    RealNeg   Prefix("-")  (Real) -> Real,       TOTAL, |a: f64| -a;
    Sqrt      Call("sqrt") (Real) -> Real,       TOTAL, |a: f64| a.sqrt();
    RealEq    Infix("==")  (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a == b;
    RealNe    Infix("!=")  (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a != b;
    RealLt    Infix("<")   (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a < b;
    RealLe    Infix("<=")  (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a <= b;
    RealGt    Infix(">")   (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a > b;
    RealGe    Infix(">=")  (Real, Real) -> Bool, TOTAL, |a: f64, b: f64| a >= b;

    CharEq    Infix("==")  (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a == b;
    CharNe    Infix("!=")  (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a != b;
    CharLt    Infix("<")   (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a < b;
    CharLe    Infix("<=")  (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a <= b;
    CharGt    Infix(">")   (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a > b;
    CharGe    Infix(">=")  (Char, Char) -> Bool, TOTAL, |a: i64, b: i64| a >= b;

    BoolAnd   Infix("&&")  (Bool, Bool) -> Bool, TOTAL, |a: bool, b: bool| a & b;
    BoolOr    Infix("||")  (Bool, Bool) -> Bool, TOTAL, |a: bool, b: bool| a | b;
    BoolXor   Infix("xor") (Bool, Bool) -> Bool, TOTAL, |a: bool, b: bool| a ^ b;
    BoolEq    Infix("==")  (Bool, Bool) -> Bool, TOTAL, |a: bool, b: bool| a == b;
    BoolNe    Infix("!=")  (Bool, Bool) -> Bool, TOTAL, |a: bool, b: bool| a != b;
    Not       Call("not")  (Bool) -> Bool,       TOTAL, |a: bool| !a;

    ToReal    Call("toReal")   (Int) -> Real, TOTAL, |a: i64| a as f64;
    ToInt     Call("toInt")    (Real) -> Int, TOTAL, |a: f64| a as i64;
    Ord       Call("ord")      (Char) -> Int, TOTAL, |a: i64| a;
    Chr       Call("chr")      (Int) -> Char, FAILS, |a: i64| code_point(a);
    RealBits  Call("realBits") (Real) -> Int, TOTAL, |a: i64| a;
    BitsReal  Call("bitsReal") (Int) -> Real, TOTAL, |a: i64| a;

    Alloc     Call("alloc")  (Int) -> Pointer,          ACTS.union(FAILS);
    Free      Call("free")   (Pointer) -> Unit,         ACTS.union(FAILS).union(Effect::WRITES);
    Load      Call("load")   (Pointer) -> Pointee,      FAILS.union(Effect::READS);
    Store     Call("store")  (Pointer, Pointee) -> Unit, FAILS.union(Effect::WRITES);
    Offset    Call("offset") (Pointer, Int) -> Pointer, TOTAL;

    Print     Call("print")     (Many) -> Unit, ACTS;
    PrintBril Call("printBril") (Many) -> Unit, ACTS;
    PutChar   Call("putChar")   (Char) -> Unit, ACTS;
}

impl Prim {
    /// Which comparison this is, if it is one. [`Prim::params`] tells of what.
    pub const fn comparison(self) -> Option<Comparison> {
        use Prim::*;
        Some(match self {
            IntEq | RealEq | CharEq | BoolEq => Comparison::Eq,
            IntNe | RealNe | CharNe | BoolNe => Comparison::Ne,
            IntLt | RealLt | CharLt => Comparison::Lt,
            IntLe | RealLe | CharLe => Comparison::Le,
            IntGt | RealGt | CharGt => Comparison::Gt,
            IntGe | RealGe | CharGe => Comparison::Ge,
            _ => return None,
        })
    }

    /// The primitive that makes this comparison on `sort`, if there is one.
    pub fn comparing(sort: Sort, comparison: Comparison) -> Option<Prim> {
        use Prim::*;
        let row: &[Prim] = match sort {
            Sort::Int => &[IntEq, IntNe, IntLt, IntLe, IntGt, IntGe],
            Sort::Real => &[RealEq, RealNe, RealLt, RealLe, RealGt, RealGe],
            Sort::Char => &[CharEq, CharNe, CharLt, CharLe, CharGt, CharGe],
            Sort::Bool => &[BoolEq, BoolNe],
            _ => &[],
        };
        row.get(comparison as usize).copied()
    }

    /// The primitive that gives the same result with its two operands exchanged, if there is one.
    pub fn swapped(self) -> Option<Prim> {
        use Prim::*;
        match self {
            IntAdd | IntMul | IntAnd | IntOr | IntXor | RealAdd | RealMul => Some(self),
            BoolAnd | BoolOr | BoolXor => Some(self),
            _ => Prim::comparing(self.params()[0], self.comparison()?.swapped()),
        }
    }
}

fn divisor(value: i64) -> Result<i64, Failure> {
    if value == 0 { Err(Failure::DivisionByZero) } else { Ok(value) }
}

fn code_point(value: i64) -> Result<i64, Failure> {
    let character = u32::try_from(value).ok().and_then(char::from_u32);
    character.map(|_| value).ok_or(Failure::NotACharacter)
}

trait Word {
    fn from_word(word: u64) -> Self;
}

trait Answer {
    fn into_word(self) -> Result<u64, Failure>;
}

macro_rules! words {
    ($($type:ty: $from:expr, $into:expr;)*) => {$(
        impl Word for $type {
            #[inline]
            fn from_word(word: u64) -> Self {
                $from(word)
            }
        }
        impl Answer for $type {
            #[inline]
            fn into_word(self) -> Result<u64, Failure> {
                Ok($into(self))
            }
        }
    )*};
}

words! {
    i64: u64::cast_signed, i64::cast_unsigned;
    f64: f64::from_bits, f64::to_bits;
    bool: |word: u64| word != 0, u64::from;
}

impl Answer for Result<i64, Failure> {
    #[inline]
    fn into_word(self) -> Result<u64, Failure> {
        self.map(i64::cast_unsigned)
    }
}
