//! The pass manager, for Tree and Rtl alike. Timing, verdicts, remarks and dumps are attached here.
//!
//! Consecutive passes that each work on one function make a *stretch*. A function goes through the
//! whole stretch before the next one starts, so it stays in the cache, and what one pass copies is
//! folded away by the next before the rest of the program has grown too. Whoever needs the whole
//! program between two passes, as a dump or a check on Tree does, cuts the stretch there. The code that
//! comes out is the same either way.

mod catalogue;
mod functions;
mod verdicts;

use floey_base::Remark;

pub(crate) use self::catalogue::{Catalogue, Entry, Group, Heading, Pass, Reach};
pub(crate) use self::functions::{Outcome, each_function, is_worth_threads};
pub(crate) use self::verdicts::{Verdicts, Wrong};
use crate::optimizer::Assurance;
use crate::{Comparison, Snapshot, Step};

/// Whoever wants to see the program after each pass.
pub(crate) type Watcher<'a, 'b> = Option<&'a mut (dyn FnMut(Step<'_>) + 'b)>;

/// A program in one form, Tree or Rtl, while passes work on it.
pub(crate) trait Form {
    type Pass: Pass;

    fn snapshot(&self) -> Snapshot<'_>;

    /// Whether each pass's result is set against the whole program before it.
    fn looks_back(&self) -> bool;

    /// Runs a stretch, or one pass of another kind, and gives the outcome of each pass.
    fn run(&mut self, passes: &[Entry<'_, Self::Pass>]) -> Vec<Outcome>;

    /// Interprets the program as it was before the last pass, which is from outside, and as it is.
    fn compare_runs(&self) -> Comparison;

    /// The result of `pass` stands, and is what the next pass starts from.
    fn accept(&mut self, _pass: &Self::Pass, _outcome: &Outcome) {}

    /// Brings what is known about the whole program up to date.
    fn refresh(&mut self) {}

    /// How many rounds a group may have, given the usual number.
    fn rounds(&self, usual: usize) -> usize {
        usual
    }
}

/// Counts the time of `work` for the pass `name`, as `--time-passes` shows it.
#[inline]
pub(crate) fn timed<T>(name: &str, work: impl FnOnce() -> T) -> T {
    let _span = tracing::info_span!("pass", name).entered();
    work()
}

/// Runs passes on one program.
pub(crate) struct Manager<'a, 'b, F: Form> {
    catalogue: &'a Catalogue<F::Pass>,
    watcher: Watcher<'a, 'b>,
    pub form: F,
    pub verdicts: Verdicts,
    pub remarks: Vec<Remark>,
}

impl<'a, 'b, F: Form> Manager<'a, 'b, F> {
    pub(crate) fn new(
        catalogue: &'a Catalogue<F::Pass>,
        form: F,
        verify: bool,
        watcher: Watcher<'a, 'b>,
    ) -> Self {
        let checked = if verify { form.snapshot().function_count() } else { 0 };
        let verdicts =
            Verdicts { assurances: vec![Assurance::Proved; checked], doubts: Vec::new() };
        Manager { catalogue, watcher, form, verdicts, remarks: Vec::new() }
    }

    /// Runs `passes` in turn, as the members of another pass or not. Gives the names of those that
    /// changed something.
    pub(crate) fn run(
        &mut self,
        passes: &[Entry<'a, F::Pass>],
        are_members: bool,
    ) -> Result<Vec<&'a str>, Box<Wrong>> {
        let is_watched = self.watcher.is_some() || self.form.looks_back();
        let joins = |(_, pass): &Entry<'_, F::Pass>| {
            !is_watched && !pass.heading().is_foreign && matches!(pass.reach(), Reach::Function)
        };
        let mut busy: Vec<&str> = Vec::new();
        for stretch in passes.chunk_by(|first, second| joins(first) && joins(second)) {
            let (_, first) = stretch[0];
            if let Reach::Group(group) = first.reach() {
                let (name, changed) = (&*first.heading().name, self.run_group(group)?);
                self.show(name, are_members, changed, &[]);
                busy.extend(changed.then_some(name));
                continue;
            }
            for (&(_, pass), mut outcome) in stretch.iter().zip(self.form.run(stretch)) {
                self.verdicts.weigh(pass.heading(), &mut outcome, &self.form)?;
                self.form.accept(pass, &outcome);
                let (name, changed) = (&*pass.heading().name, !outcome.changed.is_empty());
                if changed || !are_members {
                    self.show(name, are_members, changed, &outcome.remarks);
                }
                self.remarks.extend(outcome.remarks);
                busy.extend(changed.then_some(name));
            }
        }
        Ok(busy)
    }

    /// Runs those of the passes `names` that have not been removed, as members.
    pub(crate) fn run_members(&mut self, names: &[&str]) -> Result<Vec<&'a str>, Box<Wrong>> {
        let members: Vec<_> = names.iter().filter_map(|name| self.catalogue.get(name)).collect();
        self.run(&members, true)
    }

    /// Tells whether it changed anything.
    fn run_group(&mut self, group: Group) -> Result<bool, Box<Wrong>> {
        self.form.refresh();
        let (mut changed, mut needs_closing) = (false, false);
        for _ in 0..self.form.rounds(group.rounds) {
            let busy = self.run_members(group.members)?;
            changed |= !busy.is_empty();
            if !busy.iter().any(|name| group.again_after.contains(name)) {
                break;
            }
            needs_closing = true;
        }
        if needs_closing {
            self.run_members(group.closing)?;
        }
        Ok(changed)
    }

    /// Shows the watcher the program as the result of `pass`.
    pub(crate) fn show(&mut self, pass: &str, is_member: bool, changed: bool, remarks: &[Remark]) {
        if let Some(watcher) = &mut self.watcher {
            watcher(Step { pass, is_member, changed, program: self.form.snapshot(), remarks });
        }
    }
}
