//! Diagnostics as people read them: with the file, the line and the source.

use std::borrow::Cow;
use std::fmt;

use ariadne::{Color, Config, FnCache, Label, ReportKind, Source};

use crate::{Diagnostic, Diagnostics, Severity, Sources, Span};

/// A source line is shown up to this many characters.
const WIDEST: usize = 240;
/// A framed report takes time in proportion to its line number. Later lines get a plainer one.
const LAST_FRAMED_LINE: u32 = 50_000;

/// Displays diagnostics as the `floey` command does: each with its place, its source line and its
/// help. Errors such as [`Diagnostics`] have a method `report` that gives one.
#[derive(Clone, Debug)]
pub struct Report<'a> {
    sources: &'a Sources,
    diagnostics: Cow<'a, [Diagnostic]>,
    colour: bool,
}

impl<'a> Report<'a> {
    /// A report without colour. `sources` has the files that the diagnostics' spans are in.
    pub fn new(sources: &'a Sources, diagnostics: impl Into<Cow<'a, [Diagnostic]>>) -> Report<'a> {
        Report { sources, diagnostics: diagnostics.into(), colour: false }
    }

    /// Whether to use a terminal's colours.
    pub fn with_colour(self, colour: bool) -> Report<'a> {
        Report { colour, ..self }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|each| write_one(self.sources, each, self.colour, out))
    }
}

impl Diagnostic {
    /// This diagnostic, to be displayed with its file, line and source.
    pub fn report<'a>(&'a self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, std::slice::from_ref(self))
    }
}

impl Diagnostics {
    /// These diagnostics, to be displayed with their files, lines and source.
    pub fn report<'a>(&'a self, sources: &'a Sources) -> Report<'a> {
        Report::new(sources, &self.0)
    }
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

impl fmt::Display for LineId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

fn write_one(
    sources: &Sources,
    diagnostic: &Diagnostic,
    colour: bool,
    out: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let (kind, message) = (&diagnostic.severity.to_string(), printable(&diagnostic.message));
    let tint = if diagnostic.severity == Severity::Warning { Color::Yellow } else { Color::Red };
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
        } else if let Some(place) = sources.locate(diagnostic.span) {
            writeln!(out, "  at {}", printable(&place.to_string()))?;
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
    let mut report = ariadne::Report::build(ReportKind::Custom(kind, tint), locate(main))
        .with_config(Config::new().with_color(colour))
        .with_message(message)
        .with_label(Label::new(locate(main)).with_color(tint).with_message("here"));
    for (order, (span, note)) in (1..).zip(&diagnostic.related) {
        let related = Excerpt::new(sources, *span).filter(fits);
        report.add_labels(related.map(|other| {
            Label::new(locate(&other)).with_message(printable(note)).with_order(order)
        }));
    }
    report.with_helps(help);
    let cache = FnCache::new(|_: &LineId| Err::<String, _>("no such line")).with_sources(lines);
    let mut text = Vec::new();
    report.finish().write(cache, &mut text).map_err(|_| fmt::Error)?;
    // A custom kind is coloured whatever the configuration says.
    let text = String::from_utf8_lossy(&text);
    match text.split_once("\x1b[0m").filter(|_| !colour) {
        Some((_, rest)) => write!(out, "{kind}:{rest}"),
        None => write!(out, "{text}"),
    }
}

/// `text` with a stand-in for each character that would steer a terminal or break the line.
pub fn printable(text: &str) -> String {
    let steers =
        |each: char| each.is_control() && each != '\t' || matches!(each, '\u{2028}'..='\u{202E}');
    text.replace(steers, "\u{FFFD}")
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    use super::*;
    use crate::SourceFile;

    #[test]
    fn a_report_has_the_place_the_source_and_the_help() {
        let file = SourceFile::new("f.floey", "first\nx <- \x1b oops.\n");
        let error = Diagnostic::error(file.span(13..17), "unknown").with_help("declare it");
        let error = error.with_related(file.span(0..5), "not \x1b this");
        let sources = Sources::from(file);
        let text = error.report(&sources).to_string();
        for part in ["error: unknown\n", "f.floey:2:8", "oops.", "first", "this", "declare it"] {
            assert!(text.contains(part), "{part}: {text}");
        }
        assert!(!text.contains('\x1b'));
        assert!(error.report(&sources).with_colour(true).to_string().contains("\x1b[31m"));
    }

    #[test]
    fn without_its_file_a_diagnostic_still_has_its_words() {
        let all = Diagnostics(vec![
            Diagnostic::warning(Span::new(5, 9), "odd").with_help("look"),
            Diagnostic::error(Span::NONE, "wrong"),
        ]);
        assert_eq!(
            all.report(&Sources::default()).to_string(),
            "warning: odd\n  help: look\nerror: wrong\n"
        );
    }
}
