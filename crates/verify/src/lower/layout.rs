//! How values are held in words, and the check that the Rtl describes its data types in that way.
//!
//! A scalar is its word in the Tree, except that an `Int32` has zeros above it. The constructors
//! without fields of one type are the numbers from zero up. Any other data value is the address of a
//! *cell*, which is larger than all those numbers: a count of 32 bits, a code of 32 bits that no other
//! constructor has, and a word for each field.

use floey_base::{Id, IdSet, IdVec, Sort};
use floey_rtl::{self as rtl, Class, DataId, Scalar};
use floey_tree::{Program, Type, TypeId, Types};
use hashbrown::HashMap;

use super::{Checked, Flaw, require};

/// Where a cell has its count, and a free cell the next one.
pub(super) const COUNT: i32 = 0;
/// Where a cell has its code.
pub(super) const CODE: i32 = 4;

/// Where a cell has the field at `position`. One past the last, this is the size of the cell.
pub(super) fn field_offset(position: usize) -> u64 {
    8 + 8 * position as u64
}

pub(super) fn class(ty: TypeId) -> Class {
    if ty.is_real() { Class::Real } else { Class::Int }
}

/// `Unit` needs no register.
pub(super) fn result_class(ty: TypeId) -> Option<Class> {
    (ty != TypeId::UNIT).then(|| class(ty))
}

/// The bytes of a value in an array or a region.
pub(super) fn size(ty: TypeId) -> u64 {
    match ty {
        TypeId::BOOL | TypeId::UNIT | TypeId::INT8 | TypeId::BYTE => 1,
        TypeId::INT16 | TypeId::UINT16 => 2,
        TypeId::CHAR | TypeId::INT32 | TypeId::UINT32 | TypeId::REAL32 => 4,
        _ => 8,
    }
}

/// Whether C may leave anything in the upper bits of a register that holds a `ty`.
pub(super) fn is_narrow(ty: TypeId) -> bool {
    ty != TypeId::UNIT && size(ty) < 8
}

/// What a register holds for the scalar that has this word in the Tree.
pub(super) fn in_register(ty: TypeId, word: u64) -> u64 {
    if ty == TypeId::INT32 { Sort::UInt32.wrap(word) } else { word }
}

/// What matters to the checker about the values of a type.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    /// Always zero.
    Unit,
    /// Never a cell.
    Plain,
    /// A number below `unboxed`, or else a cell.
    Counted { unboxed: u32 },
}

pub(super) struct Layout {
    descriptions: IdVec<TypeId, Option<DataId>>,
    contents: IdVec<DataId, Content>,
    /// The fields of each constructor that has some, by its code.
    pub cells: HashMap<u32, Vec<Content>>,
    /// The most constructors without fields that any type has.
    pub most_unboxed: u32,
    /// The most fields that any constructor has.
    pub widest: usize,
}

impl Layout {
    /// `hints` gives the description of each data type.
    pub(super) fn new(
        tree: &Program,
        code: &rtl::Program,
        hints: &[Option<DataId>],
    ) -> Checked<Layout> {
        let content = |data: &rtl::DataType| match data.unboxed() {
            unboxed if unboxed == data.constructors.len() => Content::Plain,
            unboxed => Content::Counted { unboxed: unboxed as u32 },
        };
        let mut layout = Layout {
            descriptions: match_types(tree, code, hints)?,
            contents: code.data.values().iter().map(content).collect(),
            cells: HashMap::new(),
            most_unboxed: 0,
            widest: 0,
        };
        for data in code.data.values() {
            let mut unboxed = 0;
            for rtl::Constructor { name, code, fields } in &data.constructors {
                let contents = fields.iter().map(|&field| layout.described(field)).collect();
                let is_right = match fields.is_empty() {
                    true => *code == unboxed,
                    false => layout.cells.insert(*code, contents).is_none(),
                };
                if !is_right {
                    return Err(Flaw::wrong(format!("the constructor `{name}` has a wrong code")));
                }
                unboxed += u32::from(fields.is_empty());
                layout.widest = layout.widest.max(fields.len());
            }
            layout.most_unboxed = layout.most_unboxed.max(unboxed);
        }
        Ok(layout)
    }

    /// `None` unless `ty` is a data type that is laid out.
    pub(super) fn description(&self, ty: TypeId) -> Option<DataId> {
        self.descriptions[ty]
    }

