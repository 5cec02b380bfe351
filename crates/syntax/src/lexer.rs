//! From text to tokens.

use std::ops::Range;

use floey_base::{Diagnostic, Limit, Literal, SourceFile, Span};
use logos::{Lexer, Logos};

use crate::token::Token;

/// The tokens of a file, without its comments.
#[derive(Default)]
pub(crate) struct Tokens {
    pub(crate) kinds: Vec<Token>,
    pub(crate) spans: Vec<Span>,
    pub(crate) comments: Vec<Span>,
    /// One for each [`Token::Invalid`], and for each comment of another language.
    pub(crate) errors: Vec<Diagnostic>,
    /// Where a `//` follows code on its line. It may be a division, and so have hidden a bracket.
    doubtful_comments: Vec<u32>,
}

/// Fails only where going on is pointless: at a limit, or in a comment that never ends.
pub(crate) fn lex(file: &SourceFile) -> Result<Tokens, Diagnostic> {
    let mut tokens = Tokens::default();
    let mut place = Place::default();
    let mut lexer = Token::lexer(file.text());
    while let Some(token) = lexer.next() {
        let token = match token {
            Ok(Token::String) => rest_of_string(&mut lexer, tokens.kinds.last()),
            other => other,
        };
        let (span, text) = (file.span(lexer.span()), lexer.slice());
        let token = match token {
            Ok(Token::Comment) => {
                tokens.comments.push(span);
                continue;
            }
            Ok(Token::ForeignComment) => {
                tokens.complain(|| foreign_comment(file, lexer.span()));
                let follows_code = |&last: &Span| file.line_of(last) == file.line_of(span);
                if text.starts_with("//") && tokens.spans.last().is_some_and(follows_code) {
                    tokens.doubtful_comments.push(span.start);
                }
                continue;
            }
            Ok(Token::Name) if text.starts_with(char::is_uppercase) => Token::UpperName,
            Ok(Token::Arrow) if !place.binds() => {
                // `a<-1` is `a < -1`. The arrow `←` is one character, so its `-` gets no text.
                let minus = if text == "<-" { span.end - 1 } else { span.end };
                tokens.push(Token::Lt, Span::new(span.start, minus));
                tokens.push(Token::Minus, Span::new(minus, span.end));
                continue;
            }
            Ok(token) => token,
            Err(()) if text.starts_with("{-") => {
                let opening = Span::new(span.start, span.start + 2);
                return Err(Diagnostic::error(opening, "this comment is never closed")
                    .with_help("end it with `-}`; comments nest, so each `{-` needs its own"));
            }
            Err(()) => {
                tokens.complain(|| invalid(file, lexer.span()));
                Token::Invalid
            }
        };
        tokens.find_keyword(file, token, &place);
        place.advance(token, tokens.kinds.last().copied());
        if place.nesting > Limit::Nesting.most() {
            return Err(Limit::Nesting.exceeded(span));
        }
        tokens.push(token, span);
    }
    Ok(tokens)
}

/// Takes all up to the closing quote, or fails at the end of the line. A path has no escapes.
fn rest_of_string(lexer: &mut Lexer<'_, Token>, previous: Option<&Token>) -> Result<Token, ()> {
    let (rest, has_escapes) = (lexer.remainder().as_bytes(), previous != Some(&Token::Import));
    let mut at = 0;
    loop {
        at += match rest[at..] {
            [b'\\', b'\\' | b'"', ..] if has_escapes => 2,
            [b'"', ..] => break lexer.bump(at + 1),
            [] | [b'\n', ..] => {
                lexer.bump(at);
                return Err(());
            }
            _ => 1,
        };
    }
    Ok(Token::String)
}

impl Tokens {
    /// `const` and `memory` are names, except where no name could stand: in `const x =`, `const x:`
    /// and an outermost `memory:`. `fun(` starts a type. This looks back for them from `next`.
    fn find_keyword(&mut self, file: &SourceFile, next: Token, place: &Place) {
        use Token::*;
        if !matches!(next, Equals | Colon | OpenParen) {
            return;
        }
        let back = |count: usize| self.kinds.len().checked_sub(count);
        let kind = |count| back(count).map(|at| self.kinds[at]);
        let is_word = |count, word| {
            kind(count) == Some(Name)
                && back(count).is_some_and(|at| &file.text()[file.range(self.spans[at])] == word)
        };
        let (count, keyword) = match (kind(1), next) {
            (Some(Fun), OpenParen) => (1, FunType),
            (Some(Name | UpperName), Equals | Colon)
                if is_word(2, "const")
                    && !place.in_data_head
                    && !matches!(kind(3), Some(Import | Colon)) =>
            {
                (2, Const)
            }
            (_, Colon) if place.nesting == 0 && is_word(1, "memory") && kind(2) != Some(Fun) => {
                (1, Memory)
            }
            _ => return,
        };
        let at = self.kinds.len() - count;
        self.kinds[at] = keyword;
    }

    fn push(&mut self, token: Token, span: Span) {
        self.kinds.push(token);
        self.spans.push(span);
    }

    fn complain(&mut self, error: impl FnOnce() -> Diagnostic) {
        self.errors.extend((self.errors.len() <= Limit::Errors.most()).then(error));
    }

    /// Whether a failure at token number `at`, which is at `place`, may only be due to a `//` earlier
    /// in the same declaration.
    pub(crate) fn may_have_lost_code_before(&self, at: usize, place: u32) -> bool {
        let earlier = self.doubtful_comments.partition_point(|&start| start < place);
        self.doubtful_comments[..earlier].last().is_some_and(|&comment| {
            let before = self.kinds.iter().zip(&self.spans).take(at).rev();
            let mut since = before.take_while(|(_, span)| span.start > comment);
            !since.any(|(token, _)| token.starts_declaration())
        })
    }

