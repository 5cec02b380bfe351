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
    /// What it gave to `halt`, if that is how it finished.
    pub halted: Option<i64>,
}

impl Run {
    /// The exit status of a process that ends in this way: 0, the low byte of what `halt` was
    /// given, or 2 if it did not finish.
    pub fn status(self) -> u8 {
        if self.outcome == Outcome::Finished { self.halted.unwrap_or(0) as u8 } else { 2 }
    }
}

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Normally, or by `halt`.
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
    /// A read of a byte that nothing has set.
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
    /// A call of a C function for which the [`Host`](crate::Host) has no stand-in.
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
    /// The input could not be read.
    #[error("cannot read the input: {0}")]
    Input(io::ErrorKind),
    /// A failure that every optimization keeps. The host has [its
    /// message](crate::Host::trap_message).
    #[error("trap")]
    Trap,
    /// A write to a string.
    #[error("write to a string")]
    ReadOnly,
    /// An access to scratch memory after the function that took it has returned.
    #[error("use of scratch memory after its function returned")]
    ScratchEnded,
    /// `free` of a pointer that `alloc` did not give.
    #[error("free of memory that is not from `alloc`")]
    NotAllocated,
    /// Bytes were read as a `Bool`, `Char`, pointer or function value, and are none.
    #[error("the bytes are not a value of their type")]
    BadValue,
    /// A function value was called at another type than its own.
    #[error("call through the wrong function type")]
    WrongSignature,
    /// Pointers were compared or subtracted, and the answer depends on where their regions lie.
    #[error("comparison of pointers into different regions")]
    UnrelatedPointers,
    /// `distance` between pointers that are no whole number of cells apart.
    #[error("the pointers are not a whole number of cells apart")]
    UnevenDistance,
}

/// What ends a run before its main function returns.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// A failure.
    Failed(Fault),
    /// A trap, with its message.
    Trapped(Vec<u8>),
    /// `halt`, with its status.
    Halted(i64),
}

impl Stop {
    /// The trap of an access beyond the linear memory.
    pub(crate) fn outside_linear_memory() -> Stop {
        Stop::Trapped(b"out of bounds memory access".into())
    }
}

impl<T: Into<Fault>> From<T> for Stop {
    fn from(fault: T) -> Stop {
        Stop::Failed(fault.into())
    }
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