    /// A data type that is not laid out counts as plain. No function may have a value of it.
    pub(super) fn content(&self, ty: TypeId) -> Content {
        match self.descriptions[ty] {
            Some(data) => self.contents[data],
            None if ty == TypeId::UNIT => Content::Unit,
            None => Content::Plain,
        }
    }

    fn described(&self, ty: rtl::Type) -> Content {
        match ty {
            rtl::Type::Data(data) => self.contents[data],
            rtl::Type::Unit => Content::Unit,
            _ => Content::Plain,
        }
    }

    /// No cell has a lower address.
    pub(super) fn least_address(&self) -> u64 {
        self.most_unboxed.max(1).into()
    }
}

/// Checks that each data type has the constructors and fields of its description.
fn match_types(
    tree: &Program,
    code: &rtl::Program,
    hints: &[Option<DataId>],
) -> Checked<IdVec<TypeId, Option<DataId>>> {
    let mentioned = tree.decls.types.count();
    let mut descriptions: IdVec<TypeId, Option<DataId>> =
        (0..mentioned).map(|at| hints.get(at).copied().flatten()).collect();
    let mut pending: Vec<(TypeId, DataId)> =
        descriptions.iter().filter_map(|(ty, data)| Some((ty, (*data)?))).collect();
    if pending.is_empty() {
        return Ok(descriptions);
    }
    let (mut types, mut is_taken) = (tree.decls.types.clone(), IdSet::new(code.data.len()));
    while let Some((ty, id)) = pending.pop() {
        let is_data = matches!(types[ty], Type::Data(..))
            && id.index() < code.data.len()
            && code.scalar(rtl::Type::Data(id)).is_none();
        require(is_data && is_taken.insert(id), "a data type has no description of its own")?;
        let data = &code.data[id];
        // A type may lead to ever more types. No value has one that the program does not mention.
        if ty.index() >= mentioned && data.constructors.is_empty() {
            continue;
        }
        let wrong = || Flaw::wrong(format!("the data type `{}` is described wrongly", data.name));
        let names = types.constructors(ty).iter().map(|it| &tree.decls.names[it.name]);
        if !names.eq(data.constructors.iter().map(|it| it.name.as_str())) {
            return Err(wrong());
        }
        for (tag, constructor) in data.constructors.iter().enumerate() {
            let fields = types.fields(ty, tag);
            descriptions.grow(types.count(), None);
            if fields.len() != constructor.fields.len() {
                return Err(wrong());
            }
            for (field, &described) in fields.into_iter().zip(&constructor.fields) {
                if let (Type::Data(..), rtl::Type::Data(id)) = (&types[field], described)
                    && field.index() >= mentioned
                    && descriptions[field].is_none()
                {
                    descriptions[field] = Some(id);
                    pending.push((field, id));
                }
                if !describes(code, described, &types, field, descriptions[field]) {
                    return Err(wrong());
                }
            }
        }
    }
    Ok(descriptions)
}

/// Whether the runtime reads and prints a `ty` rightly if it takes it for `described`. `data` is the
/// description of `ty`, if that is a data type.
pub(super) fn describes(
    code: &rtl::Program,
    described: rtl::Type,
    types: &Types,
    ty: TypeId,
    data: Option<DataId>,
) -> bool {
    let is = |scalar| code.scalar(described) == Some(scalar);
    match types[ty] {
        Type::Number(Sort::Int8) => is(Scalar::Int8),
        Type::Number(Sort::Byte) => is(Scalar::Byte),
        Type::Number(Sort::Int16) => is(Scalar::Int16),
        Type::Number(Sort::UInt16) => is(Scalar::UInt16),
        Type::Number(Sort::Int32) => is(Scalar::Int32),
        Type::Number(Sort::UInt32) => is(Scalar::UInt32),
        Type::Number(Sort::UInt64) => is(Scalar::UInt64),
        Type::Number(Sort::Real32) => is(Scalar::Real32),
        Type::Int | Type::Choice(_) => described == rtl::Type::Int,
        Type::Real => described == rtl::Type::Real,
        Type::Char => described == rtl::Type::Char,
        Type::Bool => described == rtl::Type::Bool,
        Type::Unit | Type::Variable(_) => described == rtl::Type::Unit,
        Type::Ptr(_) | Type::Function(_) => described == rtl::Type::Pointer,
        Type::Data(..) => Some(described) == data.map(rtl::Type::Data),
        _ => false,
    }
}
