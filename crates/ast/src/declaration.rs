//! Files, declarations and types.

use std::collections::BTreeMap;

use floey_base::{IdVec, Name, Names, Span, define_id};

use crate::{
    Block, BlockId, Body, BodyId, Expr, ExprId, ExtendedDecl, ExtendedExpr, Label, Memory,
};

define_id! {
    /// A declaration of a [`Module`].
    pub struct DeclId;
}

define_id! {
    /// A written type of a [`Module`].
    pub struct TypeId;
}

/// One file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Module {
    /// The text of its names.
    pub names: Names,
    /// The files that it imports.
    pub imports: Vec<Import>,
    /// The function that its `main:` line names.
    pub main: Option<Ident>,
    /// Its outermost declarations.
    pub top_level: Vec<DeclId>,
    /// Every declaration, local ones too.
    pub decls: IdVec<DeclId, Decl>,
    /// Every written type.
    pub types: IdVec<TypeId, Type>,
    /// Every body.
    pub bodies: IdVec<BodyId, Body>,
    /// Every block.
    pub blocks: IdVec<BlockId, Block>,
    /// Every expression.
    pub exprs: IdVec<ExprId, Expr>,
    /// Its `memory:` lines. A program may have one.
    pub memories: Vec<Memory>,
    /// The expressions that no [`ExprKind`](crate::ExprKind) holds, by their stand-ins.
    pub(crate) extended_exprs: BTreeMap<ExprId, ExtendedExpr>,
    /// The declarations that no [`DeclKind`] holds, by their stand-ins.
    pub extended_decls: BTreeMap<DeclId, ExtendedDecl>,
    /// The labels of each branch that has a literal one, or several, by the branch's block.
    pub labels: BTreeMap<BlockId, Vec<Label>>,
    /// The nearest `Real32` to a real literal, for the few where that is not the nearest one to its
    /// value as a `Real`.
    pub singles: BTreeMap<ExprId, f32>,
}

/// A name where it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ident {
    /// Its text, in [`Module::names`].
    pub name: Name,
    /// Its place.
    pub span: Span,
}

/// `import "path"`. For `import name` the path is `name.floey`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Import {
    /// The file, relative to the importing one.
    pub path: String,
    /// Where it is written.
    pub span: Span,
}

/// A declaration.
#[derive(Clone, Debug, PartialEq)]
pub struct Decl {
    /// What it declares.
    pub name: Ident,
    /// As what.
    pub kind: DeclKind,
}

/// What follows a declaration's name.
#[derive(Clone, Debug, PartialEq)]
pub enum DeclKind {
    /// `data`: its type variables and its constructors.
    Data(Vec<Ident>, Vec<Alternative>),
    /// `array`: its sizes, each as digits, and the type of its elements.
    Array(Vec<Ident>, TypeId),
    /// `fun` or `def`.
    Routine(Routine),
    /// `extern fun`: its parameters and result.
    Extern(Vec<Param>, TypeId),
}

/// A function or control operation.
#[derive(Clone, Debug, PartialEq)]
pub struct Routine {
    /// Its parameters.
    pub params: Vec<Param>,
    /// How it ends.
    pub outcome: Outcome,
    /// Its local declarations.
    pub decls: Vec<DeclId>,
    /// Its code.
    pub body: BodyId,
}

/// What tells a `fun` from a `def`.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// The result type of a `fun`.
    Value(TypeId),
    /// The branch specifications of a `def`.
    Branches(Vec<Alternative>),
}

/// A constructor or branch specification.
#[derive(Clone, Debug, PartialEq)]
pub struct Alternative {
    /// Its name.
    pub name: Ident,
    /// The types of what it carries.
    pub fields: Vec<TypeId>,
}

/// One parameter. In `(x, y: Real)` both have the same written type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Param {
    /// Its name.
    pub name: Ident,
    /// Its type.
    pub ty: TypeId,
}

/// A written type.
#[derive(Clone, Debug, PartialEq)]
pub struct Type {
    /// The name that it starts with.
    pub head: Ident,
    /// What that name is.
    pub kind: TypeKind,
}

/// The two forms of a type.
#[derive(Clone, Debug, PartialEq)]
pub enum TypeKind {
    /// A type variable.
    Variable,
    /// A named type, with its arguments. `fun(A, B): R` has the name `fun` and three arguments.
    Named(Vec<TypeId>),
}
