//! Splitting the text form into lines of tokens, and reading one such line.

use std::borrow::Cow;
use std::str::FromStr;

use floey_base::{Diagnostic, SourceFile, Span, is_blank};

use crate::print::is_word_character;

/// A word, number, quoted name or mark, as written.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// The tokens of each line that has any. Comments run from `--` to the end of the line.
pub(super) fn lines<'a>(file: &'a SourceFile, errors: &mut Vec<Diagnostic>) -> Vec<Vec<Token<'a>>> {
    let mut start = 0;
    let mut lines = Vec::new();
    for text in file.text().split_inclusive('\n') {
        match tokens(file, text, start) {
            Ok(tokens) if tokens.is_empty() => {}
            Ok(tokens) => lines.push(tokens),
            Err(error) => errors.push(error),
        }
        start += text.len();
    }
    lines
}

fn tokens<'a>(
    file: &SourceFile,
    line: &'a str,
    start: usize,
) -> Result<Vec<Token<'a>>, Diagnostic> {
    let mut tokens = Vec::new();
    let mut rest = line.trim_start_matches(is_blank);
    while let Some(first) = rest.chars().next().filter(|_| !rest.starts_with("--")) {
        let at = start + line.len() - rest.len();
        let word = |from: usize| {
            rest[from..].find(|next| !is_word_character(next)).map_or(rest.len(), |end| from + end)
        };
        let length = match first {
            '"' => rest[1..].find('"').map(|end| end + 2).ok_or_else(|| {
                Diagnostic::error(file.span(at..at + 1), "this name has no closing quote")
            })?,
            '-' if rest.starts_with("->") => 2,
            '0'..='9'
                if rest.as_bytes()[word(0) - 1..].starts_with(b"e-") && !rest.starts_with("0x") =>
            {
                word(word(0) + 1)
            }
            '%' => word(1),
            _ if is_word_character(first) => word(0),
            _ if "@$()[]{},:=|+-*".contains(first) => 1,
            _ => return Err(file.unexpected_character(at)),
        };
        let span = file.span(at..at + length);
        file.check_encoding(span)?;
        tokens.push(Token { text: &rest[..length], span });
        rest = rest[length..].trim_start_matches(is_blank);
    }
    Ok(tokens)
}

/// What is left of one line.
pub(super) struct Line<'t, 'a> {
    rest: &'t [Token<'a>],
    /// The token that was read last.
    pub last: Span,
}

pub(super) type Parsed<T> = Result<T, Diagnostic>;

impl<'t, 'a> Line<'t, 'a> {
    pub(super) fn new(tokens: &'t [Token<'a>]) -> Line<'t, 'a> {
        Line { rest: tokens, last: tokens[0].span }
    }

    /// The text of a token that is still to come; empty past the end.
    pub(super) fn peek(&self, ahead: usize) -> &'a str {
        self.rest.get(ahead).map_or("", |token| token.text)
    }

    /// The error for finding something other than `wanted`.
    pub(super) fn expected(&self, wanted: &str) -> Diagnostic {
        let (span, found) = match self.rest.first() {
            Some(token) => (token.span, format!("`{}`", token.text)),
            None => (Span::new(self.last.end, self.last.end), "the end of the line".into()),
        };
        Diagnostic::error(span, format!("expected {wanted}, found {found}"))
            .with_help("`floey opt --emit rtl` prints examples of each form")
    }

    /// Reads the next token if `read` makes something of it.
    pub(super) fn maybe<T>(&mut self, read: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        let (token, rest) = self.rest.split_first()?;
        let value = read(token.text)?;
        (self.rest, self.last) = (rest, token.span);
        Some(value)
    }

    pub(super) fn take<T>(
        &mut self,
        wanted: &str,
        read: impl FnOnce(&'a str) -> Option<T>,
    ) -> Parsed<T> {
        self.maybe(read).ok_or_else(|| self.expected(wanted))
    }

    pub(super) fn eat(&mut self, word: &str) -> bool {
        self.maybe(|text| (text == word).then_some(())).is_some()
    }

    pub(super) fn need(&mut self, word: &str) -> Parsed<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    pub(super) fn end(&self) -> Parsed<()> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// One of the words in `table`.
    pub(super) fn among<T: Copy>(&mut self, wanted: &str, table: &[(T, &str)]) -> Parsed<T> {
        self.take(wanted, |text| table.iter().find(|row| row.1 == text).map(|row| row.0))
    }

    /// A number, with its sign if it has one.
    pub(super) fn number<T: FromStr>(&mut self, wanted: &str) -> Parsed<T> {
        let sign = if self.eat("-") { "-" } else { "" };
        self.take(wanted, |digits| format!("{sign}{digits}").parse().ok())
    }

    /// A word, or any text in quotes, in which `\1f;` is a code point.
    pub(super) fn name(&mut self) -> Parsed<Cow<'a, str>> {
        self.take("a name", |text| {
            let Some(quoted) = text.strip_prefix('"') else {
                return text.starts_with(is_word_character).then_some(text.into());
            };
            let mut parts = quoted.strip_suffix('"')?.split('\\');
            let mut name = String::from(parts.next()?);
            for part in parts {
                let (code, after) = part.split_once(';')?;
                name.push(char::from_u32(u32::from_str_radix(code, 16).ok()?)?);
                name.push_str(after);
            }
            (!name.is_empty()).then_some(name.into())
        })
    }

    /// Any text in quotes, in which `\ff;` is a byte.
    pub(super) fn bytes(&mut self) -> Parsed<Vec<u8>> {
        self.take("bytes in quotes", |text| {
            let mut parts = text.strip_prefix('"')?.strip_suffix('"')?.split('\\');
            let mut bytes = Vec::from(parts.next()?);
            for part in parts {
                let (byte, after) = part.split_once(';')?;
                bytes.push(u8::from_str_radix(byte, 16).ok()?);
                bytes.extend(after.bytes());
            }
            Some(bytes)
        })
    }

    /// `(item, …)`.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        self.need("(")?;
        let mut items = Vec::new();
        while !self.eat(")") {
            if !items.is_empty() {
                self.need(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}
