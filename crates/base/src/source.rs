//! Source files, and the one space of offsets that they share.

use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use crate::decode::{Decoded, decode, near_miss};
use crate::{Diagnostic, Limit, Span};

/// Every file of a compilation.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    /// Decodes a file and gives it the next free offsets. It may be UTF-8, UTF-16 or UTF-32, with
    /// any line ending. A WebAssembly module stays [binary](SourceFile::binary). Any other binary
    /// file, or an oversized one, is an error.
    pub fn add(
        &mut self,
        name: impl Into<String>,
        bytes: impl Into<Vec<u8>>,
    ) -> Result<&SourceFile, Diagnostic> {
        let (name, bytes) = (name.into(), bytes.into());
        let start = self.files.last().map_or(1, |last| last.end().end + 1);
        // Decoding at most triples the length.
        if bytes.len() > Limit::FileSize.most() || 3 * bytes.len() >= (u32::MAX - start) as usize {
            let mut error = Limit::FileSize.exceeded(Span::NONE);
            error.message = format!("`{name}` is too large: {}", error.message);
            return Err(error);
        }
        if bytes.starts_with(b"\0asm") {
            self.files.push(SourceFile { start, ..SourceFile::of_bytes(name, bytes) });
            return Ok(&self.files[self.files.len() - 1]);
        }
        let Some(Decoded { text, damaged }) = decode(bytes) else {
            return Err(Diagnostic::error(Span::NONE, format!("`{name}` is a binary file"))
                .with_help("a program is text, in UTF-8 or UTF-16"));
        };
        self.files.push(SourceFile { start, damaged, ..SourceFile::new(name, text) });
        Ok(&self.files[self.files.len() - 1])
    }

    /// The files, in the order that they were added.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// The file in which `span` starts.
    pub fn file_of(&self, span: Span) -> Option<&SourceFile> {
        let before = self.files.partition_point(|file| file.start <= span.start);
        self.files[..before].last().filter(|file| span.start <= file.end().end)
    }

    /// Where `span` starts; `None` for code that has no source.
    pub fn locate(&self, span: Span) -> Option<Location<'_>> {
        self.file_of(span).map(|file| file.locate(span))
    }
}

/// A compilation of one file.
impl From<SourceFile> for Sources {
    fn from(file: SourceFile) -> Sources {
        Sources { files: vec![file] }
    }
}

/// One decoded file. Its lines end in `\n` and it has no byte-order mark.
#[derive(Clone, Debug)]
pub struct SourceFile {
    name: String,
    text: String,
    binary: Option<Vec<u8>>,
    start: u32,
    damaged: bool,
    /// Where each line starts, and whether all the text is ASCII.
    lines: OnceLock<(Vec<u32>, bool)>,
}

