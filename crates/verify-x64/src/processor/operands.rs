//! Reading and writing an instruction's operands, which are numbered with the destination first.

use floey_object::Part;
use iced_x86::{MemorySize, OpKind, Register};

use super::{Access, Execution, Surroundings};
use crate::flaw::Flaw;
use crate::registers::{RSP, Words, scalar};
use crate::terms::Term;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operand {
    /// So many low bits of the integer register with this number.
    Integer(usize, u32),
    /// So many low bits of the vector register with this number.
    Vector(usize, u32),
    Memory,
    Immediate(u64),
}

fn register(register: Register) -> Result<Operand, Flaw> {
    let among = |first: Register, count: usize| {
        (register as usize).checked_sub(first as usize).filter(|&number| number < count)
    };
    Ok(match () {
        _ if let Some(number) = among(Register::RAX, 16) => Operand::Integer(number, 64),
        _ if let Some(number) = among(Register::EAX, 16) => Operand::Integer(number, 32),
        _ if let Some(number) = among(Register::AX, 16) => Operand::Integer(number, 16),
        // Between these two groups lie `ah` and its like, which have no model.
        _ if let Some(number) = among(Register::AL, 4) => Operand::Integer(number, 8),
        _ if let Some(number) = among(Register::SPL, 12) => Operand::Integer(4 + number, 8),
        _ if let Some(number) = among(Register::XMM0, 16) => Operand::Vector(number, 128),
        _ if let Some(number) = among(Register::YMM0, 16) => Operand::Vector(number, 256),
        _ => return Err(Flaw::NO_MODEL),
    })
}

fn memory_bits(size: MemorySize) -> Result<u32, Flaw> {
    use MemorySize::*;
    Ok(match size {
        UInt8 | Int8 => 8,
        UInt16 | Int16 => 16,
        UInt32 | Int32 | Float32 => 32,
        UInt64 | Int64 | Float64 | QwordOffset => 64,
        Packed64_UInt32 | Packed64_Int32 | Packed64_Float32 => 64,
        UInt128 | Int128 | Float128 => 128,
        _ if (Packed128_UInt8..=Packed128_Float64).contains(&size) => 128,
        _ if (Packed256_UInt8..=Packed256_Float128).contains(&size) => 256,
        _ => return Err(Flaw::NO_MODEL),
    })
}

impl<S: Surroundings> Execution<'_, S> {
    pub(super) fn operand(&self, at: u32) -> Result<Operand, Flaw> {
        let instruction = self.instruction;
        match instruction.op_kind(at) {
            _ if at >= instruction.op_count() => Err(Flaw::NO_MODEL),
            OpKind::Register => register(instruction.op_register(at)),
            OpKind::Memory => Ok(Operand::Memory),
            kind if (OpKind::Immediate8..=OpKind::Immediate32to64).contains(&kind) => {
                Ok(Operand::Immediate(instruction.immediate(at)))
            }
            _ => Err(Flaw::NO_MODEL),
        }
    }

    /// The size of a register or memory operand.
    pub(super) fn bits(&self, at: u32) -> Result<u32, Flaw> {
        match self.operand(at)? {
            Operand::Integer(_, bits) | Operand::Vector(_, bits) => Ok(bits),
            Operand::Memory => memory_bits(self.instruction.memory_size()),
            Operand::Immediate(_) => Err(Flaw::NO_MODEL),
        }
    }

    /// An integer operand. Of a register this gives the whole word, of which only its
    /// [bits](Execution::bits) may be used.
    pub(super) fn read(&mut self, at: u32) -> Result<Term, Flaw> {
        match self.operand(at)? {
            Operand::Integer(number, _) => Ok(self.processor.registers.0[number]),
            Operand::Memory => Ok(self.load(false)?[0]),
            Operand::Immediate(word) => Ok(self.terms.word(word)),
            Operand::Vector(..) => Err(Flaw::NO_MODEL),
        }
    }

    /// Sets an integer operand to as many low bits of `value` as it has, and gives those.
    pub(super) fn write(&mut self, at: u32, value: Term) -> Result<Term, Flaw> {
        let bits = self.bits(at)?;
        let value = self.terms.low(bits.min(64), value);
        match self.operand(at)? {
            Operand::Integer(number, 32 | 64) => self.set_integer(number, value)?,
            Operand::Integer(number, _) => {
                let merged = self.terms.merge(bits, self.processor.registers.0[number], value);
                self.set_integer(number, merged)?;
            }
            Operand::Memory => self.store(scalar(value), false)?,
            Operand::Vector(..) | Operand::Immediate(_) => return Err(Flaw::NO_MODEL),
        }
        Ok(value)
    }

    pub(super) fn set_integer(&mut self, number: usize, value: Term) -> Result<(), Flaw> {
        self.processor.registers.0[number] = value;
        if number == RSP { self.surroundings.move_stack(self.terms, value) } else { Ok(()) }
    }

    pub(super) fn load(&mut self, must_align: bool) -> Result<Words, Flaw> {
        let access = self.access(must_align)?;
        self.surroundings.load(self.terms, access)
    }

    pub(super) fn store(&mut self, value: Words, must_align: bool) -> Result<(), Flaw> {
        let access = self.access(must_align)?;
        self.surroundings.store(self.terms, access, value)
    }

    fn access(&mut self, must_align: bool) -> Result<Access, Flaw> {
        Ok(Access {
            is_linear: self.instruction.segment_prefix() == Register::GS,
            address: self.address()?,
            size: memory_bits(self.instruction.memory_size())? / 8,
            must_align,
        })
    }

    /// The address of the memory operand within its segment.
    pub(super) fn address(&mut self) -> Result<Term, Flaw> {
        let instruction = self.instruction;
        let offset = instruction.memory_displacement64().cast_signed();
        if instruction.memory_base() == Register::RIP {
            return Ok(self.linked.unwrap_or_else(|| self.terms.place(Part::Text, offset)));
        }
        let (mut sum, mut width) = (Term::ZERO, 64);
        let parts = [
            (instruction.memory_base(), 1),
            (instruction.memory_index(), instruction.memory_index_scale()),
        ];
        for (part, scale) in parts.into_iter().filter(|part| part.0 != Register::None) {
            let Operand::Integer(number, bits @ (32 | 64)) = register(part)? else {
                return Err(Flaw::NO_MODEL);
            };
            (sum, width) =
                (self.terms.add_scaled(sum, self.processor.registers.0[number], scale), bits);
        }
        let sum = self.terms.plus(sum, offset);
        Ok(self.terms.low(width, sum))
    }
}
