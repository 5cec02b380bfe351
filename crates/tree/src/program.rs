//! A whole program: its functions, and the declarations that they share.

use std::sync::Arc;

use floey_base::{Id, IdVec, Name, Names, Span, define_id};
use hashbrown::HashMap;

use crate::{Atom, Function, Outcome, Type, TypeId, Types};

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
    /// The functions that can be called where no call names them: the main function, the exported
    /// ones and those that are taken as values.
    pub fn roots(&self) -> impl Iterator<Item = FuncId> {
        self.functions.ids().filter(|&id| self.is_root(id))
    }

    /// Whether `id` is one of the [roots](Program::roots), so that its signature must stay.
    pub fn is_root(&self, id: FuncId) -> bool {
        let function = &self.functions[id];
        self.main == Some(id) || function.exported || function.value.is_some()
    }

    /// Function `id` as a value, once it has its parameters. `None` for a control operation.
    pub fn function_value(&mut self, id: FuncId) -> Option<Atom> {
        let (function, decls) = (&mut self.functions[id], &mut self.decls);
        let Outcome::Value(result) = function.outcome else { return None };
        let params = function.params().iter().map(|&param| function.vars[param].ty);
        let ty = decls.types.intern(Type::Function(params.chain([result]).collect()));
        let word = *function.value.get_or_insert_with(|| {
            decls.function_values += 1;
            decls.function_values
        });
        Some(Atom::Const(ty, word))
    }

    /// The function that each constant of a function type stands for, by its word.
    pub fn function_values(&self) -> HashMap<u64, FuncId> {
        // Backwards, so that a copy of a function gives way to the original.
        let ids = (0..self.functions.len()).rev().map(FuncId::new);
        ids.filter_map(|id| Some((self.functions[id].value?, id))).collect()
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
    /// Every string.
    pub strings: Strings,
    /// The linear memory, if there is one.
    pub memory: Option<LinearMemory>,
    /// Whether another compiler has optimized the code, so that most passes would find nothing to do.
    pub is_optimized: bool,
    /// Whether it is a WebAssembly module, whose code must be seen to stay inside its memory.
    pub is_module: bool,
    /// How many functions have been taken as values.
    function_values: u64,
}

/// Runs of bytes that never change. In memory a zero follows each.
#[derive(Clone, Debug, Default)]
pub struct Strings {
    texts: Vec<Arc<[u8]>>,
    words: HashMap<Arc<[u8]>, u64>,
}

impl Strings {
    /// The constant that points to `bytes`. Its word counts the strings from 1.
    pub fn intern(&mut self, bytes: impl AsRef<[u8]>) -> Atom {
        let word = self.words.entry(bytes.as_ref().into()).or_insert_with_key(|text| {
            self.texts.push(text.clone());
            self.texts.len() as u64
        });
        Atom::Const(TypeId::BYTES, *word)
    }

    /// The bytes of the constant with this word, without the zero.
    pub fn get(&self, word: u64) -> Option<&[u8]> {
        self.texts.get((word as usize).checked_sub(1)?).map(AsRef::as_ref)
    }

    /// Every string, in the order of their words.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.texts.iter().map(AsRef::as_ref)
    }
}

/// Bytes at addresses from zero up, which start as zeros and can grow. An access beyond them traps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinearMemory {
    /// How many pages it has at first.
    pub pages: u32,
    /// How many it can grow to.
    pub most: u32,
    /// Where it is declared.
    pub span: Span,
}

impl LinearMemory {
    /// The bytes in a page.
    pub const PAGE: u64 = 1 << 16;
    /// The pages that 32-bit addresses reach.
    pub const MOST_PAGES: u32 = 1 << 16;

    /// A memory of these sizes.
    pub fn new(pages: u32, most: u32, span: Span) -> LinearMemory {
        LinearMemory { pages, most, span }
    }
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
    /// The type of an element.
    pub element: TypeId,
    /// The constants that its first elements start as, row after row. Any others start as zero, or
    /// as the first constructor without fields.
    pub contents: Vec<Atom>,
    /// Where it is declared.
    pub span: Span,
}

impl Array {
    /// An array with these dimensions.
    pub fn new(name: Name, sizes: Vec<u64>, element: TypeId, span: Span) -> Array {
        Array { name, sizes, element, contents: Vec::new(), span }
    }
}

/// A C function, which may have any effect.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extern {
    /// Its symbol.
    pub name: Name,
    /// What the source calls it, if that is not its symbol.
    pub alias: Option<Name>,
    /// How many of the parameters come before C's `...`, if it is variadic.
    pub fixed: Option<usize>,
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
        Extern { name, alias: None, fixed: None, params, result, span }
    }
}
