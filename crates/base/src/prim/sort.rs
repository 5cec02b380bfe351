//! The types that the table of primitives speaks of.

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
    /// A 32-bit integer.
    Int32,
    /// An IEEE 754 single.
    Real32,
    /// A signed 8-bit integer. This and the next five are for memory and C, and have no arithmetic.
    Int8,
    /// An unsigned 8-bit integer.
    Byte,
    /// A signed 16-bit integer.
    Int16,
    /// An unsigned 16-bit integer.
    UInt16,
    /// An unsigned 32-bit integer.
    UInt32,
    /// An unsigned 64-bit integer.
    UInt64,
    /// `Ptr Byte`, which is also the type of a string.
    Bytes,
    /// Any of the eight types of integers.
    Integer,
    /// Any type of integers or reals.
    Number,
    /// Any type that memory can hold, the same throughout one use.
    Scalar,
    /// Any pointer or function value. An operand and a result are both the one or both the other.
    Address,
    /// The number of a branch, in a `case` on integers or characters.
    Tag,
    /// Whatever type is needed.
    Any,
}

impl Sort {
    /// The bits in a value, if it is one of the ten types of numbers.
    pub const fn bits(self) -> Option<u32> {
        match self {
            Sort::Int8 | Sort::Byte => Some(8),
            Sort::Int16 | Sort::UInt16 => Some(16),
            Sort::Int32 | Sort::UInt32 | Sort::Real32 => Some(32),
            Sort::Int | Sort::UInt64 | Sort::Real => Some(64),
            _ => None,
        }
    }

    /// Whether it is `Real` or `Real32`.
    pub const fn is_real(self) -> bool {
        matches!(self, Sort::Real | Sort::Real32)
    }

    /// Whether it is one of the four types of signed integers.
    pub const fn is_signed(self) -> bool {
        matches!(self, Sort::Int8 | Sort::Int16 | Sort::Int32 | Sort::Int)
    }

    /// The word of the number of this type that has the low bits of `word`.
    pub const fn wrap(self, word: u64) -> u64 {
        let Some(bits) = self.bits() else { return word };
        let spare = 64 - bits;
        match self.is_signed() {
            true => ((word << spare).cast_signed() >> spare).cast_unsigned(),
            false => word << spare >> spare,
        }
    }
}
