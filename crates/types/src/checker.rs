//! The state of a check, and the look-ups that declarations and bodies share.

use floey_ast::{Ident, Module};
use floey_base::{Diagnostic, Id, IdVec, Limit, Name, Names, Notation, Prim, Span, define_id};
use floey_tree::{Array, ArrayId, Extern, ExternId, Function, Outcome, TypeId};
use hashbrown::HashMap;

use crate::habits;
use crate::scope::{Meaning, Scope, Space};
use crate::type_table::TypeTable;

define_id! {
    /// A `fun` or `def` as it is written, before any copies are made.
    pub(crate) struct RoutineId;
}

pub(crate) struct Checker {
    pub(crate) names: Names,
    pub(crate) types: TypeTable,
    pub(crate) arrays: IdVec<ArrayId, Array>,
    pub(crate) externs: IdVec<ExternId, Extern>,
    pub(crate) routines: IdVec<RoutineId, Routine>,
    pub(crate) scope: Scope,
    /// The C functions by name, wherever they are declared.
    pub(crate) symbols: HashMap<Name, ExternId>,
    pub(crate) array_elements: u64,
    pub(crate) errors: Vec<Diagnostic>,
    pub(crate) warnings: Vec<Diagnostic>,
}

pub(crate) struct Routine {
    /// The type variables of its signature.
    pub(crate) variables: Vec<TypeId>,
    pub(crate) params: Vec<TypeId>,
    /// Its code at its own type variables. A callee's index there is a position in `calls`.
    pub(crate) template: Function,
    pub(crate) calls: Vec<Call>,
}

/// One use of a routine.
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
    /// A checker that knows the built-in names.
    pub(crate) fn new() -> Checker {
        let (mut names, mut scope) = (Names::default(), Scope::default());
        let mut bind = |space, text, meaning| scope.bind(space, names.intern(text), meaning);
        for (text, ty) in [
            ("Int", TypeId::INT),
            ("Real", TypeId::REAL),
            ("Char", TypeId::CHAR),
            ("Bool", TypeId::BOOL),
            ("Unit", TypeId::UNIT),
        ] {
            bind(Space::Type, text, Meaning::BuiltInType(ty));
        }
        bind(Space::Type, "Ptr", Meaning::Ptr);
        bind(Space::Constructor, "False", Meaning::Constructor(TypeId::BOOL, 0));
        bind(Space::Constructor, "True", Meaning::Constructor(TypeId::BOOL, 1));
        bind(Space::Constructor, "Unit", Meaning::Constructor(TypeId::UNIT, 0));
        bind(Space::Function, "null", Meaning::Null);
        for &prim in Prim::ALL.iter().rev() {
            if let Notation::Call(text) = prim.notation() {
                bind(Space::Function, text, Meaning::Prim(prim));
            }
        }
        Checker {
            types: TypeTable::new(names.intern("?")),
            names,
            scope,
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

    /// What `ident` means in `space`. If nothing, that is reported.
    pub(crate) fn look_up(&mut self, space: Space, ident: Ident) -> Option<Meaning> {
        let meaning = self.scope.get(space, ident.name);
        if meaning.is_none() && !self.has_enough_errors() {
            let name = &self.names[ident.name];
            let error = Diagnostic::error(ident.span, format!("unknown {} `{name}`", space.noun()));
            self.errors.push(match self.misuse(space, ident.name) {
                Some(help) => error.with_help(help),
                None => (error.with_help(where_to_declare(space)))
                    .suggesting(name, self.scope.names(space).map(|name| &self.names[name])),
            });
        }
        meaning
    }

    /// How to use `name`, if it is known as something else, here or in other languages.
    fn misuse(&self, wanted: Space, name: Name) -> Option<String> {
        let text = &self.names[name];
        let known = |space| self.scope.get(space, name).is_some();
        Some(match wanted {
            _ if let Some(advice) = habits::advice(wanted, text) => advice.into(),
            Space::Type if known(Space::Constructor) => format!("`{text}` is a constructor"),
            Space::Constructor if known(Space::Type) => format!("`{text}` is a type"),
            _ if known(Space::Function) => format!("`{text}` is a function: `{text}(…)`"),
            _ if known(Space::Control) => format!("`{text}` is a `def`: `{text}(…) of [ … ]`"),
            _ if known(Space::Array) => format!("`{text}` is an array: `{text}[…]`"),
            _ if known(Space::Label) => format!("`{text}` is reached by `exit {text}`"),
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
            let message =
                format!("`{}` takes {needed} {plural}, not {found}", &self.names[owner.name]);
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
