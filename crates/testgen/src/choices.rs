//! A recorded source of random decisions, and the search for a simpler record.

use fastrand::Rng;

/// Tries of one search for a simpler record.
const MOST_TRIES: usize = 6000;

/// Stands in a record for a part in which every choice is zero.
const SIMPLEST: u32 = u32::MAX;

/// Random decisions. A generator should make zero the simplest one.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    record: Vec<u32>,
    next: usize,
    /// The stretches of the record that each made one part of the program.
    parts: Vec<(usize, usize)>,
    /// Where each unfinished part began.
    open: Vec<usize>,
    /// How many parts were open when one began that is to be as simple as possible.
    simplest_from: Option<usize>,
    /// Without it, every choice past the record is zero.
    random: Option<Rng>,
}

impl Choices {
    /// Choices that depend on `seed` alone.
    pub fn seeded(seed: u64) -> Choices {
        Choices { random: Some(Rng::with_seed(seed)), ..Choices::default() }
    }

    fn replaying(record: Vec<u32>) -> Choices {
        Choices { record, ..Choices::default() }
    }

    /// Begins a part of the program, which shrinking can simplify, or replace by a part of its own.
    pub(crate) fn begin_part(&mut self) {
        self.open.push(self.next);
        if self.simplest_from.is_none() && self.record.get(self.next) == Some(&SIMPLEST) {
            self.simplest_from = Some(self.open.len());
            self.next += 1;
        }
    }

    /// Ends the part that was begun last.
    pub(crate) fn end_part(&mut self) {
        self.simplest_from = self.simplest_from.filter(|&depth| depth < self.open.len());
        self.parts.extend(
            self.open.pop().map(|start| (start, self.next)).filter(|(start, end)| end - start > 1),
        );
    }

    /// A number in `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        if self.simplest_from.is_some() {
            return 0;
        }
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
pub fn shrink(mut best: Choices, mut fails: impl FnMut(&mut Choices) -> bool) -> Choices {
    let weight = |choices: &Choices| {
        (choices.next, choices.record.iter().filter(|&&choice| choice > 0).count())
    };
    let (mut tries, mut position) = (0, 0);
    let mut improved = false;
    while tries < MOST_TRIES {
        let Some(records) = simpler_records(&best, position) else {
            if !std::mem::take(&mut improved) {
                break;
            }
            position = 0;
            continue;
        };
        tries += records.len();
        let found = records.into_iter().map(Choices::replaying).find_map(|mut candidate| {
            let still_fails = fails(&mut candidate);
            candidate.record.truncate(candidate.next);
            (still_fails && weight(&candidate) < weight(&best)).then_some(candidate)
        });
        match found {
            Some(simpler) => (best, improved) = (simpler, true),
            None => position += 1,
        }
    }
    Choices::replaying(best.record)
}

/// Records that differ from that of `choices` from `start` on; `None` past its end.
fn simpler_records(choices: &Choices, start: usize) -> Option<Vec<Vec<u32>>> {
    let record = &choices.record;
    let replaced = |end: usize, new: &[u32]| {
        [&record[..start], new, &record[end.min(record.len())..]].concat()
    };
    let mut records = Vec::new();
    for &(_, end) in choices.parts.iter().rev().filter(|part| part.0 == start) {
        records.extend([replaced(end, &[SIMPLEST]), replaced(end, &[]), replaced(end + 1, &[])]);
        let inner = choices
            .parts
            .iter()
            .rev()
            .filter(|part| start < part.0 && part.1 <= end && part.1 - part.0 > 8);
        records.extend(inner.take(3).map(|part| replaced(end, &record[part.0..part.1])));
    }
    if !matches!(*record.get(start)?, 0 | SIMPLEST) {
        records.extend([replaced(start + 1, &[0]), replaced(start + 4, &[])]);
    }
    Some(records)
}
