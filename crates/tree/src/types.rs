//! Interned types, and the data declarations behind them.

use std::ops::Index;

use floey_base::{Id, IdVec, Name, Sort, Span, define_id};
use hashbrown::{HashMap, HashSet};

use crate::Choice;

define_id! {
    /// A type in a [`Types`] table. Equal types have equal indices.
    pub struct TypeId;
}

define_id! {
    /// A `data` declaration in a [`Types`] table.
    pub struct DataId;
}

impl TypeId {
    /// `Int`
    pub const INT: TypeId = TypeId(0);
    /// `Real`
    pub const REAL: TypeId = TypeId(1);
    /// `Char`
    pub const CHAR: TypeId = TypeId(2);
    /// `Bool`: `False` has tag 0 and `True` has tag 1.
    pub const BOOL: TypeId = TypeId(3);
    /// `Unit`: its one value has tag 0.
    pub const UNIT: TypeId = TypeId(4);

    /// `Int32`
    pub const INT32: TypeId = TypeId(5);
    /// `Real32`
    pub const REAL32: TypeId = TypeId(6);
    /// `Int8`
    pub const INT8: TypeId = TypeId(7);
    /// `Byte`
    pub const BYTE: TypeId = TypeId(8);
    /// `Int16`
    pub const INT16: TypeId = TypeId(9);
    /// `UInt16`
    pub const UINT16: TypeId = TypeId(10);
    /// `UInt32`
    pub const UINT32: TypeId = TypeId(11);
    /// `UInt64`
    pub const UINT64: TypeId = TypeId(12);
    /// `Ptr Byte`, which is also the type of a string.
    pub const BYTES: TypeId = TypeId(13);

    /// The type that `sort` stands for, if it always stands for the same one.
    pub fn of_sort(sort: Sort) -> Option<TypeId> {
        BUILT_IN.iter().position(|row| row.0 == sort).map(TypeId::new)
    }

    /// The sort that stands for this type alone, if there is one.
    #[inline]
    pub fn sort(self) -> Option<Sort> {
        Some(BUILT_IN.get(self.index())?.0)
    }

    /// Whether it is one of the ten types of integers and reals.
    #[inline]
    pub fn is_number(self) -> bool {
        self.sort().and_then(Sort::bits).is_some()
    }

    /// Whether it is `Real` or `Real32`.
    #[inline]
    pub fn is_real(self) -> bool {
        self == TypeId::REAL || self == TypeId::REAL32
    }

    /// Whether it is one of the eight types of integers.
    #[inline]
    pub fn is_integer(self) -> bool {
        self.is_number() && !self.is_real()
    }

    /// As [`Types::size`], which needs nothing of the table.
    #[inline]
    pub(crate) fn size(self) -> usize {
        match self {
            TypeId::BOOL | TypeId::UNIT => 1,
            TypeId::CHAR => 4,
            _ => self.sort().and_then(Sort::bits).map_or(8, |bits| bits as usize / 8),
        }
    }
}

/// The types that every table starts with.
static BUILT_IN: [(Sort, Type); 14] = [
    (Sort::Int, Type::Int),
    (Sort::Real, Type::Real),
    (Sort::Char, Type::Char),
    (Sort::Bool, Type::Bool),
    (Sort::Unit, Type::Unit),
    (Sort::Int32, Type::Number(Sort::Int32)),
    (Sort::Real32, Type::Number(Sort::Real32)),
    (Sort::Int8, Type::Number(Sort::Int8)),
    (Sort::Byte, Type::Number(Sort::Byte)),
    (Sort::Int16, Type::Number(Sort::Int16)),
    (Sort::UInt16, Type::Number(Sort::UInt16)),
    (Sort::UInt32, Type::Number(Sort::UInt32)),
    (Sort::UInt64, Type::Number(Sort::UInt64)),
    (Sort::Bytes, Type::Ptr(TypeId::BYTE)),
];

