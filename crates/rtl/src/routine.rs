//! The functions of the runtime that compiled code calls.

use crate::Class;

macro_rules! routines {
    ($($(#[$doc:meta])* $name:ident $text:literal ($($param:ident),*) $(-> $result:ident)?;)*) => {
        /// A function of the runtime, called by the C convention. Each `Print…` routine takes last
        /// a byte to write after the value, or zero for none.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Routine {
            $($(#[$doc])* $name,)*
        }

        impl Routine {
            /// Every routine.
            pub const ALL: &[Routine] = &[$(Routine::$name),*];

            /// Its name in the text form. Its symbol has `floey_` in front.
            pub const fn name(self) -> &'static str {
                match self { $(Routine::$name => $text,)* }
            }

            /// The classes of its parameters.
            pub const fn params(self) -> &'static [Class] {
                match self { $(Routine::$name => &[$(Class::$param),*],)* }
            }

            /// The class of its result.
            pub fn result(self) -> Option<Class> {
                match self { $(Routine::$name => None$(.or(Some(Class::$result)))?,)* }
            }
        }
    };
}

routines! {
    /// Prints an integer.
    PrintInt "print_int" (Int, Int);
    /// Prints a real as the shortest text that reads back the same.
    PrintReal "print_real" (Real, Int);
    /// Prints a character as a literal.
    PrintChar "print_char" (Int, Int);
    /// Prints `False` or `True`.
    PrintBool "print_bool" (Int, Int);
    /// Prints `Unit`.
    PrintUnit "print_unit" (Int, Int);
    /// Prints a pointer.
    PrintPointer "print_pointer" (Int, Int);
    /// Prints a data value, given the address of its type's description.
    PrintData "print_data" (Int, Int, Int);
    /// Prints a real as Bril does.
    PrintBrilReal "print_bril_real" (Real, Int);
    /// Prints `false` or `true`.
    PrintBrilBool "print_bril_bool" (Int, Int);
    /// Prints a character as itself.
    PrintText "print_text" (Int, Int);
    /// Hands what was printed to the C library, so that it stays in order with what C prints.
    Flush "flush" ();
    /// A region of so many cells of so many bytes each.
    Alloc "alloc" (Int, Int) -> Int;
    /// Frees such a region.
    Free "free" (Int);
    /// Fresh cells of so many bytes, each holding the address of the next and the last zero.
    Cells "cells" (Int) -> Int;
    /// Prints an unsigned integer.
    PrintUnsigned "print_unsigned" (Int, Int);
    /// Prints a 32-bit real as the shortest text that reads back the same.
    PrintReal32 "print_real32" (Real, Int);
    /// Prints the bytes from an address up to the first zero.
    PutString "put_string" (Int);
    /// Prints so many bytes from an address; none if the number is negative.
    WriteBytes "write_bytes" (Int, Int);
    /// Writes them to standard error instead, after all that was printed.
    WriteError "write_error" (Int, Int);
    /// Reads at most so many bytes of standard input to an address. Gives how many: zero at its end.
    ReadBytes "read_bytes" (Int, Int) -> Int;
    /// Ends the run with the low byte of this status.
    Halt "halt" (Int);
    /// Copies to the first address, from the second, so many bytes. The two may overlap.
    CopyBytes "copy_bytes" (Int, Int, Int);
    /// Writes from an address, with this byte, so many bytes.
    FillBytes "fill_bytes" (Int, Int, Int);
    /// Makes a linear memory the one that `peek` and `poke` reach, and gives a word for
    /// [`Routine::LeaveMemory`]. Its operand is the address of three words: where the memory starts,
    /// which is zero until the first such call, its pages, and the most that it can have.
    EnterMemory "enter_memory" (Int) -> Int;
    /// Goes back to the memory from before the call that gave this word.
    LeaveMemory "leave_memory" (Int);
    /// Adds pages to the memory with these three words. Gives how many it had, or else 2³² - 1.
    GrowMemory "grow_memory" (Int, Int) -> Int;
}
