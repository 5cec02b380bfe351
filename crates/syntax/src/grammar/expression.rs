//! Expressions.

use chumsky::prelude::*;
use floey_ast::{Expr, ExprId, ExprKind, Operator};
use floey_base::{Diagnostic, Span};

use super::{Match, Rule, State, ident, listed, module, parenthesized, span_of, text_of};
use crate::error::Phrase;
use crate::lexer::character;
use crate::token::Token;

/// An expression with the span that includes any parentheses around it.
type Operand = (ExprId, Span);

pub(super) fn expression<'a>() -> Rule<'a, ExprId> {
    let expression = recursive(|expression| {
        let expression: Rule<'a, ExprId> = expression.boxed();
        let operand = operand(expression);
        let operator = select! { token if Token::operator(token).is_some() => token }
            .labelled(Phrase::Operator);
        // One flat run, grouped afterwards: a layer for each precedence would cost six nested
        // calls for every operand.
        (operand.clone().then(operator.then(operand).repeated().collect::<Vec<_>>())).map_with(
            |(first, rest), matched: &mut Match<'a, '_>| matched.state().group(first, rest),
        )
    });
    expression.boxed()
}

/// `[index]…`, at least once.
pub(super) fn indices<'a>(expression: Rule<'a, ExprId>) -> Rule<'a, Vec<ExprId>> {
    let index = expression.delimited_by(just(Token::OpenBracket), just(Token::CloseBracket));
    index.repeated().at_least(1).collect().boxed()
}

fn operand<'a>(expression: Rule<'a, ExprId>) -> Rule<'a, Operand> {
    let number = one_of([Token::Integer, Token::Real]).map_with(|token, matched| {
        let text = text_of(matched);
        match token {
            Token::Integer => ExprKind::Integer(module(matched).names.intern(text)),
            _ => ExprKind::Real(text.parse().unwrap_or(f64::NAN)),
        }
    });
    let character = just(Token::Char).map_with(|_, matched: &mut Match<'a, '_>| {
        let span = span_of(matched);
        let state = matched.state();
        ExprKind::Char(character(state.file, span).unwrap_or_else(|error| {
            state.errors.push(error);
            '?'
        }))
    });
    let after_name = (parenthesized(expression.clone()).map(|args| (true, args)))
        .or(indices(expression.clone()).map(|indices| (false, indices)));
    let named = ident(Token::Name).then(after_name.or_not()).map(|(name, after)| match after {
        None => ExprKind::Variable(name),
        Some((true, args)) => ExprKind::Call(name, args),
        Some((false, indices)) => ExprKind::Get(name, indices),
    });
    let construct = (ident(Token::UpperName).then(listed(expression.clone())))
        .map(|(name, fields)| ExprKind::Construct(name, fields));
    let atom = choice((named, number, construct, character))
        .map_with(|kind, matched| {
            let span = span_of(matched);
            module(matched).exprs.push(Expr { kind, span })
        })
        .or(expression.delimited_by(just(Token::OpenParen), just(Token::CloseParen)))
        .map_with(|id, matched| (id, span_of(matched)));
    (just(Token::Minus).map_with(|_, matched| span_of(matched)).labelled(Phrase::Expression))
        .repeated()
        .foldr_with(
            atom.labelled(Phrase::Expression),
            |minus, operand, matched: &mut Match<'a, '_>| matched.state().negate(minus, operand),
        )
        .boxed()
}

impl State<'_> {
    /// A minus sign straight before a number is part of the literal.
    fn negate(&mut self, minus: Span, (id, whole): Operand) -> Operand {
        let Expr { kind, span } = &self.module.exprs[id];
        let is_bare = *span == whole;
        let kind = match *kind {
            ExprKind::Integer(digits) if is_bare && !self.module.names[digits].starts_with('-') => {
                let signed = format!("-{}", &self.module.names[digits]);
                ExprKind::Integer(self.module.names.intern(&signed))
            }
            ExprKind::Real(value) if is_bare && value.is_sign_positive() && !value.is_nan() => {
                ExprKind::Real(-value)
            }
            _ => ExprKind::Negate(id),
        };
        self.push(kind, minus.to(whole))
    }

    /// Applies precedence to `first operator operand operator operand …`.
    fn group(&mut self, first: Operand, rest: Vec<(Token, Operand)>) -> ExprId {
        let mut waiting: Vec<(Operand, Operator)> = Vec::new();
        let mut current = first;
        for (operator, next) in
            rest.into_iter().filter_map(|(op, next)| Some((op.operator()?, next)))
        {
            while let Some((left, earlier)) =
                waiting.pop_if(|(_, earlier)| earlier.precedence() >= operator.precedence())
            {
                if earlier.is_comparison() && operator.is_comparison() {
                    let error = Diagnostic::error(left.1.to(next.1), "comparisons do not chain");
                    self.errors.push(error.with_help("write `a < b && b < c`, or add parentheses"));
                }
                current = self.binary(left, earlier, current);
            }
            waiting.push((current, operator));
            current = next;
        }
        (waiting.into_iter())
            .rfold(current, |right, (left, operator)| self.binary(left, operator, right))
            .0
    }

    fn binary(&mut self, left: Operand, operator: Operator, right: Operand) -> Operand {
        self.push(ExprKind::Binary(operator, left.0, right.0), left.1.to(right.1))
    }

    fn push(&mut self, kind: ExprKind, span: Span) -> Operand {
        (self.module.exprs.push(Expr { kind, span }), span)
    }
}
