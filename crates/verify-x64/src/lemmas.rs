//! Facts of arithmetic, for the operations that no single instruction computes.
//!
//! A division by a word is `neg` if that word is -1, and the quicker division of 32 bits if both
//! operands are small. The code asks which case it is, and on each of its paths one lemma says that
//! the result is right. z3 proves each, in the tests of `rules`.

use floey_base::Prim::{self, *};
use floey_base::{Comparison, Sort};

use crate::processor::{Flags, Test, to_integer};
use crate::terms::{Term, Terms};

/// If all that is `given` holds, then the two sides are equal.
pub(crate) struct Lemma {
    pub given: [Term; 3],
    pub left: Term,
    pub right: Term,
}

/// An operation, and its operands.
pub(crate) type Subject = (Prim, Term, Term);

struct Lemmas<'a> {
    terms: &'a mut Terms,
    /// The operation that they are about.
    result: Term,
    found: Vec<Lemma>,
}

/// The lemmas about one operation.
pub(crate) fn about(terms: &mut Terms, (prim, a, b): Subject) -> Vec<Lemma> {
    let sort = prim.params()[0];
    let mut lemmas = Lemmas { result: terms.apply(prim, a, b), terms, found: Vec::new() };
    match prim {
        IntDiv | IntMod => lemmas.division(prim == IntDiv, a, b),
        Int32Div | Int32Mod => lemmas.division_of_halves(prim == Int32Div, a, b),
        IntClz | Int32Clz => lemmas.leading_zeros(sort, a),
        ToInt => lemmas.saturation(a),
        RealEq | RealNe => lemmas.equality(a, b),
        RealMin | Real32Min => lemmas.extreme(sort, Comparison::Lt, a, b),
        RealMax | Real32Max => lemmas.extreme(sort, Comparison::Gt, a, b),
        RealFloor | RealCeil | RealTrunc | RealNearest => lemmas.rounding(prim, a),
        Real32Floor | Real32Ceil | Real32Trunc | Real32Nearest => lemmas.rounding(prim, a),
        _ => {}
    }
    lemmas.found
}

