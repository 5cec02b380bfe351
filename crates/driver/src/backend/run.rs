//! Rtl under the pass manager: the lowering, and the passes after it.

use floey_base::{Diagnostic, Id, Name};
use floey_interp::compare_rtl_runs;
use floey_rtl::{FuncId, Function, Machine, Printer, Program, certificate};
use floey_verify::Objection;

use super::checking::check_translation;
use super::job::{Job, Surroundings, without_blocks};
use super::{Backend, LOWER, RtlPass, TRANSLATE};
use crate::manager::{
    Entry, Form, Manager, Outcome, Verdicts, Watcher, Wrong, each_function, is_worth_threads, timed,
};
use crate::optimizer::{Assurance, OptimizeError};
use crate::{Code, Comparison, Error, Options, Reproducer, Snapshot, Summary};

/// How many instructions make threads worth starting.
const PARALLEL_FROM: usize = 8000;

/// Whether to share the functions of `program` among threads.
pub(super) fn is_large(program: &Program) -> bool {
    let length = |it: &Function| it.blocks.values().iter().map(|block| block.instrs.len()).sum();
    is_worth_threads(program.functions.values().iter().map(length), PARALLEL_FROM)
}

impl Backend {
    /// Lowers `code` if it is Tree, and runs the passes `names`. The summary is of these alone,
    /// with an assurance for each function of the result.
    pub(crate) fn run(
        &self,
        code: Code,
        names: &[&str],
        machine: &Machine,
        options: &Options,
        watcher: Watcher<'_, '_>,
    ) -> Result<(Program, Summary), Error> {
        let passes = self.catalogue.find_all(names).map_err(OptimizeError::from)?;
        let was_tree = matches!(code, Code::Tree(_));
        let ((program, doubts), origins) = match code {
            Code::Rtl(program) => ((*program, Vec::new()), Vec::new()),
            Code::Tree(tree) => {
                let origins = tree.functions.values().iter().map(|it| it.name).collect();
                (self.translate(&tree, machine, options.verify)?, origins)
            }
        };
        let form = RtlForm { program, machine, options, origins, before: None, certificate: None };
        let mut manager = Manager::new(&self.catalogue, form, options.verify, watcher);
        for (id, objection) in doubts {
            manager.verdicts.assurances[id.index()] = Assurance::Unknown;
            manager.verdicts.doubts.push((TRANSLATE.into(), objection));
        }
        if was_tree {
            self.finish_lowering(&mut manager, options).map_err(|it| manager.form.error(*it))?;
        }
        manager.form.certificate =
            options.certificate.then(|| certificate::opening(manager.form.printer()));
        manager.run(&passes, false).map_err(|wrong| manager.form.error(*wrong))?;

        let Manager { mut form, verdicts: Verdicts { assurances, doubts }, remarks, .. } = manager;
        let certificate =
            form.certificate.take().map(|text| text + &certificate::closing(form.printer()));
        let trusts_lowering = was_tree && self.lowering.is_some();
        let summary = Summary {
            remarks,
            assurances,
            doubts,
            certificate,
            trusts_lowering,
            ..Summary::default()
        };
        Ok((form.program, summary))
    }

    /// Also gives the functions that were checked and not proved. A lowering from outside is trusted.
    fn translate(
        &self,
        tree: &floey_tree::Program,
        machine: &Machine,
        verify: bool,
    ) -> Result<(Program, Vec<(FuncId, Objection)>), Error> {
        let (program, witness) = match &self.lowering {
            Some(own) => (timed(LOWER, || own(tree)), None),
            None if verify => {
                let (program, witness) =
                    timed(TRANSLATE, || floey_lower::translate_with_witness(tree, machine));
                (program, Some(witness))
            }
            None => (timed(TRANSLATE, || floey_lower::translate(tree, machine)), None),
        };
        if verify || self.lowering.is_some() {
            timed("verify", || floey_rtl::check(&program, machine)).map_err(|fault| {
                let message = format!("the lowering made an ill-formed program: {fault}");
                Error::fault(fault.span, message)
            })?;
        }
        let doubts = witness.map(|witness| check_translation(tree, &program, &witness, machine));
        Ok((program, doubts.transpose()?.unwrap_or_default()))
    }

