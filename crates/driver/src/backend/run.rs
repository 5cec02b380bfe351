//! Runs the lowering and a schedule of passes, with timing, checking and dumps attached here.

use std::sync::OnceLock;

use floey_base::{Diagnostic, Id};
use floey_interp::compare_rtl_runs;
use floey_rtl::{FuncId, Function, Machine, Printer, Program, Witness, certificate};
use floey_verify::{Objection, Verdict};
use rayon::prelude::*;

use super::{Backend, LOWER, RtlPass, TRANSLATE};
use crate::optimizer::Assurance;
use crate::{Comparison, Error, Reproducer, Snapshot, Step, Summary};

/// Starting threads costs more than it saves on programs with fewer instructions than this.
const PARALLEL_FROM: usize = 8000;

/// Whether to share the functions of `program` among threads.
pub(super) fn is_large(program: &Program) -> bool {
    let lengths = program.functions.values().iter().map(|function| {
        function.blocks.values().iter().map(|block| block.instrs.len()).sum::<usize>()
    });
    // The longest function takes one thread to itself in any case.
    let (total, longest) =
        lengths.fold((0, 0), |(total, longest), it| (total + it, it.max(longest)));
    total - longest >= PARALLEL_FROM
}

/// How to run the back end, and where its findings go.
pub(crate) struct Request<'a> {
    pub machine: &'a Machine,
    pub verify: bool,
    /// Whether the present pass runs as a part of the lowering.
    pub is_member: bool,
    /// Gets each function that a pass gave up on.
    pub out_of_budget: Vec<FuncId>,
    pub summary: &'a mut Summary,
    pub after_each: &'a mut dyn FnMut(Step<'_>),
}

impl Request<'_> {
    fn show(&mut self, pass: &str, program: &Program) {
        let program = Snapshot::Rtl(program);
        (self.after_each)(Step {
            pass,
            is_member: self.is_member,
            changed: true,
            program,
            remarks: &[],
        });
    }
}

impl Backend {
    /// Unless it `selects`, it stops after the plain translation. Also returns what [`Backend::run`] does.
    pub(crate) fn lower(
        &self,
        tree: &floey_tree::Program,
        selects: bool,
        request: &mut Request,
    ) -> Result<(Program, Vec<Assurance>), Error> {
        let mut program = match &self.lowering {
            Some(own) => tracing::info_span!("pass", name = LOWER).in_scope(|| own(tree)),
            None => tracing::info_span!("pass", name = TRANSLATE)
                .in_scope(|| floey_lower::translate(tree, request.machine)),
        };
        if request.verify || self.lowering.is_some() {
            let _span = tracing::info_span!("pass", name = "verify").entered();
            floey_rtl::check(&program, request.machine).map_err(|fault| {
                Error::fault(
                    fault.span,
                    format!("the lowering made an ill-formed program: {fault}"),
                )
            })?;
        }
        let mut members = Vec::new();
        request.is_member = selects;
        if self.lowering.is_none() {
            request.show(TRANSLATE, &program);
            let names = floey_lower::PASSES.iter().map(|pass| pass.name);
            members.extend(names.filter(|name| selects && self.knows(name)));
        }
        let assurances = self.run(&mut program, &members, request)?;
        request.is_member = false;
        if selects {
            request.show(LOWER, &program);
        }
        Ok((program, assurances))
    }

