//! How a run ends.

use std::io;

use floey_base::{Failure, Span};

/// What a run did, apart from its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// How it ended.
    pub outcome: Outcome,
    /// The operators, constructors with fields, array accesses, calls and decisions that it executed.
    pub operations: u64,
}

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Normally.
    Finished,
    /// With an error, in the code at this span.
    Failed(Fault, Span),
    /// It was stopped, and might never have ended.
    OutOfFuel,
}

/// Why a run failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// An operation had no result.
    #[error(transparent)]
    Operation(#[from] Failure),
    /// `alloc` of zero or fewer cells.
    #[error("allocation of no cells")]
    EmptyAllocation,
    /// An access through `null()`.
    #[error("use of a null pointer")]
    NullPointer,
    /// An access outside the pointer's region.
    #[error("pointer out of bounds")]
    OutOfBounds,
    /// An access to a region after its `free`, or a second `free`.
    #[error("use of memory that was freed")]
    Freed,
    /// `free` of a pointer that is not the start of its region.
    #[error("free of an inner pointer")]
    InnerFree,
    /// `load` of a cell that no `store` has set.
    #[error("read of uninitialized memory")]
    Uninitialized,
    /// A Bril program ended with a region still allocated.
    #[error("memory was never freed")]
    Leak,
    /// Calls nested too deeply.
    #[error("stack overflow")]
    StackOverflow,
    /// The program's data outgrew the memory that there is.
    #[error("out of memory")]
    OutOfMemory,
    /// A call of a C function.
    #[error("the interpreter cannot call a C function")]
    Foreign,
    /// Rtl read a register that has no value, or that a call has destroyed.
    #[error("read of an unset register")]
    UnsetRegister,
    /// Rtl switched past its targets, or called something that is no function of that signature.
    #[error("jump or call to nowhere")]
    NoTarget,
    /// The output could not be written.
    #[error("cannot write the output: {0}")]
    Output(io::ErrorKind),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Fault {
        Fault::Output(error.kind())
    }
}

/// The arguments do not fit the function's parameters, so nothing was run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}; expected {expected}")]
#[non_exhaustive]
pub struct BadArguments {
    /// What is wrong.
    pub problem: String,
    /// The parameters, with their types.
    pub expected: String,
}
