//! What a translation is asked for, and what it says of a module's imports and exports.

use std::fmt;

use floey_base::Span;
use floey_tree::{Program, TypeId};
use wasmparser::{FuncType, ValType};

/// The choices of one translation.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How the module is entered.
    pub entry: Entry,
    /// Its environment under WASI: `NAME=VALUE`, or `NAME` for the value that the process has.
    pub environment: Vec<Vec<u8>>,
    /// The folders that WASI lets it use.
    pub folders: Vec<Vec<u8>>,
}

/// How a module is entered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    /// As a program if it exports `_start`, or exports nothing and has a start function. Else as a library.
    #[default]
    Usual,
    /// Through its exports.
    Library,
    /// As a program that calls this export on its arguments, and prints the results.
    Invoke(String),
}

/// A module as a Tree.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Translation {
    /// The program or library.
    pub program: Program,
    /// The functions that it imports from elsewhere than WASI. Each is an extern of the program.
    pub imports: Vec<Import>,
    /// The functions that a library exports; none for a program.
    pub exports: Vec<Export>,
}

/// An imported function.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Import {
    /// The module that it is from.
    pub module: String,
    /// Its name there.
    pub name: String,
    /// Its C symbol: the name if it is from `env`, and else both with `_` between.
    pub symbol: String,
    /// Its type.
    pub signature: Signature,
    /// Where it is imported.
    pub span: Span,
}

/// A function that a library exports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Export {
    /// The module's name for what is exported.
    pub name: String,
    /// The name of the function in the Tree.
    pub symbol: String,
    /// What the function does.
    pub kind: ExportKind,
}

/// What an exported function does. Each first instantiates the module, unless that has been done.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ExportKind {
    /// Calls a function of the module.
    Function(Signature),
    /// Gives the value of a global.
    Global(ValueType),
    /// Gives the address of the memory, which never moves.
    Memory,
    /// Gives the present size of the memory in bytes.
    MemorySize,
    /// Nothing more. Its name is empty.
    Instantiate,
}

/// The type of a function. In C, several results are written through as many further parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// The parameters.
    pub params: Vec<ValueType>,
    /// The results.
    pub results: Vec<ValueType>,
}

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueType {
    /// `i32`, an `Int32`.
    I32,
    /// `i64`, an `Int`.
    I64,
    /// `f32`, a `Real32`.
    F32,
    /// `f64`, a `Real`.
    F64,
    /// `funcref`, an `Int32` that means something only to its own module.
    FuncRef,
    /// `externref`, an `Int`.
    ExternRef,
}

impl ValueType {
    /// Its type in the Tree.
    pub fn in_tree(self) -> TypeId {
        match self {
            ValueType::I32 | ValueType::FuncRef => TypeId::INT32,
            ValueType::I64 | ValueType::ExternRef => TypeId::INT,
            ValueType::F32 => TypeId::REAL32,
            ValueType::F64 => TypeId::REAL,
        }
    }

    /// Validation has refused any other type.
    pub(crate) fn of(ty: ValType) -> ValueType {
        match ty {
            ValType::I32 => ValueType::I32,
            ValType::I64 => ValueType::I64,
            ValType::F32 => ValueType::F32,
            ValType::F64 => ValueType::F64,
            ValType::FUNCREF => ValueType::FuncRef,
            _ => ValueType::ExternRef,
        }
    }
}

impl Signature {
    pub(crate) fn of(ty: &FuncType) -> Signature {
        let [params, results] = [ty.params(), ty.results()]
            .map(|list| list.iter().copied().map(ValueType::of).collect());
        Signature { params, results }
    }
}

/// As the text format writes it: `(param i32 i32) (result i64)`.
impl fmt::Display for Signature {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |types: &[ValueType]| -> String {
            types.iter().map(|ty| format!(" {ty:?}").to_lowercase()).collect()
        };
        write!(out, "(param{}) (result{})", list(&self.params), list(&self.results))
    }
}
