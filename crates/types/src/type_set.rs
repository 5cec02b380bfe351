//! Sets of types: what an unknown type can still turn out to be.

use floey_base::{Id, Sort};
use floey_tree::{Type, TypeId};

use crate::type_table::TypeTable;

/// One bit for each built-in type, by its index. The bit of `Unit` serves all that is no scalar, and
/// that of `Ptr Byte` all pointers. The next is for functions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct TypeSet(u16);

impl TypeSet {
    pub(crate) const NONE: TypeSet = TypeSet(0);
    const INT: TypeSet = TypeSet(1 << 0);
    const REAL: TypeSet = TypeSet(1 << 1);
    pub(crate) const CHAR: TypeSet = TypeSet(1 << 2);
    pub(crate) const BOOL: TypeSet = TypeSet(1 << 3);
    pub(crate) const OTHERS: TypeSet = TypeSet(1 << 4);
    const INT32: TypeSet = TypeSet(1 << 5);
    const REAL32: TypeSet = TypeSet(1 << 6);
    const BYTE: TypeSet = TypeSet(1 << 8);
    /// The integers that have no arithmetic.
    pub(crate) const STORAGE: TypeSet = TypeSet(0b11_1111 << 7);
    pub(crate) const POINTERS: TypeSet = TypeSet(1 << 13);
    pub(crate) const FUNCTIONS: TypeSet = TypeSet(1 << 14);

    /// The integers that have arithmetic.
    pub(crate) const WORDS: TypeSet = TypeSet::INT.or(TypeSet::INT32);
    pub(crate) const REALS: TypeSet = TypeSet::REAL.or(TypeSet::REAL32);
    pub(crate) const INTEGERS: TypeSet = TypeSet::WORDS.or(TypeSet::STORAGE);
    pub(crate) const NUMBERS: TypeSet = TypeSet::INTEGERS.or(TypeSet::REALS);
    pub(crate) const ARITHMETIC: TypeSet = TypeSet::WORDS.or(TypeSet::REALS);
    pub(crate) const BITS: TypeSet = TypeSet::WORDS.or(TypeSet::BOOL);
    pub(crate) const ASCII: TypeSet = TypeSet::CHAR.or(TypeSet::BYTE);
    pub(crate) const KEYS: TypeSet = TypeSet::INTEGERS.or(TypeSet::CHAR);
    pub(crate) const ORDERED: TypeSet = TypeSet::NUMBERS.or(TypeSet::CHAR).or(TypeSet::POINTERS);
    pub(crate) const EQUATABLE: TypeSet = TypeSet::ORDERED.or(TypeSet::BOOL);
    pub(crate) const ADDRESSES: TypeSet = TypeSet::POINTERS.or(TypeSet::FUNCTIONS);
    pub(crate) const SCALARS: TypeSet = TypeSet::EQUATABLE.or(TypeSet::FUNCTIONS);
    pub(crate) const ANY: TypeSet = TypeSet::SCALARS.or(TypeSet::OTHERS);

    /// The least set that has `ty`.
    pub(crate) fn of(types: &TypeTable, ty: TypeId) -> TypeSet {
        match types[ty] {
            _ if ty < TypeId::BYTES => TypeSet::only(ty),
            Type::Ptr(_) => TypeSet::POINTERS,
            Type::Function(_) => TypeSet::FUNCTIONS,
            _ => TypeSet::OTHERS,
        }
    }

    /// The set of one built-in type.
    pub(crate) fn only(ty: TypeId) -> TypeSet {
        TypeSet(1 << ty.index())
    }

    /// The types that a sort of the table of primitives leaves open.
    pub(crate) fn of_sort(sort: Sort) -> TypeSet {
        match sort {
            Sort::Number => TypeSet::NUMBERS,
            Sort::Scalar => TypeSet::SCALARS,
            Sort::Address => TypeSet::ADDRESSES,
            _ => TypeId::of_sort(sort).map_or(TypeSet::ANY, TypeSet::only),
        }
    }

    pub(crate) const fn or(self, other: TypeSet) -> TypeSet {
        TypeSet(self.0 | other.0)
    }

    pub(crate) fn and(self, other: TypeSet) -> TypeSet {
        TypeSet(self.0 & other.0)
    }

    pub(crate) fn meets(self, other: TypeSet) -> bool {
        self.and(other) != TypeSet::NONE
    }

    pub(crate) fn is_within(self, other: TypeSet) -> bool {
        self.and(other) == self
    }

    /// What a type becomes that nothing decides: the first of `Int`, `Real`, `Char` and so on.
    /// `None` if it can only be a pointer or a function.
    pub(crate) fn default(self) -> Option<TypeId> {
        self.members().next()
    }

    fn members(self) -> impl Iterator<Item = TypeId> {
        (0..TypeId::BYTES.index()).map(TypeId::new).filter(move |&ty| self.meets(TypeSet::only(ty)))
    }

    /// The set as a message names it.
    pub(crate) fn describe(self) -> String {
        let (mut rest, mut parts) =
            (if self == TypeSet::ASCII { TypeSet::CHAR } else { self }, vec![]);
        let mut name_group = |group: TypeSet, name: &str| {
            let is_whole = group.is_within(rest);
            rest.0 &= if is_whole { !group.0 } else { !0 };
            is_whole.then(|| name.to_string())
        };
        parts.extend(name_group(TypeSet::NUMBERS, "a number"));
        parts.extend(name_group(TypeSet::INTEGERS, "an integer"));
        let last = [
            name_group(TypeSet::POINTERS, "a pointer"),
            name_group(TypeSet::FUNCTIONS, "a function"),
        ];
        parts.extend(rest.members().filter_map(|ty| Some(format!("`{}`", ty.name()?))));
        parts.extend(last.into_iter().flatten());
        match parts.split_last() {
            Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
            _ => parts.concat(),
        }
    }
}
