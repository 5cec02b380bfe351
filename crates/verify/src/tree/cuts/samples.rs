//! A run on sample numbers, which tells most terms apart far more quickly than a failed proof.
//!
//! It only ever says that two terms differ, so a mistake here can lose a proof but not make one.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use floey_base::{Id, IdVec, Prim, Sort};
use floey_tree::TypeId;

use crate::tree::terms::{Kind, Term, Terms};

/// A number for each term. `None` where it depends on which way a decision goes.
#[derive(Default)]
pub(super) struct Samples(IdVec<Term, Option<u64>>);

impl Samples {
    /// Whether there is no use in trying to prove these two equal, or opposite.
    pub(super) fn differ(&mut self, terms: &Terms<'_>, a: Term, b: Term) -> bool {
        for term in (self.0.len()..terms.count()).map(Term::new) {
            self.0.push(self.sample(terms, term));
        }
        self.0[a].zip(self.0[b]).is_some_and(|(a, b)| a != b)
    }

    fn sample(&self, terms: &Terms<'_>, term: Term) -> Option<u64> {
        let (data, prim) = (&terms[term], terms.as_prim(term));
        let is_decided = |term: Term| terms.types.alternatives(terms[term].ty) > 1;
        match (data.kind, prim) {
            // A comparison, its opposite and its mirror image all have the distance of the operands.
            (_, Some((Prim::Not, a, _))) => self.0[a],
            (_, Some((prim, a, b))) if prim.relation().is_some() && !is_decided(a) => {
                Some(self.0[a]?.wrapping_sub(self.0[b]?).cast_signed().unsigned_abs())
            }
            (_, Some((prim, a, b)))
                if data.ty == TypeId::BOOL && prim.params()[0] == Sort::Bool =>
            {
                Some(self.0[a]?.wrapping_add(self.0[b]?)).filter(|_| a != b)
            }
            (Kind::Const(_), _) if is_decided(term) => None,
            _ if is_decided(term) && data.ty != TypeId::BOOL => None,
            (Kind::Const(word), _) => Some(word),
            (Kind::Unknown(_), _) => Some(number(data.ty, term)),
            (_, Some((Prim::Offset, a, b))) => Some(self.0[a]?.wrapping_add(self.0[b]?)),
            (_, Some((prim, ..))) => {
                let args = data.args.iter().map(|&arg| self.0[arg].filter(|_| !is_decided(arg)));
                let args: Vec<u64> = args.collect::<Option<_>>()?;
                Some(
                    prim.eval(&args)
                        .and_then(Result::ok)
                        .unwrap_or_else(|| number(data.ty, (prim, args))),
                )
            }
            (kind, None) => {
                let args =
                    data.args.iter().filter(|&&arg| !is_decided(arg)).map(|&arg| self.0[arg]);
                Some(number(data.ty, (kind, args.collect::<Option<Vec<u64>>>()?)))
            }
        }
    }
}

/// Small and positive, as the identities with conditions want it.
fn number(ty: TypeId, seed: impl Hash) -> u64 {
    let number = BuildHasherDefault::<DefaultHasher>::new().hash_one(seed) >> 40;
    match ty {
        TypeId::REAL => (number as f64).to_bits(),
        TypeId::REAL32 => (number as f32).to_bits().into(),
        _ => number,
    }
}
