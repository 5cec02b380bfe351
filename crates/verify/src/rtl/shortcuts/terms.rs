//! Terms for the values of a loop's rounds: polynomials, in arithmetic that wraps, over *atoms* that are
//! no sums or products. Equal polynomials are one term.

use std::collections::BTreeMap;

use floey_base::{IdVec, Prim, define_id};
use floey_rtl::{Base, Cond, Reg};
use hashbrown::HashMap;
use smallvec::SmallVec;

const MOST_MONOMIALS: usize = 2000;
const HIGHEST_DEGREE: usize = 200;
pub(super) const MINUS: u64 = u64::MAX;

define_id! {
    pub(super) struct Term;
}

define_id! {
    pub(super) struct AtomId;
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Atom {
    /// A register of the old function, as the shortcut's round starts.
    Start(Reg),
    Symbol(Base),
    /// How often the inner loop has gone round.
    Rounds,
    /// Any word. The number tells one from another.
    Unknown(usize),
    /// So many low bytes, extended with zeros.
    Low(u8, Term),
    /// The same with their sign.
    Signed(u8, Term),
    /// A primitive, or else `mulhigh`. The result has so many bytes.
    Apply(Option<Prim>, SmallVec<[Term; 2]>, u8),
    /// 1 if it holds, else 0.
    Test(Test),
    /// The terms combined, in any order.
    Set(Combine, Vec<Term>),
    /// So many bytes at an address, after these stores, which are all of that time that may touch them.
    Load(Age, u8, Term, Vec<Term>),
    /// A store of so many bytes, to an address, of a value, after such stores.
    Store(u8, Term, Term, Vec<Term>),
}

/// `cond` is "equal" or "less", or for reals also "less or equal".
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Test {
    pub(super) cond: Cond,
    pub(super) args: [Term; 2],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Combine {
    And,
    Or,
    Xor,
    Least,
    Greatest,
}

/// From when on a value stays as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Age {
    /// From the start of the shortcut's round.
    Start,
    /// From the start of the inner loop.
    BeforeInnerLoop,
    Varying,
}

type Monomial = SmallVec<[AtomId; 2]>;
/// In order, and with no factor of zero.
type Polynomial = Vec<(Monomial, u64)>;

#[derive(Default)]
pub(super) struct Terms {
    polynomials: IdVec<Term, (Polynomial, Age)>,
    by_polynomial: HashMap<Polynomial, Term>,
    atoms: IdVec<AtomId, (Atom, Age)>,
    by_atom: HashMap<Atom, Term>,
    /// Whether some product was too large to expand. It is then an atom, equal only to itself.
    pub(super) has_given_up: bool,
    /// Then a lane holds only the low bytes of a value, and so a choice cannot be seen to be a least or greatest.
    pub(super) has_narrow_lanes: bool,
}

impl Terms {
    fn intern(&mut self, monomials: impl IntoIterator<Item = (Monomial, u64)>) -> Term {
        let mut polynomial: Polynomial = monomials.into_iter().collect();
        polynomial.sort_unstable();
        polynomial.dedup_by(|next, kept| {
            kept.1 = kept.1.wrapping_add(if next.0 == kept.0 { next.1 } else { 0 });
            next.0 == kept.0
        });
        polynomial.retain(|part| part.1 != 0);
        if let Some(&known) = self.by_polynomial.get(&polynomial) {
            return known;
        }
        let ages = polynomial.iter().flat_map(|part| &part.0).map(|&atom| self.atoms[atom].1);
        let age = ages.max().unwrap_or(Age::Start);
        let term = self.polynomials.push((polynomial.clone(), age));
        self.by_polynomial.insert(polynomial, term);
        term
    }

    pub(super) fn atom(&mut self, atom: Atom) -> Term {
        if let Some(&known) = self.by_atom.get(&atom) {
            return known;
        }
        let (least, parts) = match &atom {
            Atom::Start(_) | Atom::Symbol(_) => (Age::Start, &[][..]),
            Atom::Rounds | Atom::Unknown(_) | Atom::Store(..) => (Age::Varying, &[][..]),
            Atom::Low(_, term) | Atom::Signed(_, term) => (Age::Start, std::slice::from_ref(term)),
            Atom::Apply(_, args, _) => (Age::Start, &args[..]),
            Atom::Test(test) => (Age::Start, &test.args[..]),
            Atom::Set(_, members) => (Age::Start, &members[..]),
            Atom::Load(age, _, address, _) => (*age, std::slice::from_ref(address)),
        };
        let age = parts.iter().fold(least, |age, &part| age.max(self.age(part)));
        let id = self.atoms.push((atom.clone(), age));
        let term = self.intern([(Monomial::from_slice(&[id]), 1)]);
        self.by_atom.insert(atom, term);
        term
    }

    pub(super) fn unknown(&mut self) -> Term {
        self.atom(Atom::Unknown(self.atoms.len()))
    }

    pub(super) fn constant(&mut self, word: u64) -> Term {
        self.intern([(Monomial::new(), word)])
    }

    pub(super) fn age(&self, term: Term) -> Age {
        self.polynomials[term].1
    }

    pub(super) fn word(&self, term: Term) -> Option<u64> {
        match &self.polynomials[term].0[..] {
            [] => Some(0),
            [(atoms, word)] if atoms.is_empty() => Some(*word),
            _ => None,
        }
    }

    pub(super) fn as_atom(&self, term: Term) -> Option<&Atom> {
        match &self.polynomials[term].0[..] {
            [(atoms, 1)] if atoms.len() == 1 => Some(&self.atoms[atoms[0]].0),
            _ => None,
        }
    }

    /// Each product of atoms in `term`, with its factor.
    #[cfg(test)]
    pub(super) fn monomials(&self, term: Term) -> impl Iterator<Item = (Vec<&Atom>, u64)> {
        let atoms = |ids: &Monomial| ids.iter().map(|&id| &self.atoms[id].0).collect();
        self.polynomials[term].0.iter().map(move |(ids, factor)| (atoms(ids), *factor))
    }

    /// `a + b * factor`.
    pub(super) fn add(&mut self, a: Term, b: Term, factor: u64) -> Term {
        let scaled =
            self.polynomials[b].0.iter().map(|part| (part.0.clone(), part.1.wrapping_mul(factor)));
        let all: Polynomial = self.polynomials[a].0.iter().cloned().chain(scaled).collect();
        self.intern(all)
    }

    pub(super) fn minus(&mut self, a: Term, b: Term) -> Term {
        self.add(a, b, MINUS)
    }

    pub(super) fn plus(&mut self, term: Term, word: u64) -> Term {
        let one = self.constant(1);
        self.add(term, one, word)
    }

    pub(super) fn times(&mut self, term: Term, factor: u64) -> Term {
        let zero = self.constant(0);
        self.add(zero, term, factor)
    }

    pub(super) fn multiply(&mut self, a: Term, b: Term) -> Term {
        let factors = [a.min(b), a.max(b)];
        let [a, b] = factors.map(|term| &self.polynomials[term].0);
        let degree = |it: &Polynomial| it.iter().map(|part| part.0.len()).max().unwrap_or(0);
        if a.len() * b.len() > MOST_MONOMIALS || degree(a) + degree(b) > HIGHEST_DEGREE {
            self.has_given_up = true;
            return self.atom(Atom::Apply(Some(Prim::IntMul), factors.into(), 8));
        }
        let mut product: BTreeMap<Monomial, u64> = BTreeMap::new();
        for ((ours, factor), (theirs, other)) in
            a.iter().flat_map(|it| b.iter().map(move |other| (it, other)))
        {
            let mut atoms: Monomial = ours.iter().chain(theirs).copied().collect();
            atoms.sort_unstable();
            let sum = product.entry(atoms).or_default();
            *sum = sum.wrapping_add(factor.wrapping_mul(*other));
        }
        self.intern(product)
    }

    /// `term` without its constant, and that.
    pub(super) fn split(&mut self, term: Term) -> (Term, u64) {
        let first = self.polynomials[term].0.first().filter(|part| part.0.is_empty());
        let constant = first.map_or(0, |part| part.1);
        (self.plus(term, constant.wrapping_neg()), constant)
    }

    /// `first` and `step`, if `term` is `first + step * rounds` and those two are fixed from the start.
    pub(super) fn progression(&mut self, term: Term) -> Option<[Term; 2]> {
        let [first, second] = [0, 1].map(|rounds| {
            self.substitute(term, u64::MAX, &|this, atom| {
                (*atom == Atom::Rounds).then(|| this.constant(rounds))
            })
        });
        let (step, rounds) = (self.minus(second, first), self.atom(Atom::Rounds));
        let growth = self.multiply(step, rounds);
        let is_fixed = self.age(first).max(self.age(step)) == Age::Start;
        (is_fixed && self.add(first, growth, 1) == term).then_some([first, step])
    }

    /// `term` with some of its atoms replaced, and then only the bits of `mask` of each factor.
    pub(super) fn substitute(
        &mut self,
        term: Term,
        mask: u64,
        replace: &dyn Fn(&mut Terms, &Atom) -> Option<Term>,
    ) -> Term {
        let mut all = Polynomial::new();
        for (atoms, factor) in self.polynomials[term].0.clone() {
            let mut product = self.constant(factor);
            for id in atoms {
                let atom = self.atoms[id].0.clone();
                let value = replace(self, &atom).unwrap_or_else(|| self.by_atom[&atom]);
                product = self.multiply(product, value);
            }
            all.extend_from_slice(&self.polynomials[product].0);
        }
        let whole = self.intern(all);
        let cut: Polynomial =
            self.polynomials[whole].0.iter().map(|part| (part.0.clone(), part.1 & mask)).collect();
        self.intern(cut)
    }
}
