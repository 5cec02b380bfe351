//! Where parsing goes on after an error.

use chumsky::prelude::*;

use super::{Extra, Input, Rule};
use crate::token::Token;

/// Skips the rest of a statement, pattern or signature.
pub(super) fn skip_inline<'a>() -> impl Parser<'a, Input<'a>, (), Extra<'a>> + Copy {
    any().filter(|token: &Token| token.is_inline()).repeated()
}

/// Matches `token`, but is never named among what was expected.
pub(super) fn quietly<'a>(token: Token) -> impl Parser<'a, Input<'a>, Token, Extra<'a>> + Copy {
    any().filter(move |&next| next == token)
}

/// Matches, without taking it, a token for which `fits` holds.
pub(super) fn before<'a>(
    fits: fn(Token) -> bool,
) -> impl Parser<'a, Input<'a>, (), Extra<'a>> + Copy {
    any().filter(move |&token| fits(token)).ignored().rewind()
}

/// Checks that one of `ends` is next. If not, reports that and skips to one.
pub(super) fn ended_by<'a>(ends: [Token; 2]) -> Rule<'a, ()> {
    one_of(ends).ignored().rewind().recover_with(via_parser(skip_to(ends))).boxed()
}

/// Skips whole brackets up to one of `ends`, but never out of the current body.
pub(super) fn skip_to<'a>(ends: [Token; 2]) -> Rule<'a, ()> {
    let skip = custom(move |input| {
        let (mut brackets, mut braces) = (0_usize, 0_usize);
        while let Some(token) = input.peek() {
            let leaves = matches!(token, Token::CloseBrace | Token::Entry);
            let ends = brackets == 0 && ends.contains(&token);
            if braces == 0 && (ends || leaves || Token::starts_declaration(token)) {
                break;
            }
            match token {
                Token::OpenBracket => brackets += 1,
                Token::CloseBracket => brackets = brackets.saturating_sub(1),
                Token::OpenBrace => braces += 1,
                Token::CloseBrace => braces -= 1,
                _ => {}
            }
            input.skip();
        }
        Ok(())
    });
    skip.boxed()
}
