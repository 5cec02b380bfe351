//! The error for a value of the wrong type, and how to mend it.

use floey_base::Span;
use floey_tree::TypeId;

use crate::checker::Checker;
use crate::habits;
use crate::infer::{Term, Unifier};
use crate::scope::Space;
use crate::type_set::TypeSet;

pub(super) const ORD: &str = "`ord(…)` gives the number of a character";

pub(super) fn describe(checker: &Checker, unifier: &mut Unifier, term: Term) -> String {
    unifier.describe(&checker.types, &checker.names, term)
}

/// Reports a value of type `found` where `expected` is needed.
pub(super) fn report(
    checker: &mut Checker,
    unifier: &mut Unifier,
    found: Term,
    expected: Term,
    span: Span,
) {
    // A literal is named by the type that it has on its own.
    let default = unifier.choices(found).and_then(TypeSet::default);
    let found = default.map_or(found, |ty| unifier.known(ty));
    let sets = [expected, found].map(|term| unifier.type_set(&checker.types, term));
    let [expected, found] = [expected, found].map(|term| describe(checker, unifier, term));
    let misspelt = [&expected, &found].into_iter().find_map(|ty| {
        let name = ty.strip_prefix('`')?.strip_suffix('`')?;
        let advice =
            habits::advice(Space::Type, name).filter(|_| name.starts_with(char::is_lowercase))?;
        Some(format!("{ty} is a type variable, as it starts in lower case; {advice}"))
    });
    let help = misspelt.unwrap_or_else(|| advice(sets[0], sets[1], &expected, &found));
    checker.error(span, format!("expected {expected}, found {found}"), help);
}

fn advice(expected: TypeSet, found: TypeSet, expected_text: &str, found_text: &str) -> String {
    const STRING: &str = "`Ptr Byte`";
    let wanted = expected.default().filter(|_| !expected.meets(TypeSet::OTHERS));
    let is_number = found.is_within(TypeSet::NUMBERS);
    let is_operand =
        expected.meets(TypeSet::only(TypeId::INT)) && expected != TypeSet::only(TypeId::INT);
    let help = match wanted {
        _ if is_operand && found.is_within(TypeSet::STORAGE) => {
            return format!(
                "{found_text} has no arithmetic; convert it with `toInt(…)` or `toInt32(…)`"
            );
        }
        Some(TypeId::INT) if found.is_within(TypeSet::REALS) => {
            "no conversion is implicit; `toInt(…)` rounds toward zero"
        }
        Some(ty) if ty.is_number() && is_number => {
            let name = ty.name().unwrap_or_default();
            return format!("no conversion is implicit; write `to{name}(…)`");
        }
        Some(TypeId::BYTE) if found == TypeSet::CHAR => {
            "only the literal of an ASCII character is also a `Byte`; write `toByte(ord(…))`"
        }
        Some(ty) if ty.is_number() && found == TypeSet::CHAR => ORD,
        Some(TypeId::CHAR) if is_number => "`chr(…)` gives the character with a number",
        Some(TypeId::BOOL) if is_number => "compare the number, as in `n != 0`",
        Some(TypeId::CHAR) if found_text == STRING => "a character has single quotes, as in 'a'",
        _ if expected_text == STRING && found == TypeSet::CHAR => {
            "a string has double quotes, as in \"a\""
        }
        _ if found == TypeSet::FUNCTIONS && expected == TypeSet::FUNCTIONS => {
            "the parameters and the result must have the same types in both; \
             declare a `fun` that has them, and calls this one"
        }
        _ if found == TypeSet::FUNCTIONS => {
            "a function's name alone is the function as a value; a call has parentheses"
        }
        _ if expected == TypeSet::FUNCTIONS => "only a function can be called, or stand for one",
        _ if found == TypeSet::POINTERS && expected == TypeSet::POINTERS => {
            "`cast(…)` gives the same address as another type of pointer"
        }
        _ if found == TypeSet::POINTERS && is_operand => {
            "move a pointer with `offset(p, n)`, and read through it with `load(p)`"
        }
        _ if expected == TypeSet::POINTERS && is_number => {
            "a number is no pointer; `null()` is one"
        }
        _ if is_operand => "operators work on scalars; take data apart with `case`",
        _ => "change the value, or the type that is declared for it",
    };
    help.into()
}
