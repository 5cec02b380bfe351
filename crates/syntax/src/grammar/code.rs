//! Bodies, blocks and statements.

use chumsky::prelude::*;
use floey_ast::{
    Block, BlockId, Body, BodyId, Branch, Ending, Entry, ExprId, ExprKind, Ident, Label, Param,
    Statement, TypeId,
};
use floey_base::{Id, Span};

use super::expression::{Calls, calls, indices};
use super::recovery::{before, ended_by, quietly, skip_inline, skip_to};
use super::{Match, Rule, ident, listed, module, span_of, word};
use crate::error::Phrase;
use crate::token::Token;

/// A body and its closing brace.
pub(super) fn body<'a>(
    params: Rule<'a, Vec<Param>>,
    expression: Rule<'a, ExprId>,
    stated_type: Rule<'a, Option<TypeId>>,
) -> Rule<'a, BodyId> {
    // What follows a name to give it a value.
    let given = (stated_type.then_ignore(just(Token::Arrow)).then(expression.clone()))
        .map_with(|(ty, value), matched: &mut Match<'a, '_>| matched.state().typed(value, ty))
        .boxed();
    let body = recursive(|body| {
        let body: Rule<'a, BodyId> = body.boxed();
        let continues = one_of([
            Token::Arrow,
            Token::OpenParen,
            Token::OpenBracket,
            Token::Of,
            Token::Dot,
            Token::Colon,
        ]);
        let begin = just(Token::Begin).ignored().or(word(&["main"]).then_ignore(continues.not()));
        let ended = ended_by([Token::Entry, Token::CloseBrace]);

        let head = ident(Token::Name).then(params).then_ignore(just(Token::OpenBrace));
        let entry = (head.then(body.clone()))
            .map(|((name, params), body)| Some(Entry { name, params, body }))
            .recover_with(via_parser(
                skip_inline()
                    .then(quietly(Token::OpenBrace).then(body.clone()).or_not())
                    .map(|_| None),
            ));
        let entries = just(Token::Entry).ignore_then(entry).then_ignore(ended.clone());

        let block = block(body, expression, given);
        (begin.labelled(Phrase::Statement).or_not().ignore_then(block).then_ignore(ended))
            .then(entries.repeated().collect::<Vec<_>>())
            .then_ignore(just(Token::CloseBrace).or_not())
            .map_with(|(block, entries), matched| {
                let entries = entries.into_iter().flatten().collect();
                module(matched).bodies.push(Body { block, entries })
            })
    });
    body.boxed()
}

fn block<'a>(
    body: Rule<'a, BodyId>,
    expression: Rule<'a, ExprId>,
    given: Rule<'a, ExprId>,
) -> Rule<'a, BlockId> {
    let block = recursive(|block| {
        let branches = branches(block.boxed(), expression.clone());
        let past_the_head = choice((
            quietly(Token::Of).then(quietly(Token::OpenBracket)).then(branches.clone()).ignored(),
            quietly(Token::OpenBrace).then(body.clone()).ignored(),
        ));
        let broken_ending = (before(Token::starts_ending).then(any()).or_not())
            .then(
                skip_inline()
                    .then(past_the_head)
                    .ignored()
                    .or(skip_to([Token::Bar, Token::CloseBracket])),
            )
            .map(|_| (Ending::Return(ExprId::new(0)), Span::NONE));
        let ending = ending(expression.clone(), given.clone(), branches, body);

        (statement(expression, given).repeated().collect::<Vec<_>>())
            .then(
                ending.labelled(Phrase::Statement).recover_with(via_parser(broken_ending.boxed())),
            )
            .map_with(|(statements, (ending, span)), matched| {
                let statements = statements.into_iter().flatten().collect();
                module(matched).blocks.push(Block { statements, ending, span })
            })
    });
    block.boxed()
}

/// What follows the name that a statement starts with.
enum AfterName {
    Assign(ExprId),
    Put(Vec<ExprId>, ExprId),
    /// An element or a call, up to the end of the span, and the calls of its value.
    Called(fn(Ident, Vec<ExprId>) -> ExprKind, (Vec<ExprId>, Span), Calls),
}

