//! Diagnostics on standard error, for people or for editors.

use std::io::{self, IsTerminal, Write};

use ariadne::{Color, Config, FnCache, Label, Report, ReportKind, Source};
use clap::ValueEnum;
use floey_base::{Diagnostic, Severity, Sources, Span};
use serde_json::{Value, json};

use super::output::Waiting;

/// A source line is shown up to this many characters.
const WIDEST: usize = 240;
/// A framed report takes time in proportion to its line number. Later lines get a plainer one.
const LAST_FRAMED_LINE: u32 = 50_000;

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
            MessageFormat::Human => for_people(sources, diagnostic, colour, &mut out),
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

fn kind_of(diagnostic: &Diagnostic) -> (&'static str, Color) {
    if diagnostic.severity == Severity::Warning {
        ("warning", Color::Yellow)
    } else {
        ("error", Color::Red)
    }
}

fn for_editors(sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let related = diagnostic
        .related
        .iter()
        .map(|(span, note)| json!({"message": note, "span": place(sources, *span)}));
    json!({
        "severity": kind_of(diagnostic).0,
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

/// The part of one line that a span covers.
struct Excerpt<'a> {
    file: &'a str,
    line: u32,
    text: &'a str,
    characters: std::ops::Range<usize>,
}

impl<'a> Excerpt<'a> {
    fn new(sources: &'a Sources, span: Span) -> Option<Excerpt<'a>> {
        let file = sources.file_of(span)?;
        let place = file.locate(span);
        let covered =
            file.text()[file.range(span)].chars().take_while(|&each| each != '\n').take(WIDEST / 2);
        let start = place.column as usize - 1;
        let characters = start..start + covered.count().max(1);
        Some(Excerpt {
            file: place.file,
            line: place.line,
            text: file.line(place.line)?,
            characters,
        })
    }

    fn shown(&self, skipped: usize) -> String {
        printable(&self.text.chars().skip(skipped).take(WIDEST).collect::<String>()) + " "
    }
}

/// Tells the lines of a report apart, and displays as the name of its file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct LineId(String, u32);

impl std::fmt::Display for LineId {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

fn for_people(
    sources: &Sources,
    diagnostic: &Diagnostic,
    colour: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let ((kind, tint), message) = (kind_of(diagnostic), printable(&diagnostic.message));
    let help = diagnostic.help.as_deref().map(printable);
    let fits = |excerpt: &Excerpt<'_>| {
        excerpt.characters.end <= WIDEST && excerpt.line <= LAST_FRAMED_LINE
    };
    let excerpt = Excerpt::new(sources, diagnostic.span);
    let Some(main) = excerpt.as_ref().filter(|excerpt| fits(excerpt)) else {
        writeln!(out, "{kind}: {message}")?;
        if let Some(far) = excerpt {
            let (column, before) = (far.characters.start + 1, far.characters.start.min(40));
            writeln!(out, "  at {}:{}:{column}", printable(far.file), far.line)?;
            writeln!(out, "  | {}\n  | {:before$}^", far.shown(far.characters.start - before), "")?;
        }
        return help.map_or(Ok(()), |help| writeln!(out, "  help: {help}"));
    };

    // Each line that is shown is handed over alone, after enough empty ones to give it its number.
    let mut lines = std::collections::HashMap::new();
    let mut locate = |excerpt: &Excerpt<'_>| {
        let (id, before) =
            (LineId(printable(excerpt.file), excerpt.line), excerpt.line as usize - 1);
        lines.insert(id.clone(), Source::from("\n".repeat(before) + &excerpt.shown(0)));
        (id, before + excerpt.characters.start..before + excerpt.characters.end)
    };
    let mut report = Report::build(ReportKind::Custom(kind, tint), locate(main))
        .with_config(Config::new().with_color(colour))
        .with_message(message)
        .with_label(Label::new(locate(main)).with_color(tint).with_message("here"));
    for (order, (span, note)) in (1..).zip(&diagnostic.related) {
        let related = Excerpt::new(sources, *span).filter(fits);
        report.add_labels(
            related.map(|other| Label::new(locate(&other)).with_message(note).with_order(order)),
        );
    }
    report.with_helps(help);
    let cache = FnCache::new(|_: &LineId| Err::<String, _>("no such line")).with_sources(lines);
    let mut text = Vec::new();
    report.finish().write(cache, &mut text)?;
    // A custom kind is coloured whatever the configuration says.
    let text = String::from_utf8_lossy(&text);
    match text.split_once("\x1b[0m").filter(|_| !colour) {
        Some((_, rest)) => write!(out, "{kind}:{rest}"),
        None => write!(out, "{text}"),
    }
}

/// `text` with a stand-in for each character that would steer a terminal or break the line.
fn printable(text: &str) -> String {
    let steers =
        |each: char| each.is_control() && each != '\t' || matches!(each, '\u{2028}'..='\u{202E}');
    text.replace(steers, "\u{FFFD}")
}
