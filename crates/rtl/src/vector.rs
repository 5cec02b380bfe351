//! Operations on *vectors*: 16 or 32 bytes that are taken as *lanes* of equal size, the first lane
//! at the lowest address.
//!
//! A vector is held in a place of the real class, and a move copies it whole. Only these operations
//! and moves may read one, and none lasts beyond a call or a [`Vector::End`].

use floey_base::Prim;

/// What an intrinsic on vectors does. The numbers are sizes in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Vector {
    /// So many bytes at an address.
    Load(u8),
    /// Writes its first operand, which has so many bytes, to an address.
    Store(u8),
    /// So many low bytes of a word, in every lane. The second operand is an immediate, the size of the result.
    Splat(u8),
    /// So many low bytes of the first operand, and then as many of the second. Up to 8 bytes are a word.
    Join(u8),
    /// The lane of this size that an immediate numbers, extended with zeros.
    Lane(u8),
    /// An operation on each lane of this size.
    Each(Lanewise, u8),
    /// The bits of the second operand where the first has ones, and of the third elsewhere.
    Select,
    /// In each lane of eight bytes, the second operand if the first is negative, and otherwise the third.
    Blend,
    /// Ends the life of every vector. Code that goes on without them is slow on some processors until then.
    End,
}

/// What happens in each lane. A comparison gives all ones if it holds, and zeros if not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lanewise {
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`.
    Mul,
    /// The whole product of the lower halves, as unsigned numbers.
    MulHalves,
    /// `a & b`.
    And,
    /// `a | b`.
    Or,
    /// `a ^ b`.
    Xor,
    /// Shifts left. The count is an immediate, below the bits of a lane.
    Shl,
    /// Shifts in the sign, in the same way.
    Shr,
    /// Shifts in zeros, in the same way.
    UnsignedShr,
    /// `a = b`.
    Equal,
    /// `a > b`, as signed integers.
    Greater,
    /// This arithmetic or comparison on reals.
    Real(Prim),
    /// Of two reals, the first if it is less, and otherwise the second.
    Least,
    /// Of two reals, the first if it is greater, and otherwise the second.
    Greatest,
}

impl Lanewise {
    /// Whether its second operand is a count, and no vector.
    pub const fn shifts(self) -> bool {
        matches!(self, Lanewise::Shl | Lanewise::Shr | Lanewise::UnsignedShr)
    }

    /// Its result on lanes of `size` bytes, which are extended with zeros.
    pub fn eval(self, size: u8, a: u64, b: u64) -> u64 {
        let spare = 64 - 8 * u32::from(size);
        let signed = |lane: u64| (lane << spare).cast_signed() >> spare;
        let mask = |holds: bool| u64::from(holds).wrapping_neg();
        let on_reals = |prim: Prim, args: [u64; 2]| {
            let result = prim.eval(&args[..prim.params().len()]).and_then(Result::ok);
            result.expect("each primitive on reals is total")
        };
        let is_less = |args| on_reals(Prim::RealLt, args) == 1;
        let whole = match self {
            Lanewise::Add => a.wrapping_add(b),
            Lanewise::Sub => a.wrapping_sub(b),
            Lanewise::Mul => a.wrapping_mul(b),
            Lanewise::MulHalves => u64::from(a as u32) * u64::from(b as u32),
            Lanewise::And => a & b,
            Lanewise::Or => a | b,
            Lanewise::Xor => a ^ b,
            Lanewise::Shl => a.wrapping_shl(b as u32),
            Lanewise::Shr => signed(a).wrapping_shr(b as u32).cast_unsigned(),
            Lanewise::UnsignedShr => a.wrapping_shr(b as u32),
            Lanewise::Equal => mask(a == b),
            Lanewise::Greater => mask(signed(a) > signed(b)),
            Lanewise::Real(prim) if prim.relation().is_some() => mask(on_reals(prim, [a, b]) == 1),
            Lanewise::Real(prim) => on_reals(prim, [a, b]),
            Lanewise::Least if is_less([a, b]) => a,
            Lanewise::Greatest if is_less([b, a]) => a,
            Lanewise::Least | Lanewise::Greatest => b,
        };
        whole << spare >> spare
    }
}

impl Vector {
    /// How many of its operands, from the first, are vectors. They all have one size.
    pub const fn vector_operands(self) -> usize {
        match self {
            Vector::Load(_) | Vector::Splat(_) | Vector::Join(..=8) | Vector::End => 0,
            Vector::Store(_) | Vector::Lane(_) => 1,
            Vector::Each(op, _) if op.shifts() => 1,
            Vector::Each(Lanewise::Real(prim), _) => prim.params().len(),
            Vector::Join(_) | Vector::Each(..) => 2,
            Vector::Select | Vector::Blend => 3,
        }
    }
}
