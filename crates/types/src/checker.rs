//! The state of a check, and the look-ups that declarations and bodies share.

use floey_ast::{Ident, Module};
use floey_base::{Diagnostic, Id, IdVec, Limit, Name, Names, Span, define_id};
use floey_tree::{
    Array, ArrayId, Extern, ExternId, Function, LinearMemory, Op, Outcome, Strings, TypeId,
};
use hashbrown::HashMap;

use crate::body::Constant;
use crate::scope::{Meaning, Scope, Space};
use crate::type_table::TypeTable;
use crate::{built_in, habits};

define_id! {
    /// A `fun` or `def` as it is written, before any copies are made.
    pub(crate) struct RoutineId;
}

define_id! {
    /// A `const`.
    pub(crate) struct ConstantId;
}

pub(crate) struct Checker {
    pub(crate) names: Names,
    pub(crate) types: TypeTable,
    pub(crate) arrays: IdVec<ArrayId, Array>,
    pub(crate) externs: IdVec<ExternId, Extern>,
    pub(crate) routines: IdVec<RoutineId, Routine>,
    pub(crate) constants: IdVec<ConstantId, Constant>,
    pub(crate) strings: Strings,
    pub(crate) memory: Option<LinearMemory>,
    /// In a constant or an array, a function value is a position in this list.
    pub(crate) stored_functions: Vec<Call>,
    /// The routines that stand for C functions and built-in ones as values, by their types.
    pub(crate) wrappers: HashMap<(Op, TypeId), RoutineId>,
    pub(crate) scope: Scope,
    /// The C functions that are called by their symbols, wherever they are declared.
    pub(crate) symbols: HashMap<Name, ExternId>,
    pub(crate) array_elements: u64,
    /// What has been used of [`Limit::Defaults`].
    pub(crate) defaults: usize,
    pub(crate) errors: Vec<Diagnostic>,
    pub(crate) warnings: Vec<Diagnostic>,
}

pub(crate) struct Routine {
    /// The type variables of its signature.
    pub(crate) variables: Vec<TypeId>,
    pub(crate) params: Vec<TypeId>,
    /// Its code at its own type variables. A callee's index there is a position in `calls`, and so is
    /// the word of a function value.
    pub(crate) template: Function,
    pub(crate) calls: Vec<Call>,
}

/// One use of a routine.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) callee: RoutineId,
    /// A type for each of the callee's variables.
    pub(crate) types: Vec<TypeId>,
    pub(crate) span: Span,
}

impl Routine {
    pub(crate) fn outcome(&self) -> &Outcome {
        &self.template.outcome
    }
}

/// A module, and the program's name for each of its own.
pub(crate) struct File {
    pub(crate) module: Module,
    names: IdVec<Name, Name>,
}

impl File {
    /// `ident` in the program's names.
    pub(crate) fn ident(&self, ident: Ident) -> Ident {
        Ident { name: self.names[ident.name], ..ident }
    }
}

