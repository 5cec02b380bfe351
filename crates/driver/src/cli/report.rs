//! Diagnostics on standard error, for people or for editors.

use std::io::{self, IsTerminal, Write};

use clap::ValueEnum;
use floey_base::{Diagnostic, Sources, Span, printable};
use serde_json::{Value, json};

use super::output::Waiting;

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub(super) enum MessageFormat {
    /// With the source line and a hint
    #[default]
    Human,
    /// One JSON object on each line
    Json,
}

impl MessageFormat {
    pub(super) fn report(self, sources: &Sources, diagnostics: &[Diagnostic]) {
        if diagnostics.is_empty() {
            return;
        }
        let colour = io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let mut out = io::BufWriter::new(Waiting(io::stderr().lock()));
        // With standard error closed there is nobody left to tell.
        _ = diagnostics.iter().try_for_each(|diagnostic| match self {
            MessageFormat::Human => {
                write!(out, "{}", diagnostic.report(sources).with_colour(colour))
            }
            MessageFormat::Json => writeln!(out, "{}", for_editors(sources, diagnostic)),
        });
    }

    /// One line about a place: a remark, or why a run failed.
    pub(super) fn brief(self, sources: &Sources, kind: &str, span: Span, message: &str) -> String {
        match (self, sources.locate(span)) {
            (MessageFormat::Human, Some(place)) => {
                printable(&format!("{place}: {kind}: {message}"))
            }
            (MessageFormat::Human, None) if kind == "verdict" => message.into(),
            (MessageFormat::Human, None) => printable(&format!("{kind}: {message}")),
            (MessageFormat::Json, _) => {
                json!({"severity": kind, "message": message, "span": place(sources, span)})
                    .to_string()
            }
        }
    }
}

fn for_editors(sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let related = diagnostic
        .related
        .iter()
        .map(|(span, note)| json!({"message": note, "span": place(sources, *span)}));
    json!({
        "severity": diagnostic.severity.to_string(),
        "message": diagnostic.message,
        "span": place(sources, diagnostic.span),
        "related": related.collect::<Vec<_>>(),
        "help": diagnostic.help,
    })
}

fn place(sources: &Sources, span: Span) -> Option<Value> {
    let (start, end) = (sources.locate(span)?, sources.locate(Span::new(span.end, span.end))?);
    Some(json!({
        "file": start.file,
        "line": start.line,
        "column": start.column,
        "end_line": end.line,
        "end_column": end.column,
    }))
}