    /// Runs the steps of the lowering that follow the translation, unless `--passes` names the
    /// translation, and so asks for that alone.
    fn finish_lowering(
        &self,
        manager: &mut Manager<'_, '_, RtlForm<'_>>,
        options: &Options,
    ) -> Result<(), Box<Wrong>> {
        let is_whole = options.passes.iter().flatten().all(|name| name != TRANSLATE);
        if self.lowering.is_none() {
            manager.show(TRANSLATE, is_whole, true, &[]);
            let steps = floey_lower::PASSES.iter().map(|pass| pass.name).filter(|_| is_whole);
            manager.run_members(&steps.collect::<Vec<_>>())?;
        }
        if is_whole {
            manager.show(LOWER, false, true, &[]);
        }
        Ok(())
    }
}

struct RtlForm<'a> {
    program: Program,
    machine: &'a Machine,
    options: &'a Options,
    /// The name of each function of the Tree that the program came from, for remarks.
    origins: Vec<Name>,
    /// What the last pass was given, if that is from outside.
    before: Option<Program>,
    certificate: Option<String>,
}

impl RtlForm<'_> {
    fn printer(&self) -> Printer<'_> {
        Printer::new(&self.program, self.machine)
    }

    fn error(&self, Wrong { pass, function, objection }: Wrong) -> Error {
        let message =
            format!("the pass `{pass}` gave a wrong result for `{function}`: {objection}");
        // Otherwise the function has been put back as the pass got it.
        let given = self.before.as_ref().or(self.options.verify.then_some(&self.program));
        let text = given.map(|it| Printer::new(it, self.machine).to_string());
        Error::Fault {
            diagnostic: Diagnostic::error(objection.span, message).into(),
            reproducer: text.map(|text| Reproducer { pass, ending: "rtl", text }),
        }
    }
}

impl Form for RtlForm<'_> {
    type Pass = RtlPass;

    fn snapshot(&self) -> Snapshot<'_> {
        Snapshot::Rtl(&self.program)
    }

    fn looks_back(&self) -> bool {
        self.certificate.is_some()
    }

    fn run(&mut self, passes: &[Entry<'_, RtlPass>]) -> Vec<Outcome> {
        let is_foreign = passes.iter().any(|(_, pass)| pass.heading.is_foreign);
        self.before = is_foreign.then(|| self.program.clone());
        let is_checked = is_foreign || self.options.verify || self.certificate.is_some();
        let headers = is_checked.then(|| without_blocks(&mut self.program));
        let surroundings = Surroundings {
            machine: self.machine,
            options: self.options,
            origins: &self.origins,
            headers: headers.as_ref(),
        };
        let in_parallel = is_large(&self.program);
        let step = self.certificate.as_ref().map(|_| String::new());
        let mut steps = vec![step; self.program.functions.len()];
        let functions =
            self.program.functions.iter_mut().zip(&mut steps).map(|((id, function), step)| Job {
                id,
                function,
                before: None,
                certificate: step.as_mut(),
                is_refuted: false,
            });
        let outcomes =
            each_function(passes, functions.collect(), in_parallel, |(_, pass), job, outcome| {
                surroundings.run(pass, job, outcome);
            });
        if let Some(text) = &mut self.certificate {
            text.extend(steps.into_iter().flatten());
        }
        outcomes
    }

    fn compare_runs(&self) -> Comparison {
        let before = self.before.as_ref().expect("what a pass from outside was given is kept");
        Comparison::from(&compare_rtl_runs(before, &self.program, self.machine))
    }
}
