//! The checker's answers.

use floey_base::{Diagnostic, Report, Sources, Span};

/// The answer for one function and one pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The output refines the input: on every input it keeps what an optimization must keep.
    Proved,
    /// The output is ill-formed, or does not do what the input does at the point that its witness names.
    Refuted(Objection),
    /// The checker reached a limit, or had no witness to go on. This is no proof.
    Unknown(Objection),
}

/// Where a proof stopped, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason} (at {place})")]
#[non_exhaustive]
pub struct Objection {
    /// The node, block or instruction of the pass's output.
    pub place: String,
    /// The source text behind that place, or [`Span::NONE`].
    pub span: Span,
    /// What does not hold there.
    pub reason: String,
}

impl Objection {
    /// An objection at `place`.
    pub fn new(place: impl Into<String>, span: Span, reason: impl Into<String>) -> Objection {
        Objection { place: place.into(), span, reason: reason.into() }
    }

    /// This objection, to be displayed with its file, line and source.
    pub fn report<'a>(&self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, vec![Diagnostic::error(self.span, self.to_string())])
    }
}
