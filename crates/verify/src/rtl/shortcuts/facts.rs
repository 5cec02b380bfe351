//! What a shortcut's tests have shown, and what follows from that: which way the old branches go, and
//! which accesses touch no common byte.

use floey_base::Comparison::{Eq, Ge, Lt};
use floey_rtl::Cond;

use super::terms::{Term, Terms, Test};

/// Sums and products of two numbers below this do not wrap.
pub(super) const SMALL: u64 = 1 << 28;
const BELOW: Cond = Cond::Unsigned(Lt);

#[derive(Clone, Default)]
pub(super) struct Facts {
    known: Vec<(Test, bool)>,
    /// A small number that the rounds of the inner loop do not exceed.
    pub(super) repeats: Option<Term>,
    /// Whether no run passes the tests.
    pub(super) is_impossible: bool,
}

/// Some bytes in a row. Their number is far from wrapping.
#[derive(Clone, Copy)]
pub(super) struct Span {
    start: Term,
    length: Term,
}

impl Facts {
    /// Notes that `truth` is 1.
    pub(super) fn assume(&mut self, terms: &mut Terms, truth: Term) {
        self.is_impossible |= terms.word(truth) == Some(0);
        self.known.extend(terms.as_test(truth));
    }

    fn is_known(&self, terms: &mut Terms, truth: Term) -> bool {
        terms.word(truth) == Some(1)
            || terms.as_test(truth).is_some_and(|fact| self.known.contains(&fact))
    }

    fn is_at_least(&self, terms: &mut Terms, a: Term, b: Term) -> bool {
        let truth = terms.test(Cond::Unsigned(Ge), a, b);
        self.is_known(terms, truth)
    }

    pub(super) fn is_small(&self, terms: &mut Terms, term: Term) -> bool {
        let limit = terms.constant(SMALL);
        let truth = terms.test(BELOW, term, limit);
        self.is_known(terms, truth)
    }

    /// Whether `truth` is surely 1.
    pub(super) fn proves(&self, terms: &mut Terms, truth: Term) -> bool {
        let Some((Test { cond, args: [a, b] }, holds)) =
            terms.as_test(truth).filter(|_| !self.is_known(terms, truth))
        else {
            return self.is_known(terms, truth);
        };
        match (cond, holds) {
            (Cond::Signed(Lt) | BELOW, true) => self.is_ordered(terms, cond, [a, b], 1),
            (Cond::Signed(Lt) | BELOW, false) => self.is_ordered(terms, cond, [b, a], 0),
            (Cond::Signed(Eq), false) => [Cond::Signed(Lt), BELOW].into_iter().any(|less| {
                self.is_ordered(terms, less, [a, b], 1) || self.is_ordered(terms, less, [b, a], 1)
            }),
            _ => false,
        }
    }

    /// Whether `a + margin ≤ b`, as numbers in the order of `less`. That holds if some `x ≤ y` are far enough
    /// apart, and one of them has moved to give `a` and `b`.
    fn is_ordered(&self, terms: &mut Terms, less: Cond, [a, b]: [Term; 2], margin: u64) -> bool {
        let known = self.known.iter().filter(|fact| fact.0.cond == less && !fact.1);
        let mut pairs: Vec<[Term; 2]> =
            known.map(|(test, _)| [test.args[1], test.args[0]]).collect();
        if let [Some([x, _]), Some([y, _])] = [a, b].map(|term| terms.progression(term))
            && terms.word(y).zip(terms.word(x)).is_some_and(|(y, x)| !less.eval(y, x))
        {
            pairs.push([x, y]);
        }
        pairs.into_iter().any(|[x, y]| {
            let moved = if y == b { terms.minus(a, x) } else { terms.minus(y, b) };
            let (gap, most) =
                (terms.minus(y, x), self.greatest(terms, moved).filter(|_| y == b || x == a));
            most.is_some_and(|most| {
                let needed = terms.plus(most, margin);
                self.has_room(terms, gap, needed)
            })
        })
    }

    /// A bound on a number that starts from a small constant, and grows by another in each inner round.
    fn greatest(&self, terms: &mut Terms, term: Term) -> Option<Term> {
        let [first, step] = terms.progression(term)?;
        let is_modest = |term: Term| terms.word(term).filter(|&word| word < SMALL << 12);
        let (_, step) = (is_modest(first)?, terms.word(step).filter(|&word| word < SMALL)?);
        Some(if step == 0 { first } else { terms.add(first, self.repeats?, step) })
    }

    /// Whether `gap` is at least `needed`, which is far from wrapping.
    fn has_room(&self, terms: &mut Terms, gap: Term, needed: Term) -> bool {
        self.is_at_least(terms, gap, needed)
            || self.lower_bounds().filter(|fact| fact[0] == gap).any(|[_, least]| {
                let spare = terms.minus(least, needed);
                terms.word(spare).is_some_and(|spare| spare < 1 << 62)
            })
    }

    /// Each pair in which the first is at least the second, as unsigned numbers.
    pub(super) fn lower_bounds(&self) -> impl Iterator<Item = [Term; 2]> {
        self.known.iter().filter(|fact| fact.0.cond == BELOW && !fact.1).map(|fact| fact.0.args)
    }

    /// What an access of `size` bytes touches in all rounds, given its address in each lane.
    pub(super) fn span(&self, terms: &mut Terms, addresses: &[Term], size: u8) -> Option<Span> {
        let [start, round] = terms.progression(addresses[0])?;
        let lane = terms.minus(*addresses.get(1)?, addresses[0]);
        (0..)
            .zip(addresses)
            .all(|(at, &address)| terms.add(addresses[0], lane, at) == address)
            .then_some(())?;
        let mut span = Span { start, length: terms.constant(size.into()) };
        let (further_lanes, zero) = (terms.constant(addresses.len() as u64 - 1), terms.constant(0));
        for (stride, count) in [(lane, Some(further_lanes)), (round, self.repeats)]
            .into_iter()
            .filter(|it| it.0 != zero)
        {
            let falls = terms.word(stride).is_some_and(|word| word.cast_signed() < 0);
            let distance = if falls { terms.minus(zero, stride) } else { stride };
            self.is_small(terms, distance).then_some(())?;
            let reach = terms.multiply(distance, count?);
            span.length = terms.add(span.length, reach, 1);
            span.start = if falls { terms.minus(span.start, reach) } else { span.start };
        }
        Some(span)
    }

    /// If two spans met, the last byte of one would be less than their two lengths beyond the other's first.
    pub(super) fn are_apart(&self, terms: &mut Terms, spans: [Span; 2]) -> bool {
        [(0, 1), (1, 0)].into_iter().any(|(a, b)| {
            let to_last = terms.plus(spans[b].length, u64::MAX);
            let (last, needed) =
                (terms.add(spans[b].start, to_last, 1), terms.add(spans[a].length, to_last, 1));
            let beyond = terms.minus(last, spans[a].start);
            self.is_at_least(terms, beyond, needed)
        })
    }
}