impl Lemmas<'_> {
    fn add(&mut self, conditions: &[Term], left: Term, right: Term) {
        let given = std::array::from_fn(|at| conditions.get(at).copied().unwrap_or(Term::ONE));
        self.found.push(Lemma { given, left, right });
    }

    fn gives(&mut self, given: &[Term], result: Term) {
        self.add(given, self.result, result);
    }

    fn implies(&mut self, given: &[Term], condition: Term) {
        self.add(given, condition, Term::ONE);
    }

    /// The condition under which `test` holds of `flags`, and its opposite.
    fn cases(&mut self, flags: Flags, test: Test) -> (Term, Term) {
        let holds = flags.test(test, self.terms).expect("the lemmas ask only what the flags tell");
        (holds, self.terms.not(holds))
    }

    fn division(&mut self, is_quotient: bool, a: Term, b: Term) {
        let terms = &mut *self.terms;
        let (below, above) = (terms.plus(b, -1), terms.plus(b, 1));
        let both = terms.apply(IntOr, below, a);
        let high = terms.with_word(IntUShr, both, 31);
        let are_small = terms.with_word(IntEq, high, 0);
        let [not_zero, not_minus_one] = [0, u64::MAX].map(|word| terms.with_word(IntNe, b, word));
        let halves = [terms.with_word(Int32Eq, high, 0), terms.with_word(Int32Ne, b, 0)];
        let small = terms.apply(if is_quotient { Int32UDiv } else { Int32UMod }, a, b);
        let by_minus_one = if is_quotient { terms.unary(IntNeg, a) } else { above };
        let (is_usual, is_special) = self.cases(Flags::Integers(64, above, Term::ONE), Test::Above);

        halves.into_iter().chain([not_zero]).for_each(|it| self.implies(&[are_small], it));
        self.gives(&[are_small], small);
        [not_zero, not_minus_one].into_iter().for_each(|it| self.implies(&[is_usual], it));
        self.gives(&[is_special, not_zero], by_minus_one);
    }

    fn division_of_halves(&mut self, is_quotient: bool, a: Term, b: Term) {
        let is_minus_one = self.terms.with_word(Int32Eq, b, u64::MAX);
        let result = if is_quotient { self.terms.unary(Int32Neg, a) } else { Term::ZERO };
        self.gives(&[is_minus_one], result);
    }

    /// The count is the position of the highest bit, with its bits flipped.
    fn leading_zeros(&mut self, sort: Sort, a: Term) {
        let (terms, bits) = (&mut *self.terms, sort.bits().unwrap_or(64));
        let (a, last) = (terms.low(bits, a), u64::from(bits) - 1);
        let position = terms.with_word(IntXor, self.result, last);
        let (is_zero, of_none) = (terms.with_word(IntEq, a, 0), terms.word(2 * last + 1));
        let position = terms.choice(is_zero, of_none, position);
        let count = terms.with_word(Int32Xor, position, last);
        self.gives(&[], count);
    }

    /// Whether `integer` is the least one, as all that is out of range gives, and the opposite.
    fn is_least(&mut self, integer: Term) -> (Term, Term) {
        self.cases(Flags::Integers(64, integer, Term::ONE), Test::Overflow)
    }

    fn saturation(&mut self, a: Term) {
        let integer = to_integer(self.terms, Sort::Real, false, a);
        let (is_least, fits) = self.is_least(integer);
        let with_zero = Flags::Reals(Sort::Real, Term::ZERO, a);
        let (is_negative, is_not_negative) = self.cases(with_zero, Test::Above);
        let (is_nan, is_number) = self.cases(with_zero, Test::Parity);
        let greatest = self.terms.with_word(IntXor, integer, u64::MAX);
        self.gives(&[fits], integer);
        self.gives(&[is_least, is_negative], integer);
        self.gives(&[is_least, is_not_negative, is_number], greatest);
        self.gives(&[is_nan], Term::ZERO);
    }

    fn equality(&mut self, a: Term, b: Term) {
        let flags = Flags::Reals(Sort::Real, a, b);
        let (seem_equal, differ) = self.cases(flags, Test::Equal);
        let (has_nan, are_numbers) = self.cases(flags, Test::Parity);
        let [equal, unequal] = [RealEq, RealNe].map(|prim| self.terms.apply(prim, a, b));
        self.implies(&[seem_equal, are_numbers], equal);
        self.implies(&[differ], unequal);
        self.implies(&[has_nan], unequal);
    }

    /// The least or greatest. Equal reals can differ only in the sign of zero.
    fn extreme(&mut self, sort: Sort, comparison: Comparison, a: Term, b: Term) {
        let [a, b] = [a, b].map(|it| self.terms.low(sort.bits().unwrap_or(64), it));
        let flags = Flags::Reals(sort, a, b);
        let (seem_equal, differ) = self.cases(flags, Test::Equal);
        let (has_nan, are_numbers) = self.cases(flags, Test::Parity);
        for (first, second) in [(a, b), (b, a)] {
            let wins = self.terms.compare_reals(sort, comparison, first, second);
            let winner = self.terms.choice(wins, first, second);
            self.gives(&[differ], winner);
        }
        let sign =
            self.terms.apply(if comparison == Comparison::Lt { IntOr } else { IntAnd }, a, b);
        let nan = self.terms.apply(if sort == Sort::Real { RealAdd } else { Real32Add }, a, b);
        self.gives(&[seem_equal, are_numbers], sign);
        self.gives(&[has_nan], nan);
    }

    /// Rounding by way of an integer, which is one too far if it is on the wrong side.
    fn rounding(&mut self, prim: Prim, a: Term) {
        let sort = prim.result();
        let (to_real, add, sign) = match sort {
            Sort::Real => (ToReal, RealAdd, 1 << 63),
            _ => (IntToReal32, Real32Add, 1 << 31),
        };
        let integer = to_integer(self.terms, sort, matches!(prim, RealNearest | Real32Nearest), a);
        let (is_least, fits) = self.is_least(integer);
        let near = self.terms.unary(to_real, integer);
        let (step, flags) = match prim {
            RealFloor | Real32Floor => (IntSub, Some(Flags::Reals(sort, a, near))),
            RealCeil | Real32Ceil => (IntAdd, Some(Flags::Reals(sort, near, a))),
            _ => (IntAdd, None),
        };
        let is_off = flags.map_or(Term::ZERO, |flags| self.cases(flags, Test::Below).0);
        let terms = &mut *self.terms;
        let integer = terms.apply(step, integer, is_off);
        let (whole, sign) = (terms.unary(to_real, integer), terms.with_word(IntAnd, a, sign));
        let (signed, same) = (terms.apply(IntOr, sign, whole), terms.apply(add, a, Term::ZERO));
        self.gives(&[fits], signed);
        self.gives(&[is_least], same);
    }
}

#[cfg(test)]
mod tests {
    use floey_smt::samples;

    use super::*;

    #[test]
    fn each_lemma_applies_to_some_words_and_is_true_of_them() {
        let (mut rng, edges) = (fastrand::Rng::with_seed(1), samples::edges());
        let mut pairs: Vec<_> =
            edges.iter().flat_map(|&a| edges.iter().map(move |&b| [a, b])).collect();
        pairs.extend((0..20_000).map(|_| [(); 2].map(|()| samples::word(&mut rng, &edges))));
        let mut count = 0;
        for &prim in Prim::ALL
            .iter()
            .filter(|prim| prim.eval(&[1, 1][..prim.params().len().min(2)]).is_some())
        {
            let mut terms = Terms::default();
            let (a, b) = (terms.unknown(u64::MAX), terms.unknown(u64::MAX));
            let subject = (prim, a, if prim.params().len() == 2 { b } else { Term::ZERO });
            for (number, lemma) in about(&mut terms, subject).into_iter().enumerate() {
                let mut applies = false;
                for &[x, y] in &pairs {
                    let word = |term| terms.evaluate(term, &[(a, x), (b, y)]);
                    if lemma.given.iter().all(|&given| word(given) == Some(1)) {
                        let [left, right] = [lemma.left, lemma.right].map(|it| word(it).unwrap());
                        let holds = left == right
                            || prim.result().is_real() && samples::are_same_reals(left, right);
                        assert!(holds, "lemma {number} of {prim:?} on {x:#x}, {y:#x}");
                        applies = true;
                    }
                }
                assert!(applies, "lemma {number} of {prim:?}");
                count += 1;
            }
        }
        assert!(count > 50);
    }
}
