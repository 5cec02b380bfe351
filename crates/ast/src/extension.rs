//! The forms that the closed enums of this crate cannot hold.
//!
//! A new variant of [`ExprKind`] or [`DeclKind`] would break every client that matches on them. So
//! each of these forms stands in a table of the [`Module`], under the index of a *stand-in*: a node
//! that no text can give, such as an array access without indices.

use floey_base::Span;

use crate::{
    BlockId, Branch, Decl, DeclId, DeclKind, Expr, ExprId, ExprKind, Ident, Module, Param, TypeId,
};

/// An expression that is no [`ExprKind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ExtendedExpr {
    /// `"text"`: its bytes, with the escapes undone.
    String(Vec<u8>),
    /// `callee(args)`, where the callee is more than a name.
    Apply(ExprId, Vec<ExprId>),
    /// `(value: type)`. In `name: type <- value` it is what the name is given.
    Typed(ExprId, TypeId),
}

/// A declaration that is no [`DeclKind`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ExtendedDecl {
    /// `const name = value`
    Constant(ExprId),
    /// An `array` that has contents, or a size that is more than digits.
    #[non_exhaustive]
    Array {
        /// Its length in each dimension.
        sizes: Vec<ExprId>,
        /// The type of its elements.
        element: TypeId,
        /// What follows the `=`.
        contents: Contents,
    },
    /// An `extern fun` that names its symbol, or has a `...`.
    #[non_exhaustive]
    Extern {
        /// The text in quotes.
        symbol: Option<Ident>,
        /// Its parameters.
        params: Vec<Param>,
        /// How many of them come before the `...`.
        fixed: Option<usize>,
        /// Its result.
        result: TypeId,
    },
}

impl ExtendedDecl {
    /// An [`ExtendedDecl::Array`].
    pub fn array(sizes: Vec<ExprId>, element: TypeId, contents: Contents) -> ExtendedDecl {
        ExtendedDecl::Array { sizes, element, contents }
    }

    /// An [`ExtendedDecl::Extern`].
    pub fn foreign(
        symbol: Option<Ident>,
        params: Vec<Param>,
        fixed: Option<usize>,
        result: TypeId,
    ) -> ExtendedDecl {
        ExtendedDecl::Extern { symbol, params, fixed, result }
    }
}

/// What the first elements of an array start as.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Contents {
    /// `[value, …]`, which is empty if it is left out.
    List(Vec<ExprId>),
    /// The bytes of a string.
    Text(ExprId),
}

/// One of the things that lead to a branch.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Label {
    /// A name, with the variables that it binds.
    Named(Ident, Vec<Ident>),
    /// A literal.
    Key(ExprId),
}

/// `memory: pages, most`
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Memory {
    /// How many pages it starts with.
    pub pages: ExprId,
    /// How many it can grow to.
    pub most: Option<ExprId>,
    /// Its place.
    pub span: Span,
}

impl Memory {
    /// A declaration with these sizes.
    pub fn new(pages: ExprId, most: Option<ExprId>, span: Span) -> Memory {
        Memory { pages, most, span }
    }
}

impl Module {
    /// Adds an expression, and gives its stand-in. [`Module::extended_expr`] leads back from that.
    pub fn add_extended_expr(&mut self, expr: ExtendedExpr, span: Span) -> ExprId {
        let kind = ExprKind::Get(self.nameless(span), Vec::new());
        let id = self.exprs.push(Expr { kind, span });
        self.extended_exprs.insert(id, expr);
        id
    }

    /// Adds a declaration to [`Module::extended_decls`], and gives its stand-in.
    pub fn add_extended_decl(&mut self, name: Ident, decl: ExtendedDecl) -> DeclId {
        let id = self.decls.push(Decl { name, kind: DeclKind::Data(Vec::new(), Vec::new()) });
        self.extended_decls.insert(id, decl);
        id
    }

    /// Adds the labels of a branch to [`Module::labels`], and gives its stand-in.
    pub fn add_extended_branch(
        &mut self,
        labels: Vec<Label>,
        span: Span,
        block: BlockId,
    ) -> Branch {
        self.labels.insert(block, labels);
        Branch { label: self.nameless(span), binders: Vec::new(), block }
    }

    /// What `expr` stands in for, if it is a stand-in.
    pub fn extended_expr(&self, expr: ExprId) -> Option<&ExtendedExpr> {
        match &self.exprs[expr].kind {
            ExprKind::Get(_, indices) if indices.is_empty() => self.extended_exprs.get(&expr),
            _ => None,
        }
    }

    fn nameless(&mut self, span: Span) -> Ident {
        Ident { name: self.names.intern(""), span }
    }
}
