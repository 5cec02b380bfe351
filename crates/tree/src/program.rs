//! A whole program: its functions, and the declarations that they share.

use floey_base::{IdVec, Name, Names, Span, define_id};

use crate::{Function, TypeId, Types};

define_id! {
    /// A function or control operation of a [`Program`].
    pub struct FuncId;
}

define_id! {
    /// An array of a [`Program`].
    pub struct ArrayId;
}

define_id! {
    /// A C function that a [`Program`] declares.
    pub struct ExternId;
}

/// A program or library. Local declarations are lifted out, and each use of a polymorphic function
/// has a copy at its own types, so several functions may have one name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Program {
    /// Everything but the code.
    pub decls: Declarations,
    /// The functions and control operations.
    pub functions: IdVec<FuncId, Function>,
    /// Where a run starts; `None` for a library.
    pub main: Option<FuncId>,
}

impl Program {
    /// The functions that are called from outside: the main function and the exported ones.
    pub fn roots(&self) -> impl Iterator<Item = FuncId> {
        self.functions.ids().filter(|&id| self.is_root(id))
    }

    /// Whether `id` is called from outside, so that its signature must stay.
    pub fn is_root(&self, id: FuncId) -> bool {
        self.main == Some(id) || self.functions[id].exported
    }
}

/// The part of a program that no pass changes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Declarations {
    /// The text of every name.
    pub names: Names,
    /// Every type.
    pub types: Types,
    /// Every array.
    pub arrays: IdVec<ArrayId, Array>,
    /// Every C function.
    pub externs: IdVec<ExternId, Extern>,
    /// Whose rules of running apply.
    pub dialect: Dialect,
}

/// The language that a program was written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Floey.
    #[default]
    Floey,
    /// Bril: a region that is never freed is an error.
    Bril,
}

/// An array, of which there is one instance for the whole run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// Its name.
    pub name: Name,
    /// Its length in each dimension, outermost first.
    pub sizes: Vec<u64>,
    /// The type of an element. Each starts as zero, or as the first constructor without fields.
    pub element: TypeId,
    /// Where it is declared.
    pub span: Span,
}

impl Array {
    /// An array with these dimensions.
    pub fn new(name: Name, sizes: Vec<u64>, element: TypeId, span: Span) -> Array {
        Array { name, sizes, element, span }
    }
}

/// A C function, which may have any effect.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extern {
    /// Its symbol.
    pub name: Name,
    /// Its parameters.
    pub params: Vec<(Name, TypeId)>,
    /// Its result.
    pub result: TypeId,
    /// Where it is declared.
    pub span: Span,
}

impl Extern {
    /// A C function with this signature.
    pub fn new(name: Name, params: Vec<(Name, TypeId)>, result: TypeId, span: Span) -> Extern {
        Extern { name, params, result, span }
    }
}
