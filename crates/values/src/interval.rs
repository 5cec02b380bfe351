//! Intervals of 64-bit integers, and what operations that wrap do to them.

use floey_base::Prim;

/// The integers from `low` to `high`. Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interval {
    pub(crate) low: i64,
    pub(crate) high: i64,
}

impl Interval {
    pub(crate) const ALL: Interval = Interval { low: i64::MIN, high: i64::MAX };

    pub(crate) const fn exactly(value: i64) -> Interval {
        Interval { low: value, high: value }
    }

    pub(crate) fn constant(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub(crate) fn contains(self, other: Interval) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub(crate) fn hull(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The common part. If there is none the code is unreachable, and `self` is as good as any.
    pub(crate) fn within(self, other: Interval) -> Interval {
        let common = Interval { low: self.low.max(other.low), high: self.high.min(other.high) };
        if common.low <= common.high { common } else { self }
    }

    /// Whether [`Interval::of`] can say anything about `prim`.
    pub(crate) fn follows(prim: Prim) -> bool {
        use Prim::*;
        matches!(prim, IntAdd | IntSub | IntMul | IntDiv | IntMod | IntAnd | Shr)
    }

    /// The results of `prim` on operands in `a` and `b`.
    pub(crate) fn of(prim: Prim, a: Interval, b: Interval) -> Interval {
        let corners = |apply: fn(i64, i64) -> Option<i64>| {
            let [w, x, y, z] = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
                .map(|(a, b)| apply(a, b).map(Interval::exactly));
            Some(w?.hull(x?).hull(y?).hull(z?))
        };
        let result = match prim {
            Prim::IntAdd => corners(i64::checked_add),
            Prim::IntSub => corners(i64::checked_sub),
            Prim::IntMul => corners(i64::checked_mul),
            Prim::IntDiv if b.low > 0 => corners(i64::checked_div),
            Prim::Shr if (Interval { low: 0, high: 63 }).contains(b) => {
                corners(|a, n| Some(a >> n))
            }
            Prim::IntMod if b.low > 0 => Some(Interval {
                low: a.low.clamp(1 - b.high, 0),
                high: a.high.clamp(0, b.high - 1),
            }),
            Prim::IntAnd => [a, b]
                .iter()
                .filter(|side| side.low >= 0)
                .map(|side| side.high)
                .min()
                .map(|high| Interval { low: 0, high }),
            _ => None,
        };
        result.unwrap_or(Interval::ALL)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_lies_in_the_interval() {
        let edges = [i64::MIN, i64::MIN + 1, -7, -1, 0, 1, 2, 7, 63, 64, i64::MAX - 1, i64::MAX];
        let intervals: Vec<Interval> = edges
            .iter()
            .flat_map(|&low| {
                edges
                    .iter()
                    .filter(move |&&high| low <= high)
                    .map(move |&high| Interval { low, high })
            })
            .collect();
        let members = |range: Interval| {
            edges.into_iter().filter(move |&value| range.contains(Interval::exactly(value)))
        };
        for &prim in Prim::ALL.iter().filter(|&&prim| Interval::follows(prim)) {
            for (&a, &b) in intervals.iter().flat_map(|a| intervals.iter().map(move |b| (a, b))) {
                let claimed = Interval::of(prim, a, b);
                for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                    if let Some(Ok(value)) = prim.eval(&[x as u64, y as u64]) {
                        assert!(
                            claimed.contains(Interval::exactly(value as i64)),
                            "{prim:?} {x} {y} in {claimed:?}"
                        );
                    }
                }
            }
        }
    }
}
