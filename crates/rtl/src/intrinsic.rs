//! Operations that the target writes in line, though they stand in Rtl as calls of routines.
//!
//! [`Op`] is closed, so this is how Rtl gains operations. A pass that takes an intrinsic for a call
//! that may do anything stays correct, and one that asks [`Op::intrinsic`] does better.

use floey_base::{Failure, Prim, Sort};

use crate::{Binary, Callee, Convention, Op, Routine, Vector};

/// What an intrinsic does. An address is the sum of the last two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Intrinsic {
    /// This primitive. Of an `Int32` or `Real32` it reads the lower half of a word, and where it
    /// computes one from others the upper half is zero.
    Primitive(Prim),
    /// So many bytes at an address, extended with zeros.
    Load(u8),
    /// Writes so many low bytes of its first operand to an address.
    Store(u8),
    /// As `Load`, in the linear memory. It traps if the address is outside, and must be below 2³³.
    Peek(u8),
    /// As `Store`, in the same way.
    Poke(u8),
    /// Traps if its first operand is zero. The second is an immediate, the number of the global that
    /// holds the message.
    Require,
    /// Traps with the message at this address.
    Trap,
    /// Makes its first operand a further result of this function. The second is an immediate, which
    /// numbers it among the [further results](crate::Machine::further_results) of its class.
    Give,
    /// The further result with this number, of the latest call by Floey's convention. It is some
    /// word or other if the callee gave none.
    Take,
    /// An operation on vectors.
    Vector(Vector),
}

impl Intrinsic {
    /// Its result on these words, if they alone decide it.
    pub fn eval(self, args: &[u64]) -> Option<Result<u64, Failure>> {
        let Intrinsic::Primitive(prim) = self else { return None };
        let is_half = prim.params()[0] == Sort::Int32 && prim.result() == Sort::Int32;
        Some(prim.eval(args)?.map(|word| if is_half { Sort::UInt32.wrap(word) } else { word }))
    }

    /// Whether it is a comparison, and so gives 1 or 0.
    #[inline]
    pub const fn is_test(self) -> bool {
        matches!(self, Intrinsic::Primitive(prim) if prim.relation().is_some())
    }
}

impl From<Routine> for Op {
    #[inline]
    fn from(routine: Routine) -> Op {
        Op::Call(Callee::Routine(routine), Convention::C)
    }
}

impl Op {
    /// What it does, if it is an intrinsic.
    #[inline]
    pub const fn intrinsic(self) -> Option<Intrinsic> {
        if let Op::Call(Callee::Routine(routine), _) = self { routine.intrinsic() } else { None }
    }

    /// The primitive that it computes from its operands, if there is one.
    #[inline]
    pub const fn prim(self) -> Option<Prim> {
        match (self, self.intrinsic()) {
            (Op::Binary(Binary::UnsignedShr), _) => Some(Prim::IntUShr),
            (Op::Binary(op), _) => op.prim(),
            (Op::Unary(op), _) => op.prim(),
            (_, Some(Intrinsic::Primitive(prim))) => Some(prim),
            _ => None,
        }
    }

    /// What it does, if it is an operation on vectors.
    #[inline]
    pub const fn vector(self) -> Option<Vector> {
        if let Some(Intrinsic::Vector(vector)) = self.intrinsic() { Some(vector) } else { None }
    }

    /// As [`Op::call`], but `None` for an intrinsic.
    #[inline]
    pub const fn true_call(self) -> Option<(Callee, Convention)> {
        if self.intrinsic().is_some() { None } else { self.call() }
    }

    /// Whether it calls a function, and goes on when that returns.
    #[inline]
    pub const fn calls_and_returns(self) -> bool {
        matches!(self, Op::Call(..)) && self.intrinsic().is_none()
    }
}
