//! The limits on input. Each is far above real use, and passing one is a quick error.

use crate::{Diagnostic, Diagnostics, Span};

/// Something that a program can have too much of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes in one file.
    FileSize,
    /// Brackets open at once.
    Nesting,
    /// Names in one type, written out in full.
    TypeSize,
    /// Elements in all the arrays of a program together, so that they fit in 2 GiB.
    ArraySize,
    /// Operations in all further copies of polymorphic functions together.
    Instances,
    /// Errors reported in one run.
    Errors,
    /// Bytes of scratch memory in one function.
    Scratch,
    /// Constructors, with their fields, that all the `_` branches of a program stand for.
    Defaults,
}

impl Limit {
    /// The most that is allowed.
    pub const fn most(self) -> usize {
        match self {
            Limit::FileSize => 256 << 20,
            Limit::Nesting => 500_000,
            Limit::TypeSize => 1_000_000,
            Limit::ArraySize => 250_000_000,
            Limit::Instances => 1_000_000,
            Limit::Errors => 100,
            Limit::Scratch => 1 << 20,
            Limit::Defaults => 2_000_000,
        }
    }

    /// `errors` in source order, cut short at [`Limit::Errors`] with a note that says so.
    pub fn cap_errors(errors: Vec<Diagnostic>) -> Diagnostics {
        let mut errors = Diagnostics::from(errors);
        if errors.0.len() > Limit::Errors.most() {
            errors.0.truncate(Limit::Errors.most());
            errors.0.push(Limit::Errors.exceeded(Span::NONE));
        }
        errors
    }

    /// The error for passing this limit at `span`.
    pub fn exceeded(self, span: Span) -> Diagnostic {
        let (name, unit, help) = match self {
            Limit::FileSize => ("file size", "bytes", "split the program, and import the parts"),
            Limit::Nesting => ("nesting", "levels", "move inner parts to entries or functions"),
            Limit::TypeSize => ("type size", "names", "name parts of the type with `data`"),
            Limit::ArraySize => ("array size", "elements in all", "take memory from `alloc`"),
            Limit::Instances => (
                "copies of polymorphic functions",
                "operations",
                "each use at new types is compiled separately; use fewer types",
            ),
            Limit::Errors => ("errors", "in one run", "correct these to see the rest"),
            Limit::Scratch => ("scratch memory", "bytes in a function", "take memory from `alloc`"),
            Limit::Defaults => (
                "what `_` branches stand for",
                "constructors and fields",
                "split the type into several with fewer constructors",
            ),
        };
        let message = format!("the limit on {name} is {} {unit}", self.most());
        Diagnostic::error(span, message).with_help(help)
    }
}
