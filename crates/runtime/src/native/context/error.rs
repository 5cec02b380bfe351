//! Why a call of compiled code gave no result.

use core::error::Error;
use core::fmt;
use std::boxed::Box;
use std::io;
use std::string::{String, ToString};

use crate::native::traps;

/// Why a call of compiled code gave no result. It displays as the command prints it, as in
/// ``integer overflow at f.floey:3:7 in `f` ``.
#[derive(Debug)]
pub struct CallError(Box<Details>);

#[derive(Debug)]
struct Details {
    cause: Cause,
    message: String,
    place: Option<String>,
    function: Option<String>,
    host_error: Option<Box<dyn Error + Send + Sync>>,
}

/// The kinds of [`CallError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// An operation had no result: a division by zero, an index out of bounds, or `alloc`.
    Failure,
    /// `require`, `fail`, or an access outside the linear memory.
    Trap,
    /// Calls nested too deeply.
    StackOverflow,
    /// An access through a pointer to nothing.
    InvalidAccess,
    /// `halt`, with its status.
    Halt(i64),
    /// A function or stream of the host failed.
    Host,
    /// The host asked for a function that is not there, or gave values that do not fit.
    Misuse,
}

impl CallError {
    /// An error of any kind. A host's function ends its call by returning one.
    pub fn new(cause: Cause, message: impl Into<String>) -> CallError {
        let message = message.into();
        CallError(Box::new(Details {
            cause,
            message,
            place: None,
            function: None,
            host_error: None,
        }))
    }

    /// What `halt(status)` gives.
    pub fn halt(status: i64) -> CallError {
        CallError::new(Cause::Halt(status), std::format!("the program halted with status {status}"))
    }

    /// An error of the host's own, or just a message. [`CallError::host_error`] gives it back.
    pub fn host(error: impl Into<Box<dyn Error + Send + Sync>>) -> CallError {
        let error = error.into();
        let mut outer = CallError::new(Cause::Host, error.to_string());
        outer.0.host_error = Some(error);
        outer
    }

    /// Its kind.
    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    /// What happened, without where. For a trap it is the program's own text.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where in the source it happened, as in `f.floey:3:7`, if that is known.
    pub fn place(&self) -> Option<&str> {
        self.0.place.as_deref()
    }

    /// The function of a trap, an overflow or an invalid access. Code that was inlined counts as
    /// its caller's.
    pub fn function(&self) -> Option<&str> {
        self.0.function.as_deref()
    }

    /// The error that the host gave, if it gave one.
    pub fn host_error(&self) -> Option<&(dyn Error + Send + Sync + 'static)> {
        self.0.host_error.as_deref()
    }

    /// An empty place is none.
    pub(super) fn located(mut self, place: &[u8], function: Option<&[u8]>) -> CallError {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        (self.0.place, self.0.function) =
            ((!place.is_empty()).then(|| text(place)), function.map(text));
        self
    }

    pub(super) fn trap(message: &[u8]) -> CallError {
        CallError::new(Cause::Trap, String::from_utf8_lossy(message))
    }

    /// The host's `error` kept it from doing `what`.
    pub(super) fn stream(what: &str, error: io::Error) -> CallError {
        let mut outer = CallError::host(error);
        outer.0.message = std::format!("cannot {what}: {}", outer.0.message);
        outer
    }
}

impl fmt::Display for CallError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (place, function) = (self.place().unwrap_or_default(), self.function());
        traps::described(self.message().as_bytes(), place.as_bytes(), function.map(str::as_bytes))
            .fmt(out)
    }
}

impl Error for CallError {
    /// The message has the host's error already, so the chain goes on with that error's source.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.host_error()?.source()
    }
}

impl From<io::Error> for CallError {
    fn from(error: io::Error) -> CallError {
        CallError::host(error)
    }
}
