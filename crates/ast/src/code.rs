//! Bodies, statements and expressions.

use floey_base::{Name, Span, define_id};

use crate::{Ident, Param};

define_id! {
    /// A body of a [`Module`](crate::Module).
    pub struct BodyId;
}

define_id! {
    /// A block of a [`Module`](crate::Module).
    pub struct BlockId;
}

define_id! {
    /// An expression of a [`Module`](crate::Module).
    pub struct ExprId;
}

/// The code between the braces of a function, loop or entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    /// Where it starts.
    pub block: BlockId,
    /// The entries that it lists.
    pub entries: Vec<Entry>,
}

/// `entry name(params) { body }`
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Its name.
    pub name: Ident,
    /// Its parameters.
    pub params: Vec<Param>,
    /// Its code.
    pub body: BodyId,
}

/// A run of statements, and what ends it.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// The statements.
    pub statements: Vec<Statement>,
    /// The end.
    pub ending: Ending,
    /// The end, without any branches or body that it has.
    pub span: Span,
}

/// A step that goes on to the next.
#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// `name <- value.`
    Assign(Ident, ExprId),
    /// `array[indices] <- value.`
    Put(Ident, Vec<ExprId>, ExprId),
    /// `name(args).`, as an [`ExprKind::Call`].
    Call(ExprId),
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// `exit name(args)`
    Exit(Ident, Vec<ExprId>),
    /// `return value`
    Return(ExprId),
    /// `case subject of [branches]`
    Case(ExprId, Vec<Branch>),
    /// `name(args) of [branches]`
    Control(Ident, Vec<ExprId>, Vec<Branch>),
    /// `loop name(variable <- start, …) { body }`
    Loop(Ident, Vec<(Ident, ExprId)>, BodyId),
}

/// `label(binders). block`
#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    /// A constructor or branch specification.
    pub label: Ident,
    /// The variables that it binds.
    pub binders: Vec<Ident>,
    /// Its code.
    pub block: BlockId,
}

/// An expression.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    /// Its form.
    pub kind: ExprKind,
    /// Its place, without parentheses around it.
    pub span: Span,
}

/// The forms of an expression.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// Digits, perhaps after a minus sign and `0x` or `0b`. Its uses decide its type.
    Integer(Name),
    /// A real literal.
    Real(f64),
    /// A `Char` literal.
    Char(char),
    /// A variable.
    Variable(Ident),
    /// `-operand`
    Negate(ExprId),
    /// `left operator right`
    Binary(Operator, ExprId, ExprId),
    /// `Name(fields)`
    Construct(Ident, Vec<ExprId>),
    /// `name(args)`
    Call(Ident, Vec<ExprId>),
    /// `array[indices]`
    Get(Ident, Vec<ExprId>),
}

macro_rules! operators {
    ($($name:ident $symbol:literal $precedence:literal,)*) => {
        /// An operator between two operands.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operator {
            $(#[doc = concat!("`", $symbol, "`")] $name,)*
        }

        impl Operator {
            /// How it is written.
            pub const fn symbol(self) -> &'static str {
                match self { $(Operator::$name => $symbol,)* }
            }

            /// Higher binds tighter.
            pub const fn precedence(self) -> u8 {
                match self { $(Operator::$name => $precedence,)* }
            }
        }
    };
}

operators! {
    Or "||" 1,
    Xor "xor" 2,
    And "&&" 3,
    Eq "==" 4, Ne "!=" 4, Lt "<" 4, Le "<=" 4, Gt ">" 4, Ge ">=" 4,
    Add "+" 5, Sub "-" 5,
    Mul "*" 6, Div "/" 6, Mod "mod" 6,
}

impl Operator {
    /// Whether it is one of the six comparisons, which do not chain.
    pub const fn is_comparison(self) -> bool {
        self.precedence() == Operator::Eq.precedence()
    }
}
