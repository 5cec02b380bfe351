//! Faults are put into the result of each pass. The extracted checker must reject each that the
//! interpreter can see. If it rejects one that `--verify` proves, one of the two may be wrong.

use std::ops::Range;

use floey::{Target, dataflow};
use floey_base::Id;
use floey_fuzz::mutate_rtl;
use floey_interp::Outcome;
use floey_rtl::{
    Class, Fault, FuncId, Function, Instr, Kind, Machine, Printer, Program, Witness, certificate,
};
use floey_testgen::Choices;
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;
use rayon::prelude::*;

use crate::agreement::{self, FUEL};
use crate::checker::{Answer, Checker};
use crate::{Result, samples};

const TRIES: usize = 24;

type Pass = fn(&mut Function, &Machine) -> Result<Witness>;

const PASSES: [(&str, Pass); 5] = [
    ("constprop", |function, _| Ok(dataflow::propagate_constants(function))),
    ("cse", |function, _| Ok(dataflow::eliminate_common_subexpressions(function))),
    ("deadcode", |function, _| Ok(dataflow::remove_dead_code(function))),
    ("regalloc", |function, machine| Ok(dataflow::allocate(function, machine)?)),
    ("layout", |function, _| Ok(dataflow::lay_out(function))),
];

/// What became of one mutant.
struct Finding {
    pass: &'static str,
    is_faulty: bool,
    is_accepted: bool,
    /// How its run ended, if that was also compared with the extracted semantics.
    ending: Option<&'static str>,
}

pub(crate) fn try_mutants(checker: &Checker, seeds: Range<u64>) -> Result<String> {
    let of_seed =
        |seed| try_program(checker, seed).map_err(|error| format!("seed {seed}: {error}").into());
    let findings: Vec<Vec<Finding>> = seeds.into_par_iter().map(of_seed).collect::<Result<_>>()?;
    let mut report = String::from("rejected every faulty mutant:");
    for (pass, _) in PASSES {
        let count = |test: fn(&Finding) -> bool| {
            findings.iter().flatten().filter(|it| it.pass == pass && test(it)).count()
        };
        let [all, faulty, accepted] =
            [count(|_| true), count(|it| it.is_faulty), count(|it| it.is_accepted)];
        if faulty == 0 || accepted == 0 {
            return Err(format!("too few mutants of {pass} to show anything").into());
        }
        report += &format!(
            "\n  {pass}: {all} mutants, {faulty} seen to be faulty, {accepted} harmless and accepted"
        );
    }
    let endings = findings.iter().flatten().filter_map(|it| it.ending).collect();
    Ok(report
        + "\n  on them the semantics and the interpreter agree on "
        + &agreement::tally(endings))
}

/// One pass on one program.
struct Case<'a> {
    pass: &'static str,
    before: &'a Program,
    after: &'a Program,
    witnesses: &'a [Witness],
    machine: &'a Machine,
}

fn try_program(checker: &Checker, seed: u64) -> Result<Vec<Finding>> {
    let sample = samples::random(seed);
    let unoptimized = &samples::ways()[0];
    let (mut program, _) =
        samples::compile(&samples::read(&sample.text)?, Target::Unallocated, unoptimized)?;
    // A pass may lengthen a run, and owes little to one that is undefined.
    let mut runs = Vec::new();
    for args in sample.runs.iter().take(3) {
        let (output, outcome) = samples::interpret(&program, args, FUEL / 8)?;
        if !matches!(agreement::ending(outcome), "running" | "undefined") {
            runs.push((args, output, agreement::ending(outcome)));
        }
    }
    let machine = &floey::backend::machine(seed.is_multiple_of(2).then_some(4));
    let (choices, mut findings) = (&mut Choices::seeded(seed), Vec::new());
    for (pass, work) in PASSES {
        let before = &program.clone();
        let witnesses = program.functions.values_mut().iter_mut().map(|it| work(it, machine));
        let witnesses = &witnesses.collect::<Result<Vec<_>>>()?;
        let case = Case { pass, before, after: &program, witnesses, machine };
        let mutants: Vec<_> = (0..TRIES).filter_map(|_| case.mutant(choices)).collect();
        let certificates: Vec<String> = mutants.iter().map(|it| case.certificate(&it.1)).collect();
        for (at, ((id, mutant), answer)) in
            mutants.iter().zip(checker.judge(&certificates)?).enumerate()
        {
            let (mut is_faulty, mut ending) = (false, None);
            let is_compared = at % 4 == 0 && !passes_on_the_stack(&mutant.functions[*id]);
            for (args, output, end) in &runs {
                let (printed, outcome) = samples::interpret(mutant, args, FUEL)?;
                is_faulty |= printed != *output || agreement::ending(outcome) != *end;
                if is_compared && ending.is_none() && !hits_a_limit(outcome) {
                    let agreed = agreement::agree(checker, mutant, args);
                    ending = Some(agreed.map_err(|it| format!("{it}:\n{}", case.change(mutant)))?);
                }
            }
            let is_accepted = matches!(answer, Answer::Accepted(_));
            if is_faulty && is_accepted {
                return Err(format!("a faulty {pass} is accepted:\n{}", case.change(mutant)).into());
            } else if !is_accepted
                && case.is_proved_by_the_compiler(*id, mutant)
                && !is_known_difference(&program.functions[*id], &mutant.functions[*id])
            {
                let change = case.change(mutant);
                return Err(format!("only `--verify` proves this {pass}:\n{change}").into());
            }
            findings.push(Finding { pass, is_faulty, is_accepted, ending });
        }
    }
    Ok(findings)
}

