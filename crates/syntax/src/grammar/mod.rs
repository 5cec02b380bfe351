//! The grammar, as chumsky parsers over tokens that fill the arenas of a [`Module`].
//!
//! Once the head of a block, list of branches, body or declaration has been read, its parser cannot
//! fail: it reports, skips, and goes on. So nothing that nests is ever parsed twice.

mod code;
mod declaration;
mod expression;
mod recovery;

use chumsky::input::MapExtra;
use chumsky::inspector::SimpleState;
use chumsky::prelude::*;
use floey_ast::{Ident, Module};
use floey_base::{Diagnostic, SourceFile, Span};

use crate::error::Unexpected;
use crate::lexer::Tokens;
use crate::token::Token;

/// The module is meaningless unless there is no error, and nothing unexpected.
pub(crate) fn parse(
    file: &SourceFile,
    tokens: &Tokens,
) -> (Module, Vec<Diagnostic>, Vec<Unexpected>) {
    let mut state = SimpleState(State {
        file,
        spans: &tokens.spans,
        module: Module::default(),
        errors: vec![],
    });
    let unexpected = declaration::file().parse_with_state(&tokens.kinds, &mut state).into_errors();
    (state.0.module, state.0.errors, unexpected)
}

struct State<'a> {
    file: &'a SourceFile,
    spans: &'a [Span],
    module: Module,
    /// Errors in text that does fit the grammar.
    errors: Vec<Diagnostic>,
}

type Input<'a> = &'a [Token];
type Extra<'a> = extra::Full<Unexpected, SimpleState<State<'a>>, ()>;
/// Boxing each rule keeps the types, and so the build, small.
type Rule<'a, T> = Boxed<'a, 'a, Input<'a>, T, Extra<'a>>;
type Match<'a, 'b> = MapExtra<'a, 'b, Input<'a>, Extra<'a>>;

/// The source of the tokens that a parser has matched.
fn span_of(matched: &mut Match<'_, '_>) -> Span {
    let tokens = matched.span().into_range();
    let spans = &matched.state().spans[tokens];
    spans.first().zip(spans.last()).map_or(Span::NONE, |(first, &last)| first.to(last))
}

fn text_of<'a>(matched: &mut Match<'a, '_>) -> &'a str {
    let (span, file) = (span_of(matched), matched.state().file);
    &file.text()[file.range(span)]
}

fn module<'m>(matched: &'m mut Match<'_, '_>) -> &'m mut Module {
    &mut matched.state().module
}

/// One token of this kind, with its text interned.
fn ident<'a>(token: Token) -> impl Parser<'a, Input<'a>, Ident, Extra<'a>> + Copy {
    just(token).map_with(|_, matched| {
        let text = text_of(matched);
        Ident { name: module(matched).names.intern(text), span: span_of(matched) }
    })
}

/// A name that has a meaning in one place only, such as `main`.
fn word<'a>(words: &'static [&'static str]) -> Rule<'a, ()> {
    (any().filter(|&token| token == Token::Name).map_with(|_, matched| text_of(matched)))
        .filter(|text| words.contains(text))
        .ignored()
        .boxed()
}

/// `(item, …)`
fn parenthesized<'a, T: 'a>(
    item: impl Parser<'a, Input<'a>, T, Extra<'a>> + 'a,
) -> Rule<'a, Vec<T>> {
    (item.separated_by(just(Token::Comma)).collect())
        .delimited_by(just(Token::OpenParen), just(Token::CloseParen))
        .boxed()
}

/// `(item, …)`, which may be left out when it is empty.
fn listed<'a, T: 'a>(item: impl Parser<'a, Input<'a>, T, Extra<'a>> + 'a) -> Rule<'a, Vec<T>> {
    parenthesized(item).or(just(Token::OpenParen).not().map(|()| Vec::new())).boxed()
}
