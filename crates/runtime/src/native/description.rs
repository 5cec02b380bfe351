//! Reading the table that describes a program's types. The crate's README gives its layout.

/// A record in the table.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Record(*const u32);

/// How a word is read and printed.
#[derive(Clone, Copy)]
pub(super) enum Type {
    Int,
    Real,
    Char,
    Bool,
    Unit,
    Pointer,
    BrilReal,
    Data(Record),
}

/// The word of a record that holds its name, then the two that depend on its kind.
const NAME: usize = 1;
const FIRST: usize = 2;
const COUNT: usize = 3;
const ITEMS: usize = 4;

impl Record {
    fn word(self, at: usize) -> u32 {
        // SAFETY: a record comes only from the compiler's table, and is read by its layout.
        unsafe { *self.0.add(at) }
    }

    /// The record that a word refers to. Each record starts with its own place in the table.
    fn follow(self, at: usize) -> Record {
        Record(self.0.wrapping_sub(self.word(0) as usize).wrapping_add(self.word(at) as usize))
    }

    fn ty(self, at: usize) -> Type {
        use Type::*;
        let scalars = [Int, Real, Char, Bool, Unit, Pointer, BrilReal];
        scalars.get(!self.word(at) as usize).copied().unwrap_or(Type::Data(self.follow(at)))
    }

    pub(super) fn name(self) -> &'static str {
        let text = self.follow(NAME);
        // SAFETY: the table holds a length and that many bytes of UTF-8 there, for the whole run.
        unsafe {
            let bytes = core::slice::from_raw_parts(text.0.add(1).cast(), text.word(0) as usize);
            core::str::from_utf8_unchecked(bytes)
        }
    }

    /// A constructor's code, how many of a data type's constructors have no fields, or a scalar's kind.
    pub(super) fn number(self) -> u32 {
        self.word(FIRST)
    }

    /// The type of a parameter, or of the main function's result.
    pub(super) fn own_type(self) -> Type {
        self.ty(FIRST)
    }

    pub(super) fn count(self) -> usize {
        self.word(COUNT) as usize
    }

    /// A data type's constructors, or the main function's parameters.
    pub(super) fn parts(self) -> impl Iterator<Item = Record> {
        (0..self.count()).map(move |at| self.follow(ITEMS + at))
    }

    /// The type of a constructor's field.
    pub(super) fn field(self, at: usize) -> Type {
        self.ty(ITEMS + at)
    }
}

impl Type {
    pub(super) fn name(self) -> &'static str {
        match self {
            Type::Int => "Int",
            Type::Real | Type::BrilReal => "Real",
            Type::Char => "Char",
            Type::Bool => "Bool",
            Type::Unit => "Unit",
            Type::Pointer => "Ptr",
            Type::Data(data) => data.name(),
        }
    }
}
