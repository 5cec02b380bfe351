//! The constraints on types that unification cannot express. They are solved when the walk is over.

use floey_base::{Name, Span};
use floey_tree::TypeId;

use super::mismatch::{ORD, describe};
use crate::checker::Checker;
use crate::infer::{Term, Unifier};
use crate::type_set::TypeSet;

#[derive(Clone, Copy)]
pub(super) enum Constraint {
    /// A type of reals, and the type of integers that has as many bits.
    SameWidth { real: Term, integer: Term },
    /// Both are pointers, or both are functions.
    SameKind(Term, Term),
    /// The built-in function of this name gives bytes a new meaning, so no default may choose it.
    Stated(Term, Name),
    /// A character literal is a `Byte` only beside one, and not just beside a number.
    Character(Term),
    /// What `toInt` converts is a `Real` unless something says otherwise.
    LikelyReal(Term),
}

pub(super) fn solve(
    checker: &mut Checker,
    unifier: &mut Unifier,
    mut constraints: Vec<(Constraint, Span)>,
) {
    // What is known may have to travel along a chain of constraints, in either direction.
    for _ in 0..2 {
        constraints.retain(|&(constraint, span)| !propagate(checker, unifier, constraint, span));
        constraints.reverse();
    }
    for &(constraint, span) in &constraints {
        match constraint {
            Constraint::Stated(term, name) => require_stated(checker, unifier, term, name, span),
            Constraint::Character(term)
                if unifier.choices(term).is_some_and(|it| !it.meets(TypeSet::CHAR)) =>
            {
                checker.error(span, "expected a number, found `Char`".into(), ORD);
                unifier.give_up(term, checker.types.wrong);
            }
            _ => {}
        }
    }
    for (constraint, span) in constraints {
        if let Constraint::LikelyReal(term) | Constraint::SameWidth { real: term, .. } = constraint
            && !propagate(checker, unifier, constraint, span)
        {
            let real = unifier.known(TypeId::REAL);
            unifier.unify(&checker.types, term, real);
        }
        propagate(checker, unifier, constraint, span);
    }
}

/// Tells whether the constraint has nothing more to say.
fn propagate(
    checker: &mut Checker,
    unifier: &mut Unifier,
    constraint: Constraint,
    span: Span,
) -> bool {
    let only = TypeSet::only;
    let (a, b, pairs) = match constraint {
        Constraint::SameWidth { real, integer } => {
            let widths = [(TypeId::REAL, TypeId::INT), (TypeId::REAL32, TypeId::INT32)];
            (real, integer, widths.map(|(real, integer)| (only(real), only(integer))))
        }
        Constraint::SameKind(a, b) => {
            (a, b, [TypeSet::POINTERS, TypeSet::FUNCTIONS].map(|it| (it, it)))
        }
        Constraint::Character(term) | Constraint::LikelyReal(term) => {
            return unifier.choices(term).is_none();
        }
        Constraint::Stated(..) => return false,
    };
    let sets = [a, b].map(|term| unifier.type_set(&checker.types, term));
    let forward = pairs.iter().find(|pair| pair.0 == sets[0]).map(|pair| (b, pair.1));
    let backward = pairs.iter().find(|pair| pair.1 == sets[1]).map(|pair| (a, pair.0));
    let Some((other, set)) = forward.or(backward) else { return false };
    let needed = match set.default() {
        Some(ty) => unifier.known(ty),
        None => unifier.unknown(set),
    };
    if !unifier.unify(&checker.types, other, needed) {
        let [a, b] = [a, b].map(|term| describe(checker, unifier, term));
        let (message, help) = match constraint {
            Constraint::SameKind(..) => (
                format!("{a} cannot be cast to {b}"),
                "a pointer is cast to a pointer, and a function to a function",
            ),
            _ => (
                format!("{a} and {b} do not have the same number of bits"),
                "the bits of a `Real` are an `Int`, and those of a `Real32` an `Int32`; convert one",
            ),
        };
        checker.error(span, message, help);
    }
    true
}

fn require_stated(
    checker: &mut Checker,
    unifier: &mut Unifier,
    term: Term,
    name: Name,
    span: Span,
) {
    let is_cast = checker.names[name].starts_with("cast");
    let pointee = unifier.parts(&checker.types, term).first().copied();
    let is_pointer = unifier.type_set(&checker.types, term) == TypeSet::POINTERS;
    let mut terms = [term].into_iter().chain(pointee.filter(|_| is_pointer));
    if let Some(open) = terms.find(|&term| unifier.choices(term).is_some()) {
        let (name, ty) = (&checker.names[name], if is_cast { "Ptr Byte" } else { "Int32" });
        let help = format!("state it, as in `x: {ty} <- {name}(…).` or `({name}(…): {ty})`");
        checker.error(span, format!("nothing tells what type `{name}` gives here"), help);
        unifier.give_up(open, checker.types.wrong);
    }
}
