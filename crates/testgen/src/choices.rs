//! A recorded source of random decisions, and the search for a simpler record.

use fastrand::Rng;

/// Tries of one search for a simpler record.
const MOST_TRIES: usize = 6000;

/// Random decisions. A generator should make zero the simplest one.
#[derive(Clone, Debug)]
pub struct Choices {
    record: Vec<u32>,
    next: usize,
    /// Without it, every choice past the record is zero.
    random: Option<Rng>,
}

impl Choices {
    /// Choices that depend on `seed` alone.
    pub fn seeded(seed: u64) -> Choices {
        Choices { record: Vec::new(), next: 0, random: Some(Rng::with_seed(seed)) }
    }

    fn replaying(record: Vec<u32>) -> Choices {
        Choices { record, next: 0, random: None }
    }

    /// A number in `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        if self.next == self.record.len() {
            self.record.push(self.random.as_mut().map_or(0, |random| random.u32(..count as u32)));
        }
        self.next += 1;
        self.record[self.next - 1] as usize % count
    }

    /// True once in `count` times.
    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    /// One of `items`.
    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }
}

/// The simplest choices found that still make `fails` true, ready to be replayed.
pub fn shrink(choices: Choices, mut fails: impl FnMut(&mut Choices) -> bool) -> Choices {
    let mut best = choices.record;
    let mut tries = 0;
    let mut adopt = |best: &mut Vec<u32>, record: Vec<u32>| {
        tries += 1;
        let mut candidate = Choices::replaying(record);
        if tries > MOST_TRIES || !fails(&mut candidate) {
            return false;
        }
        candidate.record.truncate(candidate.next);
        let is_simpler = (candidate.record.len(), &candidate.record) < (best.len(), best);
        if is_simpler {
            *best = candidate.record;
        }
        is_simpler
    };
    let mut improved = true;
    while std::mem::take(&mut improved) {
        for width in [128, 32, 8, 4, 2, 1] {
            let mut start = 0;
            while start + width <= best.len() {
                let (before, stretch, after) =
                    (&best[..start], &best[start..start + width], &best[start + width..]);
                let removed = [before, after].concat();
                let zeroed = stretch
                    .iter()
                    .any(|&choice| choice > 0)
                    .then(|| [before, &vec![0; width], after].concat());
                if zeroed.is_some_and(|zeroed| adopt(&mut best, zeroed))
                    || adopt(&mut best, removed)
                {
                    improved = true;
                } else {
                    start += width.div_ceil(2);
                }
            }
        }
    }
    Choices::replaying(best)
}
