//! Decides whether two sums of products are equal in arithmetic that wraps.
//!
//! The difference is expanded one term at a time, youngest first, so that what both sides share
//! cancels before it is ever opened.

use floey_base::Prim;
use floey_tree::TypeId;
use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::identities::{EXPANSIONS, rewrite};
use super::ranges::Knowledge;
use super::terms::{Term, Terms};

const MOST_EXPANSIONS: usize = 96;
const MOST_MONOMIALS: usize = 64;
const HIGHEST_DEGREE: usize = 12;

type Factors = SmallVec<[Term; 4]>;
type Polynomial = Vec<(Factors, u64)>;

/// A pointer counts as a number of cells, and `aliases` gives terms that some unknowns equal.
pub(super) fn are_equal(
    terms: &mut Terms<'_>,
    aliases: &HashMap<Term, Term>,
    a: Term,
    b: Term,
) -> bool {
    let mut difference: Polynomial = vec![(smallvec![a], 1), (smallvec![b], u64::MAX)];
    // No conversion is expanded, so all the arithmetic has this width.
    let mask = if terms[a].ty == TypeId::INT32 { u32::MAX.into() } else { u64::MAX };
    for _ in 0..MOST_EXPANSIONS {
        collect(terms, &mut difference, mask);
        if difference.is_empty() {
            return true;
        }
        let mut factors: Vec<Term> =
            difference.iter().flat_map(|(factors, _)| factors).copied().collect();
        factors.sort_unstable_by_key(|factor| (aliases.contains_key(factor), *factor));
        factors.dedup();
        let expansion = factors
            .into_iter()
            .rev()
            .find_map(|factor| Some((factor, expand(terms, aliases, factor)?)));
        let Some((factor, parts)) = expansion else { return false };
        if difference.len() > MOST_MONOMIALS
            || difference.iter().any(|(factors, _)| factors.len() > HIGHEST_DEGREE)
        {
            return false;
        }
        difference = difference
            .into_iter()
            .flat_map(|monomial| substitute(monomial, factor, &parts))
            .collect();
    }
    false
}

fn expand(terms: &mut Terms<'_>, aliases: &HashMap<Term, Term>, term: Term) -> Option<Polynomial> {
    const MINUS: u64 = u64::MAX;
    if let Some(&alias) = aliases.get(&term) {
        return Some(vec![(smallvec![alias], 1)]);
    }
    let (prim, a, b) = terms.as_prim(term)?;
    Some(match prim {
        Prim::IntAdd | Prim::Int32Add | Prim::Offset => vec![(smallvec![a], 1), (smallvec![b], 1)],
        Prim::IntSub | Prim::Int32Sub => vec![(smallvec![a], 1), (smallvec![b], MINUS)],
        Prim::IntNeg | Prim::Int32Neg => vec![(smallvec![a], MINUS)],
        Prim::IntMul | Prim::Int32Mul => vec![(smallvec![a, b], 1)],
        Prim::IntDiv
        | Prim::IntMod
        | Prim::Shl
        | Prim::Int32Div
        | Prim::Int32Mod
        | Prim::Int32Shl => {
            let equal =
                rewrite(EXPANSIONS.into_iter().flatten(), term, terms, &Knowledge::default())?;
            vec![(smallvec![equal], 1)]
        }
        _ => return None,
    })
}

/// Replaces one occurrence of `factor`.
fn substitute(
    (mut factors, coefficient): (Factors, u64),
    factor: Term,
    parts: &Polynomial,
) -> Polynomial {
    let Some(position) = factors.iter().position(|&other| other == factor) else {
        return vec![(factors, coefficient)];
    };
    factors.remove(position);
    parts
        .iter()
        .map(|(more, scale)| {
            (factors.iter().chain(more).copied().collect(), coefficient.wrapping_mul(*scale))
        })
        .collect()
}

/// Moves constants into the coefficients, and adds up equal monomials.
fn collect(terms: &Terms<'_>, polynomial: &mut Polynomial, mask: u64) {
    for (factors, coefficient) in polynomial.iter_mut() {
        factors.retain(|factor| {
            terms
                .integer(*factor)
                .map(|word| *coefficient = coefficient.wrapping_mul(word))
                .is_none()
        });
        factors.sort_unstable();
    }
    polynomial.sort_unstable();
    polynomial.dedup_by(|next, kept| {
        let is_same = next.0 == kept.0;
        if is_same {
            kept.1 = kept.1.wrapping_add(next.1);
        }
        is_same
    });
    polynomial.retain(|&(_, coefficient)| coefficient & mask != 0);
}
