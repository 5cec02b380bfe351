//! How each type is represented.
//!
//! A constructor without fields is a small number, so the first of them is zero, as an array
//! element starts. Each constructor with fields has a code that no other in the program has, which
//! tells a cell's size and fields to the code that frees it.

use floey_base::{Id, IdVec};
use floey_rtl::{self as rtl, Constructor, DataType, Width};
use floey_tree::{Program, Type, TypeId};

/// How many types may be found beyond those that the program mentions. A type such as
/// `data Nest a = End | In(Nest (List a))` leads to ever more, but no cell has them.
const FURTHER_TYPES: usize = 1000;

pub(crate) struct Layouts {
    /// `None` for a type with a type variable in it.
    types: IdVec<TypeId, Option<rtl::Type>>,
    data: IdVec<rtl::DataId, Layout>,
}

/// The representation of one data type.
#[derive(Clone)]
pub(crate) struct Layout {
    /// The values below this are constructors without fields; all others are cells.
    pub unboxed: u32,
    /// By tag.
    pub constructors: Vec<Constructor>,
}

impl Layout {
    pub(crate) fn has_cells(&self) -> bool {
        self.constructors.len() > self.unboxed as usize
    }
}

impl Layouts {
    /// Lays out every type, and describes the data types in `output`.
    pub(crate) fn new(program: &Program, output: &mut rtl::Program) -> Layouts {
        let mut types = program.decls.types.clone();
        let limit = 2 * types.count() + FURTHER_TYPES;
        let mut described: IdVec<TypeId, Option<rtl::Type>> = IdVec::new();
        let mut found: Vec<(TypeId, Vec<Vec<TypeId>>)> = Vec::new();
        while described.len() < types.count() {
            let ty = TypeId::new(described.len());
            described.push(match &types[ty] {
                Type::Int => Some(rtl::Type::Int),
                Type::Real => Some(rtl::Type::Real),
                Type::Char => Some(rtl::Type::Char),
                Type::Bool => Some(rtl::Type::Bool),
                Type::Unit => Some(rtl::Type::Unit),
                Type::Ptr(_) => Some(rtl::Type::Pointer),
                Type::Data(_, parts) if parts.iter().all(|&part| described[part].is_some()) => {
                    let tags = if ty.index() < limit { types.alternatives(ty) } else { 0 };
                    found.push((ty, (0..tags).map(|tag| types.fields(ty, tag)).collect()));
                    Some(rtl::Type::Data(rtl::DataId::new(found.len() - 1)))
                }
                _ => None,
            });
        }

        let mut layouts = Layouts { types: described, data: IdVec::new() };
        let (names, mut boxed) = (&program.decls.names, 0);
        for (ty, fields) in found {
            let mut unboxed = 0;
            let constructors =
                types.constructors(ty).iter().zip(fields).map(|(declared, fields)| {
                    let counter = if fields.is_empty() { &mut unboxed } else { &mut boxed };
                    *counter += 1;
                    let fields = fields.into_iter().map(|field| layouts.described(field)).collect();
                    Constructor { name: names[declared.name].into(), code: *counter - 1, fields }
                });
            let constructors: Vec<Constructor> = constructors.collect();
            let Type::Data(declared, _) = types[ty] else { continue };
            let name = names[types.data[declared].name].into();
            output.data.push(DataType { name, constructors: constructors.clone() });
            layouts.data.push(Layout { unboxed, constructors });
        }
        layouts
    }

    pub(crate) fn is_ground(&self, ty: TypeId) -> bool {
        self.types[ty].is_some()
    }

    /// How a value is read and printed. A type variable that is never decided has no values.
    pub(crate) fn described(&self, ty: TypeId) -> rtl::Type {
        self.types[ty].unwrap_or(rtl::Type::Unit)
    }

    pub(crate) fn of(&self, ty: TypeId) -> Option<&Layout> {
        if let Some(rtl::Type::Data(id)) = self.types[ty] { Some(&self.data[id]) } else { None }
    }

    /// The layout of a type whose values can be cells, and so have reference counts.
    #[inline]
    pub(crate) fn counted(&self, ty: TypeId) -> Option<&Layout> {
        self.of(ty).filter(|layout| layout.has_cells())
    }

    /// The word for a constant of Tree.
    #[inline]
    pub(crate) fn word(&self, ty: TypeId, word: u64) -> u64 {
        self.of(ty).map_or(word, |layout| layout.constructors[word as usize].code.into())
    }

    /// What a value takes in an array or a region. It is the same as in C.
    pub(crate) fn width(&self, ty: TypeId) -> Width {
        match ty {
            TypeId::BOOL | TypeId::UNIT => Width::Byte,
            TypeId::CHAR => Width::Half,
            _ => Width::Word,
        }
    }
}
