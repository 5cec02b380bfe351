//! All that the rest of the compiler asks of a target.

use floey_rtl::{Function, Machine};

use crate::{Encoded, Listing, Start, Unwind};

/// A 64-bit, little-endian processor under Linux. A back end is an implementation of this.
pub trait Architecture: 'static {
    /// Its name in messages.
    const NAME: &'static str;
    /// The name of its later processors, which have more instructions than all do. By default it has none.
    const EXTENDED: &'static str = Self::NAME;
    /// Whether this process runs on it, and so can call its code.
    const IS_HOST: bool;
    /// Its number in the header of an ELF file.
    const ELF_MACHINE: u16;
    /// The ELF relocations that put an address in four bytes, in eight bytes, and its distance from
    /// them in four bytes.
    const DATA_RELOCATIONS: [u32; 3];
    /// The DWARF number of the register that holds the return address.
    const RETURN_ADDRESS: u16;
    /// How the caller's frame is found at the start of a function.
    const ON_ENTRY: &'static [Unwind];
    /// The byte that fills the space between functions. It should trap.
    const FILLER: u8;

    /// Its registers and conventions, and what its instructions can do: what the passes work from.
    fn machine() -> Machine;

    /// The same for those [later processors](Architecture::EXTENDED). Only its instructions differ.
    fn extended_machine() -> Machine {
        Self::machine()
    }

    /// Whether the code of a function needs one of them.
    fn is_extended(_: &Function) -> bool {
        false
    }

    /// Whether this process runs on one.
    fn host_is_extended() -> bool {
        false
    }

    /// The code of a function that is well-formed and allocated for `machine`. With a `listing`, the
    /// instructions are also written there as text.
    fn function(function: &Function, machine: &Machine, listing: Option<&mut Listing>) -> Encoded;

    /// The code of C's `main`, in the same way.
    fn main(start: &Start, listing: Option<&mut Listing>) -> Encoded;

    /// Whether this ELF relocation asks for nothing but the distance to its symbol.
    fn is_relative(relocation: u32) -> bool;

    /// Makes the code at the start of `bytes`, which will be at `place`, refer to `target`.
    /// `relocation` is a relative one, or that of a [`Reference`](crate::Reference).
    fn patch(relocation: u32, bytes: &mut [u8], place: i64, target: i64);
}
