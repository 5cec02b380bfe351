//! Expressions.

use chumsky::prelude::*;
use floey_ast::{Expr, ExprId, ExprKind, ExtendedExpr, Operator, TypeId};
use floey_base::{Diagnostic, Span};

use super::recovery::quietly;
use super::{Match, Rule, State, ident, listed, module, parenthesized, span_of, text_of};
use crate::error::Phrase;
use crate::lexer::{character, string};
use crate::token::Token;

/// An expression with the span that includes any parentheses around it.
type Operand = (ExprId, Span);

pub(super) fn expression<'a>(stated_type: Rule<'a, Option<TypeId>>) -> Rule<'a, ExprId> {
    let expression = recursive(|expression| {
        let expression: Rule<'a, ExprId> = expression.boxed();
        let operand = operand(expression, stated_type);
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

/// The arguments of each call that follows an operand, with the span of their parentheses.
pub(super) type Calls = Vec<(Vec<ExprId>, Span)>;

/// `(args)…`, any number of times.
pub(super) fn calls<'a>(expression: Rule<'a, ExprId>) -> Rule<'a, Calls> {
    let call = quietly(Token::OpenParen).rewind().ignore_then(parenthesized(expression));
    call.map_with(|args, matched| (args, span_of(matched))).repeated().collect().boxed()
}

/// One string, or several in a row, which are joined.
pub(super) fn text<'a>() -> Rule<'a, Vec<u8>> {
    let piece = quietly(Token::String).map_with(|_, matched: &mut Match<'a, '_>| {
        let span = span_of(matched);
        let state = matched.state();
        string(state.file, span).map_err(|error| state.errors.push(error)).unwrap_or_default()
    });
    piece.repeated().at_least(1).collect::<Vec<_>>().map(|pieces| pieces.concat()).boxed()
}

fn operand<'a>(
    expression: Rule<'a, ExprId>,
    stated_type: Rule<'a, Option<TypeId>>,
) -> Rule<'a, Operand> {
    let number = one_of([Token::Integer, Token::Real]).map_with(|token, matched| {
        let (text, span) = (text_of(matched), span_of(matched));
        matched.state().number(token, text, span)
    });
    let character = just(Token::Char).map_with(|_, matched: &mut Match<'a, '_>| {
        let span = span_of(matched);
        let state = matched.state();
        ExprKind::Char(character(state.file, span).unwrap_or_else(|error| {
            state.errors.push(error);
            '?'
        }))
    });
    let push = |kind, matched: &mut Match<'a, '_>| {
        let span = span_of(matched);
        matched.state().push(kind, span)
    };
    let calls = calls(expression.clone());
    let after_name = (parenthesized(expression.clone()).map(|args| (true, args)))
        .or(indices(expression.clone()).map(|indices| (false, indices)))
        .map_with(|after, matched| (after, span_of(matched)))
        .then(calls.clone());
    let named = ident(Token::Name).then(after_name.or_not()).map_with(|(name, after), matched| {
        let state = matched.state();
        let Some((((is_call, args), last), calls)) = after else {
            return state.push(ExprKind::Variable(name), name.span);
        };
        let kind = if is_call { ExprKind::Call(name, args) } else { ExprKind::Get(name, args) };
        let callee = state.push(kind, name.span.to(last));
        state.apply(callee, calls)
    });
    let construct = (ident(Token::UpperName).then(listed(expression.clone())))
        .map(|(name, fields)| ExprKind::Construct(name, fields));
    let enclosed = (expression.then(stated_type))
        .delimited_by(just(Token::OpenParen), just(Token::CloseParen))
        .map_with(|(value, ty), matched| {
            let span = span_of(matched);
            (matched.state().typed(value, ty), span)
        })
        .then(calls)
        .map_with(|(callee, calls), matched| matched.state().apply(callee, calls));
    let string = text().map_with(|bytes, matched| {
        let span = span_of(matched);
        (module(matched).add_extended_expr(ExtendedExpr::String(bytes), span), span)
    });
    let atom = choice((named, number, construct.or(character).map_with(push), enclosed, string));
    (just(Token::Minus).map_with(|_, matched| span_of(matched)).labelled(Phrase::Expression))
        .repeated()
        .foldr_with(
            atom.labelled(Phrase::Expression),
            |minus, operand, matched: &mut Match<'a, '_>| matched.state().negate(minus, operand),
        )
        .boxed()
}

impl State<'_> {
    fn number(&mut self, token: Token, text: &str, span: Span) -> Operand {
        if token == Token::Integer {
            let digits = self.module.names.intern(text);
            return self.push(ExprKind::Integer(digits), span);
        }
        let value = text.parse().unwrap_or(f64::NAN);
        let literal = self.push(ExprKind::Real(value), span);
        if let Some(single) = text.parse().ok().filter(|&it| it != value as f32 && !value.is_nan())
        {
            self.module.singles.insert(literal.0, single);
        }
        literal
    }

    /// `value`, with the type that is stated for it if one is.
    pub(super) fn typed(&mut self, value: ExprId, ty: Option<TypeId>) -> ExprId {
        let Some(ty) = ty else { return value };
        let span = self.module.exprs[value].span;
        self.module.add_extended_expr(ExtendedExpr::Typed(value, ty), span)
    }

    pub(super) fn apply(&mut self, callee: Operand, calls: Calls) -> Operand {
        calls.into_iter().fold(callee, |(callee, start), (args, last)| {
            let (call, span) = (ExtendedExpr::Apply(callee, args), start.to(last));
            (self.module.add_extended_expr(call, span), span)
        })
    }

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
        let single = self.module.singles.get(&id).filter(|_| matches!(kind, ExprKind::Real(_)));
        let (single, negated) = (single.copied(), self.push(kind, minus.to(whole)));
        self.module.singles.extend(single.map(|single| (negated.0, -single)));
        negated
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

    pub(super) fn push(&mut self, kind: ExprKind, span: Span) -> Operand {
        (self.module.exprs.push(Expr { kind, span }), span)
    }
}
