#![doc = include_str!("../README.md")]

mod code;
mod declaration;
mod extension;

pub use code::{
    Block, BlockId, Body, BodyId, Branch, Ending, Entry, Expr, ExprId, ExprKind, Operator,
    Statement,
};
pub use declaration::{
    Alternative, Decl, DeclId, DeclKind, Ident, Import, Module, Outcome, Param, Routine, Type,
    TypeId, TypeKind,
};
pub use extension::{Contents, ExtendedDecl, ExtendedExpr, Label, Memory};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use floey_base;