/// `--verify` allows two things that the theorems do not: an `out` slot that outlives a call, and
/// exchanging two real operands. The theorems know no law of reals.
fn is_known_difference(right: &Function, mutant: &Function) -> bool {
    let exchanges_reals = |(old, new): (&Instr, &Instr)| match (&old.args[..], &new.args[..]) {
        ([a, b, ..], [c, d, ..]) => a.class() == Class::Real && a != b && (a, b) == (d, c),
        _ => false,
    };
    passes_on_the_stack(mutant) || right.instrs().zip(mutant.instrs()).any(exchanges_reals)
}

/// A mutant may keep an `out` slot across a call. The semantics loses them all there, and the
/// interpreter only those of the callee.
fn passes_on_the_stack(function: &Function) -> bool {
    function.instrs().flat_map(Instr::uses).any(|place| place.kind() == Kind::Outgoing)
}

/// The semantics has no limits on memory.
fn hits_a_limit(outcome: Outcome) -> bool {
    use floey_interp::Fault::{OutOfMemory, StackOverflow};
    matches!(outcome, Outcome::Failed(OutOfMemory | StackOverflow, _))
}

impl Case<'_> {
    /// It may read a register that is not set, which the extracted checker must find unaided.
    fn mutant(&self, choices: &mut Choices) -> Option<(FuncId, Program)> {
        let any = FuncId::new(choices.below(self.witnesses.len()));
        let id = choices.pick(&[self.after.main.as_ref()?.function, any]);
        let mut function = self.after.functions[id].clone();
        mutate_rtl(&mut function, choices)?;
        let fault = floey_rtl::check_function(&function, self.after, self.machine).err();
        let can_run = fault.is_none_or(|it| matches!(it.fault, Fault::Unset(_)));
        (can_run && function != self.after.functions[id]).then(|| {
            let mut mutant = self.after.clone();
            mutant.functions[id] = function;
            (id, mutant)
        })
    }

    fn certificate(&self, mutant: &Program) -> String {
        let printer = Printer::new(self.before, self.machine);
        let steps = self.before.functions.iter().map(|(id, before)| {
            let witness = &self.witnesses[id.index()];
            certificate::step(printer, self.pass, before, &mutant.functions[id], witness)
        });
        let closing = certificate::closing(Printer::new(mutant, self.machine));
        [certificate::opening(printer)].into_iter().chain(steps).chain([closing]).collect()
    }

    fn change(&self, mutant: &Program) -> String {
        let [right, wrong] =
            [self.after, mutant].map(|it| Printer::new(it, self.machine).to_string());
        similar::TextDiff::from_lines(&right, &wrong).unified_diff().context_radius(1).to_string()
    }

    /// Where a pass gives no witness `--verify` tries further methods, so that case does not count.
    fn is_proved_by_the_compiler(&self, id: FuncId, mutant: &Program) -> bool {
        let (before, after) = (&self.before.functions[id], &mutant.functions[id]);
        let witness = &self.witnesses[id.index()];
        !matches!(witness, Witness::SameBlocks)
            && check_pass(before, after, witness, self.before, self.machine) == Verdict::Proved
    }
}
