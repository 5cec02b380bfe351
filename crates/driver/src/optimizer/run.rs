//! Runs a schedule of passes, with timing, remarks, checking and dumps attached in this one place.

use floey_base::{Id, Remarks};
use floey_tree::{Context, Effects, FuncId, Function, Program};
use hashbrown::HashSet;
use rayon::prelude::*;

use super::checking::{Checker, refute_if_malformed};
use super::pass::{Group, OnFunction, Work};
use super::{Finished, Optimizer, Refutation, Report, Request};

/// Starting threads costs more than it saves on programs with fewer nodes than this.
pub(super) const PARALLEL_FROM: usize = 4000;

struct Runner<'a> {
    optimizer: &'a Optimizer,
    request: Request,
    program: &'a mut Program,
    /// `None` when they may be wrong.
    effects: Option<Effects>,
    /// Whether a pass may have removed effects since they were found.
    effects_are_old: bool,
    /// For each function, one bit for each of the first passes: it would change nothing.
    settled: Vec<u64>,
    checker: Option<Checker>,
    report: Report,
    after_each: &'a mut dyn FnMut(Finished<'_>),
}

pub(super) fn schedule(
    optimizer: &Optimizer,
    program: &mut Program,
    schedule: &[usize],
    request: Request,
    after_each: &mut dyn FnMut(Finished<'_>),
) -> Result<Report, Box<Refutation>> {
    let checker = request.verify.then(|| Checker::new(program));
    let settled = vec![0; program.functions.len()];
    let mut runner = Runner {
        optimizer,
        request,
        program,
        effects: None,
        effects_are_old: false,
        settled,
        checker,
        report: Report::default(),
        after_each,
    };
    for (position, &pass) in schedule.iter().enumerate() {
        if position + 1 == schedule.len() {
            runner.refresh_effects();
        }
        runner.run(pass, false)?;
    }
    let Runner { mut report, checker, program, .. } = runner;
    if let Some(checker) = checker {
        (report.assurances, report.doubts) = checker.finish(program);
    }
    let mut left = HashSet::new();
    report
        .remarks
        .retain(|remark| remark.obstacle.is_none() || left.insert((remark.span, remark.message)));
    Ok(report)
}

impl Runner<'_> {
    fn run(&mut self, index: usize, is_member: bool) -> Result<bool, Box<Refutation>> {
        let pass = &self.optimizer.passes[index];
        let mut remarks = Remarks::new(self.request.remarks);
        let before = (pass.is_foreign && self.checker.is_none()).then(|| self.program.clone());
        let changed: Vec<FuncId> = match &pass.work {
            Work::Group(group) => {
                let changed = self.run_group(*group)?;
                (self.after_each)(Finished {
                    pass: pass.name(),
                    is_member,
                    changed,
                    program: self.program,
                    remarks: &[],
                });
                return Ok(changed);
            }
            Work::Functions(work) => self.run_on_functions(index, work.as_ref(), &mut remarks),
            Work::Program(work) => {
                if self.checker.is_some() {
                    self.effects.get_or_insert_with(|| Effects::new(self.program));
                }
                let _span = tracing::info_span!("pass", name = pass.name()).entered();
                let changed = work(self.program, self.request.settings, &mut remarks);
                self.program.functions.ids().filter(|_| changed).collect()
            }
        };
        if let Some(before) = before {
            refute_if_malformed(pass, &before, self.program)?;
        }
        if let Some((checker, effects)) = self.checker.as_mut().zip(self.effects.as_ref()) {
            checker.check(pass, self.program, &changed, effects)?;
        }
        if !changed.is_empty() && (pass.is_foreign || matches!(pass.work, Work::Program(_))) {
            self.effects = None;
            self.settled = vec![0; self.program.functions.len()];
        }
        let (remarks, changed) = (remarks.take(), !changed.is_empty());
        self.effects_are_old |= changed;
        if changed || !is_member {
            (self.after_each)(Finished {
                pass: pass.name(),
                is_member,
                changed,
                program: self.program,
                remarks: &remarks,
            });
        }
        self.report.remarks.extend(remarks);
        Ok(changed)
    }

    fn run_group(&mut self, group: Group) -> Result<bool, Box<Refutation>> {
        let is_unlimited = self.request.settings.budget == floey_tree::Budget::Unlimited;
        self.refresh_effects();
        let mut changed = false;
        for _ in 0..if is_unlimited { 16 * group.rounds } else { group.rounds } {
            let mut again = false;
            for name in group.members {
                let member_changed = self.run_member(name)?;
                changed |= member_changed;
                again |= member_changed && group.again_after.contains(name);
            }
            if !again {
                return Ok(changed);
            }
        }
        group.closing.iter().try_for_each(|name| self.run_member(name).map(drop))?;
        Ok(changed)
    }

    /// A member that has been removed is skipped.
    fn run_member(&mut self, name: &str) -> Result<bool, Box<Refutation>> {
        self.optimizer.find(name).map_or(Ok(false), |member| self.run(member, true))
    }

    /// A function that has lost an effect gives the passes new work in its callers.
    fn refresh_effects(&mut self) {
        if std::mem::take(&mut self.effects_are_old) {
            let fresh = Some(Effects::new(self.program));
            if fresh != self.effects {
                self.settled.fill(0);
                self.effects = fresh;
            }
        }
    }

    /// Returns the functions that changed.
    fn run_on_functions(
        &mut self,
        index: usize,
        work: &OnFunction,
        remarks: &mut Remarks,
    ) -> Vec<FuncId> {
        let (pass, bit) =
            (&self.optimizer.passes[index], 1_u64.checked_shl(index as u32).unwrap_or(0));
        if self.settled.iter().all(|settled| settled & bit != 0) {
            return Vec::new();
        }
        let _span = tracing::info_span!("pass", name = pass.name()).entered();
        let effects = &*self.effects.get_or_insert_with(|| Effects::new(self.program));
        let (decls, functions, request) =
            (&self.program.decls, self.program.functions.values_mut(), self.request);
        let is_due = |settled: u64| settled & bit == 0;
        let due = functions.iter().zip(&self.settled).filter(|&(_, &settled)| is_due(settled));
        let (count, nodes) = due.fold((0, 0), |(count, nodes), (function, _)| {
            (count + 1, nodes + function.nodes.len())
        });
        let on_one = |(id, (function, settled)): (usize, (&mut Function, &mut u64))| {
            let (id, mut remarks) =
                (is_due(*settled).then_some(FuncId::new(id))?, Remarks::new(request.remarks));
            let changed = work(
                function,
                &mut Context::new(id, function, decls, effects, request.settings, &mut remarks),
            );
            *settled = if changed { bit * u64::from(pass.settles) } else { *settled | bit };
            (changed || request.remarks).then(|| (changed.then_some(id), remarks))
        };
        let outcomes: Vec<(Option<FuncId>, Remarks)> = if count > 1 && nodes >= PARALLEL_FROM {
            functions.par_iter_mut().zip(&mut self.settled).enumerate().filter_map(on_one).collect()
        } else {
            functions.iter_mut().zip(&mut self.settled).enumerate().filter_map(on_one).collect()
        };
        let gather = |(changed, more): (Option<FuncId>, Remarks)| {
            remarks.append(more);
            changed
        };
        outcomes.into_iter().filter_map(gather).collect()
    }
}