    /// Runs the passes of these names on a well-formed program. If they are checked, returns the
    /// outcome for each function.
    pub(crate) fn run(
        &self,
        program: &mut Program,
        names: &[&str],
        request: &mut Request,
    ) -> Result<Vec<Assurance>, Error> {
        let mut assurances =
            vec![Assurance::Proved; if request.verify { program.functions.len() } else { 0 }];
        let in_parallel = is_large(program);
        for &name in names {
            let pass = self.find(name).map_err(|unknown| {
                Error::failed(unknown.to_string(), "`floey passes` lists them")
            })?;
            let certifies = request.summary.certificate.is_some();
            let before = (request.verify || pass.is_foreign || certifies).then(|| program.clone());
            let steps = vec![OnceLock::new(); if certifies { program.functions.len() } else { 0 }];
            let (machine, verify) = (request.machine, request.verify);
            let on_one = |(index, function)| {
                let id = FuncId::new(index);
                let before = before.as_ref().map(|it| (it, id));
                run_on(pass, function, before, machine, verify, steps.get(index)).map(|it| (id, it))
            };
            let functions = program.functions.values_mut();
            let mut findings: Vec<(FuncId, Finding)> = match in_parallel {
                true => functions.par_iter_mut().enumerate().filter_map(on_one).collect(),
                false => functions.iter_mut().enumerate().filter_map(on_one).collect(),
            };
            if let Some(text) = &mut request.summary.certificate {
                text.extend(steps.into_iter().filter_map(OnceLock::into_inner));
            }
            let exhausted = findings.extract_if(.., |it| matches!(it.1, Finding::OutOfBudget));
            request.out_of_budget.extend(exhausted.map(|(id, _)| id));
            let wrong = |id: FuncId, objection: &Objection| {
                let function = &program.functions[id].name;
                let message =
                    format!("the pass `{name}` gave a wrong result for `{function}`: {objection}");
                let text = before.as_ref().map(|before| Printer::new(before, machine).to_string());
                let reproducer =
                    text.map(|text| Reproducer { pass: name.into(), ending: "rtl", text });
                Error::Fault {
                    diagnostic: Diagnostic::error(objection.span, message).into(),
                    reproducer,
                }
            };
            if let Some((id, Finding::Wrong(objection))) =
                findings.iter().find(|it| matches!(it.1, Finding::Wrong(_)))
            {
                return Err(wrong(*id, objection));
            }
            // Nobody has vouched for the witness of a pass from outside, so only a run can refute it.
            let doubted = findings.first().filter(|_| pass.is_foreign).zip(before.as_ref());
            let assurance = match doubted.map(|((id, _), before)| {
                (*id, Comparison::from(&compare_rtl_runs(before, program, machine)))
            }) {
                Some((id, Comparison::Refuted(difference))) => {
                    let span = program.functions[id].span;
                    return Err(wrong(
                        id,
                        &Objection::new("a run in the interpreter", span, difference.to_string()),
                    ));
                }
                Some((_, Comparison::Tested { .. })) => Assurance::Tested,
                _ => Assurance::Unknown,
            };
            for (id, finding) in findings {
                let Finding::Doubtful(objection) = finding else { continue };
                assurances[id.index()] = assurances[id.index()].min(assurance);
                request.summary.doubts.push((name.into(), objection));
            }
            request.show(name, program);
        }
        Ok(assurances)
    }
}

/// What stands against a pass's result for one function.
enum Finding {
    Wrong(Objection),
    Doubtful(Objection),
    OutOfBudget,
}

/// Witnesses cannot pass between threads, so each is checked where it is made.
fn run_on(
    pass: &RtlPass,
    function: &mut Function,
    before: Option<(&Program, FuncId)>,
    machine: &Machine,
    verify: bool,
    step: Option<&OnceLock<String>>,
) -> Option<Finding> {
    let span = tracing::info_span!("pass", name = pass.name());
    let witness = match span.in_scope(|| (pass.work)(function, machine)) {
        Ok(witness) => witness,
        Err(error) => {
            return Some(Finding::Wrong(Objection::new(
                "its colouring",
                function.span,
                error.to_string(),
            )));
        }
    };
    if let Some((step, (program, id))) = step.zip(before) {
        let (printer, before) = (Printer::new(program, machine), &program.functions[id]);
        step.get_or_init(|| certificate::step(printer, pass.name(), before, function, &witness));
    }
    if matches!(witness, Witness::OutOfBudget)
        && before.is_none_or(|(it, id)| it.functions[id] == *function)
    {
        return Some(Finding::OutOfBudget);
    }
    let (program, id) = before?;
    let _span = tracing::info_span!("pass", name = "verify").entered();
    if pass.is_foreign
        && let Err(fault) = floey_rtl::check_function(function, program, machine)
    {
        return Some(Finding::Wrong(Objection::new(
            fault.place,
            fault.span,
            format!("ill-formed: {}", fault.fault),
        )));
    }
    match verify.then(|| {
        floey_verify::rtl::check_pass(&program.functions[id], function, &witness, program, machine)
    })? {
        Verdict::Proved => None,
        Verdict::Refuted(objection) if !pass.is_foreign => Some(Finding::Wrong(objection)),
        Verdict::Refuted(objection) | Verdict::Unknown(objection) => {
            Some(Finding::Doubtful(objection))
        }
    }
}
