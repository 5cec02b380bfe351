//! Intervals of integers, as their signed words, and what operations that wrap do to them.

use floey_base::{Prim, Sort};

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

    /// The words that a value of this type can have.
    #[inline]
    pub(crate) fn of_sort(sort: Sort) -> Interval {
        match sort.bits() {
            Some(bits @ ..64) if sort.is_signed() => {
                Interval { low: -1 << (bits - 1), high: (1 << (bits - 1)) - 1 }
            }
            Some(bits @ ..64) if !sort.is_real() => Interval { low: 0, high: (1 << bits) - 1 },
            _ => Interval::ALL,
        }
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
        matches!(
            prim,
            IntAdd | IntSub | IntMul | IntDiv | IntMod | IntAnd | Shr | IntUShr | IntUMod
        ) || matches!(prim, Int32Add | Int32Sub | Int32Mul | Int32Div | Int32Mod | Int32And)
            || matches!(prim, Int32Shr | Int32UShr | Int32UMod | BoolToInt | BoolToInt32)
            || prim.params() == [Sort::Integer]
    }

    /// The results of `prim` on operands in `a` and `b`.
    pub(crate) fn of(prim: Prim, a: Interval, b: Interval) -> Interval {
        use Prim::*;
        let corners = |apply: fn(i64, i64) -> Option<i64>| {
            let [w, x, y, z] = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
                .map(|(a, b)| apply(a, b).map(Interval::exactly));
            Some(w?.hull(x?).hull(y?).hull(z?))
        };
        let bits = prim.result().bits().unwrap_or(64);
        let is_count = Interval { low: 0, high: i64::from(bits) - 1 }.contains(b);
        let result = match prim {
            IntAdd | Int32Add => corners(i64::checked_add),
            IntSub | Int32Sub => corners(i64::checked_sub),
            IntMul | Int32Mul => corners(i64::checked_mul),
            IntDiv | Int32Div if b.low > 0 => corners(i64::checked_div),
            IntUShr | Int32UShr if a.low < 0 => (is_count && b.low > 0).then(|| Interval {
                low: 0,
                high: (u64::MAX >> (64 - bits) >> b.low).cast_signed(),
            }),
            Shr | Int32Shr | IntUShr | Int32UShr if is_count => corners(|a, n| Some(a >> n)),
            IntUMod | Int32UMod if b.low > 0 => Some(Interval { low: 0, high: b.high - 1 }),
            BoolToInt | BoolToInt32 => Some(Interval { low: 0, high: 1 }),
            _ if prim.params() == [Sort::Integer] => Some(a),
            IntMod | Int32Mod if b.low > 0 => Some(Interval {
                low: a.low.clamp(1 - b.high, 0),
                high: a.high.clamp(0, b.high - 1),
            }),
            IntAnd | Int32And => [a, b]
                .iter()
                .filter(|side| side.low >= 0)
                .map(|side| side.high)
                .min()
                .map(|high| Interval { low: 0, high }),
            _ => None,
        };
        let all = Interval::of_sort(prim.result());
        result.filter(|&result| all.contains(result)).unwrap_or(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_lies_in_the_interval() {
        let (least, most) = (i32::MIN.into(), i32::MAX.into());
        let edges = [i64::MIN, least, -7, -1, 0, 1, 2, 31, 32, 63, 64, 256, most, i64::MAX];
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
            let all = match prim.params()[0] {
                Sort::Bool => Interval { low: 0, high: 1 },
                sort => Interval::of_sort(sort),
            };
            let typed = intervals.iter().filter(|&&it| all.contains(it));
            for (&a, &b) in typed.clone().flat_map(|a| typed.clone().map(move |b| (a, b))) {
                let claimed = Interval::of(prim, a, b);
                for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                    if let Some(Ok(value)) = prim.eval(&[x as u64, y as u64][..prim.params().len()])
                    {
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
