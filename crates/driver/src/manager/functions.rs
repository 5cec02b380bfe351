//! Taking each function through several passes, on several threads if the program is large.

use floey_base::Remark;
use floey_verify::{Objection, Verdict};
use rayon::prelude::*;

use super::{Entry, Pass};

/// What one pass did. Functions are named by their positions in its result.
#[derive(Default)]
pub(crate) struct Outcome {
    /// The functions that it may have changed.
    pub changed: Vec<usize>,
    pub remarks: Vec<Remark>,
    /// A function's name, and a fault there that needs no second opinion, such as being ill-formed.
    pub fault: Option<(String, Objection)>,
    /// The verdicts other than "proved", if the pass was checked.
    pub unproved: Vec<(usize, Verdict)>,
    /// Whether code may have moved from one function to another.
    pub mixes_functions: bool,
}

impl Outcome {
    fn append(&mut self, later: Outcome) {
        self.changed.extend(later.changed);
        self.remarks.extend(later.remarks);
        self.fault = self.fault.take().or(later.fault);
        self.unproved.extend(later.unproved);
    }
}

/// Calls `work` for each of `passes` on the first function, then on the second, and so on. Gives
/// the outcome of each pass, which is the same with threads as without.
pub(crate) fn each_function<P: Pass, F: Send>(
    passes: &[Entry<'_, P>],
    functions: Vec<F>,
    in_parallel: bool,
    work: impl Fn(Entry<'_, P>, &mut F, &mut Outcome) + Sync,
) -> Vec<Outcome> {
    let nothing = || passes.iter().map(|_| Outcome::default()).collect::<Vec<_>>();
    let on_one = |mut outcomes: Vec<Outcome>, mut function: F| {
        for (&pass, outcome) in passes.iter().zip(&mut outcomes) {
            work(pass, &mut function, outcome);
        }
        outcomes
    };
    if !in_parallel {
        return functions.into_iter().fold(nothing(), on_one);
    }
    functions.into_par_iter().fold(nothing, on_one).reduce(nothing, |mut earlier, later| {
        earlier.iter_mut().zip(later).for_each(|(earlier, later)| earlier.append(later));
        earlier
    })
}

/// Whether threads save more than they cost on functions of these sizes. The largest takes a thread
/// to itself in any case, so the others must come to `enough`.
pub(crate) fn is_worth_threads(sizes: impl Iterator<Item = usize>, enough: usize) -> bool {
    let (total, largest) = sizes.fold((0, 0), |(total, largest), it| (total + it, it.max(largest)));
    total - largest >= enough
}
