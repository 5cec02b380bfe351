//! Sets of words, as ranges.

use floey_base::Comparison;
use floey_rtl::Cond;
use smallvec::SmallVec;

/// The first and last word of each range, in rising order. No two ranges overlap.
#[derive(Clone, Debug, Default)]
pub(super) struct WordSet(SmallVec<[(u64, u64); 2]>);

impl WordSet {
    pub(super) fn range(first: u64, last: u64) -> WordSet {
        WordSet((first <= last).then_some((first, last)).into_iter().collect())
    }

    pub(super) fn of(words: impl Iterator<Item = u64>) -> WordSet {
        WordSet::sorted(words.map(|word| (word, word)).collect())
    }

    fn sorted(mut ranges: SmallVec<[(u64, u64); 2]>) -> WordSet {
        ranges.sort_unstable();
        ranges.dedup_by(|later, earlier| {
            let touches = later.0 <= earlier.1.saturating_add(1);
            earlier.1 = if touches { earlier.1.max(later.1) } else { earlier.1 };
            touches
        });
        WordSet(ranges)
    }

    /// The words that meet `cond` with `word` as its second operand.
    pub(super) fn meeting(cond: Cond, word: u64) -> Option<WordSet> {
        use Comparison::*;
        // Signed words are in the unsigned order once their top bit is flipped.
        let (comparison, flip) = match cond {
            Cond::Signed(comparison) => (comparison, 1 << 63),
            Cond::Unsigned(comparison) => (comparison, 0),
            _ => return None,
        };
        let word = word ^ flip;
        let set = match comparison {
            Eq | Ne => WordSet::range(word, word),
            Le | Gt => WordSet::range(0, word),
            Ge | Lt => WordSet::range(word, u64::MAX),
        };
        let set = if matches!(comparison, Ne | Gt | Lt) { set.complement() } else { set };
        Some(set.plus(flip, u64::MAX))
    }

    pub(super) fn ranges(&self) -> &[(u64, u64)] {
        &self.0
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn is_within(&self, first: u64, last: u64) -> bool {
        self.0.iter().all(|range| first <= range.0 && range.1 <= last)
    }

    pub(super) fn complement(&self) -> WordSet {
        let (mut gaps, mut next) = (SmallVec::new(), Some(0));
        for &(first, last) in &self.0 {
            gaps.extend(next.filter(|&next| next < first).map(|next| (next, first - 1)));
            next = last.checked_add(1);
        }
        gaps.extend(next.map(|next| (next, u64::MAX)));
        WordSet(gaps)
    }

    pub(super) fn intersection(&self, other: &WordSet) -> WordSet {
        let mut common = SmallVec::new();
        for &(first, last) in &other.0 {
            let from = &self.0[self.0.partition_point(|range| range.1 < first)..];
            let overlapping = from.iter().take_while(|range| range.0 <= last);
            common.extend(overlapping.map(|range| (range.0.max(first), range.1.min(last))));
        }
        WordSet(common)
    }

    pub(super) fn union(&self, other: &WordSet) -> WordSet {
        WordSet::sorted(self.0.iter().chain(&other.0).copied().collect())
    }

    /// Adds `word` to each member up to `mask`, and keeps the bits of `mask`, which are the low ones.
    pub(super) fn plus(&self, word: u64, mask: u64) -> WordSet {
        let mut ranges = SmallVec::new();
        for &(first, last) in self.0.iter().filter(|range| range.0 <= mask) {
            let [first, last] = [first, last.min(mask)].map(|end| end.wrapping_add(word) & mask);
            match first <= last {
                true => ranges.push((first, last)),
                false => ranges.extend([(0, last), (first, mask)]),
            }
        }
        WordSet::sorted(ranges)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EDGES: [u64; 11] =
        [0, 1, 2, (1 << 31) - 1, 1 << 31, (1 << 32) - 1, 1 << 32, (1 << 63) - 1, 1 << 63, !1, !0];

    fn has(set: &WordSet, word: u64) -> bool {
        set.ranges().iter().any(|range| (range.0..=range.1).contains(&word))
    }

    #[test]
    fn each_operation_is_exact_on_edge_values() {
        use Comparison::*;
        let conds = [Eq, Ne, Lt, Le, Gt, Ge].map(|it| [Cond::Signed(it), Cond::Unsigned(it)]);
        for (&cond, bound) in conds.as_flattened().iter().flat_map(|it| EDGES.map(|at| (it, at))) {
            let set = WordSet::meeting(cond, bound).unwrap();
            for (word, other) in EDGES.into_iter().flat_map(|it| EDGES.map(|other| (it, other))) {
                let (holds, lower) = (cond.eval(word, bound), WordSet::range(0, other));
                assert_eq!(has(&set, word), holds);
                assert_eq!(has(&set.complement(), word), !holds);
                assert_eq!(has(&set.intersection(&lower), word), holds && word <= other);
                assert_eq!(has(&set.union(&lower), word), holds || word <= other);
                for mask in [u32::MAX.into(), u64::MAX] {
                    let was_there =
                        word <= mask && cond.eval(word.wrapping_sub(other) & mask, bound);
                    assert_eq!(has(&set.plus(other, mask), word), was_there);
                }
            }
        }
    }
}
