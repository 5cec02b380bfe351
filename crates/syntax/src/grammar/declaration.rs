//! Files, declarations and types.

use chumsky::prelude::*;
use floey_ast::{
    Alternative, Contents, Decl, DeclId, DeclKind, ExprId, ExprKind, ExtendedDecl, Ident, Import,
    Memory, Outcome, Param, Routine, Type, TypeId, TypeKind,
};
use floey_base::{Diagnostic, Span};

use super::expression::{expression, indices, text};
use super::recovery::{before, quietly, skip_inline};
use super::{
    Match, Rule, State, code, ident, listed, module, parenthesized, span_of, text_of, word,
};
use crate::error::Phrase;
use crate::token::Token;

pub(super) fn file<'a>() -> Rule<'a, ()> {
    let path =
        one_of([Token::String, Token::Name]).map_with(|token, matched: &mut Match<'a, '_>| {
            let (text, span) = (text_of(matched), span_of(matched));
            let state = &mut matched.state().0;
            state.errors.extend(state.file.check_encoding(span).err());
            let path = match token {
                Token::String => text.trim_matches('"').into(),
                _ => format!("{text}.floey"),
            };
            Import { path, span }
        });
    let imports = just(Token::Import).labelled(Phrase::Declaration).ignore_then(path);
    let main = word(&["main", "mainfunction"]).then(just(Token::Colon));
    let junk = any().then(any().filter(|token: &Token| !token.starts_declaration()).repeated());
    let ty = written_type();
    let stated_type = quietly(Token::Colon).ignore_then(ty.clone()).or_not().boxed();
    let expression = expression(stated_type.clone());
    let memory = (quietly(Token::Memory).then(just(Token::Colon)).ignore_then(expression.clone()))
        .then(just(Token::Comma).ignore_then(expression.clone()).or_not())
        .map_with(|(pages, most), matched| {
            let memory = Memory::new(pages, most, span_of(matched));
            module(matched).memories.push(memory);
            None
        });
    let declaration = (memory.boxed().or(declaration(ty, stated_type, expression)))
        .recover_with(via_parser(junk.map(|_| None)));

    (imports.repeated().collect().then(main.ignore_then(ident(Token::Name)).or_not()))
        .then(declaration.repeated().collect::<Vec<_>>())
        .validate(|((imports, main), declarations), matched, _| {
            let module = module(matched);
            (module.imports, module.main) = (imports, main);
            module.top_level = declarations.into_iter().flatten().collect();
        })
        .boxed()
}

fn declaration<'a>(
    ty: Rule<'a, TypeId>,
    stated_type: Rule<'a, Option<TypeId>>,
    expression: Rule<'a, ExprId>,
) -> Rule<'a, Option<DeclId>> {
    let name = ident(Token::Name);
    let of_type = just(Token::Colon).ignore_then(ty.clone()).boxed();
    let group = (name.separated_by(just(Token::Comma)).at_least(1).collect::<Vec<_>>())
        .then(of_type.clone())
        .boxed();
    let params: Rule<'a, Vec<Param>> = listed(group.clone())
        .map(|groups| groups.into_iter().flat_map(params_of).collect())
        .boxed();
    let alternative = |token| {
        ident(token).then(listed(ty.clone())).map(|(name, fields)| Alternative { name, fields })
    };

    let data = (just(Token::Data).ignore_then(ident(Token::UpperName)))
        .then(name.repeated().collect().then_ignore(just(Token::Equals)))
        .then(alternative(Token::UpperName).separated_by(just(Token::Bar)).at_least(1).collect())
        .then_ignore(just(Token::Bar).not())
        .map(|((name, variables), all)| Decl { name, kind: DeclKind::Data(variables, all) });
    let constant = (quietly(Token::Const).ignore_then(name).then(stated_type.clone()))
        .then(just(Token::Equals).ignore_then(expression.clone()))
        .map_with(|((name, ty), value), matched: &mut Match<'a, '_>| {
            let value = matched.state().typed(value, ty);
            module(matched).add_extended_decl(name, ExtendedDecl::Constant(value))
        });
    let signature = just(Token::Fun).ignore_then(name).then(params.clone()).then(of_type.clone());
    let specifications = (alternative(Token::Name).separated_by(just(Token::Comma)).collect())
        .delimited_by(just(Token::OpenBracket), just(Token::CloseBracket));
    let head = (signature.map(|(start, result)| (start, Outcome::Value(result))))
        .or((just(Token::Def).ignore_then(name).then(params.clone()))
            .then(specifications.or_not().map(|all| Outcome::Branches(all.unwrap_or_default()))))
        .boxed();
    let simple = choice((
        data.map_with(|decl, matched| module(matched).decls.push(decl)).boxed(),
        array(of_type.clone(), expression.clone()),
        foreign(group, of_type),
        constant.boxed(),
    ));

    let declaration = recursive(|declaration| {
        let inside = just(Token::OpenBrace)
            .ignore_then(declaration.repeated().collect::<Vec<Option<DeclId>>>())
            .then(code::body(params, expression, stated_type))
            .boxed();
        let routine =
            head.then(inside.clone()).map(|(((name, params), outcome), (decls, body))| {
                let decls = decls.into_iter().flatten().collect();
                Decl { name, kind: DeclKind::Routine(Routine { params, outcome, decls, body }) }
            });
        let broken = (before(Token::starts_declaration).then(just(Token::Extern).or_not()))
            .then(any().then(before(Token::starts_ending).then(any()).or_not()).or_not())
            .then(skip_inline().separated_by(one_of([Token::Bar, Token::Of])))
            .then(inside.or_not());
        (routine.map_with(|decl, matched| module(matched).decls.push(decl)).or(simple).map(Some))
            .labelled(Phrase::Declaration)
            .recover_with(via_parser(broken.map(|_| None).boxed()))
    });
    declaration.boxed()
}

