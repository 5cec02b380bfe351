//! Tree under the pass manager: what its passes are given, and which of them can be skipped.

use floey_base::{Id, Remarks};
use floey_interp::compare_tree_runs;
use floey_tree::{Budget, Context, Effects, FuncId, Function, Program};
use hashbrown::HashSet;

use super::checking::{self, Checker};
use super::pass::{OnProgram, Work};
use super::{Assurance, Refutation, Report, Request, TreePass};
use crate::manager::{
    Catalogue, Entry, Form, Manager, Outcome, Verdicts, Watcher, each_function, is_worth_threads,
    timed,
};
use crate::{Comparison, Snapshot};

/// How many nodes make threads worth starting.
pub(super) const PARALLEL_FROM: usize = 3000;

pub(super) fn schedule(
    catalogue: &Catalogue<TreePass>,
    program: &mut Program,
    passes: &[Entry<'_, TreePass>],
    request: Request,
    watcher: Watcher<'_, '_>,
) -> Result<Report, Box<Refutation>> {
    let form = TreeForm::new(program, request, request.verify && !passes.is_empty());
    let mut manager = Manager::new(catalogue, form, request.verify, watcher);
    // The last pass cleans up, for which it should know every effect that has gone.
    let (others, last) = passes.split_at(passes.len().saturating_sub(1));
    let result = manager.run(others, false).and_then(|_| {
        manager.form.refresh();
        manager.run(last, false)
    });
    let Manager { form, verdicts: Verdicts { mut assurances, mut doubts }, mut remarks, .. } =
        manager;
    if let Err(wrong) = result {
        return Err(Box::new(Refutation {
            pass: wrong.pass,
            function: wrong.function,
            objection: wrong.objection,
            before: form.before().clone(),
        }));
    }
    for (id, objection) in form.checker.map(|it| it.finish(form.program)).unwrap_or_default() {
        assurances[id.index()] = Assurance::Unknown;
        doubts.push(("any".to_owned(), objection));
    }
    let mut left = HashSet::new();
    remarks
        .retain(|remark| remark.obstacle.is_none() || left.insert((remark.span, remark.message)));
    Ok(Report { remarks, assurances: assurances.into_iter().collect(), doubts })
}

struct TreeForm<'a> {
    program: &'a mut Program,
    request: Request,
    /// `None` when they may be wrong.
    effects: Option<Effects>,
    /// Whether a pass may have removed effects since they were found.
    effects_are_old: bool,
    /// For each function, one [`bit`] for each pass: it would change nothing.
    settled: Vec<u64>,
    checker: Option<Checker>,
    /// Without a checker: what the last pass from outside was given.
    given: Option<Program>,
}

/// Passes beyond the first 64 have none, and so are never skipped.
fn bit(position: usize) -> u64 {
    1_u64.checked_shl(position as u32).unwrap_or(0)
}

impl<'a> TreeForm<'a> {
    fn new(program: &'a mut Program, request: Request, is_checked: bool) -> TreeForm<'a> {
        TreeForm {
            checker: is_checked.then(|| Checker::new(program)),
            settled: vec![0; program.functions.len()],
            program,
            request,
            effects: None,
            effects_are_old: false,
            given: None,
        }
    }

    fn before(&self) -> &Program {
        let before = self.checker.as_ref().map(Checker::before).or(self.given.as_ref());
        before.expect("only a pass that is checked, or from outside, is found wrong")
    }

    fn run_on_program(&mut self, pass: &TreePass, work: &OnProgram) -> Outcome {
        if self.checker.is_some() {
            self.effects.get_or_insert_with(|| Effects::new(self.program));
        }
        let mut remarks = Remarks::new(self.request.remarks);
        let changed =
            timed(pass.name(), || work(self.program, self.request.settings, &mut remarks));
        let changed = (0..self.program.functions.len()).filter(|_| changed).collect();
        Outcome { changed, remarks: remarks.take(), ..Outcome::default() }
    }

    fn run_on_functions(&mut self, passes: &[Entry<'_, TreePass>]) -> Vec<Outcome> {
        let effects = &*self.effects.get_or_insert_with(|| Effects::new(self.program));
        let (decls, request) = (&self.program.decls, self.request);
        let due: Vec<(FuncId, &mut Function, &mut u64)> =
            (self.program.functions.iter_mut().zip(&mut self.settled))
                .filter(|(_, settled)| passes.iter().any(|&(at, _)| **settled & bit(at) == 0))
                .map(|((id, function), settled)| (id, function, settled))
                .collect();
        let in_parallel = is_worth_threads(due.iter().map(|it| it.1.nodes.len()), PARALLEL_FROM);
        each_function(passes, due, in_parallel, |(at, pass), (id, function, settled), outcome| {
            let (Work::Functions(work), 0) = (&pass.work, **settled & bit(at)) else { return };
            let mut remarks = Remarks::new(request.remarks);
            let mut context =
                Context::new(*id, function, decls, effects, request.settings, &mut remarks);
            if timed(pass.name(), || work(function, &mut context)) {
                **settled = if pass.settles { bit(at) } else { 0 };
                outcome.changed.push(id.index());
            } else {
                **settled |= bit(at);
            }
            outcome.remarks.extend(remarks.take());
        })
    }
}

impl Form for TreeForm<'_> {
    type Pass = TreePass;

    fn snapshot(&self) -> Snapshot<'_> {
        Snapshot::Tree(self.program)
    }

    fn looks_back(&self) -> bool {
        self.checker.is_some()
    }

    fn run(&mut self, passes: &[Entry<'_, TreePass>]) -> Vec<Outcome> {
        // A pass that is checked in any way runs alone.
        let (_, pass) = passes[0];
        let is_foreign = pass.heading.is_foreign;
        self.given = (is_foreign && self.checker.is_none()).then(|| self.program.clone());
        let mut outcomes = match &pass.work {
            Work::Program(work) => vec![self.run_on_program(pass, work.as_ref())],
            Work::Functions(_) | Work::Group(_) => self.run_on_functions(passes),
        };
        let outcome = &mut outcomes[0];
        if is_foreign {
            outcome.fault = checking::ill_formed(self.program);
        }
        if let Some((checker, effects)) = self.checker.as_ref().zip(self.effects.as_ref())
            && outcome.fault.is_none()
        {
            checker.judge(pass, self.program, effects, outcome);
        }
        outcomes
    }

    fn compare_runs(&self) -> Comparison {
        Comparison::from(&compare_tree_runs(self.before(), self.program))
    }

    fn accept(&mut self, pass: &TreePass, outcome: &Outcome) {
        if let Some(checker) = &mut self.checker {
            checker.accept(pass, self.program, outcome);
        }
        if !outcome.changed.is_empty() {
            self.effects_are_old = true;
            if pass.may_change_all() {
                self.effects = None;
                self.settled = vec![0; self.program.functions.len()];
            }
        }
    }

    /// A function that has lost an effect gives the passes new work in its callers.
    fn refresh(&mut self) {
        if std::mem::take(&mut self.effects_are_old) {
            let fresh = Some(Effects::new(self.program));
            if fresh != self.effects {
                self.settled.fill(0);
                self.effects = fresh;
            }
        }
    }

    fn rounds(&self, usual: usize) -> usize {
        if self.request.settings.budget == Budget::Unlimited { 16 * usual } else { usual }
    }
}