impl Checker {
    pub(crate) fn new() -> Checker {
        let mut names = Names::default();
        Checker {
            types: TypeTable::new(names.intern("?")),
            names,
            scope: Scope::default(),
            constants: IdVec::new(),
            strings: Strings::default(),
            memory: None,
            stored_functions: Vec::new(),
            wrappers: HashMap::new(),
            defaults: 0,
            arrays: IdVec::new(),
            externs: IdVec::new(),
            routines: IdVec::new(),
            symbols: HashMap::new(),
            array_elements: 0,
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn add_file(&mut self, module: Module) -> File {
        let own = (0..module.names.count()).map(Name::new);
        File { names: own.map(|name| self.names.intern(&module.names[name])).collect(), module }
    }

    /// Whether further errors would go unseen, and so are not worth wording.
    pub(crate) fn has_enough_errors(&self) -> bool {
        self.errors.len() > Limit::Errors.most()
    }

    pub(crate) fn error(&mut self, span: Span, message: String, help: impl Into<String>) {
        if !self.has_enough_errors() {
            self.errors.push(Diagnostic::error(span, message).with_help(help));
        }
    }

    /// What `name` means in `space`, by a declaration or as a built-in name.
    pub(crate) fn meaning(&mut self, space: Space, name: Name) -> Option<Meaning> {
        self.scope.get(space, name).or_else(|| {
            let meaning = built_in::meaning(space, &self.names[name])?;
            self.scope.bind_outermost(space, name, meaning);
            Some(meaning)
        })
    }

    /// What `ident` means in `space`. If nothing, that is reported.
    pub(crate) fn look_up(&mut self, space: Space, ident: Ident) -> Option<Meaning> {
        let meaning = self.meaning(space, ident.name);
        if meaning.is_none() && !self.has_enough_errors() {
            let declared = self.scope.names(space).map(|name| &self.names[name]);
            let name = &self.names[ident.name];
            let error = Diagnostic::error(ident.span, format!("unknown {} `{name}`", space.noun()));
            self.errors.push(match self.misuse(space, ident.name) {
                Some(help) => error.with_help(help),
                None => (error.with_help(where_to_declare(space)))
                    .suggesting(name, declared.chain(built_in::names(space))),
            });
        }
        meaning
    }

    /// How to use `name`, if it is known as something else, here or in other languages.
    fn misuse(&self, wanted: Space, name: Name) -> Option<String> {
        let text = &self.names[name];
        let known = |space| {
            self.scope.get(space, name).or_else(|| built_in::meaning(space, text)).is_some()
        };
        Some(match wanted {
            _ if let Some(advice) = habits::advice(wanted, text) => advice.into(),
            Space::Type if known(Space::Constructor) => format!("`{text}` is a constructor"),
            Space::Constructor if known(Space::Type) => format!("`{text}` is a type"),
            _ if known(Space::Function) => format!("`{text}` is a function: `{text}(…)`"),
            _ if known(Space::Control) => format!("`{text}` is a `def`: `{text}(…) of [ … ]`"),
            _ if known(Space::Array) => format!("`{text}` is an array: `{text}[…]`"),
            _ if known(Space::Label) => format!("`{text}` is reached by `exit {text}`"),
            _ if let Some(Meaning::Constant(_)) = self.scope.get(Space::Variable, name) => {
                format!("`{text}` is a constant")
            }
            Space::Constructor if known(Space::Variable) => {
                format!(
                    "a branch is for a constructor or a constant; compare with `{text}` by `==`"
                )
            }
            _ if known(Space::Variable) => format!("`{text}` is a variable"),
            _ => return None,
        })
    }

    /// Reports each name that repeats an earlier one, other than `_`.
    pub(crate) fn require_distinct(&mut self, idents: impl IntoIterator<Item = Ident>) {
        let mut idents: smallvec::SmallVec<[Ident; 8]> = idents.into_iter().collect();
        idents.sort_unstable_by_key(|ident| (ident.name, ident.span));
        for pair in idents.windows(2).filter(|pair| pair[0].name == pair[1].name) {
            let name = &self.names[pair[1].name];
            if name != "_" && !self.has_enough_errors() {
                let error = Diagnostic::error(pair[1].span, format!("`{name}` is declared twice"));
                let error = error.with_related(pair[0].span, "first declared here");
                self.errors.push(error.with_help("rename one of them"));
            }
        }
    }

    /// Reports a list whose length is not the one that `owner` needs. Tells whether it is.
    pub(crate) fn require_count(
        &mut self,
        owner: Ident,
        what: &str,
        needed: usize,
        found: usize,
    ) -> bool {
        if needed != found {
            let plural = match (needed, what) {
                (1, _) => what.to_string(),
                (_, "index") => "indices".into(),
                _ => format!("{what}s"),
            };
            // What has no name is described in a few words.
            let name = &self.names[owner.name];
            let quote = if name.contains(' ') { "" } else { "`" };
            let message = format!("{quote}{name}{quote} takes {needed} {plural}, not {found}");
            let change = if found < needed { "add" } else { "remove" };
            self.error(owner.span, message, format!("{change} {}", needed.abs_diff(found)));
        }
        needed == found
    }
}

fn where_to_declare(space: Space) -> &'static str {
    match space {
        Space::Type | Space::Constructor => "declare it with `data`, or import the file that does",
        Space::Function => "declare it with `fun`, or import the file that does",
        Space::Control => "declare it with `def`, or import the file that does",
        Space::Array => "declare it with `array`, or import the file that does",
        Space::Variable => {
            "assign it first; an entry sees only its parameters and what was in scope \
             at the start of the body that lists it"
        }
        Space::Label => "an entry can be reached only from within the body that lists it",
    }
}
