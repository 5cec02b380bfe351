//! The formatter. It works on tokens, so comments and the author's line breaks stay where they are;
//! it decides the indentation of each line and the spaces within it.

use floey_base::{SourceFile, Span};

use crate::lexer::Tokens;
use crate::token::Token;

const STEP: usize = 4;
/// Deeper code is not indented further, so that the text stays linear in size.
const MOST_LEVELS: usize = 20;

/// The text of a file that parses.
pub(crate) fn lay_out(file: &SourceFile, tokens: &Tokens) -> String {
    let comments = tokens.comments.iter().map(|&span| (Token::Comment, span));
    let code = tokens.kinds.iter().copied().zip(tokens.spans.iter().copied());
    let mut items: Vec<(Token, Span)> = code.chain(comments).collect();
    items.sort_by_key(|(_, span)| span.start);

    let mut page = Page::default();
    let mut end = 0;
    for (token, span) in items {
        let bytes = file.range(span);
        let breaks = file.text()[end..bytes.start].matches('\n').count();
        let text = match (token, &file.text()[bytes.clone()]) {
            (Token::Arrow, _) => "<-",
            (Token::Lt, _) => "<",
            (Token::Minus, _) => "-",
            (Token::Of, "→") => "->",
            (_, text) => text.trim_end(),
        };
        page.write(token, text, breaks);
        end = bytes.end;
    }
    if !page.text.is_empty() {
        page.text.push('\n');
    }
    page.text
}

/// A bracket that is open.
#[derive(Clone, Copy)]
struct Open {
    /// The level of the line that opened it.
    level: usize,
    role: Role,
    /// Whether it is part of a type.
    in_type: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Body,
    Branches,
    Inline,
}

#[derive(Default)]
struct Page {
    text: String,
    open: Vec<Open>,
    /// The indentation of the current line, in steps.
    level: usize,
    /// The last token other than a comment.
    previous: Option<Token>,
    after_comment: bool,
    /// Whether nothing stands between the last token and the next.
    glued: bool,
    /// Whether this is the head of a declaration or entry.
    declaring: bool,
    /// The keyword of the last declaration.
    declaration: Option<Token>,
    /// Whether a `(` here would enclose the argument of a type.
    in_type: bool,
}

impl Page {
    fn write(&mut self, token: Token, text: &str, breaks: usize) {
        if breaks > 0 && !self.text.is_empty() {
            self.level = self.level_of(token);
            self.text.push_str(if breaks > 1 { "\n\n" } else { "\n" });
            self.text.extend(std::iter::repeat_n(' ', self.level.min(MOST_LEVELS) * STEP));
        } else if !self.text.is_empty() && self.is_spaced(token) {
            self.text.push(' ');
        }
        self.text.push_str(text);
        self.after_comment = token == Token::Comment;
        if !self.after_comment {
            self.advance(token);
        }
    }

    fn role(&self) -> Role {
        self.open.last().map_or(Role::Body, |open| open.role)
    }

    fn follows_operand(&self) -> bool {
        use Token::*;
        matches!(
            self.previous,
            Some(Name | UpperName | Integer | Real | Char | String | CloseParen | CloseBracket)
        )
    }

    /// The level of a line that starts with `token`.
    fn level_of(&self, token: Token) -> usize {
        use Token::*;
        let inside = self.open.last().map_or(0, |open| open.level + 1);
        let continues = self.previous.is_some_and(|last| match last {
            Equals => self.declaration != Some(Data),
            String => token == String,
            _ => last == Arrow || last.operator().is_some(),
        });
        match token {
            CloseParen | CloseBracket | CloseBrace => inside.saturating_sub(1),
            Bar if self.role() == Role::Branches => inside - 1,
            OpenBracket if self.previous == Some(Of) => self.level.min(inside),
            _ if self.role() == Role::Inline => inside,
            Bar | Equals | Arrow | Of => inside + 1,
            _ => inside + usize::from(continues || token.operator().is_some()),
        }
    }

    fn is_spaced(&self, token: Token) -> bool {
        use Token::*;
        match token {
            _ if self.after_comment => true,
            Comment => true,
            // Two minus signs together would start a comment.
            Minus if self.previous == Some(Minus) => true,
            _ if self.glued => false,
            Comma | Colon | Dot | CloseParen | CloseBracket => false,
            OpenParen => !self.follows_operand() || self.in_type,
            OpenBracket => !self.follows_operand(),
            _ => true,
        }
    }

    fn advance(&mut self, token: Token) {
        use Token::*;
        self.glued = match token {
            OpenParen | OpenBracket | FunType => true,
            Bar => self.role() == Role::Branches,
            Minus => !self.follows_operand(),
            _ => false,
        };
        let in_list = self.role() == Role::Inline;
        if token.starts_declaration() || token == Entry {
            (self.declaring, self.in_type) = (token != Memory, false);
            self.declaration = Some(token);
        }
        let (level, in_type) = (self.level, self.in_type);
        match token {
            OpenBrace | Begin | Arrow | Dot | Of | Exit | Return | Case | Loop => {
                (self.declaring, self.in_type) = (false, false)
            }
            Equals if self.declaration != Some(Data) => {
                (self.declaring, self.in_type) = (false, false)
            }
            Colon => self.in_type = self.previous != Some(Memory),
            Comma => self.in_type = self.open.last().is_some_and(|open| open.in_type),
            Bar | OpenBracket => self.in_type = false,
            UpperName if in_list && self.declaring => self.in_type = true,
            _ => {}
        }
        let head = Open { level: self.head_level(), role: Role::Body, in_type: false };
        match token {
            OpenBrace => self.open.push(head),
            OpenBracket if self.previous == Some(Of) => {
                self.open.push(Open { role: Role::Branches, ..head })
            }
            OpenParen | OpenBracket => self.open.push(Open { level, role: Role::Inline, in_type }),
            CloseParen | CloseBracket | CloseBrace => {
                self.in_type = self.open.pop().is_some_and(|open| open.in_type)
            }
            _ => {}
        }
        self.previous = Some(token);
    }

    /// A body is indented from the first line of its head, however many lines that has.
    fn head_level(&self) -> usize {
        self.level.min(self.open.last().map_or(0, |open| open.level + 1))
    }
}
