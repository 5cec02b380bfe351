//! The model of the processor: what one decoded instruction does to registers, flags and memory.
//!
//! It knows nothing of Rtl. What it does not model it refuses, and a result that the processor leaves
//! undefined is a new unknown.

mod flags;
mod integers;
mod operands;
#[cfg(all(test, target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "instructions are run on the processor here")]
mod tests;
mod vector_table;
mod vectors;

use floey_object::Part;
use iced_x86::{Code, Instruction, Mnemonic, OpKind, Register};

pub(crate) use self::flags::{Flags, Test};
pub(crate) use self::vectors::{is_vex, to_integer};
use crate::flaw::Flaw;
use crate::registers::{RSP, Registers, Words, scalar, words_from};
use crate::terms::{Term, Terms};

#[derive(Clone, Copy)]
pub(crate) struct Processor {
    pub registers: Registers,
    pub flags: Flags,
}

/// An instruction, whose address is its offset in the text.
pub(crate) struct Decoded {
    pub instruction: Instruction,
    /// The address of its memory operand, if the linker fills that in.
    pub linked: Option<Term>,
}

/// Some bytes of memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Access {
    /// Whether the address counts from the start of the `gs` segment, which is the linear memory.
    pub is_linear: bool,
    pub address: Term,
    pub size: u32,
    /// Whether the processor faults unless the address is a multiple of the size.
    pub must_align: bool,
}

impl Access {
    pub(crate) fn new(address: Term, size: u32) -> Access {
        Access { is_linear: false, address, size, must_align: false }
    }
}

/// What an instruction reaches outside the processor. Values are extended with zeros.
pub(crate) trait Surroundings {
    fn load(&mut self, terms: &mut Terms, access: Access) -> Result<Words, Flaw>;

    fn store(&mut self, terms: &mut Terms, access: Access, value: Words) -> Result<(), Flaw>;

    /// The stack pointer is set to `address`.
    fn move_stack(&mut self, terms: &Terms, address: Term) -> Result<(), Flaw>;

    /// The instruction may fault unless `condition` holds.
    fn depend_on(&mut self, condition: Term);
}

/// Where to go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flow {
    Next,
    /// To this offset in the text, if the condition holds.
    Branch(Term, u64),
    Jump(Term),
    /// The return address is not pushed yet.
    Call(Term),
    /// The return address is not popped yet, and neither are so many bytes above it.
    Return(i64),
}

/// One instruction at work.
struct Execution<'a, S> {
    processor: &'a mut Processor,
    instruction: &'a Instruction,
    linked: Option<Term>,
    terms: &'a mut Terms,
    surroundings: &'a mut S,
}

impl Processor {
    pub(crate) fn execute(
        &mut self,
        Decoded { instruction, linked }: &Decoded,
        terms: &mut Terms,
        surroundings: &mut impl Surroundings,
    ) -> Result<Flow, Flaw> {
        let is_plain = matches!(instruction.segment_prefix(), Register::None | Register::GS)
            && !instruction.has_lock_prefix()
            && !instruction.has_rep_prefix()
            && !instruction.has_repne_prefix();
        if !is_plain {
            return Err(Flaw::NO_MODEL);
        }
        Execution { processor: self, instruction, linked: *linked, terms, surroundings }.run()
    }
}

impl<S: Surroundings> Execution<'_, S> {
    fn run(&mut self) -> Result<Flow, Flaw> {
        let (instruction, stack) = (self.instruction, self.processor.registers.0[RSP]);
        match instruction.code() {
            Code::Jmp_rel8_64 | Code::Jmp_rel32_64 => return Ok(Flow::Jump(self.near_target())),
            Code::Call_rel32_64 => return Ok(Flow::Call(self.near_target())),
            Code::Jmp_rm64 => return Ok(Flow::Jump(self.read(0)?)),
            Code::Call_rm64 => return Ok(Flow::Call(self.read(0)?)),
            Code::Retnq => return Ok(Flow::Return(0)),
            Code::Retnq_imm16 => return Ok(Flow::Return(instruction.immediate16().into())),
            Code::Push_r64 => {
                let (value, top) = (self.read(0)?, self.terms.plus(stack, -8));
                self.set_integer(RSP, top)?;
                self.surroundings.store(self.terms, Access::new(top, 8), scalar(value))?;
            }
            Code::Pop_r64 => {
                let [value, ..] = self.surroundings.load(self.terms, Access::new(stack, 8))?;
                let top = self.terms.plus(stack, 8);
                self.set_integer(RSP, top)?;
                self.write(0, value)?;
            }
            Code::VEX_Vzeroupper => {
                for number in 0..16 {
                    let [first, second, ..] = self.processor.registers.vector(number);
                    self.processor.registers.set_vector(number, &words_from(&[first, second]));
                }
            }
            _ if instruction.mnemonic() == Mnemonic::Nop => {}
            _ if instruction.op0_kind() == OpKind::NearBranch64 => {
                return Ok(Flow::Branch(self.condition()?, instruction.near_branch64()));
            }
            _ if let Some(kind) = vector_table::kind(instruction.mnemonic()) => {
                self.vector_instruction(kind)?
            }
            _ => self.integer_instruction()?,
        }
        Ok(Flow::Next)
    }

    fn near_target(&mut self) -> Term {
        self.terms.place(Part::Text, self.instruction.near_branch64().cast_signed())
    }

    /// The condition that is part of the instruction's name.
    fn condition(&mut self) -> Result<Term, Flaw> {
        let (test, wanted) = Test::of(self.instruction.mnemonic()).ok_or(Flaw::NO_MODEL)?;
        let holds = self.processor.flags.test(test, self.terms)?;
        Ok(if wanted { holds } else { self.terms.not(holds) })
    }
}
