//! The rules about types that unification cannot say. They are applied when the walk is over.

use floey_base::{Name, Span};
use floey_tree::TypeId;

use super::BodyChecker;
use super::mismatch::ORD;
use crate::infer::Term;
use crate::type_set::TypeSet;

#[derive(Clone, Copy)]
pub(super) enum Rule {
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

impl BodyChecker<'_> {
    pub(super) fn settle(&mut self) {
        let mut rules = std::mem::take(&mut self.rules);
        // What is known may have to travel along a chain of rules, in either direction.
        for _ in 0..2 {
            rules.retain(|&(rule, span)| !self.propagate(rule, span));
            rules.reverse();
        }
        for &(rule, span) in &rules {
            match rule {
                Rule::Stated(term, name) => self.require_stated(term, name, span),
                Rule::Character(term)
                    if self.unifier.choices(term).is_some_and(|it| !it.meets(TypeSet::CHAR)) =>
                {
                    self.checker.error(span, "expected a number, found `Char`".into(), ORD);
                    self.unifier.give_up(term, self.checker.types.wrong);
                }
                _ => {}
            }
        }
        for (rule, span) in rules {
            if let Rule::LikelyReal(term) | Rule::SameWidth { real: term, .. } = rule
                && !self.propagate(rule, span)
            {
                let real = self.unifier.known(TypeId::REAL);
                self.unifier.unify(&self.checker.types, term, real);
            }
            self.propagate(rule, span);
        }
    }

    /// Tells whether the rule has nothing more to say.
    fn propagate(&mut self, rule: Rule, span: Span) -> bool {
        let only = TypeSet::only;
        let (a, b, pairs) = match rule {
            Rule::SameWidth { real, integer } => {
                let widths = [(TypeId::REAL, TypeId::INT), (TypeId::REAL32, TypeId::INT32)];
                (real, integer, widths.map(|(real, integer)| (only(real), only(integer))))
            }
            Rule::SameKind(a, b) => {
                (a, b, [TypeSet::POINTERS, TypeSet::FUNCTIONS].map(|it| (it, it)))
            }
            Rule::Character(term) | Rule::LikelyReal(term) => {
                return self.unifier.choices(term).is_none();
            }
            Rule::Stated(..) => return false,
        };
        let sets = [a, b].map(|term| self.unifier.type_set(&self.checker.types, term));
        let forward = pairs.iter().find(|pair| pair.0 == sets[0]).map(|pair| (b, pair.1));
        let backward = pairs.iter().find(|pair| pair.1 == sets[1]).map(|pair| (a, pair.0));
        let Some((other, set)) = forward.or(backward) else { return false };
        let needed = match set.default() {
            Some(ty) => self.unifier.known(ty),
            None => self.unifier.unknown(set),
        };
        if !self.unifier.unify(&self.checker.types, other, needed) {
            let [a, b] = [a, b].map(|term| self.describe(term));
            let (message, help) = match rule {
                Rule::SameKind(..) => (
                    format!("{a} cannot be cast to {b}"),
                    "a pointer is cast to a pointer, and a function to a function",
                ),
                _ => (
                    format!("{a} and {b} do not have the same number of bits"),
                    "the bits of a `Real` are an `Int`, and those of a `Real32` an `Int32`; convert one",
                ),
            };
            self.checker.error(span, message, help);
        }
        true
    }

    fn require_stated(&mut self, term: Term, name: Name, span: Span) {
        let is_cast = self.checker.names[name].starts_with("cast");
        let pointee = self.unifier.parts(&self.checker.types, term).first().copied();
        let is_pointer = self.unifier.type_set(&self.checker.types, term) == TypeSet::POINTERS;
        let mut terms = [term].into_iter().chain(pointee.filter(|_| is_pointer));
        if let Some(open) = terms.find(|&term| self.unifier.choices(term).is_some()) {
            let (name, ty) =
                (&self.checker.names[name], if is_cast { "Ptr Byte" } else { "Int32" });
            let help = format!("state it, as in `x: {ty} <- {name}(…).` or `({name}(…): {ty})`");
            self.checker.error(span, format!("nothing tells what type `{name}` gives here"), help);
            self.unifier.give_up(open, self.checker.types.wrong);
        }
    }
}
