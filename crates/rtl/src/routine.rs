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
}
