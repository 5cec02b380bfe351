//! Why a command did not do its work.

use floey_base::{Diagnostic, Diagnostics, Report, Sources, Span};

/// Why a command did not do its work. Each kind has its own exit status.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input was refused.
    #[error(transparent)]
    Refused(#[from] Diagnostics),
    /// The program failed, the command was misused, or a file could not be written.
    #[error(transparent)]
    Failed(Box<Diagnostic>),
    /// A pass made a wrong program.
    #[error("{diagnostic}")]
    Fault {
        /// Which pass, in which function, and why.
        diagnostic: Box<Diagnostic>,
        /// What reproduces it, if anything does.
        reproducer: Option<Reproducer>,
    },
    /// A proof was [required](crate::Options::require_proof), and some function has none.
    #[error(transparent)]
    Unproved(Box<Diagnostic>),
}

/// The program that a faulty pass was given.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reproducer {
    /// The pass.
    pub pass: String,
    /// The file ending that `text` needs.
    pub ending: &'static str,
    /// The program.
    pub text: String,
}

impl Error {
    /// The exit status when a proof was required, and none was found.
    pub(crate) const NOT_PROVED: u8 = 4;

    /// The exit status of the command: from 1 to 4.
    pub fn status(&self) -> u8 {
        match self {
            Error::Refused(_) => 1,
            Error::Failed(_) => 2,
            Error::Fault { .. } => 3,
            Error::Unproved(_) => Error::NOT_PROVED,
        }
    }

    /// What there is to report.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Error::Refused(diagnostics) => &diagnostics.0,
            Error::Failed(diagnostic)
            | Error::Unproved(diagnostic)
            | Error::Fault { diagnostic, .. } => std::slice::from_ref(diagnostic),
        }
    }

    /// This error, to be displayed as the command does: with its file, line and source.
    /// [`Files::sources`](crate::Files::sources) has the files.
    pub fn report<'a>(&'a self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, self.diagnostics())
    }

    pub(crate) fn refused(message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::Refused(Diagnostic::error(Span::NONE, message).with_help(help).into())
    }

    pub(crate) fn fault(span: Span, message: String) -> Error {
        Error::Fault { diagnostic: Diagnostic::error(span, message).into(), reproducer: None }
    }

    pub(crate) fn failed(message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::Failed(Diagnostic::error(Span::NONE, message).with_help(help).into())
    }
}
