//! What the parser expected, and how that is put into words.

use chumsky::DefaultExpected;
use chumsky::label::LabelError;
use chumsky::span::SimpleSpan;
use chumsky::util::MaybeRef;
use floey_base::{Diagnostic, Limit, SourceFile, Span};

use crate::habits::FaultyFile;
use crate::lexer::Tokens;
use crate::token::Token;

/// A part of the grammar, named in place of all the tokens that can start it.
#[derive(Clone, Copy)]
pub(crate) enum Phrase {
    Expression,
    Type,
    Statement,
    Declaration,
    Operator,
}

const PHRASES: [&str; 5] =
    ["an expression", "a type", "a statement", "a declaration", "an operator"];

/// A failure to parse. Most are only alternatives that did not fit, so it must be cheap to make.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unexpected {
    /// The position of the token.
    at: u32,
    /// One bit for each [`Phrase`].
    phrases: u8,
    /// One bit for each [`Token`].
    tokens: u64,
}

/// Puts the lexer's and the parser's failures into words, leaving out those that follow from others.
pub(crate) fn diagnose(
    file: &SourceFile,
    tokens: &Tokens,
    mut failures: Vec<Unexpected>,
) -> Vec<Diagnostic> {
    // Recovery can stumble more than once at one place.
    failures.sort_by_key(|failure| failure.at);
    failures.dedup_by_key(|failure| failure.at);
    let (source, mut errors) = (FaultyFile::new(file, tokens), Vec::<Diagnostic>::new());
    // The stretches of text that a habit explains. Nothing else is reported there.
    let mut explained: Vec<Span> = Vec::new();
    for failure in failures.into_iter().take(10 * Limit::Errors.most()) {
        let at = failure.at as usize;
        let span = tokens.spans.get(at).or(tokens.spans.last()).copied().unwrap_or(file.end());
        let place = if at < tokens.spans.len() { span.start } else { file.end().start };
        if explained.last().is_some_and(|stretch| place < stretch.end)
            || tokens.may_have_lost_code_before(at, place)
        {
            continue;
        }
        let (message, found) = (|| failure.message(file, tokens), tokens.kinds.get(at).copied());
        if let Some(habit) = source.habit(at, failure) {
            let end = match habit.derails {
                true => tokens.next_declaration(at).map_or(u32::MAX, |next| next.start),
                false => span.end,
            };
            let error = habit.diagnostic(message);
            explained.push(Span::new(error.span.start, error.span.end.max(end)));
            errors.push(error);
        } else if found != Some(Token::Invalid) {
            errors.push(Diagnostic::error(span, message()).with_help(failure.hint(found)));
        }
    }
    let is_explained = |error: &Diagnostic| {
        explained.iter().any(|stretch| (stretch.start..stretch.end).contains(&error.span.start))
    };
    errors.extend(tokens.errors.iter().filter(|error| !is_explained(error)).cloned());
    errors.sort_by_key(|error| error.span.start);
    errors.dedup_by_key(|error| error.span.start);
    errors
}

impl Unexpected {
    fn message(self, file: &SourceFile, tokens: &Tokens) -> String {
        let found = tokens.spans.get(self.at as usize).map_or("the end".into(), |&span| {
            let text = &file.text()[file.range(span)];
            format!("`{}`", &text[..text.floor_char_boundary(40)])
        });
        format!("expected {}, found {found}", self.expectations())
    }

    pub(crate) fn expects(self, token: Token) -> bool {
        self.tokens >> token as u8 & 1 == 1
    }

    pub(crate) fn expects_phrase(self, phrase: Phrase) -> bool {
        self.phrases >> phrase as u8 & 1 == 1
    }

    fn expectations(mut self) -> String {
        if self.expects_phrase(Phrase::Operator) {
            // These could only lengthen an expression that is already whole.
            self.tokens &= !(1 << Token::OpenParen as u8 | 1 << Token::OpenBracket as u8);
        }
        let tokens = Token::ALL.iter().filter(|&&token| self.expects(token));
        let phrases = PHRASES.iter().enumerate().filter(|(bit, _)| self.phrases >> bit & 1 == 1);
        let names: Vec<&str> =
            tokens.map(|token| token.description()).chain(phrases.map(|(_, &name)| name)).collect();
        match names.split_last() {
            None => "something else".into(),
            Some((only, [])) => (*only).into(),
            Some((last, others)) => format!("{} or {last}", others.join(", ")),
        }
    }

