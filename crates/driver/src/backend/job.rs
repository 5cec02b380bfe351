//! One pass on one function of Rtl, with its check and its part of the certificate.
//!
//! A check needs only the headers of the other functions. So each function is copied and checked as it
//! goes from pass to pass, while it is in the cache.

use std::mem::take;

use floey_base::{Id, Name, Obstacle, Remarks};
use floey_rtl::{
    Block, BlockId, FuncId, Function, Machine, Printer, Program, Witness, certificate,
};
use floey_verify::{Objection, Verdict};

use super::RtlPass;
use crate::Options;
use crate::manager::{Outcome, timed};

/// A function on its way through some passes.
pub(super) struct Job<'a> {
    pub id: FuncId,
    pub function: &'a mut Function,
    /// What the latest pass was given, if that is needed.
    pub before: Option<Function>,
    pub certificate: Option<&'a mut String>,
    /// Whether a pass has gone wrong, so that no other may run.
    pub is_refuted: bool,
}

/// What the threads share.
pub(super) struct Surroundings<'a> {
    pub machine: &'a Machine,
    pub options: &'a Options,
    /// The name of each function of the Tree that the program came from, for remarks.
    pub origins: &'a [Name],
    /// The program [without its blocks](without_blocks), unless nothing looks at the passes' results.
    pub headers: Option<&'a Program>,
}

impl Surroundings<'_> {
    pub(super) fn run(&self, pass: &RtlPass, job: &mut Job, outcome: &mut Outcome) {
        if job.is_refuted {
            return;
        } else if self.headers.is_some() {
            let before = job.before.get_or_insert_with(|| Function::new("", None));
            timed("verify", || bring_up_to_date(before, job.function));
        }
        if let Err(objection) = self.run_and_check(pass, job, outcome) {
            outcome.fault.get_or_insert((job.function.name.clone(), objection));
            job.is_refuted = true;
            job.before.take().into_iter().for_each(|before| *job.function = before);
        }
    }

    /// Witnesses cannot pass between threads, so each is checked and written down where it is made.
    fn run_and_check(
        &self,
        pass: &RtlPass,
        job: &mut Job,
        outcome: &mut Outcome,
    ) -> Result<(), Objection> {
        let (machine, function) = (self.machine, &mut *job.function);
        let witness = timed(pass.name(), || (pass.work)(function, machine, self.options.budget))
            .map_err(|error| Objection::new("its colouring", function.span, error.to_string()))?;
        outcome.changed.push(job.id.index());
        let gave_up = matches!(witness, Witness::OutOfBudget)
            && job.before.as_ref().is_none_or(|before| before == function);
        if gave_up {
            let name = function.origin.and_then(|at| self.origins.get(at).copied());
            let (name, mut remarks) =
                (name.unwrap_or(Name::new(0)), Remarks::new(self.options.remarks));
            let (rule, task) = ("dataflow", "optimize the function's Rtl");
            remarks.add(name, function.span, rule, task, Some(Obstacle::OutOfBudget));
            outcome.remarks.extend(remarks.take());
        }
        let Some((program, before)) = self.headers.zip(job.before.as_ref()) else { return Ok(()) };
        if let Some(text) = &mut job.certificate {
            let printer = Printer::new(program, machine);
            **text += &certificate::step(printer, pass.name(), before, function, &witness);
        }
        timed("verify", || {
            if pass.heading.is_foreign {
                floey_rtl::check_function(function, program, machine).map_err(|it| {
                    Objection::new(it.place, it.span, format!("ill-formed: {}", it.fault))
                })?;
            }
            if self.options.verify && !gave_up {
                match floey_verify::rtl::check_pass(before, function, &witness, program, machine) {
                    Verdict::Proved => {}
                    Verdict::Refuted(objection) if !pass.heading.is_foreign => {
                        return Err(objection);
                    }
                    verdict => outcome.unproved.push((job.id.index(), verdict)),
                }
            }
            Ok(())
        })?;
        if let (Witness::Origins(origins), Some(before)) = (&witness, &mut job.before) {
            reorder(before, origins);
        }
        Ok(())
    }
}

/// A copy of `program` in which no function has any.
pub(super) fn without_blocks(program: &mut Program) -> Program {
    let functions = program.functions.values_mut();
    let blocks: Vec<_> = functions.iter_mut().map(|function| take(&mut function.blocks)).collect();
    let copy = program.clone();
    let functions = program.functions.values_mut().iter_mut();
    functions.zip(blocks).for_each(|(function, blocks)| function.blocks = blocks);
    copy
}

/// Puts each block of `copy` where the pass has put its own, so that it need not be copied again.
fn reorder(copy: &mut Function, origins: &[Option<BlockId>]) {
    let blocks = copy.blocks.values_mut();
    let moved = origins.iter().map(|origin| blocks.get_mut((*origin)?.index()).map(take));
    copy.blocks = moved.map(Option::unwrap_or_default).collect();
}

/// Makes `copy` equal to `function`. Most passes leave most blocks alone, and those are not copied again.
fn bring_up_to_date(copy: &mut Function, function: &mut Function) {
    let (mut copies, blocks) = (take(&mut copy.blocks), take(&mut function.blocks));
    copies.truncate(blocks.len());
    copies.grow(blocks.len(), Block::default());
    for (copy, block) in copies.values_mut().iter_mut().zip(blocks.values()) {
        if copy.instrs != block.instrs {
            copy.instrs.clear();
            // Growing would move what is no longer wanted.
            if copy.instrs.capacity() < block.instrs.len() {
                copy.instrs = Vec::new();
            }
            copy.instrs.extend_from_slice(&block.instrs);
        }
        copy.targets.clone_from(&block.targets);
        copy.cold = block.cold;
    }
    copy.clone_from(function);
    (copy.blocks, function.blocks) = (copies, blocks);
}