fn statement<'a>(
    expression: Rule<'a, ExprId>,
    given: Rule<'a, ExprId>,
) -> Rule<'a, Option<Statement>> {
    let calls = calls(expression.clone());
    let after_indices =
        (just(Token::Arrow).ignore_then(expression.clone()).map(Ok))
            .or(quietly(Token::OpenParen).rewind().ignore_then(calls.clone()).map(Err));
    let after_name = choice((
        given.map(AfterName::Assign),
        spanned(indices(expression.clone())).then(after_indices).map(
            |(indices, after)| match after {
                Ok(value) => AfterName::Put(indices.0, value),
                Err(calls) => AfterName::Called(ExprKind::Get, indices, calls),
            },
        ),
        (spanned(listed(expression)).then(calls))
            .map(|(args, calls)| AfterName::Called(ExprKind::Call, args, calls)),
    ));
    let statement = ident(Token::Name).then(after_name).map_with(|(name, after), matched| {
        Some(match after {
            AfterName::Assign(value) => Statement::Assign(name, value),
            AfterName::Put(indices, value) => Statement::Put(name, indices, value),
            AfterName::Called(kind, (args, last), calls) => {
                let state = matched.state();
                let callee = state.push(kind(name, args), name.span.to(last.max(name.span)));
                Statement::Call(state.apply(callee, calls).0)
            }
        })
    });
    let broken = (skip_inline().then(quietly(Token::Dot)).ignored())
        .or(before(Token::is_inline).then(skip_inline()).ignore_then(before(Token::starts_ending)));
    (statement.then_ignore(just(Token::Dot)).labelled(Phrase::Statement))
        .recover_with(via_parser(broken.map(|()| None)))
        .boxed()
}

fn ending<'a>(
    expression: Rule<'a, ExprId>,
    given: Rule<'a, ExprId>,
    branches: Rule<'a, Vec<Branch>>,
    body: Rule<'a, BodyId>,
) -> Rule<'a, (Ending, Span)> {
    let branches = just(Token::Of).then(just(Token::OpenBracket)).ignore_then(branches);
    let call = ident(Token::Name).then(listed(expression.clone()));
    let binding = ident(Token::Name).then(given);
    choice((
        spanned(just(Token::Exit).ignore_then(call.clone()))
            .map(|((name, args), span)| (Ending::Exit(name, args), span)),
        spanned(just(Token::Return).ignore_then(expression.clone()))
            .map(|(value, span)| (Ending::Return(value), span)),
        (spanned(just(Token::Case).ignore_then(expression)).then(branches.clone()))
            .map(|((subject, span), branches)| (Ending::Case(subject, branches), span)),
        spanned(just(Token::Loop).ignore_then(ident(Token::Name)).then(listed(binding)))
            .then(just(Token::OpenBrace).ignore_then(body))
            .map(|(((name, bindings), span), body)| (Ending::Loop(name, bindings, body), span)),
        (spanned(call).then(branches))
            .map(|(((name, args), span), branches)| (Ending::Control(name, args, branches), span)),
    ))
    .boxed()
}

/// Branches and their closing bracket.
fn branches<'a>(block: Rule<'a, BlockId>, expression: Rule<'a, ExprId>) -> Rule<'a, Vec<Branch>> {
    let named = (ident(Token::UpperName).or(ident(Token::Name)).then(listed(ident(Token::Name))))
        .map(|(name, binders)| Label::Named(name, binders));
    let starts_literal = |token| {
        matches!(token, Token::Integer | Token::Char | Token::Minus | Token::Real | Token::String)
    };
    let label = named.or(before(starts_literal).ignore_then(expression).map(Label::Key)).boxed();
    let more = quietly(Token::Comma).ignore_then(label.clone()).repeated().collect::<Vec<_>>();
    let broken = any().filter(|&token: &Token| token.is_inline() && token != Token::CloseBracket);
    let pattern = (spanned(label.then(more)).then_ignore(just(Token::Dot)).map(Some)).recover_with(
        via_parser(broken.repeated().then(one_of([Token::Dot, Token::Of]).or_not()).map(|_| None)),
    );
    let branch = (pattern.boxed().then(block))
        .then_ignore(ended_by([Token::Bar, Token::CloseBracket]))
        .map_with(|(pattern, block), matched| {
            let ((first, mut more), span) = pattern?;
            Some(match first {
                Label::Named(label, binders) if more.is_empty() => Branch { label, binders, block },
                _ => {
                    more.insert(0, first);
                    module(matched).add_extended_branch(more, span, block)
                }
            })
        });
    (branch.separated_by(just(Token::Bar)).collect::<Vec<_>>())
        .then_ignore(just(Token::CloseBracket).or_not())
        .map(|branches| branches.into_iter().flatten().collect())
        .boxed()
}

fn spanned<'a, T: 'a>(
    parser: impl Parser<'a, super::Input<'a>, T, super::Extra<'a>> + 'a,
) -> Rule<'a, (T, Span)> {
    parser.map_with(|value, matched| (value, span_of(matched))).boxed()
}
