//! What a comparison needs of a program, for Tree and for Rtl.

use floey_base::Sort;
use floey_rtl as rtl;
use floey_tree::{self as tree, TypeId};

use super::inputs::{self, Kind, Types};
use super::trace::Trace;
use crate::start::Start;
use crate::{Interpreter, RtlInterpreter};

/// A function that is called from outside.
pub(super) struct Root<Function> {
    pub(super) function: Function,
    pub(super) name: String,
    is_main: bool,
}

impl<Function> Root<Function> {
    /// What pairs it with a function of another program. A main function may have any name.
    pub(super) fn key(&self) -> Option<&str> {
        (!self.is_main).then_some(&self.name)
    }
}

pub(super) trait Subject: Start {
    fn roots(&self) -> Vec<Root<Self::Function>>;
    fn inputs(&self, function: Self::Function) -> Vec<Vec<String>>;

    fn trace(&self, function: Self::Function, args: &[String], fuel: u64) -> Option<Trace> {
        Trace::record(fuel, |host| self.start(function, args, fuel, host))
    }
}

impl Subject for Interpreter<'_> {
    fn roots(&self) -> Vec<Root<tree::FuncId>> {
        let tree::Program { decls, functions, main, .. } = self.program;
        let root = |function: tree::FuncId| {
            let name = decls.names[functions[function].name].to_owned();
            Root { function, name, is_main: *main == Some(function) }
        };
        let is_called_from_outside =
            |&id: &tree::FuncId| *main == Some(id) || functions[id].exported;
        functions.ids().filter(is_called_from_outside).map(root).collect()
    }

    fn inputs(&self, function: tree::FuncId) -> Vec<Vec<String>> {
        let function = &self.program.functions[function];
        let params: Vec<TypeId> =
            function.params().iter().map(|&param| function.vars[param].ty).collect();
        let tree::Declarations { names, types, .. } = &self.program.decls;
        inputs::generate(TreeTypes { names, types: types.clone() }, &params)
    }
}

struct TreeTypes<'a> {
    names: &'a floey_base::Names,
    /// A copy, since asking for the fields of a type may add types.
    types: tree::Types,
}

impl Types for TreeTypes<'_> {
    type Type = TypeId;

    fn kind(&self, ty: TypeId) -> Option<Kind> {
        Some(match self.types[ty] {
            tree::Type::Int => Kind::Integer(Sort::Int),
            tree::Type::Real => Kind::Real,
            tree::Type::Number(Sort::Real32) => Kind::Real,
            tree::Type::Number(sort) => Kind::Integer(sort),
            tree::Type::Ptr(TypeId::BYTE | TypeId::BYTES) => Kind::Text,
            tree::Type::Char => Kind::Char,
            tree::Type::Bool => Kind::Bool,
            tree::Type::Unit => Kind::Unit,
            tree::Type::Data(..) => Kind::Data(self.types.alternatives(ty)),
            _ => return None,
        })
    }

    fn constructor(&mut self, ty: TypeId, tag: usize) -> (String, Vec<TypeId>) {
        (self.names[self.types.constructors(ty)[tag].name].to_owned(), self.types.fields(ty, tag))
    }
}

impl Subject for RtlInterpreter<'_> {
    fn roots(&self) -> Vec<Root<rtl::FuncId>> {
        let main = self.program.main.as_ref().map(|main| main.function);
        let root = |(function, code): (rtl::FuncId, &rtl::Function)| Root {
            function,
            name: code.name.clone(),
            is_main: main.is_some(),
        };
        let functions = self.program.functions.iter();
        functions.filter(|&(id, _)| main.is_none_or(|main| main == id)).map(root).collect()
    }

    fn inputs(&self, function: rtl::FuncId) -> Vec<Vec<String>> {
        let params: Vec<rtl::Type> = self.signature(function).0.iter().map(|it| it.1).collect();
        inputs::generate(self.program, &params)
    }
}

impl Types for &rtl::Program {
    type Type = rtl::Type;

    fn kind(&self, ty: rtl::Type) -> Option<Kind> {
        Some(match ty {
            _ if let Some(scalar) = self.scalar(ty) => match crate::rtl::values::sort(scalar) {
                Some(Sort::Real32) => Kind::Real,
                Some(sort) => Kind::Integer(sort),
                None => Kind::Text,
            },
            rtl::Type::Int => Kind::Integer(Sort::Int),
            rtl::Type::Real | rtl::Type::BrilReal => Kind::Real,
            rtl::Type::Char => Kind::Char,
            rtl::Type::Bool => Kind::Bool,
            rtl::Type::Unit => Kind::Unit,
            rtl::Type::Data(id) => Kind::Data(self.data[id].constructors.len()),
            rtl::Type::Pointer => return None,
        })
    }

    fn constructor(&mut self, ty: rtl::Type, tag: usize) -> (String, Vec<rtl::Type>) {
        let rtl::Type::Data(id) = ty else { unreachable!("only a data type has constructors") };
        let constructor = &self.data[id].constructors[tag];
        (constructor.name.clone(), constructor.fields.clone())
    }
}
