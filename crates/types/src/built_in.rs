//! The names that need no declaration. Each is looked for only when a program uses it.

use floey_base::{Id, Notation, Prim};
use floey_tree::TypeId;

use crate::scope::{Meaning, Space};
use crate::type_set::TypeSet;

/// A built-in function.
#[derive(Clone, Copy)]
pub(crate) enum BuiltIn {
    Null,
    /// `toInt` and its like, with the type that it gives.
    Conversion(TypeId),
    /// The only primitive of its name.
    Single(Prim),
    /// The first primitive of its name, and the types that the first operands of them all have.
    Overloaded(Prim, TypeSet),
}

/// What `text` means if no declaration hides it. A function may have primes after its name, so
/// that `min'` is the built-in one in a program that declares its own `min`.
pub(crate) fn meaning(space: Space, text: &str) -> Option<Meaning> {
    Some(match (space, text) {
        (Space::Type, "Ptr") => Meaning::Ptr,
        (Space::Type, _) => Meaning::BuiltInType(types().find(|ty| ty.name() == Some(text))?),
        (Space::Constructor, "False") => Meaning::Constructor(TypeId::BOOL, 0),
        (Space::Constructor, "True") => Meaning::Constructor(TypeId::BOOL, 1),
        (Space::Constructor, "Unit") => Meaning::Constructor(TypeId::UNIT, 0),
        (Space::Function, _) => Meaning::BuiltIn(function(text.trim_end_matches('\''))?),
        _ => return None,
    })
}

/// Every built-in name of `space`, some more than once.
pub(crate) fn names(space: Space) -> Vec<&'static str> {
    match space {
        Space::Type => types().filter_map(TypeId::name).chain(["Ptr"]).collect(),
        Space::Constructor => vec!["False", "True", "Unit"],
        Space::Function => Prim::ALL.iter().copied().filter_map(name).chain(["null"]).collect(),
        _ => Vec::new(),
    }
}

/// Whether `prim` is `toInt` or one of its like.
pub(crate) fn is_conversion(prim: Prim) -> bool {
    name(prim).is_some_and(|name| name.starts_with("to"))
}

fn types() -> impl Iterator<Item = TypeId> {
    (0..TypeId::BYTES.index()).map(TypeId::new)
}

fn name(prim: Prim) -> Option<&'static str> {
    if let Notation::Call(name) = prim.notation() { Some(name) } else { None }
}

fn function(text: &str) -> Option<BuiltIn> {
    let rows = Prim::ALL.iter().copied().filter(|&prim| name(prim) == Some(text));
    let Some(first) = rows.clone().next() else { return (text == "null").then_some(BuiltIn::Null) };
    Some(if is_conversion(first) {
        BuiltIn::Conversion(TypeId::of_sort(first.result())?)
    } else if rows.clone().count() == 1 {
        BuiltIn::Single(first)
    } else {
        let operands = rows.map(|prim| TypeSet::of_sort(prim.params()[0]));
        BuiltIn::Overloaded(first, operands.fold(TypeSet::NONE, TypeSet::or))
    })
}