impl SourceFile {
    /// A file on its own, for text that is already in memory.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> SourceFile {
        let (name, text) = (name.into(), text.into());
        SourceFile { name, text, binary: None, start: 1, damaged: false, lines: OnceLock::new() }
    }

    /// A binary file on its own.
    pub fn of_bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> SourceFile {
        SourceFile { binary: Some(bytes.into()), ..SourceFile::new(name, "") }
    }

    /// Its bytes, if it is binary. Its text is then empty, and its spans count these.
    pub fn binary(&self) -> Option<&[u8]> {
        self.binary.as_deref()
    }

    /// The name that messages use for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its text.
    #[inline]
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The span of these bytes of [`SourceFile::text`].
    #[inline]
    pub fn span(&self, bytes: Range<usize>) -> Span {
        Span::new(self.start + bytes.start as u32, self.start + bytes.end as u32)
    }

    /// The empty span after its last character.
    pub fn end(&self) -> Span {
        let length = self.binary().map_or(self.text.len(), <[u8]>::len);
        self.span(length..length)
    }

    /// The bytes of [`SourceFile::text`] that `span` covers, cut to whole characters of this file.
    pub fn range(&self, span: Span) -> Range<usize> {
        let at =
            |offset: u32| self.text.floor_char_boundary(offset.saturating_sub(self.start) as usize);
        at(span.start)..at(span.end.max(span.start))
    }

    /// Where `span` starts.
    pub fn locate(&self, span: Span) -> Location<'_> {
        let (at, line) = (self.range(span).start, self.line_of(span));
        let before = &self.text[self.line_starts()[line as usize - 1] as usize..at];
        // Counting characters for each of many spans on one huge line would be quadratic.
        let column = if self.is_ascii() { before.len() } else { before.chars().count() };
        let offset = self.binary().map(|_| span.start.saturating_sub(self.start));
        Location { file: &self.name, line, column: offset.unwrap_or(column as u32) + 1, offset }
    }

    /// The line on which `span` starts, counted from 1.
    pub fn line_of(&self, span: Span) -> u32 {
        let at = self.range(span).start;
        self.line_starts().partition_point(|&start| start as usize <= at) as u32
    }

    /// The text of a line, counted from 1, without its ending.
    pub fn line(&self, line: u32) -> Option<&str> {
        if self.binary.is_some() {
            return None;
        }
        let starts = self.line_starts().get((line as usize).checked_sub(1)?..)?;
        let end = starts.get(1).map_or(self.text.len(), |&next| next as usize - 1);
        Some(&self.text[*starts.first()? as usize..end])
    }

    /// The error for a character that begins no token, at this byte of [`SourceFile::text`]. It
    /// names curly quotes and other near misses, and bytes in another encoding.
    pub fn unexpected_character(&self, at: usize) -> Diagnostic {
        let Some(character) = self.text.get(at..).and_then(|rest| rest.chars().next()) else {
            return Diagnostic::error(self.end(), "unexpected end of file");
        };
        let span = self.span(at..at + character.len_utf8());
        if let Err(error) = self.check_encoding(span) {
            return error;
        }
        if self.text[at..].starts_with("```") {
            return Diagnostic::error(self.span(at..at + 3), "unexpected Markdown fence")
                .with_help("keep only the program, without the lines of backticks around it");
        }
        let code = format!("U+{:04X}", u32::from(character));
        let (message, help) = match near_miss(character) {
            Some((name, meant)) if meant.is_empty() => {
                (format!("unexpected {name} ({code})"), "it is invisible; delete it".into())
            }
            Some((name, meant)) => {
                (format!("unexpected {name} `{character}` ({code})"), format!("write `{meant}`"))
            }
            None => (
                format!("unexpected character `{}` ({code})", character.escape_debug()),
                "remove it, or move it into a comment".into(),
            ),
        };
        Diagnostic::error(span, message).with_help(help)
    }

    /// The error for a character literal, whose quote is at this byte, if it looks like one letter
    /// but has its accent stored apart.
    pub fn split_accent(&self, quote: usize) -> Option<Diagnostic> {
        let (at, accent) = self.text.get(quote..)?.char_indices().nth(2)?;
        ('\u{300}'..='\u{36F}').contains(&accent).then(|| {
            let span = self.span(quote..quote + at + accent.len_utf8());
            Diagnostic::error(span, "this is two characters: a letter, and an accent stored apart")
                .with_help(
                    "type the letter again, or save the file in Unicode's composed form, NFC",
                )
        })
    }

    /// Fails if `span`, such as a literal, holds bytes that could not be decoded.
    pub fn check_encoding(&self, span: Span) -> Result<(), Diagnostic> {
        if self.damaged && self.text[self.range(span)].contains(char::REPLACEMENT_CHARACTER) {
            return Err(Diagnostic::error(span, "these bytes are not valid UTF-8")
                .with_help("the encoding may be Latin-1 or Windows-1252; save the file as UTF-8"));
        }
        Ok(())
    }

    fn line_starts(&self) -> &[u32] {
        &self.lines().0
    }

    fn is_ascii(&self) -> bool {
        self.lines().1
    }

    fn lines(&self) -> &(Vec<u32>, bool) {
        self.lines.get_or_init(|| {
            let later = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            (std::iter::once(0).chain(later).collect(), self.text.is_ascii())
        })
    }
}

/// Whether `character` only separates tokens: any white space, non-breaking spaces included, or
/// the byte-order mark left inside files that were joined.
#[inline]
pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || character == '\u{FEFF}'
}

/// A place as people write it: `file:line:column`, or in a binary file `file:0x1f4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location<'a> {
    /// The name of the file.
    pub file: &'a str,
    /// The line, counted from 1.
    pub line: u32,
    /// The character in that line, counted from 1.
    pub column: u32,
    /// In a binary file, which counts as one line: the byte, counted from 0.
    pub offset: Option<u32>,
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.offset {
            Some(offset) => write!(out, "{}:{offset:#x}", self.file),
            None => write!(out, "{}:{}:{}", self.file, self.line, self.column),
        }
    }
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    use super::*;

    const CLEAN: &str = "één\n\tß 𝄞 x\nlast";

    #[test]
    fn every_way_of_saving_gives_the_same_text_and_places() {
        let mut sources = Sources::default();
        for ending in ["\n", "\r\n", "\r"] {
            let marked = format!("\u{FEFF}{}", CLEAN.replace('\n', ending));
            let forms: [Vec<u8>; 5] = [
                CLEAN.replace('\n', ending).into(),
                marked.clone().into(),
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.chars().flat_map(|each| u32::from(each).to_le_bytes()).collect(),
            ];
            for bytes in forms {
                let file = sources.add("a b", bytes).unwrap();
                assert_eq!((file.text(), file.line(3), file.line(4)), (CLEAN, Some("last"), None));
                let at = CLEAN.find('x').unwrap();
                let span = file.span(at..at + 1);
                assert_eq!(sources.locate(span).unwrap().to_string(), "a b:2:6");
            }
        }
        assert_eq!(sources.locate(Span::NONE), None);
    }

    #[test]
    fn odd_characters_are_named() {
        let mut sources = Sources::default();
        let file = sources.add("f", b"\xE2\x80\x99 \xE9".as_slice()).unwrap();
        let quote = "unexpected right single quotation mark `’` (U+2019)";
        assert_eq!(file.unexpected_character(0).message, quote);
        assert_eq!(file.unexpected_character(4).message, "these bytes are not valid UTF-8");
        let binary = sources.add("g", b"\x7FELF\x02\0\0".as_slice()).unwrap_err();
        assert_eq!(binary.message, "`g` is a binary file");
    }
}
