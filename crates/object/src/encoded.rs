//! One function's machine code, as a target hands it over.

use std::fmt;

use floey_base::{Failure, Span};
use floey_rtl::{DataId, ExternId, FuncId, GlobalId, Reg, Routine};

/// One function's bytes, and what is said about places in them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Encoded {
    /// The code.
    pub bytes: Vec<u8>,
    /// It must start at a multiple of this power of two, which is at most 64.
    pub alignment: u32,
    /// Where it refers to something outside the function.
    pub references: Vec<Reference>,
    /// Each change of its frame, with the offset from which that holds.
    pub unwinding: Vec<(u32, Unwind)>,
    /// Each place in the source, with the offset at which its code starts.
    pub sources: Vec<(u32, Span)>,
    /// How it relates to its Rtl.
    pub hints: Hints,
}

/// What a target tells a checker about one function. The checker trusts none of it. Places in the
/// frame are counted in bytes from its bottom, where the outgoing arguments are.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// For each instruction of the Rtl, block by block: the offset at which its code starts.
    pub starts: Vec<u32>,
    /// The bytes by which the stack pointer is lower inside the frame than on entry.
    pub frame: i32,
    /// Where the first slot is.
    pub slots: i32,
    /// The bytes from one slot to the next: 8, or more if some slot holds a vector.
    pub slot_size: i32,
    /// Where the area is.
    pub area: i32,
    /// The registers of the further results that wait in the frame after a `give`, and where.
    pub given: Vec<(Reg, i32)>,
    /// The same for those that wait for a `take`.
    pub taken: Vec<(Reg, i32)>,
}

/// A part of an instruction that is filled in once the program is laid out.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub(crate) at: u32,
    pub(crate) relocation: u32,
    pub(crate) referent: Referent,
    pub(crate) addend: i32,
}

impl Reference {
    /// The bytes from offset `at` on are to refer to `addend` bytes past `referent`, in the way
    /// that this ELF relocation says.
    #[inline]
    pub fn new(at: u32, relocation: u32, referent: Referent, addend: i32) -> Reference {
        Reference { at, relocation, referent, addend }
    }
}

/// Something outside a function that its code refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Referent {
    /// The start of a function.
    Function(FuncId),
    /// A global.
    Global(GlobalId),
    /// The record that describes a data type to the runtime, or else the main function.
    Record(Option<DataId>),
    /// Sixteen aligned bytes that start with this word.
    Constant(u64),
    /// The text of a failure at a place in the source.
    Message(Failure, Span),
    /// A word that holds the address of a function from elsewhere.
    Import(Import),
    /// The text of a place in the source, which is empty if there is none.
    Place(Span),
    /// The table that names the function at each address. Only a program that refers to it has one.
    Names,
}

/// A function that is not the program's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Import {
    /// A C function that the program declares.
    Extern(ExternId),
    /// A routine of the runtime. `enter_memory` takes the [names](Referent::Names) as a second argument.
    Routine(Routine),
    /// The runtime's `floey_start`: see [`Start`](crate::Start).
    Start,
    /// The runtime's `floey_fail`, which takes a [message](Referent::Message).
    Fail,
    /// The runtime's `floey_trap`, which takes a text, a [place](Referent::Place) and the
    /// [names](Referent::Names).
    Trap,
}

/// A change in how the caller's frame is found. Registers have their DWARF numbers. It displays as
/// a directive for the assembler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unwind {
    /// The caller's stack pointer is so many bytes above the same register as before.
    Depth(i32),
    /// The caller's stack pointer is so many bytes above this register.
    Base(u16, i32),
    /// A register's old value is so many bytes below the caller's stack pointer.
    Saved(u16, i32),
    /// A register has its old value again.
    Restored(u16),
}

impl fmt::Display for Unwind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unwind::Depth(depth) => write!(out, ".cfi_def_cfa_offset {depth}"),
            Unwind::Base(base, depth) => write!(out, ".cfi_def_cfa {base}, {depth}"),
            Unwind::Saved(register, below) => write!(out, ".cfi_offset {register}, -{below}"),
            Unwind::Restored(register) => write!(out, ".cfi_restore {register}"),
        }
    }
}
