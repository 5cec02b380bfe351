//! Sets of types: what an unknown type can still turn out to be.

use floey_base::{Id, Sort};
use floey_tree::{Type, TypeId};

use crate::type_table::TypeTable;

/// One bit for each built-in type, by its index. The bit of `Unit` serves all that is no scalar, and
/// that of `Ptr Byte` all pointers. The next is for functions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Among(u16);

impl Among {
    pub(crate) const NONE: Among = Among(0);
    const INT: Among = Among(1 << 0);
    const REAL: Among = Among(1 << 1);
    pub(crate) const CHAR: Among = Among(1 << 2);
    pub(crate) const BOOL: Among = Among(1 << 3);
    pub(crate) const OTHERS: Among = Among(1 << 4);
    const INT32: Among = Among(1 << 5);
    const REAL32: Among = Among(1 << 6);
    const BYTE: Among = Among(1 << 8);
    /// The integers that have no arithmetic.
    pub(crate) const STORAGE: Among = Among(0b11_1111 << 7);
    pub(crate) const POINTERS: Among = Among(1 << 13);
    pub(crate) const FUNCTIONS: Among = Among(1 << 14);

    /// The integers that have arithmetic.
    pub(crate) const WORDS: Among = Among::INT.or(Among::INT32);
    pub(crate) const REALS: Among = Among::REAL.or(Among::REAL32);
    pub(crate) const INTEGERS: Among = Among::WORDS.or(Among::STORAGE);
    pub(crate) const NUMBERS: Among = Among::INTEGERS.or(Among::REALS);
    pub(crate) const ARITHMETIC: Among = Among::WORDS.or(Among::REALS);
    pub(crate) const BITS: Among = Among::WORDS.or(Among::BOOL);
    pub(crate) const ASCII: Among = Among::CHAR.or(Among::BYTE);
    pub(crate) const KEYS: Among = Among::INTEGERS.or(Among::CHAR);
    pub(crate) const ORDERED: Among = Among::NUMBERS.or(Among::CHAR).or(Among::POINTERS);
    pub(crate) const EQUATABLE: Among = Among::ORDERED.or(Among::BOOL);
    pub(crate) const ADDRESSES: Among = Among::POINTERS.or(Among::FUNCTIONS);
    pub(crate) const SCALARS: Among = Among::EQUATABLE.or(Among::FUNCTIONS);
    pub(crate) const ANY: Among = Among::SCALARS.or(Among::OTHERS);

    /// The least set that has `ty`.
    pub(crate) fn of(types: &TypeTable, ty: TypeId) -> Among {
        match types[ty] {
            _ if ty < TypeId::BYTES => Among::only(ty),
            Type::Ptr(_) => Among::POINTERS,
            Type::Function(_) => Among::FUNCTIONS,
            _ => Among::OTHERS,
        }
    }

    /// The set of one built-in type.
    pub(crate) fn only(ty: TypeId) -> Among {
        Among(1 << ty.index())
    }

    /// The types that a sort of the table of primitives leaves open.
    pub(crate) fn of_sort(sort: Sort) -> Among {
        match sort {
            Sort::Number => Among::NUMBERS,
            Sort::Scalar => Among::SCALARS,
            Sort::Address => Among::ADDRESSES,
            _ => TypeId::of_sort(sort).map_or(Among::ANY, Among::only),
        }
    }

    pub(crate) const fn or(self, other: Among) -> Among {
        Among(self.0 | other.0)
    }

    pub(crate) fn and(self, other: Among) -> Among {
        Among(self.0 & other.0)
    }

    pub(crate) fn meets(self, other: Among) -> bool {
        self.and(other) != Among::NONE
    }

    pub(crate) fn is_within(self, other: Among) -> bool {
        self.and(other) == self
    }

    /// What a type becomes that nothing decides: the first of `Int`, `Real`, `Char` and so on.
    /// `None` if it can only be a pointer or a function.
    pub(crate) fn default(self) -> Option<TypeId> {
        self.members().next()
    }

    fn members(self) -> impl Iterator<Item = TypeId> {
        (0..TypeId::BYTES.index()).map(TypeId::new).filter(move |&ty| self.meets(Among::only(ty)))
    }

    /// The set as a message names it.
    pub(crate) fn describe(self) -> String {
        let (mut rest, mut parts) = (if self == Among::ASCII { Among::CHAR } else { self }, vec![]);
        let mut name_group = |group: Among, name: &str| {
            let is_whole = group.is_within(rest);
            rest.0 &= if is_whole { !group.0 } else { !0 };
            is_whole.then(|| name.to_string())
        };
        parts.extend(name_group(Among::NUMBERS, "a number"));
        parts.extend(name_group(Among::INTEGERS, "an integer"));
        let last =
            [name_group(Among::POINTERS, "a pointer"), name_group(Among::FUNCTIONS, "a function")];
        parts.extend(rest.members().filter_map(|ty| Some(format!("`{}`", ty.name()?))));
        parts.extend(last.into_iter().flatten());
        match parts.split_last() {
            Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
            _ => parts.concat(),
        }
    }
}