/// What a [`TypeId`] stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// A 64-bit integer that wraps.
    Int,
    /// An IEEE 754 double.
    Real,
    /// A Unicode scalar value.
    Char,
    /// `False` or `True`.
    Bool,
    /// The type with one value.
    Unit,
    /// A pointer to scalars or pointers.
    Ptr(TypeId),
    /// A declared data type, applied to its arguments.
    Data(DataId, Box<[TypeId]>),
    /// A type variable. It occurs in data declarations and in the polymorphic functions that a
    /// library exports, which can be optimized and printed but have no machine code.
    Variable(Name),
    /// Numbers other than `Int` and `Real`, such as those of [`TypeId::INT32`].
    Number(Sort),
    /// A function value: the types of its parameters, and last that of its result.
    Function(Box<[TypeId]>),
    /// What [`Prim::Classify`](floey_base::Prim::Classify) gives, for a `case` to decide on.
    Choice(Box<Choice>),
}

impl Type {
    /// The types that it is made of.
    pub fn parts(&self) -> &[TypeId] {
        match self {
            Type::Ptr(pointee) => std::slice::from_ref(pointee),
            Type::Data(_, parts) | Type::Function(parts) => parts,
            _ => &[],
        }
    }
}

/// A `data` declaration.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Data {
    /// The type's name.
    pub name: Name,
    /// Its type variables.
    pub variables: Vec<Name>,
    /// Its alternatives. A constructor's position is its *tag*.
    pub constructors: Vec<Constructor>,
    /// Where it is declared.
    pub span: Span,
}

impl Data {
    /// A declaration with no constructors yet, so that their fields can refer to it.
    pub fn new(name: Name, variables: Vec<Name>, span: Span) -> Data {
        Data { name, variables, constructors: Vec::new(), span }
    }
}

/// One alternative of a data type.
#[derive(Clone, Debug, PartialEq)]
pub struct Constructor {
    /// Its name.
    pub name: Name,
    /// Its fields, in terms of the declaration's type variables.
    pub fields: Vec<TypeId>,
}

/// Every type of a program.
#[derive(Clone, Debug)]
pub struct Types {
    types: IdVec<TypeId, Type>,
    ids: HashMap<Type, TypeId>,
    has_choices: bool,
    /// The data declarations.
    pub data: IdVec<DataId, Data>,
}

impl Default for Types {
    fn default() -> Types {
        let mut types = Types {
            types: IdVec::new(),
            ids: HashMap::with_capacity(2 * BUILT_IN.len()),
            has_choices: false,
            data: IdVec::new(),
        };
        for (_, built_in) in &BUILT_IN {
            types.intern(built_in.clone());
        }
        types
    }
}

impl Types {
    /// The index of `ty`, added if it is new.
    pub fn intern(&mut self, ty: Type) -> TypeId {
        self.has_choices |= matches!(ty, Type::Choice(_));
        *self.ids.entry(ty).or_insert_with_key(|ty| self.types.push(ty.clone()))
    }

    /// How many types there are. A type's parts have smaller indices than it has.
    pub fn count(&self) -> usize {
        self.types.len()
    }

    /// Whether `ty` is an index of this table.
    pub fn contains(&self, ty: TypeId) -> bool {
        ty.index() < self.count()
    }

    /// The constructors of a data type; none for any other type.
    pub fn constructors(&self, ty: TypeId) -> &[Constructor] {
        match self[ty] {
            Type::Data(data, _) => &self.data[data].constructors,
            _ => &[],
        }
    }

    /// How many branches a `case` on `ty` has; zero if there can be none.
    pub fn alternatives(&self, ty: TypeId) -> usize {
        match ty {
            TypeId::BOOL => 2,
            TypeId::UNIT => 1,
            _ => self.choice(ty).map_or(self.constructors(ty).len(), Choice::branches),
        }
    }

