//! Machine instructions: what the emitter writes, and both the encoder and the listing read.

use floey_base::Span;
use floey_object::{Referent, Unwind};
use floey_rtl::{FuncId, Reg};

use crate::forms::Form;

/// A register's number within its class.
pub(crate) type Number = u8;

pub(crate) const RAX: Number = 0;
pub(crate) const RCX: Number = 1;
pub(crate) const RDX: Number = 2;
pub(crate) const RSP: Number = 4;
pub(crate) const RSI: Number = 6;
pub(crate) const RDI: Number = 7;
/// `r11` and `xmm15`, which the allocator leaves to the emitter.
pub(crate) const SCRATCH: Number = 11;
pub(crate) const REAL_SCRATCH: Number = 15;

pub(crate) fn number(reg: Reg) -> Number {
    (reg.index() % 16) as Number
}

/// A place in one function. Each block's label has the block's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub u32);

/// Something that code refers to by its distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Label(Label),
    Outside(Referent),
}

/// The operand that can be a register or in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rm {
    Reg(Number),
    /// The index comes with its scale.
    Memory {
        base: Option<Number>,
        index: Option<(Number, u8)>,
        offset: i32,
    },
    /// In the linear memory, where the `gs` segment starts.
    Linear {
        base: Option<Number>,
        index: Option<(Number, u8)>,
        offset: i32,
        /// Whether the sum of those is cut to 32 bits.
        wraps: bool,
    },
    Relative(Referent, i32),
    Label(Label),
}

impl Rm {
    pub(crate) const fn at(base: Number, offset: i32) -> Rm {
        Rm::Memory { base: Some(base), index: None, offset }
    }

    pub(crate) fn sum(base: Option<Number>, index: Option<Number>, offset: i32) -> Rm {
        Rm::Memory { base, index: index.map(|index| (index, 1)), offset }
    }

    /// What this address, or the value of this register, leads to in the linear memory.
    pub(crate) fn in_linear_memory(self, wraps: bool) -> Rm {
        match self {
            Rm::Reg(base) => Rm::Linear { base: Some(base), index: None, offset: 0, wraps },
            Rm::Memory { base, index, offset } => Rm::Linear { base, index, offset, wraps },
            _ => unreachable!("{self:?} is not made of registers"),
        }
    }

    /// Whether this is an address that depends on the integer register `reg`.
    pub(crate) fn depends_on(self, reg: Number) -> bool {
        let (Rm::Memory { base, index, .. } | Rm::Linear { base, index, .. }) = self else {
            return false;
        };
        base == Some(reg) || index.is_some_and(|index| index.0 == reg)
    }
}

/// A condition code, by its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cc(pub u8);

impl Cc {
    pub(crate) const OVERFLOW: Cc = Cc(0);
    pub(crate) const BELOW: Cc = Cc(2);
    pub(crate) const EQUAL: Cc = Cc(4);
    pub(crate) const ABOVE: Cc = Cc(7);
    pub(crate) const PARITY: Cc = Cc(10);
    pub(crate) const LESS: Cc = Cc(12);
    pub(crate) const GREATER: Cc = Cc(15);

    pub(crate) const fn not(self) -> Cc {
        Cc(self.0 ^ 1)
    }

    pub(crate) fn name(self) -> &'static str {
        ["o", "no", "b", "ae", "e", "ne", "be", "a", "s", "ns", "p", "np", "l", "ge", "le", "g"]
            [self.0 as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Inst {
    /// Anything with a ModRM byte. The form says which of the other fields count.
    Plain {
        form: &'static Form,
        reg: Number,
        rm: Rm,
        imm: i32,
        cc: Cc,
    },
    /// The same with a VEX prefix, as in AVX.
    Vex {
        form: &'static Form,
        reg: Number,
        /// The [first operand](Form::has_first_operand). Where `reg` does not count, it is the result.
        first: Number,
        rm: Rm,
        imm: i32,
        /// Whether its vectors have 32 bytes.
        is_long: bool,
    },
    /// `vzeroupper`.
    ClearUpperHalves,
    Constant(Number, u64),
    Push(Number),
    Pop(Number),
    /// Extends the sign of `rax` into `rdx`.
    SignExtend,
    /// Extends the sign of `eax` into `edx`.
    SignExtendHalf,
    /// Returns, and pops so many more bytes.
    Return(u16),
    Jump(Option<Cc>, Label),
    Call(FuncId),
    TailCall(FuncId),
    /// Eight bytes that hold the distance to the first label from the second.
    TableEntry(Label, Label),
    Label(Label),
    /// Pads, if that lets the loop from here to the label touch one line of the cache fewer.
    AlignLoop(Label),
    Source(Span),
    Unwind(Unwind),
}

/// The number that DWARF gives the register with this index, which for an integer register is its
/// number.
pub(crate) const fn dwarf_number(index: usize) -> u16 {
    match index {
        0..8 => [0, 2, 1, 3, 7, 6, 4, 5][index],
        8..16 => index as u16,
        _ => index as u16 + 1,
    }
}