    fn hint(self, found: Option<Token>) -> &'static str {
        let is_word = |token: Token| token.description().contains(char::is_lowercase);
        let reserved =
            found.is_some_and(|token| token as u8 >= Token::Import as u8 && is_word(token));
        match found {
            None => "the file ends too early; look for a bracket that is never closed",
            Some(Token::Import) => "imports come first in a file, before `main:`",
            Some(Token::UpperName) if self.expects(Token::Name) => {
                "only types and constructors start with an upper-case letter"
            }
            Some(Token::Name) if self.expects(Token::UpperName) => {
                "types and constructors start with an upper-case letter"
            }
            _ if reserved && self.expects(Token::Name) => "this word is reserved; choose another",
            _ if self.expects(Token::CloseParen) => "separate items with `,`, and close each `(`",
            _ if self.expects(Token::Dot) => {
                "a statement, and the label of a branch, ends with `.`"
            }
            _ if self.expects(Token::Of) => "a decision is `case x of [True. … |False. …]`",
            _ if self.expects(Token::Bar) && self.expects(Token::CloseBracket) => {
                "this branch has ended; start the next with `|`, or close the list with `]`"
            }
            _ if self.expects(Token::CloseBrace) => "only entries can follow the end of a body",
            _ if self.expects_phrase(Phrase::Statement) => {
                "a block has statements, and then `return`, `exit`, a `case` or a `loop`"
            }
            _ if self.expects_phrase(Phrase::Expression) => {
                "write a literal, a variable, a call or a constructor"
            }
            _ if self.expects_phrase(Phrase::Declaration) => {
                "a file is imports, then `main: name`, then `memory:`, `data`, `const`, `array`, `fun`, `def` and `extern`"
            }
            _ if self.expects(Token::OpenBracket) && !self.expects(Token::Colon) => {
                "branches, indices and sizes stand in `[` and `]`"
            }
            _ if self.expects(Token::Name) => "a name starts with a lower-case letter or `_`",
            _ => "a signature looks like `fun name(x, y: Int, l: List a): Bool { … }`",
        }
    }
}

impl<'a> chumsky::error::Error<'a, &'a [Token]> for Unexpected {
    #[inline]
    fn merge(self, other: Self) -> Self {
        let (phrases, tokens) = (self.phrases | other.phrases, self.tokens | other.tokens);
        Unexpected { at: self.at, phrases, tokens }
    }
}

impl<'a> LabelError<'a, &'a [Token], DefaultExpected<'a, Token>> for Unexpected {
    #[inline]
    fn expected_found<E: IntoIterator<Item = DefaultExpected<'a, Token>>>(
        expected: E,
        _: Option<MaybeRef<'a, Token>>,
        span: SimpleSpan,
    ) -> Self {
        let bit = |expected| match expected {
            DefaultExpected::Token(token) => 1 << *token as u8,
            _ => 0_u64,
        };
        let tokens = expected.into_iter().map(bit).fold(0, |all, bit| all | bit);
        Unexpected { at: span.start as u32, phrases: 0, tokens }
    }
}

impl<'a> LabelError<'a, &'a [Token], Phrase> for Unexpected {
    fn expected_found<E: IntoIterator<Item = Phrase>>(
        expected: E,
        _: Option<MaybeRef<'a, Token>>,
        span: SimpleSpan,
    ) -> Self {
        let phrases = expected.into_iter().fold(0, |all, phrase| all | 1 << phrase as u8);
        Unexpected { at: span.start as u32, phrases, tokens: 0 }
    }

    #[inline]
    fn label_with(&mut self, phrase: Phrase) {
        (self.phrases, self.tokens) = (1 << phrase as u8, 0);
    }
}
