//! The table of primitive operations: notation, types, effect class and evaluation.
//!
//! A scalar is a 64-bit word: an `Int` in two's complement, a `Real` as its bits, a `Char` as its
//! code point, a `Bool` as 0 or 1. A narrower integer is the `Int` of the same value, and a `Real32`
//! has its bits in the lower half.

mod comparison;
mod sort;
mod words;

pub use self::comparison::{Comparison, Order};
pub use self::sort::Sort;
use self::words::{Answer, Word, code_point, divisor, greatest, least, rounded, second};
use crate::Effect;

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

            /// Its result on these words. `None` for pointers, memory and output, whose meaning
            /// needs a machine, and for a wrong number of operands.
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
const TRAPS: Effect = Effect::TRAPS;
const LOADS: Effect = FAILS.union(Effect::READS);
const STORES: Effect = FAILS.union(Effect::WRITES);

// A client may have cast a `Prim` to a number, so new rows go at the end.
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

    RealAdd   Infix("+")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a + second(a, b);
    RealSub   Infix("-")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a - b;
    RealMul   Infix("*")   (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a * second(a, b);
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
    Free      Call("free")   (Pointer) -> Unit,         ACTS.union(STORES);
    Load      Call("load")   (Pointer) -> Pointee,      LOADS;
    Store     Call("store")  (Pointer, Pointee) -> Unit, STORES;
    Offset    Call("offset") (Pointer, Int) -> Pointer, TOTAL;

    Print     Call("print")     (Many) -> Unit, ACTS;
    PrintBril Call("printBril") (Many) -> Unit, ACTS;
    PutChar   Call("putChar")   (Char) -> Unit, ACTS;

    IntUDiv   Call("udiv") (Int, Int) -> Int, FAILS, |a: u64, b: u64| divisor(b).map(|b| a / b);
    IntUMod   Call("umod") (Int, Int) -> Int, FAILS, |a: u64, b: u64| divisor(b).map(|b| a % b);
    IntUShr   Call("ushr") (Int, Int) -> Int, TOTAL, |a: u64, n: u32| a.wrapping_shr(n);
    IntRotl   Call("rotl") (Int, Int) -> Int, TOTAL, |a: u64, n: u32| a.rotate_left(n);
    IntRotr   Call("rotr") (Int, Int) -> Int, TOTAL, |a: u64, n: u32| a.rotate_right(n);
    IntMin    Call("min")  (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a.min(b);
    IntMax    Call("max")  (Int, Int) -> Int, TOTAL, |a: i64, b: i64| a.max(b);
    IntAbs    Call("abs")  (Int) -> Int,      TOTAL, |a: i64| a.wrapping_abs();
    IntClz    Call("leadingZeros")  (Int) -> Int, TOTAL, |a: u64| a.leading_zeros();
    IntCtz    Call("trailingZeros") (Int) -> Int, TOTAL, |a: u64| a.trailing_zeros();
    IntOnes   Call("countOnes")     (Int) -> Int, TOTAL, |a: u64| a.count_ones();
    IntULt    Call("ult") (Int, Int) -> Bool, TOTAL, |a: u64, b: u64| a < b;
    IntULe    Call("ule") (Int, Int) -> Bool, TOTAL, |a: u64, b: u64| a <= b;
    IntUGt    Call("ugt") (Int, Int) -> Bool, TOTAL, |a: u64, b: u64| a > b;
    IntUGe    Call("uge") (Int, Int) -> Bool, TOTAL, |a: u64, b: u64| a >= b;

    Int32Add  Infix("+")   (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a.wrapping_add(b);
    Int32Sub  Infix("-")   (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a.wrapping_sub(b);
    Int32Mul  Infix("*")   (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a.wrapping_mul(b);
    Int32Div  Infix("/")   (Int32, Int32) -> Int32, FAILS, |a: i32, b: i32| divisor(b).map(|b| a.wrapping_div(b));
    Int32Mod  Infix("mod") (Int32, Int32) -> Int32, FAILS, |a: i32, b: i32| divisor(b).map(|b| a.wrapping_rem(b));
    Int32UDiv Call("udiv") (Int32, Int32) -> Int32, FAILS, |a: u32, b: u32| divisor(b).map(|b| (a / b) as i32);
    Int32UMod Call("umod") (Int32, Int32) -> Int32, FAILS, |a: u32, b: u32| divisor(b).map(|b| (a % b) as i32);
    Int32Neg  Prefix("-")  (Int32) -> Int32,        TOTAL, |a: i32| a.wrapping_neg();
    Int32And  Infix("&&")  (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a & b;
    Int32Or   Infix("||")  (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a | b;
    Int32Xor  Infix("xor") (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a ^ b;
    Int32Shl  Call("shl")  (Int32, Int32) -> Int32, TOTAL, |a: i32, n: u32| a.wrapping_shl(n);
    Int32Shr  Call("shr")  (Int32, Int32) -> Int32, TOTAL, |a: i32, n: u32| a.wrapping_shr(n);
    Int32UShr Call("ushr") (Int32, Int32) -> Int32, TOTAL, |a: u32, n: u32| a.wrapping_shr(n) as i32;
    Int32Rotl Call("rotl") (Int32, Int32) -> Int32, TOTAL, |a: i32, n: u32| a.rotate_left(n);
    Int32Rotr Call("rotr") (Int32, Int32) -> Int32, TOTAL, |a: i32, n: u32| a.rotate_right(n);
    Int32Min  Call("min")  (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a.min(b);
    Int32Max  Call("max")  (Int32, Int32) -> Int32, TOTAL, |a: i32, b: i32| a.max(b);
    Int32Abs  Call("abs")  (Int32) -> Int32,        TOTAL, |a: i32| a.wrapping_abs();
    Int32Clz  Call("leadingZeros")  (Int32) -> Int32, TOTAL, |a: u32| a.leading_zeros();
    Int32Ctz  Call("trailingZeros") (Int32) -> Int32, TOTAL, |a: u32| a.trailing_zeros();
    Int32Ones Call("countOnes")     (Int32) -> Int32, TOTAL, |a: u32| a.count_ones();
    Int32Eq   Infix("==") (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a == b;
    Int32Ne   Infix("!=") (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a != b;
    Int32Lt   Infix("<")  (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a < b;
    Int32Le   Infix("<=") (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a <= b;
    Int32Gt   Infix(">")  (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a > b;
    Int32Ge   Infix(">=") (Int32, Int32) -> Bool, TOTAL, |a: i32, b: i32| a >= b;
    Int32ULt  Call("ult") (Int32, Int32) -> Bool, TOTAL, |a: u32, b: u32| a < b;
    Int32ULe  Call("ule") (Int32, Int32) -> Bool, TOTAL, |a: u32, b: u32| a <= b;
    Int32UGt  Call("ugt") (Int32, Int32) -> Bool, TOTAL, |a: u32, b: u32| a > b;
    Int32UGe  Call("uge") (Int32, Int32) -> Bool, TOTAL, |a: u32, b: u32| a >= b;

    RealMin        Call("min")      (Real, Real) -> Real, TOTAL, |a: f64, b: f64| least(a, b);
    RealMax        Call("max")      (Real, Real) -> Real, TOTAL, |a: f64, b: f64| greatest(a, b);
    RealCopysign   Call("copysign") (Real, Real) -> Real, TOTAL, |a: f64, b: f64| a.copysign(b);
    RealAbs        Call("abs")      (Real) -> Real, TOTAL, |a: f64| a.abs();
    RealFloor      Call("floor")    (Real) -> Real, TOTAL, |a: f64| rounded(a, f64::floor);
    RealCeil       Call("ceil")     (Real) -> Real, TOTAL, |a: f64| rounded(a, f64::ceil);
    RealTrunc      Call("trunc")    (Real) -> Real, TOTAL, |a: f64| rounded(a, f64::trunc);
    RealNearest    Call("nearest")  (Real) -> Real, TOTAL, |a: f64| rounded(a, f64::round_ties_even);

    Real32Add      Infix("+")       (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| a + second(a, b);
    Real32Sub      Infix("-")       (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| a - b;
    Real32Mul      Infix("*")       (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| a * second(a, b);
    Real32Div      Infix("/")       (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| a / b;
    Real32Min      Call("min")      (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| least(a.into(), b.into()) as f32;
    Real32Max      Call("max")      (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| greatest(a.into(), b.into()) as f32;
    Real32Copysign Call("copysign") (Real32, Real32) -> Real32, TOTAL, |a: f32, b: f32| a.copysign(b);
    Real32Neg      Prefix("-")      (Real32) -> Real32, TOTAL, |a: f32| -a;
    Real32Sqrt     Call("sqrt")     (Real32) -> Real32, TOTAL, |a: f32| a.sqrt();
    Real32Abs      Call("abs")      (Real32) -> Real32, TOTAL, |a: f32| a.abs();
    Real32Floor    Call("floor")    (Real32) -> Real32, TOTAL, |a: f32| rounded(a.into(), f64::floor) as f32;
    Real32Ceil     Call("ceil")     (Real32) -> Real32, TOTAL, |a: f32| rounded(a.into(), f64::ceil) as f32;
    Real32Trunc    Call("trunc")    (Real32) -> Real32, TOTAL, |a: f32| rounded(a.into(), f64::trunc) as f32;
    Real32Nearest  Call("nearest")  (Real32) -> Real32, TOTAL, |a: f32| rounded(a.into(), f64::round_ties_even) as f32;
    Real32Eq       Infix("==") (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a == b;
    Real32Ne       Infix("!=") (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a != b;
    Real32Lt       Infix("<")  (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a < b;
    Real32Le       Infix("<=") (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a <= b;
    Real32Gt       Infix(">")  (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a > b;
    Real32Ge       Infix(">=") (Real32, Real32) -> Bool, TOTAL, |a: f32, b: f32| a >= b;

    WrapInt8       Call("toInt8")   (Integer) -> Int8,   TOTAL, |a: i64| a as i8 as i64;
    WrapByte       Call("toByte")   (Integer) -> Byte,   TOTAL, |a: i64| a as u8 as i64;
    WrapInt16      Call("toInt16")  (Integer) -> Int16,  TOTAL, |a: i64| a as i16 as i64;
    WrapUInt16     Call("toUInt16") (Integer) -> UInt16, TOTAL, |a: i64| a as u16 as i64;
    WrapInt32      Call("toInt32")  (Integer) -> Int32,  TOTAL, |a: i32| a;
    WrapUInt32     Call("toUInt32") (Integer) -> UInt32, TOTAL, |a: u32| a;
    WrapInt        Call("toInt")    (Integer) -> Int,    TOTAL, |a: i64| a;
    WrapUInt64     Call("toUInt64") (Integer) -> UInt64, TOTAL, |a: u64| a;
    BoolToInt      Call("toInt")    (Bool) -> Int,       TOTAL, |a: i64| a;
    BoolToInt32    Call("toInt32")  (Bool) -> Int32,     TOTAL, |a: i32| a;
    RealToInt32    Call("toInt32")  (Real) -> Int32,     TOTAL, |a: f64| a as i32;
    RealToUInt32   Call("toUInt32") (Real) -> UInt32,    TOTAL, |a: f64| a as u32;
    RealToUInt64   Call("toUInt64") (Real) -> UInt64,    TOTAL, |a: f64| a as u64;
    UInt64ToReal   Call("toReal")   (UInt64) -> Real,    TOTAL, |a: u64| a as f64;
    Real32ToReal   Call("toReal")   (Real32) -> Real,    TOTAL, |a: f32| f64::from(a);
    IntToReal32    Call("toReal32") (Int) -> Real32,     TOTAL, |a: i64| a as f32;
    UInt64ToReal32 Call("toReal32") (UInt64) -> Real32,  TOTAL, |a: u64| a as f32;
    RealToReal32   Call("toReal32") (Real) -> Real32,    TOTAL, |a: f64| a as f32;
    Real32Bits     Call("realBits") (Real32) -> Int32,   TOTAL, |a: i32| a;
    BitsReal32     Call("bitsReal") (Int32) -> Real32,   TOTAL, |a: u32| a;

    Choose    Call("choose") (Bool, Scalar, Scalar) -> Scalar, TOTAL, |c: bool, a: u64, b: u64| if c { a } else { b };
    Classify  Prefix("")     (Scalar) -> Tag,        TOTAL;
    Apply     Prefix("")     (Many) -> Any,          Effect::ALL;

    Cast      Call("cast")     (Address) -> Address,       TOTAL;
    IsNull    Call("isNull")   (Address) -> Bool,          TOTAL;
    Distance  Call("distance") (Pointer, Pointer) -> Int,  FAILS;
    PointerEq Infix("==") (Pointer, Pointer) -> Bool, FAILS;
    PointerNe Infix("!=") (Pointer, Pointer) -> Bool, FAILS;
    PointerLt Infix("<")  (Pointer, Pointer) -> Bool, FAILS;
    PointerLe Infix("<=") (Pointer, Pointer) -> Bool, FAILS;
    PointerGt Infix(">")  (Pointer, Pointer) -> Bool, FAILS;
    PointerGe Infix(">=") (Pointer, Pointer) -> Bool, FAILS;
    Scratch   Call("scratch")   (Int) -> Pointer,               ACTS;
    LoadAt    Call("loadAt")    (Pointer, Int) -> Scalar,       LOADS;
    StoreAt   Call("storeAt")   (Pointer, Int, Scalar) -> Unit, STORES;
    CopyBytes Call("copyBytes") (Bytes, Bytes, Int) -> Unit,    LOADS.union(STORES);
    FillBytes Call("fillBytes") (Bytes, Byte, Int) -> Unit,     STORES;

    Peek        Call("peek")        (Int32, Int32) -> Number,       TRAPS.union(Effect::READS);
    Poke        Call("poke")        (Int32, Int32, Number) -> Unit, TRAPS.union(Effect::WRITES);
    MemoryAt    Call("memoryAt")    (Int32, Int32) -> Bytes,        TRAPS.union(Effect::READS);
    MemoryPages Call("memoryPages") () -> Int32,                    Effect::READS;
    GrowMemory  Call("growMemory")  (Int32) -> Int32,               ACTS.union(Effect::READS).union(Effect::WRITES);

    Require    Call("require")    (Bool, Bytes) -> Unit, TRAPS;
    Fail       Call("fail")       (Bytes) -> Any,        ACTS.union(TRAPS).union(LOADS);
    Halt       Call("halt")       (Int) -> Any,          ACTS;
    PutString  Call("putString")  (Bytes) -> Unit,       ACTS.union(LOADS);
    WriteBytes Call("writeBytes") (Bytes, Int) -> Unit,  ACTS.union(LOADS);
    WriteError Call("writeError") (Bytes, Int) -> Unit,  ACTS.union(LOADS);
    ReadBytes  Call("readBytes")  (Bytes, Int) -> Int,   ACTS.union(STORES);
}
