//! Decides whether two terms that are written differently have the same value on the current path.

use floey_base::Prim;
use floey_tree::{Op, TypeId};
use hashbrown::HashMap;

use super::identities::{SIMPLIFICATIONS, rewrite};
use super::memory::Machine;
use super::polynomial;
use super::ranges::Knowledge;
use super::terms::{Action, Kind, Term, Terms};

/// Steps allowed for one question.
const FUEL: usize = 200;

pub(super) struct Prover<'a, 'terms> {
    terms: &'a mut Terms<'terms>,
    /// Whether the program could tell a signalling NaN from a quiet one.
    shows_bits: bool,
    knowledge: &'a Knowledge,
    /// Unknowns at loop headers, each with a term that it equals.
    aliases: &'a HashMap<Term, Term>,
    /// The pairs that were found equal part by part. A chain of effects names each link many times.
    alike: Vec<(Term, Term)>,
    fuel: usize,
}

impl<'a, 'terms> Prover<'a, 'terms> {
    pub(super) fn new(
        machine: &'a mut Machine<'terms>,
        knowledge: &'a Knowledge,
        aliases: &'a HashMap<Term, Term>,
    ) -> Prover<'a, 'terms> {
        let (terms, shows_bits) = (&mut machine.terms, machine.effects.shows_bits());
        Prover { terms, shows_bits, knowledge, aliases, alike: Vec::new(), fuel: FUEL }
    }

    pub(super) fn equal(&mut self, a: Term, b: Term) -> bool {
        if a == b || self.alike.contains(&(a, b)) {
            return true;
        }
        let ty = self.terms[a].ty;
        if self.fuel == 0 || ty != self.terms[b].ty {
            return false;
        }
        self.fuel -= 1;
        let is_number = |term: Term| {
            ty == TypeId::INT
                || ty == TypeId::INT32
                || matches!(self.terms.as_prim(term), Some((Prim::Offset, ..)))
        };
        let are_numbers = is_number(a) || is_number(b);
        self.is_known_as(a, b)
            || self.is_known_as(b, a)
            || are_numbers && polynomial::are_equal(self.terms, self.aliases, a, b)
            || self.simpler(a).is_some_and(|a| self.equal(a, b))
            || self.simpler(b).is_some_and(|b| self.equal(a, b))
            || self.have_equal_parts(a, b)
            || self.is_decided_as(a, b)
            || self.is_decided_as(b, a)
    }

    /// Whether the decisions so far show that `term` is `constant`.
    fn is_known_as(&self, term: Term, constant: Term) -> bool {
        match (self.terms[term].ty, self.terms.word(constant)) {
            (TypeId::BOOL, Some(word)) => self.knowledge.holds(self.terms, term, word == 1),
            (ty, Some(tag)) if self.terms.types.alternatives(ty) > 0 => {
                self.knowledge.has_tag(self.terms, term, tag as usize)
            }
            _ => false,
        }
    }

    /// Whether `term` depends on a truth value that the decisions so far tell, and is then `other`.
    fn is_decided_as(&mut self, term: Term, other: Term) -> bool {
        let Some((prim @ (Prim::Choose | Prim::BoolToInt | Prim::BoolToInt32), condition, _)) =
            self.terms.as_prim(term)
        else {
            return false;
        };
        let (ty, mut args) = (self.terms[term].ty, self.terms[term].args.clone());
        // On a path that cannot be taken, both hold.
        [false, true].into_iter().any(|truth| {
            self.knowledge.holds(self.terms, condition, truth) && {
                args[0] = self.terms.constant(TypeId::BOOL, truth.into());
                let decided = self.terms.pure(Action::prim(prim), ty, &args);
                self.equal(decided, other)
            }
        })
    }

    fn have_equal_parts(&mut self, a: Term, b: Term) -> bool {
        let (left, right) = (self.terms[a].clone(), self.terms[b].clone());
        let is_same_action =
            left.kind == right.kind && !left.args.is_empty() && left.args.len() == right.args.len();
        if is_same_action && left.args.iter().zip(&right.args).all(|(&x, &y)| self.equal(x, y)) {
            self.alike.push((a, b));
            return true;
        }
        match (self.terms.as_prim(a), self.terms.as_prim(b)) {
            (Some((prim, w, x)), Some((other, y, z))) => {
                prim.swapped() == Some(other) && self.equal(w, z) && self.equal(x, y)
            }
            _ => false,
        }
    }

    /// An equal term that is nearer to a normal form.
    fn simpler(&mut self, term: Term) -> Option<Term> {
        if let Some(&alias) = self.aliases.get(&term) {
            return Some(alias);
        }
        if let Kind::Pure(Action::Op(Op::Construct(tag))) = self.terms[term].kind {
            return self.rebuilt(term, tag);
        }
        let table = SIMPLIFICATIONS.into_iter().flatten();
        let allowed = table.filter(|identity| !(identity.may_signal && self.shows_bits));
        rewrite(allowed, term, self.terms, self.knowledge)
    }

    /// The value whose fields a constructor puts together again.
    fn rebuilt(&self, built: Term, tag: u32) -> Option<Term> {
        let fields = &self.terms[built].args;
        let whole = *self.terms[*fields.first()?].args.first()?;
        let is_field = |(position, &field): (usize, &Term)| {
            self.terms[field].kind == Kind::Field(tag, position as u32)
                && self.terms[field].args[0] == whole
        };
        let is_same = self.terms[whole].ty == self.terms[built].ty
            && self.knowledge.tag(self.terms, whole) == Some(tag as usize);
        (is_same && fields.iter().enumerate().all(is_field)).then_some(whole)
    }
}
