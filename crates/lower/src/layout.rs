//! How each type is represented.
//!
//! In a register an `Int32` or `Real32` has zeros above it, and any other integer is its value.
//!
//! A constructor without fields is a small number, so the first of them is zero, as an array
//! element starts. Each constructor with fields has a code that no other in the program has, which
//! tells a cell's size and fields to the code that frees it.

use floey_base::{Id, IdVec};
use floey_rtl::{self as rtl, Constructor, DataType, Scalar};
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
                Type::Int | Type::Number(_) | Type::Choice(_) => Some(rtl::Type::Int),
                Type::Real => Some(rtl::Type::Real),
                Type::Char => Some(rtl::Type::Char),
                Type::Bool => Some(rtl::Type::Bool),
                Type::Unit => Some(rtl::Type::Unit),
                Type::Ptr(_) | Type::Function(_) => Some(rtl::Type::Pointer),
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
        output.data = found
            .iter()
            .map(|_| DataType { name: String::new(), constructors: Vec::new() })
            .collect();
        for (ty, fields) in found {
            let mut unboxed = 0;
            let constructors =
                types.constructors(ty).iter().zip(fields).map(|(declared, fields)| {
                    let counter = if fields.is_empty() { &mut unboxed } else { &mut boxed };
                    *counter += 1;
                    let fields =
                        fields.into_iter().map(|field| layouts.describe(field, output)).collect();
                    Constructor { name: names[declared.name].into(), code: *counter - 1, fields }
                });
            let constructors: Vec<Constructor> = constructors.collect();
            let Type::Data(declared, _) = types[ty] else { continue };
            let name = names[types.data[declared].name].into();
            let id = layouts.data.push(Layout { unboxed, constructors: constructors.clone() });
            output.data[id] = DataType { name, constructors };
        }
        layouts
    }

    pub(crate) fn is_ground(&self, ty: TypeId) -> bool {
        self.types[ty].is_some()
    }

    /// How a value is printed, with every number but `Real` as an `Int`. A type variable that is
    /// never decided has no values.
    pub(crate) fn described(&self, ty: TypeId) -> rtl::Type {
        self.types[ty].unwrap_or(rtl::Type::Unit)
    }

    /// How a value is read and printed. A scalar that needs a declaration gets one in `output`.
    pub(crate) fn describe(&self, ty: TypeId, output: &mut rtl::Program) -> rtl::Type {
        let scalar = match ty {
            TypeId::INT8 => Scalar::Int8,
            TypeId::BYTE => Scalar::Byte,
            TypeId::INT16 => Scalar::Int16,
            TypeId::UINT16 => Scalar::UInt16,
            TypeId::INT32 => Scalar::Int32,
            TypeId::UINT32 => Scalar::UInt32,
            TypeId::UINT64 => Scalar::UInt64,
            TypeId::REAL32 => Scalar::Real32,
            _ => return self.described(ty),
        };
        declare_scalar(scalar, output)
    }

    /// The description of a data type.
    pub(crate) fn id(&self, ty: TypeId) -> Option<rtl::DataId> {
        if let Some(rtl::Type::Data(id)) = self.types[ty] { Some(id) } else { None }
    }

    pub(crate) fn of(&self, ty: TypeId) -> Option<&Layout> {
        self.id(ty).map(|id| &self.data[id])
    }

    /// The layout of a type whose values can be cells, and so have reference counts.
    #[inline]
    pub(crate) fn counted(&self, ty: TypeId) -> Option<&Layout> {
        self.of(ty).filter(|layout| layout.has_cells())
    }

    /// The word for a constructor without fields. Any other constant is left as it is.
    #[inline]
    pub(crate) fn word(&self, ty: TypeId, word: u64) -> u64 {
        self.of(ty).map_or(word, |layout| layout.constructors[word as usize].code.into())
    }
}

pub(crate) fn declare_scalar(scalar: Scalar, output: &mut rtl::Program) -> rtl::Type {
    let known = output.scalars.iter().find(|row| row.1 == scalar).map(|row| row.0);
    rtl::Type::Data(known.unwrap_or_else(|| {
        let id =
            output.data.push(DataType { name: format!("{scalar:?}"), constructors: Vec::new() });
        output.scalars.push((id, scalar));
        id
    }))
}
