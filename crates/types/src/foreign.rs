//! Declarations of C functions.

use floey_ast::{self as ast, Ident};
use floey_base::Diagnostic;
use floey_tree::{Extern, TypeId};

use crate::checker::{Checker, File};
use crate::scope::{Meaning, Space};

/// An `extern fun`, but for its name.
pub(crate) struct Signature<'a> {
    pub(crate) symbol: Option<Ident>,
    pub(crate) params: &'a [ast::Param],
    pub(crate) fixed: Option<usize>,
    pub(crate) result: ast::TypeId,
}

impl Checker {
    pub(crate) fn declare_extern(&mut self, file: &File, name: Ident, signature: Signature<'_>) {
        let Signature { symbol, params, fixed, result } = signature;
        self.require_distinct(params.iter().map(|param| file.ident(param.name)));
        let params = (params.iter())
            .map(|each| (file.ident(each.name).name, self.foreign_type(file, each.ty, false)))
            .collect();
        let result = self.foreign_type(file, result, true);
        let mut declared = Extern::new(name.name, params, result, name.span);
        declared.fixed = fixed;

        let id = if let Some(symbol) = symbol {
            declared.name = file.ident(symbol).name;
            declared.alias = Some(name.name).filter(|&alias| alias != declared.name);
            self.externs.push(declared)
        } else {
            let id = self.symbols.entry(name.name);
            let id = *id.or_insert_with(|| self.externs.push(declared.clone()));
            self.errors.extend(self.conflict(&self.externs[id], &declared));
            id
        };
        self.scope.bind(Space::Function, name.name, Meaning::Extern(id));
    }

    fn foreign_type(&mut self, file: &File, written: ast::TypeId, is_result: bool) -> TypeId {
        let ty = self.written_type(file, written);
        let is_allowed = match ty {
            TypeId::UNIT => is_result,
            _ => ty == self.types.wrong || self.types.types.is_foreign(ty),
        };
        if is_allowed {
            return ty;
        }
        let help = "use a number, `Bool`, `Char`, `Ptr t` or a function over those; \
            a result may also be `Unit`";
        let message = "a C function cannot take or give this type".into();
        self.error(file.module.types[written].head.span, message, help);
        self.types.wrong
    }

    fn conflict(&self, first: &Extern, second: &Extern) -> Option<Diagnostic> {
        let types = |each: &Extern| {
            (each.params.iter().map(|param| param.1).collect::<Vec<_>>(), each.fixed, each.result)
        };
        (types(first) != types(second)).then(|| {
            let name = &self.names[second.name];
            let help = format!(
                "declare it once; or, if both are meant, name the symbol: `extern \"{name}\" fun {name}2(…)`"
            );
            Diagnostic::error(second.span, format!("the C function `{name}` has two signatures"))
                .with_related(first.span, "the other one")
                .with_help(help)
        })
    }
}
