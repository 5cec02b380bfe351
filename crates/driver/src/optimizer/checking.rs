//! `--verify` for passes on Tree: keeps the program as it was before each pass, and the verdicts so far.

use floey_base::IdVec;
use floey_interp::compare_tree_runs;
use floey_tree::{Effects, FuncId, Program};
use floey_verify::tree::PassCheck;
use floey_verify::{Objection, Verdict};
use rayon::prelude::*;

use super::pass::Work;
use super::run::PARALLEL_FROM;
use super::{Assurance, Refutation, TreePass};
use crate::Comparison;

pub(super) struct Checker {
    before: Program,
    assurances: IdVec<FuncId, Assurance>,
    doubts: Vec<(String, Objection)>,
}

impl Checker {
    pub(super) fn new(program: &mut Program) -> Checker {
        let assurances = IdVec::filled(Assurance::Proved, program.functions.len());
        let checker = Checker { before: program.clone(), assurances, doubts: Vec::new() };
        program.functions.iter_mut().for_each(|(id, function)| function.start_witness(id));
        checker
    }

    pub(super) fn finish(
        mut self,
        program: &mut Program,
    ) -> (IdVec<FuncId, Assurance>, Vec<(String, Objection)>) {
        for (id, function) in program.functions.iter_mut() {
            function.witness = None;
            if self.before.functions.get(id).is_none_or(|checked| checked.nodes != function.nodes) {
                self.assurances[id] = Assurance::Unknown;
                let objection = Objection::new(
                    "the last pass",
                    function.span,
                    "a pass changed the function without saying so",
                );
                self.doubts.push(("any".to_owned(), objection));
            }
        }
        (self.assurances, self.doubts)
    }

    /// Checks `after`, in which `pass` says that it has `changed` some functions, and gets ready for
    /// the next pass. A change that it does not own up to shows when that function is next checked,
    /// or at the end.
    pub(super) fn check(
        &mut self,
        pass: &TreePass,
        after: &mut Program,
        changed: &[FuncId],
        effects: &Effects,
    ) -> Result<(), Box<Refutation>> {
        if changed.is_empty() && !pass.is_foreign {
            return Ok(());
        }
        let _span = tracing::info_span!("pass", name = "verify").entered();
        if pass.is_foreign {
            refute_if_malformed(pass, &self.before, after)?;
        }
        let is_whole = pass.is_foreign || matches!(pass.work, Work::Program(_));
        let checked: Vec<FuncId> =
            if is_whole { after.functions.ids().collect() } else { changed.to_vec() };
        // The checker and the next pass then share one analysis of each function.
        checked.iter().for_each(|&id| _ = after.functions[id].flow());
        let objections = self.objections(after, &checked, effects);
        if is_whole {
            self.follow_functions(after);
        }
        self.weigh(pass, after, objections)?;

        if is_whole {
            self.before.functions = after.functions.clone();
            self.before.main = after.main;
        }
        if pass.is_foreign {
            self.before.decls = after.decls.clone();
        }
        for id in checked {
            after.functions[id].witness = None;
            if !is_whole {
                self.before.functions[id].clone_from(&after.functions[id]);
            }
            after.functions[id].start_witness(id);
        }
        Ok(())
    }

    fn objections(
        &self,
        after: &Program,
        checked: &[FuncId],
        effects: &Effects,
    ) -> Vec<(FuncId, Verdict)> {
        let check = PassCheck::new(&self.before, after, effects);
        let objection = |&id: &FuncId| {
            let verdict = check.as_ref().map_or_else(Verdict::clone, |check| check.function(id));
            (verdict != Verdict::Proved).then_some((id, verdict))
        };
        let nodes: usize = checked.iter().map(|&id| after.functions[id].nodes.len()).sum();
        if checked.len() > 1 && nodes >= PARALLEL_FROM {
            checked.par_iter().filter_map(objection).collect()
        } else {
            checked.iter().filter_map(objection).collect()
        }
    }

    /// Code may have moved between functions, so a doubt about one is now a doubt about all.
    fn follow_functions(&mut self, after: &Program) {
        let least = self.assurances.values().iter().copied().min().unwrap_or(Assurance::Proved);
        self.assurances = IdVec::filled(least, after.functions.len());
    }

    fn weigh(
        &mut self,
        pass: &TreePass,
        after: &Program,
        objections: Vec<(FuncId, Verdict)>,
    ) -> Result<(), Box<Refutation>> {
        let mut assurance = Assurance::Unknown;
        // Nobody has vouched for the witness of a pass from outside, so only a run can refute it.
        if let Some((id, _)) = objections.first().filter(|_| pass.is_foreign) {
            match Comparison::from(&compare_tree_runs(&self.before, after)) {
                Comparison::Refuted(difference) => {
                    let objection = Objection::new(
                        "a run in the interpreter",
                        after.functions[*id].span,
                        difference.to_string(),
                    );
                    return Err(refutation(pass, &self.before, name_of(after, *id), objection));
                }
                Comparison::Tested { .. } => assurance = Assurance::Tested,
                _ => {}
            }
        }
        for (id, verdict) in objections {
            match verdict {
                Verdict::Refuted(objection) if !pass.is_foreign => {
                    return Err(refutation(pass, &self.before, name_of(after, id), objection));
                }
                Verdict::Refuted(objection) | Verdict::Unknown(objection) => {
                    self.doubts.push((pass.name().to_owned(), objection))
                }
                Verdict::Proved => continue,
            }
            self.assurances[id] = self.assurances[id].min(assurance);
        }
        Ok(())
    }
}

pub(super) fn refute_if_malformed(
    pass: &TreePass,
    before: &Program,
    after: &Program,
) -> Result<(), Box<Refutation>> {
    let Err(fault) = floey_tree::check(after) else { return Ok(()) };
    let culprit = after
        .functions
        .values()
        .iter()
        .find(|function| floey_tree::check_function(after, function).is_err());
    let name =
        culprit.and_then(|function| after.decls.names.get(function.name)).unwrap_or("the program");
    Err(refutation(
        pass,
        before,
        name,
        Objection::new(fault.place, fault.span, format!("ill-formed: {}", fault.reason)),
    ))
}

fn name_of(program: &Program, id: FuncId) -> &str {
    &program.decls.names[program.functions[id].name]
}

fn refutation(
    pass: &TreePass,
    before: &Program,
    function: &str,
    objection: Objection,
) -> Box<Refutation> {
    Box::new(Refutation {
        pass: pass.name().to_owned(),
        function: function.to_owned(),
        objection,
        before: before.clone(),
    })
}
