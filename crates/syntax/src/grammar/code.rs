//! Bodies, blocks and statements.

use chumsky::prelude::*;
use floey_ast::{
    Block, BlockId, Body, BodyId, Branch, Ending, Entry, Expr, ExprId, ExprKind, Param, Statement,
};
use floey_base::{Id, Span};

use super::expression::{expression, indices};
use super::recovery::{before, ended_by, quietly, skip_inline, skip_to};
use super::{Rule, ident, listed, module, span_of, word};
use crate::error::Phrase;
use crate::token::Token;

/// A body and its closing brace.
pub(super) fn body<'a>(params: Rule<'a, Vec<Param>>) -> Rule<'a, BodyId> {
    let body = recursive(|body| {
        let body: Rule<'a, BodyId> = body.boxed();
        let continues =
            one_of([Token::Arrow, Token::OpenParen, Token::OpenBracket, Token::Of, Token::Dot]);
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

        (begin.labelled(Phrase::Statement).or_not().ignore_then(block(body)).then_ignore(ended))
            .then(entries.repeated().collect::<Vec<_>>())
            .then_ignore(just(Token::CloseBrace).or_not())
            .map_with(|(block, entries), matched| {
                let entries = entries.into_iter().flatten().collect();
                module(matched).bodies.push(Body { block, entries })
            })
    });
    body.boxed()
}

fn block<'a>(body: Rule<'a, BodyId>) -> Rule<'a, BlockId> {
    let expression = expression();
    let block = recursive(|block| {
        let branches = branches(block.boxed());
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
        let ending = ending(expression.clone(), branches, body);

        (statement(expression).repeated().collect::<Vec<_>>())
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

fn statement<'a>(expression: Rule<'a, ExprId>) -> Rule<'a, Option<Statement>> {
    let value = just(Token::Arrow).ignore_then(expression.clone());
    let after_name = choice((
        value.clone().map(|value| (Vec::new(), Some(value))),
        indices(expression.clone()).then(value.map(Some)),
        listed(expression).map(|args| (args, None)),
    ));
    let statement =
        ident(Token::Name).then(after_name).map_with(|(name, (args, value)), matched| {
            Some(match value {
                Some(value) if args.is_empty() => Statement::Assign(name, value),
                Some(value) => Statement::Put(name, args, value),
                None => {
                    let call = Expr { kind: ExprKind::Call(name, args), span: span_of(matched) };
                    Statement::Call(module(matched).exprs.push(call))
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
    branches: Rule<'a, Vec<Branch>>,
    body: Rule<'a, BodyId>,
) -> Rule<'a, (Ending, Span)> {
    let branches = just(Token::Of).then(just(Token::OpenBracket)).ignore_then(branches);
    let call = ident(Token::Name).then(listed(expression.clone()));
    let binding = ident(Token::Name).then_ignore(just(Token::Arrow)).then(expression.clone());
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
fn branches<'a>(block: Rule<'a, BlockId>) -> Rule<'a, Vec<Branch>> {
    let label = ident(Token::UpperName).or(ident(Token::Name));
    let broken = any().filter(|&token: &Token| token.is_inline() && token != Token::CloseBracket);
    let pattern = (label.then(listed(ident(Token::Name))).then_ignore(just(Token::Dot)).map(Some))
        .recover_with(via_parser(
            broken.repeated().then(one_of([Token::Dot, Token::Of]).or_not()).map(|_| None),
        ));
    let branch = (pattern.boxed().then(block))
        .then_ignore(ended_by([Token::Bar, Token::CloseBracket]))
        .map(|(pattern, block)| pattern.map(|(label, binders)| Branch { label, binders, block }));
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
