//! Files, declarations and types.

use chumsky::prelude::*;
use floey_ast::{
    Alternative, Decl, DeclId, DeclKind, Import, Outcome, Param, Routine, Type, TypeId, TypeKind,
};

use super::recovery::{before, skip_inline};
use super::{Match, Rule, code, ident, listed, module, span_of, text_of, word};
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
    let declaration = declaration().recover_with(via_parser(junk.map(|_| None)));

    (imports.repeated().collect().then(main.ignore_then(ident(Token::Name)).or_not()))
        .then(declaration.repeated().collect::<Vec<_>>())
        .validate(|((imports, main), declarations), matched, _| {
            let module = module(matched);
            (module.imports, module.main) = (imports, main);
            module.top_level = declarations.into_iter().flatten().collect();
        })
        .boxed()
}

fn declaration<'a>() -> Rule<'a, Option<DeclId>> {
    let ty = written_type();
    let name = ident(Token::Name);
    let of_type = just(Token::Colon).ignore_then(ty.clone());
    let group = name.separated_by(just(Token::Comma)).at_least(1).collect::<Vec<_>>();
    let params = listed(group.then(of_type.clone())).map(|groups| {
        let groups = groups.into_iter();
        groups
            .flat_map(|(names, ty)| names.into_iter().map(move |name| Param { name, ty }))
            .collect()
    });
    let params: Rule<'a, Vec<Param>> = params.boxed();
    let alternative = |token| {
        ident(token).then(listed(ty.clone())).map(|(name, fields)| Alternative { name, fields })
    };

    let data = (just(Token::Data).ignore_then(ident(Token::UpperName)))
        .then(name.repeated().collect().then_ignore(just(Token::Equals)))
        .then(alternative(Token::UpperName).separated_by(just(Token::Bar)).at_least(1).collect())
        .then_ignore(just(Token::Bar).not())
        .map(|((name, variables), all)| Decl { name, kind: DeclKind::Data(variables, all) });
    let size =
        ident(Token::Integer).delimited_by(just(Token::OpenBracket), just(Token::CloseBracket));
    let array = (just(Token::Array).ignore_then(name))
        .then(size.repeated().at_least(1).collect().then(of_type.clone()))
        .map(|(name, (sizes, element))| Decl { name, kind: DeclKind::Array(sizes, element) });
    let signature = just(Token::Fun).ignore_then(name).then(params.clone()).then(of_type).boxed();
    let foreign = (just(Token::Extern).ignore_then(signature.clone()))
        .map(|((name, params), result)| Decl { name, kind: DeclKind::Extern(params, result) });
    let specifications = (alternative(Token::Name).separated_by(just(Token::Comma)).collect())
        .delimited_by(just(Token::OpenBracket), just(Token::CloseBracket));
    let head = (signature.map(|(start, result)| (start, Outcome::Value(result))))
        .or((just(Token::Def).ignore_then(name).then(params.clone()))
            .then(specifications.or_not().map(|all| Outcome::Branches(all.unwrap_or_default()))))
        .boxed();
    let simple = choice((data.boxed(), array.boxed(), foreign.boxed()));

    let declaration = recursive(|declaration| {
        let inside = just(Token::OpenBrace)
            .ignore_then(declaration.repeated().collect::<Vec<Option<DeclId>>>())
            .then(code::body(params))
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
        (routine.or(simple).map_with(|decl, matched| Some(module(matched).decls.push(decl))))
            .labelled(Phrase::Declaration)
            .recover_with(via_parser(broken.map(|_| None).boxed()))
    });
    declaration.boxed()
}

fn written_type<'a>() -> Rule<'a, TypeId> {
    let push =
        |(head, kind), matched: &mut Match<'a, '_>| module(matched).types.push(Type { head, kind });
    let ty = recursive(|ty| {
        let simple = (ty.delimited_by(just(Token::OpenParen), just(Token::CloseParen)))
            .or(ident(Token::Name).map(|head| (head, TypeKind::Variable)).map_with(push))
            .boxed();
        let bare = ident(Token::UpperName).map(|head| (head, TypeKind::Named(Vec::new())));
        let argument = simple.clone().or(bare.map_with(push)).labelled(Phrase::Type);
        let applied =
            ident(Token::UpperName).then(argument.repeated().collect().map(TypeKind::Named));
        applied.map_with(push).or(simple).labelled(Phrase::Type)
    });
    ty.boxed()
}
