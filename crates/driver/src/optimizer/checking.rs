//! `--verify` for passes on Tree: keeps the program as it was before each pass, and asks the checker.

use floey_base::Id;
use floey_tree::{Effects, FuncId, Program};
use floey_verify::tree::{PassCheck, align};
use floey_verify::{Objection, Verdict};
use rayon::prelude::*;

use super::TreePass;
use super::run::PARALLEL_FROM;
use crate::manager::{Outcome, is_worth_threads, timed};

pub(super) struct Checker {
    before: Program,
}

impl Checker {
    pub(super) fn new(program: &mut Program) -> Checker {
        let checker = Checker { before: program.clone() };
        program.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
        checker
    }

    pub(super) fn before(&self) -> &Program {
        &self.before
    }

    /// Adds the verdicts on `after` to the outcome of `pass`. A change that the pass does not own
    /// up to shows when that function is next checked, or at the end.
    pub(super) fn judge(
        &self,
        pass: &TreePass,
        after: &mut Program,
        effects: &Effects,
        outcome: &mut Outcome,
    ) {
        if outcome.changed.is_empty() && !pass.heading.is_foreign {
            return;
        }
        outcome.mixes_functions = pass.may_change_all();
        let checked = checked(after, outcome);
        outcome.unproved = timed("verify", || {
            // The checker and the next pass then share one analysis of each function.
            checked.iter().for_each(|&id| _ = after.functions[id].flow());
            let is_foreign = pass.heading.is_foreign;
            // A pass from outside may have made functions anew, without their witnesses.
            let lacks_witness = || after.functions.values().iter().any(|it| it.witness.is_none());
            let aligned =
                (is_foreign && lacks_witness()).then(|| align(&self.before, after)).flatten();
            let check = PassCheck::new(&self.before, aligned.as_ref().unwrap_or(after), effects);
            let unproved = |&id: &FuncId| {
                let verdict = match &check {
                    Ok(check) if is_foreign => check.function_by_inference(id),
                    Ok(check) => check.function(id),
                    Err(verdict) => verdict.clone(),
                };
                (verdict != Verdict::Proved).then_some((id.index(), verdict))
            };
            let sizes = checked.iter().map(|&id| after.functions[id].nodes.len());
            match is_worth_threads(sizes, PARALLEL_FROM) {
                true => checked.par_iter().filter_map(unproved).collect(),
                false => checked.iter().filter_map(unproved).collect(),
            }
        });
    }

    /// Takes `after` as what the next pass is checked against.
    pub(super) fn accept(&mut self, pass: &TreePass, after: &mut Program, outcome: &Outcome) {
        let checked = checked(after, outcome);
        checked.iter().for_each(|&id| after.functions[id].witness = None);
        if outcome.mixes_functions {
            self.before.functions = after.functions.clone();
            self.before.main = after.main;
        } else {
            checked
                .iter()
                .for_each(|&id| self.before.functions[id].clone_from(&after.functions[id]));
        }
        if pass.heading.is_foreign {
            self.before.decls = after.decls.clone();
        }
        checked.iter().for_each(|&id| after.functions[id].start_witness(id));
    }

    /// Removes the witnesses, and gives each function that has changed since it was last checked.
    pub(super) fn finish(self, program: &mut Program) -> Vec<(FuncId, Objection)> {
        let unchecked = program.functions.iter_mut().filter_map(|(id, function)| {
            function.witness = None;
            let last = self.before.functions.get(id);
            let reason = "a pass changed the function without saying so";
            (last.is_none_or(|last| last.nodes != function.nodes))
                .then(|| (id, Objection::new("the last pass", function.span, reason)))
        });
        unchecked.collect()
    }
}

/// The functions that are checked after a pass.
fn checked(after: &Program, outcome: &Outcome) -> Vec<FuncId> {
    match outcome.mixes_functions {
        true => after.functions.ids().collect(),
        false => outcome.changed.iter().copied().map(FuncId::new).collect(),
    }
}

/// The name of the function that makes `program` ill-formed, if it is, and the reason.
pub(super) fn ill_formed(program: &Program) -> Option<(String, Objection)> {
    let fault = floey_tree::check(program).err()?;
    let mut functions = program.functions.values().iter();
    let culprit = functions.find(|function| floey_tree::check_function(program, function).is_err());
    let name = culprit.and_then(|function| program.decls.names.get(function.name));
    let objection =
        Objection::new(fault.place, fault.span, format!("ill-formed: {}", fault.reason));
    Some((name.unwrap_or("the program").into(), objection))
}
