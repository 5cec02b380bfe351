//! Interned types, and the data declarations behind them.

use std::ops::Index;

use floey_base::{Id, IdVec, Name, Sort, Span, define_id};
use hashbrown::HashMap;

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

    /// The type that `sort` stands for, if it always stands for the same one.
    pub fn of_sort(sort: Sort) -> Option<TypeId> {
        match sort {
            Sort::Int => Some(TypeId::INT),
            Sort::Real => Some(TypeId::REAL),
            Sort::Char => Some(TypeId::CHAR),
            Sort::Bool => Some(TypeId::BOOL),
            Sort::Unit => Some(TypeId::UNIT),
            _ => None,
        }
    }
}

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
    /// The data declarations.
    pub data: IdVec<DataId, Data>,
}

impl Default for Types {
    fn default() -> Types {
        let mut types = Types { types: IdVec::new(), ids: HashMap::new(), data: IdVec::new() };
        for built_in in [Type::Int, Type::Real, Type::Char, Type::Bool, Type::Unit] {
            types.intern(built_in);
        }
        types
    }
}

impl Types {
    /// The index of `ty`, added if it is new.
    pub fn intern(&mut self, ty: Type) -> TypeId {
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
            _ => self.constructors(ty).len(),
        }
    }

    /// The word that an array element of type `ty` starts as: zero, or the tag of the first
    /// constructor without fields. `None` if there can be no such array.
    pub fn initial_word(&self, ty: TypeId) -> Option<u64> {
        match self[ty] {
            Type::Data(..) => (0..)
                .zip(self.constructors(ty))
                .find(|(_, each)| each.fields.is_empty())
                .map(|found| found.0),
            Type::Ptr(_) | Type::Variable(_) => None,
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
                Type::Data(_, arguments) => arguments,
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