/// Names that share a type.
type Group = (Vec<Ident>, TypeId);

fn params_of((names, ty): Group) -> impl Iterator<Item = Param> {
    names.into_iter().map(move |name| Param { name, ty })
}

fn array<'a>(of_type: Rule<'a, TypeId>, expression: Rule<'a, ExprId>) -> Rule<'a, DeclId> {
    let list = (expression.clone().separated_by(just(Token::Comma)).allow_trailing().collect())
        .delimited_by(just(Token::OpenBracket), just(Token::CloseBracket));
    let contents = list.map(Contents::List).or(expression.clone().map(Contents::Text));
    let no_contents = quietly(Token::Equals).not().map(|()| None);
    (just(Token::Array).ignore_then(ident(Token::Name)).then(indices(expression)).then(of_type))
        .then(quietly(Token::Equals).ignore_then(contents).map(Some).or(no_contents))
        .map_with(|(((name, sizes), element), contents), matched| {
            let module = module(matched);
            let digits = |&size: &ExprId| match module.exprs[size].kind {
                ExprKind::Integer(name)
                    if module.names[name].bytes().all(|it| it.is_ascii_digit()) =>
                {
                    Some(Ident { name, span: module.exprs[size].span })
                }
                _ => None,
            };
            match (sizes.iter().map(digits).collect(), contents) {
                (Some(sizes), None) => {
                    module.decls.push(Decl { name, kind: DeclKind::Array(sizes, element) })
                }
                (_, contents) => {
                    let contents = contents.unwrap_or(Contents::List(Vec::new()));
                    module.add_extended_decl(name, ExtendedDecl::array(sizes, element, contents))
                }
            }
        })
        .boxed()
}

fn foreign<'a>(group: Rule<'a, Group>, of_type: Rule<'a, TypeId>) -> Rule<'a, DeclId> {
    let symbol = text().map_with(|bytes, matched: &mut Match<'a, '_>| {
        let span = span_of(matched);
        matched.state().symbol(&bytes, span)
    });
    let ellipsis = quietly(Token::Ellipsis).map_with(|_, matched| span_of(matched));
    (just(Token::Extern).ignore_then(symbol.or_not()).then_ignore(just(Token::Fun)))
        .then(ident(Token::Name).then(listed(group.map(Ok).or(ellipsis.map(Err)))).then(of_type))
        .map_with(|(symbol, ((name, items), result)), matched: &mut Match<'a, '_>| {
            let (mut params, mut fixed) = (Vec::new(), None);
            for item in items {
                match item {
                    Ok(group) => params.extend(params_of(group)),
                    Err(span) if fixed.replace(params.len()).is_some() => {
                        let help =
                            "it stands once, after the parameters that C's declaration names";
                        let error = Diagnostic::error(span, "a second `...`").with_help(help);
                        matched.state().errors.push(error);
                    }
                    Err(_) => {}
                }
            }
            let module = module(matched);
            if symbol.is_none() && fixed.is_none() {
                return module.decls.push(Decl { name, kind: DeclKind::Extern(params, result) });
            }
            module.add_extended_decl(name, ExtendedDecl::foreign(symbol, params, fixed, result))
        })
        .boxed()
}

impl State<'_> {
    fn symbol(&mut self, bytes: &[u8], span: Span) -> Ident {
        let text =
            str::from_utf8(bytes).ok().filter(|text| !text.is_empty() && !text.contains('\0'));
        if text.is_none() {
            let help = r#"write the function's name in C, as in `extern "exit" fun quit(…)`"#;
            self.errors.push(Diagnostic::error(span, "this cannot be a symbol").with_help(help));
        }
        Ident { name: self.module.names.intern(text.unwrap_or_default()), span }
    }
}

fn written_type<'a>() -> Rule<'a, TypeId> {
    let push =
        |(head, kind), matched: &mut Match<'a, '_>| module(matched).types.push(Type { head, kind });
    let ty = recursive(|ty| {
        let function = (ident(Token::FunType).then(parenthesized(ty.clone())))
            .then(just(Token::Colon).ignore_then(ty.clone()))
            .map(|((head, params), result)| {
                (head, TypeKind::Named([params, vec![result]].concat()))
            });
        let simple = (ty.delimited_by(just(Token::OpenParen), just(Token::CloseParen)))
            .or(ident(Token::Name).map(|head| (head, TypeKind::Variable)).map_with(push))
            .boxed();
        let bare = ident(Token::UpperName).map(|head| (head, TypeKind::Named(Vec::new())));
        let argument = simple.clone().or(bare.map_with(push)).labelled(Phrase::Type);
        let applied =
            ident(Token::UpperName).then(argument.repeated().collect().map(TypeKind::Named));
        applied.map_with(push).or(simple).or(function.map_with(push)).labelled(Phrase::Type)
    });
    ty.boxed()
}
