//! Recognizes, where parsing has failed, the habits of other languages, and shows the Floey way.
//!
//! Nothing here runs on a file without errors, and none of the words that it knows is reserved.

mod marks;
mod shapes;
mod words;

use floey_base::{Diagnostic, SourceFile, Span};
use hashbrown::HashSet;

use crate::error::Unexpected;
use crate::lexer::Tokens;
use crate::token::Token;

/// How far back the start of a statement is looked for, in tokens.
const LONGEST_STATEMENT: usize = 200;

const ASSIGNMENT: &str = "write `<-`: an assignment is `name <- value.`";
const DECISION: &str = "a decision is `case x of [True. … |False. …]`";
const SIGNATURE: &str = "a function is `fun name(x, y: Int, l: List a): Bool { … }`";

/// Something that is usual elsewhere.
pub(crate) struct Habit {
    /// The tokens that show it.
    span: Span,
    /// In place of what the parser expected.
    message: Option<String>,
    help: String,
    /// Whether the rest of the declaration is likely to be foreign too, so that the parser's further
    /// complaints there would only confuse.
    pub(crate) derails: bool,
}

impl Habit {
    fn saying(self, message: impl Into<String>) -> Habit {
        Habit { message: Some(message.into()), ..self }
    }

    fn derailing(self) -> Habit {
        Habit { derails: true, ..self }
    }

    pub(crate) fn diagnostic(self, otherwise: impl FnOnce() -> String) -> Diagnostic {
        Diagnostic::error(self.span, self.message.unwrap_or_else(otherwise)).with_help(self.help)
    }
}

/// A file with errors.
pub(crate) struct FaultyFile<'a> {
    file: &'a SourceFile,
    tokens: &'a Tokens,
    /// The names that it declares or assigns, which are not borrowed keywords.
    own_names: HashSet<&'a str>,
    /// Those of them that `exit` can go to.
    labels: HashSet<&'a str>,
}

impl<'a> FaultyFile<'a> {
    pub(crate) fn new(file: &'a SourceFile, tokens: &'a Tokens) -> FaultyFile<'a> {
        use Token::*;
        let mut this =
            FaultyFile { file, tokens, own_names: HashSet::new(), labels: HashSet::new() };
        for at in (0..tokens.kinds.len()).filter(|&at| tokens.kinds[at] == Name) {
            let (before, after) = (this.kind(at.wrapping_sub(1)), this.kind(at + 1));
            let is_label = matches!(before, Some(Loop | Entry | Exit));
            let is_parameter = matches!(before, Some(OpenParen | Comma))
                && matches!(after, Some(Colon | Comma | CloseParen));
            if is_label {
                this.labels.insert(this.text(at));
            }
            if is_label
                || is_parameter
                || matches!(before, Some(Fun | Def | Array))
                || after == Some(Arrow)
            {
                this.own_names.insert(this.text(at));
            }
        }
        this
    }

    /// The habit that made the parser fail at token number `at`, if it is a known one.
    pub(crate) fn habit(&self, at: usize, unexpected: Unexpected) -> Option<Habit> {
        let starts = (at.saturating_sub(LONGEST_STATEMENT)..=at).rev();
        let start = starts.into_iter().find(|&start| self.starts_statement(start)).unwrap_or(at);
        let site = Site { source: self, at, start, unexpected };
        words::habit(&site).or_else(|| marks::habit(&site)).or_else(|| shapes::habit(&site))
    }

    /// Whether a statement, a declaration or the pattern of a branch can start at this token.
    fn starts_statement(&self, at: usize) -> bool {
        use Token::*;
        match self.kind(at.wrapping_sub(1)) {
            None | Some(Dot | Bar | OpenBrace | CloseBrace | Begin) => true,
            Some(OpenBracket) => self.kind(at.wrapping_sub(2)) == Some(Of),
            _ => self.text(at - 1) == ";" || self.kind(at).is_some_and(Token::starts_declaration),
        }
    }

    fn kind(&self, at: usize) -> Option<Token> {
        self.tokens.kinds.get(at).copied()
    }

    /// Empty outside the file.
    fn text(&self, at: usize) -> &'a str {
        self.tokens.spans.get(at).map_or("", |&span| &self.file.text()[self.file.range(span)])
    }

    /// Whether this token follows the one before it without a space.
    fn is_glued(&self, at: usize) -> bool {
        let spans = at.checked_sub(1).and_then(|before| self.tokens.spans.get(before..=at));
        spans.is_some_and(|spans| spans[0].end == spans[1].start)
    }

    fn starts_line(&self, at: usize) -> bool {
        let spans = at.checked_sub(1).and_then(|before| self.tokens.spans.get(before..=at));
        spans.is_none_or(|spans| self.file.line_of(spans[0]) != self.file.line_of(spans[1]))
    }
}

/// One failure of the parser.
struct Site<'a> {
    source: &'a FaultyFile<'a>,
    /// The token that it could not take, and the first of that statement.
    at: usize,
    start: usize,
    unexpected: Unexpected,
}

impl<'a> std::ops::Deref for Site<'a> {
    type Target = FaultyFile<'a>;
    fn deref(&self) -> &FaultyFile<'a> {
        self.source
    }
}

impl Site<'_> {
    /// The kind of the token that is so far from the failure.
    fn near(&self, distance: isize) -> Option<Token> {
        self.kind(self.at.wrapping_add_signed(distance))
    }

    /// A habit that the tokens from `first` to `last` show.
    fn over(&self, first: usize, last: usize, help: impl Into<String>) -> Habit {
        let spans = &self.tokens.spans;
        let span = spans[first.min(spans.len() - 1)].to(spans[last.min(spans.len() - 1)]);
        Habit { span, message: None, help: help.into(), derails: false }
    }

    fn here(&self, help: impl Into<String>) -> Habit {
        self.over(self.at, self.at, help)
    }
}
