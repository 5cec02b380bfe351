//! Errors and warnings about a program, as data.

use std::fmt;

use crate::Span;

/// Whether a diagnostic stops the compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The input is refused.
    Error,
    /// The input is accepted, but probably not what was meant.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        })
    }
}

/// One thing that is wrong, where it is, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Diagnostic {
    /// Error or warning.
    pub severity: Severity,
    /// What is wrong.
    pub message: String,
    /// Where; [`Span::NONE`] if it has no place in a file.
    pub span: Span,
    /// Other places that bear on it, each with a few words.
    pub related: Vec<(Span, String)>,
    /// What to do.
    pub help: Option<String>,
    /// Whether it is a warning that a run will probably go wrong. Every command that compiles shows
    /// those, and only `check` shows the others.
    pub is_serious: bool,
}

impl Diagnostic {
    /// An error at `span`.
    pub fn error(span: Span, message: impl Into<String>) -> Diagnostic {
        let (severity, message) = (Severity::Error, message.into());
        Diagnostic { severity, message, span, related: Vec::new(), help: None, is_serious: false }
    }

    /// A warning at `span`.
    pub fn warning(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(span, message) }
    }

    /// A warning at `span` that [is serious](Diagnostic::is_serious).
    pub fn serious_warning(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { is_serious: true, ..Diagnostic::warning(span, message) }
    }

    /// Adds what to do.
    pub fn with_help(mut self, help: impl Into<String>) -> Diagnostic {
        self.help = Some(help.into());
        self
    }

    /// Adds another place that bears on it.
    pub fn with_related(mut self, span: Span, note: impl Into<String>) -> Diagnostic {
        self.related.push((span, note.into()));
        self
    }

    /// Suggests the candidate that `name` most looks like a slip for, if any does.
    pub fn suggesting<'a>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Diagnostic {
        let allowed = name.chars().count().clamp(2, 11).div_ceil(3);
        let near = candidates
            .into_iter()
            .filter(|&other| other != name && other.len().abs_diff(name.len()) <= 2 * allowed)
            .filter(|other| other.len() <= LONGEST_COMPARED)
            .map(|other| (edit_distance(name, other), other))
            .filter(|&(distance, other)| distance <= allowed && distance < other.len());
        match near.min() {
            Some((_, other)) => self.with_help(format!("did you mean `{other}`?")),
            None => self,
        }
    }
}

/// Comparing two names takes the product of their lengths.
const LONGEST_COMPARED: usize = 64;

/// Insertions, deletions, replacements and swaps of neighbours. Case is ignored.
fn edit_distance(a: &str, b: &str) -> usize {
    strsim::osa_distance(&a.to_lowercase(), &b.to_lowercase())
}

/// Everything that a stage found wrong with its input. It displays as the messages alone, and
/// [`Diagnostics::report`] adds their places.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
pub struct Diagnostics(pub Vec<Diagnostic>);

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Diagnostics {
        Diagnostics(vec![diagnostic])
    }
}

/// In source order, without repeats.
impl From<Vec<Diagnostic>> for Diagnostics {
    fn from(mut diagnostics: Vec<Diagnostic>) -> Diagnostics {
        diagnostics.sort_by_key(|diagnostic| diagnostic.span.start);
        diagnostics.dedup();
        Diagnostics(diagnostics)
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let messages: Vec<&str> = self.0.iter().map(|each| each.message.as_str()).collect();
        out.write_str(&messages.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    use super::*;

    #[test]
    fn only_near_names_are_suggested() {
        let help = |name| {
            Diagnostic::error(Span::NONE, "").suggesting(name, ["length", "total", "x"]).help
        };
        assert_eq!(help("lenght").as_deref(), Some("did you mean `length`?"));
        assert_eq!(help("TOTAL").as_deref(), Some("did you mean `total`?"));
        assert_eq!(help("y"), None);
        assert_eq!(help("reverse"), None);
    }
}
