#![doc = include_str!("../README.md")]

mod calls;
mod conditions;
mod deferred;
mod emit;
mod emitter;
mod encode;
mod forms;
mod frame;
mod inst;
mod integers;
mod intrinsics;
mod listing;
mod operations;
mod reals;
mod relocation;
mod results;
mod start;
mod vectors;

use floey_base::{InstructionSet, Sources};
use floey_object::{Architecture, Encoded, Hints, Listing, Start, Unwind};
#[cfg(target_os = "linux")]
pub use floey_object::{Image, Libraries, LoadError};
pub use floey_object::{ObjectError, ObjectOptions};
use floey_rtl::{Function, Machine, Program};

use crate::inst::{Inst, RSP, dwarf_number};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_object, floey_rtl};

/// The machine code of one function.
pub type Code = floey_object::Code<X86_64>;

/// A program in machine code.
pub type Module<'a> = floey_object::Module<'a, X86_64>;

/// The assembly for an allocated program. With `debug`, the assembler also writes line tables.
pub fn listing(program: &Program, machine: &Machine, sources: &Sources, debug: bool) -> String {
    floey_object::listing::<X86_64>(program, machine, sources, debug)
}

/// x86-64 under System V.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct X86_64;

impl Architecture for X86_64 {
    const NAME: &'static str = "x86-64 Linux";
    const EXTENDED: &'static str = "x86-64-v3";
    const IS_HOST: bool = cfg!(all(target_arch = "x86_64", target_os = "linux"));
    const ELF_MACHINE: u16 = 62;
    const DATA_RELOCATIONS: [u32; 3] =
        [relocation::ABSOLUTE_32, relocation::ABSOLUTE_64, relocation::PC32];
    const RETURN_ADDRESS: u16 = 16;
    const ON_ENTRY: &'static [Unwind] =
        &[Unwind::Base(dwarf_number(RSP as usize), 8), Unwind::Saved(Self::RETURN_ADDRESS, 8)];
    /// `int3`.
    const FILLER: u8 = 0xCC;

    fn machine() -> Machine {
        Machine::x86_64()
    }

    fn extended_machine() -> Machine {
        let mut machine = Machine::x86_64();
        machine.instructions = InstructionSet::X86_64_V3;
        machine
    }

    fn is_extended(function: &Function) -> bool {
        vectors::needs_avx2(function)
    }

    fn host_is_extended() -> bool {
        #[cfg(target_arch = "x86_64")]
        return std::arch::is_x86_feature_detected!("avx2");
        #[cfg(not(target_arch = "x86_64"))]
        return false;
    }

    fn function(function: &Function, machine: &Machine, listing: Option<&mut Listing>) -> Encoded {
        let (insts, label_count, hints) = emit::emit(function, machine);
        assemble(&insts, label_count, hints, listing)
    }

    fn main(start: &Start, listing: Option<&mut Listing>) -> Encoded {
        assemble(&start::main(start), 0, Hints::default(), listing)
    }

    fn is_relative(relocation: u32) -> bool {
        matches!(relocation, relocation::PC32 | relocation::PLT32)
    }

    /// Every reference is four bytes of distance.
    fn patch(_: u32, bytes: &mut [u8], place: i64, target: i64) {
        bytes[..4].copy_from_slice(&((target - place) as i32).to_le_bytes());
    }
}

fn assemble(
    insts: &[Inst],
    label_count: usize,
    hints: Hints,
    listing: Option<&mut Listing>,
) -> Encoded {
    let (encoded, paddings) = encode::encode(insts, label_count, hints);
    if let Some(out) = listing {
        listing::list(insts, label_count, &paddings, out);
    }
    encoded
}
