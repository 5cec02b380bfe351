//! The tokens of Bril text.

use floey_base::is_blank;

use crate::module::ESCAPES;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    /// A name, operation, type or number.
    Word,
    /// `@name`
    Function,
    /// `.name`, or a number that starts with its point.
    Label,
    Char(char),
    /// A path in double quotes.
    Path,
    Punctuation(u8),
    Invalid,
    End,
}

/// One token at a time, with its place in the text.
pub(super) struct Scanner<'a> {
    text: &'a str,
    pub(super) token: Token,
    pub(super) start: usize,
    pub(super) end: usize,
    /// Where the token before this one ended.
    pub(super) previous_end: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Scanner<'a> {
        let mut scanner = Scanner { text, token: Token::End, start: 0, end: 0, previous_end: 0 };
        scanner.advance();
        scanner
    }

    #[inline]
    pub(super) fn text(&self) -> &'a str {
        &self.text[self.start..self.end]
    }

    pub(super) fn advance(&mut self) {
        let bytes = self.text.as_bytes();
        let mut at = self.end;
        self.previous_end = at;
        (self.token, self.end) = loop {
            match bytes.get(at) {
                None => break (Token::End, at),
                Some(b' ' | b'\n' | b'\t') => at += 1,
                Some(b'#') => {
                    at = self.text[at..].find('\n').map_or(bytes.len(), |length| at + length)
                }
                Some(
                    &byte @ (b'(' | b')' | b'{' | b'}' | b'<' | b'>' | b':' | b';' | b',' | b'='),
                ) => {
                    break (Token::Punctuation(byte), at + 1);
                }
                Some(b'\'') => break self.character(at),
                Some(b'"') => break self.path(at),
                Some(&first) => {
                    let end = self.word_end(at + usize::from(matches!(first, b'@' | b'-' | b'+')));
                    match first {
                        b'@' if end > at + 1 => break (Token::Function, end),
                        b'.' if end > at + 1 => break (Token::Label, end),
                        b'@' | b'.' => break (Token::Invalid, end),
                        _ if end > at => break (Token::Word, end),
                        _ => {}
                    }
                    let other = self.text[at..].chars().next().unwrap_or_default();
                    if !is_blank(other) {
                        break (Token::Invalid, at + other.len_utf8());
                    }
                    at += other.len_utf8();
                }
            }
        };
        self.start = at;
    }

    #[inline]
    fn word_end(&self, start: usize) -> usize {
        let (bytes, mut at) = (self.text.as_bytes(), start);
        while let Some(&byte) = bytes.get(at) {
            at += match byte {
                b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'%' | b'.' => 1,
                // The sign of an exponent.
                b'-' | b'+'
                    if matches!(bytes[start..at], [b'0'..=b'9' | b'.', .., b'e' | b'E']) =>
                {
                    1
                }
                0x80.. => match self.text[at..].chars().next() {
                    Some(letter) if is_name_letter(letter) => letter.len_utf8(),
                    _ => break,
                },
                _ => break,
            };
        }
        at
    }

    fn character(&self, start: usize) -> (Token, usize) {
        let mut rest = self.text[start + 1..].chars();
        match (rest.next(), rest.next(), rest.next()) {
            (Some(value), Some('\''), _) => (Token::Char(value), start + value.len_utf8() + 2),
            (Some('\\'), Some(letter), Some('\'')) => {
                let escape = ESCAPES.iter().find(|escape| escape.0 == letter);
                (
                    escape.map_or(Token::Invalid, |escape| Token::Char(escape.1)),
                    start + letter.len_utf8() + 3,
                )
            }
            _ => (Token::Invalid, start + 1),
        }
    }

    fn path(&self, start: usize) -> (Token, usize) {
        let rest = &self.text[start + 1..];
        match rest.find(['"', '\n']).filter(|&length| rest.as_bytes()[length] == b'"') {
            Some(length) => (Token::Path, start + length + 2),
            None => (Token::Invalid, start + 1),
        }
    }
}

/// Letters and digits of any script, and the accents that may be stored apart from them.
fn is_name_letter(letter: char) -> bool {
    letter.is_alphanumeric() || ('\u{300}'..='\u{36F}').contains(&letter)
}