    /// Whether any type is a [`Choice`].
    pub fn has_choices(&self) -> bool {
        self.has_choices
    }

    /// The choice whose tags are the values of `ty`, if they are tags.
    #[inline]
    pub fn choice(&self, ty: TypeId) -> Option<&Choice> {
        if let Type::Choice(choice) = &self[ty] { Some(choice) } else { None }
    }

    /// The types of the parameters and of the result, if `ty` is that of a function value.
    pub fn signature(&self, ty: TypeId) -> Option<(&[TypeId], TypeId)> {
        let Type::Function(parts) = &self[ty] else { return None };
        parts.split_last().map(|(&result, params)| (params, result))
    }

    /// Whether it is a number, `Bool`, `Char`, pointer or function value: what a pointer can point to.
    pub fn is_scalar(&self, ty: TypeId) -> bool {
        !matches!(self[ty], Type::Unit | Type::Data(..) | Type::Variable(_) | Type::Choice(_))
    }

    /// Whether C has this type: it is a scalar, and any function in it is over such types too.
    pub fn is_foreign(&self, ty: TypeId) -> bool {
        let (mut pending, mut seen) = (vec![ty], HashSet::new());
        while let Some(ty) = pending.pop() {
            if !self.is_scalar(ty) {
                return false;
            }
            let parts = match self.signature(ty) {
                Some((params, TypeId::UNIT)) => params,
                _ => self[ty].parts(),
            };
            pending.extend(parts.iter().filter(|&&part| seen.insert(part)));
        }
        true
    }

    /// The bytes that a value takes in an array or a region. It is the same as in C.
    pub fn size(&self, ty: TypeId) -> usize {
        ty.size()
    }

    /// The word that an array element of type `ty` starts as: zero, null, or the tag of the first
    /// constructor without fields. `None` if there can be no such array.
    pub fn initial_word(&self, ty: TypeId) -> Option<u64> {
        match self[ty] {
            Type::Data(..) => (0..)
                .zip(self.constructors(ty))
                .find(|(_, each)| each.fields.is_empty())
                .map(|found| found.0),
            Type::Variable(_) | Type::Choice(_) => None,
            _ => Some(0),
        }
    }

    /// The field types of one constructor of `ty`, at the arguments of `ty`.
    pub fn fields(&mut self, ty: TypeId, tag: usize) -> Vec<TypeId> {
        let Type::Data(data, arguments) = &self[ty] else { return Vec::new() };
        let data = &self.data[*data];
        let mut known: HashMap<TypeId, TypeId> = std::iter::zip(&data.variables, arguments)
            .filter_map(|(&name, &argument)| {
                Some((*self.ids.get(&Type::Variable(name))?, argument))
            })
            .collect();
        let fields = data.constructors[tag].fields.clone();
        fields.into_iter().map(|field| self.substitute(field, &mut known)).collect()
    }

    /// `ty` with the replacements in `known` made throughout. `known` also serves as a cache.
    pub fn substitute(&mut self, ty: TypeId, known: &mut HashMap<TypeId, TypeId>) -> TypeId {
        let mut pending = vec![ty];
        while let Some(&next) = pending.last() {
            if known.contains_key(&next) {
                pending.pop();
                continue;
            }
            let mut rebuilt = self[next].clone();
            let parts = match &mut rebuilt {
                Type::Ptr(pointee) => std::slice::from_mut(pointee),
                Type::Data(_, parts) | Type::Function(parts) => parts,
                _ => &mut [],
            };
            let waiting = pending.len();
            for part in parts {
                match known.get(part) {
                    Some(&replacement) => *part = replacement,
                    None => pending.push(*part),
                }
            }
            if pending.len() == waiting {
                known.insert(next, self.intern(rebuilt));
            }
        }
        known[&ty]
    }
}

impl Index<TypeId> for Types {
    type Output = Type;
    fn index(&self, ty: TypeId) -> &Type {
        &self.types[ty]
    }
}