    /// Where the first declaration after token number `at` starts.
    pub(crate) fn next_declaration(&self, at: usize) -> Option<Span> {
        let mut later = self.kinds.iter().zip(&self.spans).skip(at + 1);
        later.find(|(token, _)| token.starts_declaration()).map(|(_, &span)| span)
    }
}

fn foreign_comment(file: &SourceFile, bytes: Range<usize>) -> Diagnostic {
    let text = &file.text()[bytes.clone()];
    let opening = if text.starts_with('#') { "#" } else { &text[..2] };
    let help = match opening {
        "#" if text.starts_with("#include") => {
            "another file is read by `import`, and a C function declared by `extern fun`"
        }
        "#" => "a comment starts with `--`",
        "//" => "a comment starts with `--`, and `/` divides `Int`s without a remainder",
        _ => "a comment starts with `--`, or stands between `{-` and `-}`",
    };
    let span = file.span(bytes.start..bytes.start + opening.len());
    Diagnostic::error(span, format!("Floey has no `{opening}`")).with_help(help)
}

fn invalid(file: &SourceFile, bytes: Range<usize>) -> Diagnostic {
    let (message, help) = match file.text().as_bytes()[bytes.start] {
        b'\'' if let Some(error) = file.split_accent(bytes.start) => return error,
        b'\'' => (
            "malformed character literal",
            r#"write one character, as in 'A' or '\n'; a string has double quotes: "text""#,
        ),
        b'"' => (
            "this text has no closing quote",
            r#"close it on the same line; write `\n` for a line break, and `\"` for a quote"#,
        ),
        b';' => ("unexpected `;`", "a statement ends with `.`"),
        b'!' => ("unexpected `!`", "write `not(…)`, and `!=` for inequality"),
        b'&' => ("unexpected `&`", "write `&&`"),
        b'%' => ("unexpected `%`", "write `mod`"),
        b'^' => ("unexpected `^`", "write `xor`; for a power, multiply, or declare C's `pow`"),
        b'~' => ("unexpected `~`", "write `n xor -1` to flip bits, and `-n` to negate"),
        b'?' => ("unexpected `?`", "write `case condition of [True. … |False. …]`"),
        b'\\' => (
            "unexpected `\\`",
            "there are no anonymous functions: declare a `fun`, whose name is its value",
        ),
        b'$' => ("unexpected `$`", "a call is `f(x, y)`"),
        b'`' if file.text()[bytes.end..].starts_with(char::is_alphabetic) => {
            ("unexpected backtick", "a call is `f(x, y)`, and a remainder is `x mod y`")
        }
        _ => return file.unexpected_character(bytes.start),
    };
    Diagnostic::error(file.span(bytes), message).with_help(help)
}

/// Just enough of the grammar to count nesting, and to tell `<-` from `<` and `-`.
#[derive(Default)]
struct Place {
    nesting: usize,
    /// The parentheses and index brackets that are open in this statement.
    inline_depth: usize,
    in_expression: bool,
    in_loop_header: bool,
    in_data_head: bool,
}

impl Place {
    /// Whether a `<-` here gives a value to a name.
    fn binds(&self) -> bool {
        self.inline_depth == usize::from(self.in_loop_header) && !self.in_expression
    }

    fn advance(&mut self, token: Token, previous: Option<Token>) {
        use Token::*;
        match token {
            OpenParen | OpenBracket | OpenBrace => self.nesting += 1,
            CloseParen | CloseBracket | CloseBrace => self.nesting = self.nesting.saturating_sub(1),
            _ => {}
        }
        match token {
            Dot | OpenBrace | CloseBrace => {
                *self = Place { nesting: self.nesting, ..Place::default() }
            }
            OpenBracket if previous == Some(Of) => {}
            OpenParen | OpenBracket => self.inline_depth += 1,
            CloseParen | CloseBracket => self.inline_depth = self.inline_depth.saturating_sub(1),
            Arrow | Return | Case => self.in_expression = true,
            Loop => self.in_loop_header = true,
            Comma if self.in_loop_header && self.inline_depth == 1 => self.in_expression = false,
            Data | Equals => self.in_data_head = token == Data,
            _ => {}
        }
    }
}

/// The value of a [`Token::Char`].
pub(crate) fn character(file: &SourceFile, span: Span) -> Result<char, Diagnostic> {
    file.check_encoding(span)?;
    let quoted = &file.text()[file.range(span)];
    let text = &quoted[1..quoted.len() - 1];
    Literal::unescape(text).ok_or_else(|| {
        Diagnostic::error(span, format!("`{text}` is not a character"))
            .with_help(r"the escapes are \0 \t \n \r \\ \' and \u{e9}, with a Unicode scalar value")
    })
}

/// The bytes of a [`Token::String`].
pub(crate) fn string(file: &SourceFile, span: Span) -> Result<Vec<u8>, Diagnostic> {
    file.check_encoding(span)?;
    let quoted = file.range(span);
    let (start, text) = (quoted.start + 1, &file.text()[quoted.start + 1..quoted.end - 1]);
    Literal::unescape_string(text).map_err(|bad| {
        let span = file.span(start + bad.start..start + bad.end);
        let shown = &text[bad.start..bad.end.min(bad.start + 40)];
        Diagnostic::error(span, format!("`{shown}` is not an escape")).with_help(
            r#"write \\ for a backslash; the others are \0 \t \n \r \" \', \xe9 for a byte and \u{e9} for a character"#,
        )
    })
}
