//! The instructions on integers.

use floey_base::Prim::{self, *};
use iced_x86::Mnemonic;

use super::{Execution, Flags, Surroundings, Test};
use crate::flaw::Flaw;
use crate::registers::{RAX, RDX};
use crate::terms::Term;

impl<S: Surroundings> Execution<'_, S> {
    pub(super) fn integer_instruction(&mut self) -> Result<(), Flaw> {
        use Mnemonic::*;
        let (mnemonic, count) = (self.instruction.mnemonic(), self.instruction.op_count());
        let (rax, old_flags) = (self.processor.registers.0[RAX], self.processor.flags);
        self.processor.flags = match (mnemonic, count) {
            (Mov | Movzx | Movsx | Movsxd, _) => {
                let source = self.read(1)?;
                let value = match mnemonic {
                    Mov => source,
                    Movzx => self.terms.low(self.bits(1)?, source),
                    // Processors differ in how much this reads for a smaller destination.
                    Movsxd if self.bits(0)? != 64 => return Err(Flaw::NO_MODEL),
                    _ => self.terms.signed(self.bits(1)?, source),
                };
                self.write(0, value).map(|_| old_flags)?
            }
            (Lea, _) => {
                let address = self.address()?;
                self.write(0, address).map(|_| old_flags)?
            }
            (Cmp, _) => Flags::Integers(self.bits(0)?, self.read(0)?, self.read(1)?),
            (Test, _) => {
                let (a, b) = (self.read(0)?, self.read(1)?);
                Flags::Integers(self.bits(0)?, self.terms.apply(IntAnd, a, b), Term::ZERO)
            }
            (Add, _) => Flags::Zero(self.compute(IntAdd)?),
            (Sub, _) => Flags::Zero(self.compute(IntSub)?),
            (And, _) => Flags::Integers(self.bits(0)?, self.compute(IntAnd)?, Term::ZERO),
            (Or, _) => Flags::Integers(self.bits(0)?, self.compute(IntOr)?, Term::ZERO),
            (Xor, _) => Flags::Integers(self.bits(0)?, self.compute(IntXor)?, Term::ZERO),
            (Adc, _) => self.with_carry(IntAdd)?,
            (Sbb, _) => self.with_carry(IntSub)?,
            (Neg, _) => Flags::Zero(self.change(IntNeg, 0)?),
            (Not, _) => self.change(IntXor, u64::MAX).map(|_| old_flags)?,
            (Imul, 2 | 3) => self.compute(IntMul).map(|_| Flags::Unknown)?,
            (Imul, _) if self.bits(0)? == 64 => {
                let factor = self.read(0)?;
                self.processor.registers.0[RAX] = self.terms.apply(IntMul, rax, factor);
                self.processor.registers.0[RDX] = self.terms.mul_high(rax, factor);
                Flags::Unknown
            }
            (Cqo | Cdq, _) => {
                self.processor.registers.0[RDX] = self.sign_of_rax(mnemonic == Cqo);
                old_flags
            }
            (Div, _) => self.divide([Int32UDiv, IntUDiv], [Int32UMod, IntUMod], false)?,
            (Idiv, _) => self.divide([Int32Div, IntDiv], [Int32Mod, IntMod], true)?,
            (Shl, _) => self.shift([Int32Shl, Prim::Shl])?,
            (Shr, _) => self.shift([Int32UShr, IntUShr])?,
            (Sar, _) => self.shift([Int32Shr, Prim::Shr])?,
            (Rol, _) => self.shift([Int32Rotl, IntRotl]).map(|_| Flags::Unknown)?,
            (Ror, _) => self.shift([Int32Rotr, IntRotr]).map(|_| Flags::Unknown)?,
            (Bsr, _) => self.highest_bit()?,
            (Tzcnt, _) => self.trailing_zeros()?,
            // What is left is `setCC` or `cmovCC`, or has no model.
            (_, 1) => {
                let holds = self.condition()?;
                self.write(0, holds).map(|_| old_flags)?
            }
            _ => {
                let (holds, old, new) = (self.condition()?, self.read(0)?, self.read(1)?);
                let value = self.terms.choice(holds, new, old);
                self.write(0, value).map(|_| old_flags)?
            }
        };
        Ok(())
    }

    /// Of a primitive for 32 bits and one for 64, that which suits the first operand.
    fn sized(&self, [half, whole]: [Prim; 2]) -> Result<Prim, Flaw> {
        match self.bits(0)? {
            32 => Ok(half),
            64 => Ok(whole),
            _ => Err(Flaw::NO_MODEL),
        }
    }

    /// Sets the first operand to `prim` of the last two, and gives that.
    fn compute(&mut self, prim: Prim) -> Result<Term, Flaw> {
        let last = self.instruction.op_count() - 1;
        let (a, b) = (self.read(last - 1)?, self.read(last)?);
        let result = self.terms.apply(prim, a, b);
        self.write(0, result)
    }

    /// Sets the one operand to `prim` of it and `word`, and gives that.
    fn change(&mut self, prim: Prim, word: u64) -> Result<Term, Flaw> {
        let value = self.read(0)?;
        let result = self.terms.with_word(prim, value, word);
        self.write(0, result)
    }

    fn with_carry(&mut self, prim: Prim) -> Result<Flags, Flaw> {
        let carry = self.processor.flags.test(Test::Below, self.terms)?;
        let (a, b) = (self.read(0)?, self.read(1)?);
        let partial = self.terms.apply(prim, a, b);
        let result = self.terms.apply(prim, partial, carry);
        self.write(0, result).map(Flags::Zero)
    }

    /// A count of zero leaves the flags alone.
    fn shift(&mut self, prims: [Prim; 2]) -> Result<Flags, Flaw> {
        let (count, result) = (self.read(1)?, self.compute(self.sized(prims)?)?);
        let bits = u64::from(self.bits(0)?);
        let moves = self.terms.as_word(count).is_some_and(|count| count % bits != 0);
        Ok(if moves { Flags::Zero(result) } else { Flags::Unknown })
    }

    fn sign_of_rax(&mut self, is_whole: bool) -> Term {
        let (prim, count) = if is_whole { (Shr, 63) } else { (Int32Shr, 31) };
        self.terms.with_word(prim, self.processor.registers.0[RAX], count)
    }

    /// The model holds if `rdx` only extends `rax`, and the divisor is neither 0 nor a signed -1.
    fn divide(
        &mut self,
        quotient: [Prim; 2],
        remainder: [Prim; 2],
        is_signed: bool,
    ) -> Result<Flags, Flaw> {
        let (divisor, [rax, rdx]) =
            (self.read(0)?, [RAX, RDX].map(|number| self.processor.registers.0[number]));
        let (equal, unequal) = (self.sized([Int32Eq, IntEq])?, self.sized([Int32Ne, IntNe])?);
        let extension = if is_signed { self.sign_of_rax(equal == IntEq) } else { Term::ZERO };
        self.surroundings.depend_on(self.terms.apply(equal, rdx, extension));
        for excluded in [0].into_iter().chain(is_signed.then_some(u64::MAX)) {
            self.surroundings.depend_on(self.terms.with_word(unequal, divisor, excluded));
        }
        self.processor.registers.0[RAX] = self.terms.apply(self.sized(quotient)?, rax, divisor);
        self.processor.registers.0[RDX] = self.terms.apply(self.sized(remainder)?, rax, divisor);
        Ok(Flags::Unknown)
    }

    fn highest_bit(&mut self) -> Result<Flags, Flaw> {
        let (bits, source) = (self.bits(0)?, self.read(1)?);
        let zeros = self.terms.unary(self.sized([Int32Clz, IntClz])?, source);
        let position = self.terms.with_word(IntXor, zeros, (bits - 1).into());
        let source = self.terms.low(bits, source);
        self.write_unless_zero(source, position).map(|()| Flags::Zero(source))
    }

    /// An older processor takes `tzcnt` for `bsf`, which on zero leaves its destination alone. So the
    /// two agree if that holds the number of bits already.
    fn trailing_zeros(&mut self) -> Result<Flags, Flaw> {
        let (bits, old, source) = (self.bits(0)?, self.read(0)?, self.read(1)?);
        let zeros = self.terms.unary(self.sized([Int32Ctz, IntCtz])?, source);
        if self.terms.as_word(old) == Some(bits.into()) {
            self.write(0, zeros)?;
        } else {
            let source = self.terms.low(bits, source);
            self.write_unless_zero(source, zeros)?;
        }
        Ok(Flags::Unknown)
    }

    /// Sets the whole first register to `value`, or to an unknown if `source` is zero.
    fn write_unless_zero(&mut self, source: Term, value: Term) -> Result<(), Flaw> {
        let super::operands::Operand::Integer(number, _) = self.operand(0)? else {
            return Err(Flaw::NO_MODEL);
        };
        let is_zero = self.terms.apply(IntEq, source, Term::ZERO);
        let undefined = self.terms.unknown(u64::MAX);
        let value = self.terms.choice(is_zero, undefined, value);
        self.set_integer(number, value)
    }
}
