//! Faults around the passes on counted loops and small regions. Their checkers have much to say about the
//! old code, so a fault goes either into the result, or into the input and the same place of the result.

use std::collections::BTreeMap;

use floey::optimizer::Level;
use floey::{Code, Cpu, Options, Pipeline, Target};
use floey_fuzz::{Behaviour, mutate_rtl, read};
use floey_interp::{Fault, Outcome, RtlInterpreter};
use floey_rtl::{BlockId, Function, Machine, Program, Witness, check_function};
use floey_testgen::{Choices, Sample, loop_program};
use floey_tree::Settings;
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;

use crate::mutation::{is_proved, mutant, rerun, steps};

/// The sample as `-O2` lowers it, in turn for each processor.
fn lowered(sample: &Sample, seed: u64) -> (Program, Machine) {
    let (pipeline, mut options) = (Pipeline::default(), Options::default());
    options.passes =
        Some(pipeline.optimizer.schedule(Level::O2).into_iter().map(String::from).collect());
    options.cpu = if seed.is_multiple_of(3) { Cpu::Baseline } else { Cpu::Extended };
    let code = Code::Tree(read(&sample.text).unwrap().into());
    let (Code::Rtl(program), _) = pipeline.compile_unwatched(code, Target::Rtl, &options).unwrap()
    else {
        panic!()
    };
    (*program, options.machine())
}

/// What a run prints, and whether it finishes; `None` if it misuses memory or takes long.
fn behaviour(program: &Program, machine: &Machine, args: &[String]) -> Option<(Vec<u8>, bool)> {
    let (interpreter, mut output) =
        (RtlInterpreter::new(program, machine).with_fuel(40_000), Vec::new());
    match interpreter.run(program.main.as_ref()?.function, args, &mut output).ok()?.outcome {
        Outcome::Finished => Some((output, true)),
        Outcome::Failed(Fault::Operation(_), _) => Some((output, false)),
        _ => None,
    }
}

/// `before` and `after` with one fault. Both get it if it falls on an old instruction that the pass has kept.
fn faulty_pair(
    before: &Function,
    after: &Function,
    choices: &mut Choices,
) -> Option<[Function; 2]> {
    let (mut old, mut new) = (before.clone(), after.clone());
    mutate_rtl(&mut new, choices).filter(|()| new != *after)?;
    for (id, block) in old.blocks.iter_mut() {
        if block.instrs == after[id].instrs {
            block.instrs.clone_from(&new[id].instrs);
        }
    }
    Some([old, new])
}

/// `pass` gives a name for each thing that it has done, and each of `kinds` must be tried.
fn try_mutants(
    pass: fn(&mut Function, &Machine) -> (Witness, Vec<&'static str>),
    seeds: u64,
    kinds: &[&str],
) {
    let mut faulty: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in floey_testgen::seeds(seeds) {
        let choices = &mut Choices::seeded(seed);
        let sample = loop_program(choices);
        let (mut program, machine) = lowered(&sample, seed);
        for id in program.functions.ids() {
            let (before, mut after) =
                (program.functions[id].clone(), program.functions[id].clone());
            let (witness, done) = pass(&mut after, &machine);
            assert_eq!(
                check_pass(&before, &after, &witness, &program, &machine),
                Verdict::Proved,
                "seed {seed}"
            );
            let is_wanted =
                done.iter().any(|kind| faulty.get(kind).is_none_or(|&count| count < 150));
            for [old, new] in
                (0..60).filter(|_| is_wanted).filter_map(|_| faulty_pair(&before, &after, choices))
            {
                if [&old, &new].iter().any(|it| check_function(it, &program, &machine).is_err()) {
                    continue;
                }
                let is_proved =
                    check_pass(&old, &new, &witness, &program, &machine) == Verdict::Proved;
                let mut run = |function: &Function, args| {
                    program.functions[id] = function.clone();
                    behaviour(&program, &machine, args)
                };
                let mut runs = sample.runs.iter().take(if is_proved { 4 } else { 1 });
                let differs =
                    runs.any(|args| run(&old, args).is_some_and(|it| Some(it) != run(&new, args)));
                assert!(!(differs && is_proved), "a faulty result was proved, on seed {seed}");
                done.iter()
                    .for_each(|kind| *faulty.entry(kind).or_default() += usize::from(differs));
            }
            program.functions[id] = before;
        }
    }
    println!("seen to be faulty, and not proved: {faulty:?}");
    kinds
        .iter()
        .for_each(|kind| assert!(faulty.get(kind).is_some_and(|&count| count >= 20), "{kind}"));
}

#[test]
fn no_faulty_shortcut_is_proved() {
    let vectorize = |function: &mut Function, machine: &Machine| {
        let witness = floey_vectorize::vectorize(function, &machine.instructions, usize::MAX);
        let Witness::Shortcuts(shortcuts) = &witness else { return (witness, Vec::new()) };
        let forks =
            |path: &[BlockId]| path.windows(2).any(|it| !function[it[0]].targets.contains(&it[1]));
        let kinds = shortcuts.iter().map(|shortcut| {
            let instrs = &function[shortcut.repeat.unwrap()].instrs;
            match (shortcut.inner.is_empty(), instrs.iter().any(|it| it.op.vector().is_some())) {
                (false, true) => "outer vectors",
                (false, false) => "jam",
                (true, true) if forks(&shortcut.before) => "fork",
                (true, true) if !shortcut.carried.is_empty() => "reduction",
                (true, true) if shortcut.lane_size < 8 => "narrow lanes",
                (true, true) => "vectors",
                (true, false) if shortcut.rounds > 4 => "powers",
                (true, false) => "unrolling",
            }
        });
        let kinds = kinds.collect();
        (witness, kinds)
    };
    let kinds = [
        "outer vectors",
        "jam",
        "fork",
        "reduction",
        "narrow lanes",
        "vectors",
        "powers",
        "unrolling",
    ];
    try_mutants(vectorize, 800, &kinds);
}

#[test]
fn no_faulty_move_of_a_region_is_proved() {
    let localize = |function: &mut Function, _: &Machine| {
        let witness = floey_dataflow::localize_regions(function);
        let has_moved = matches!(&witness, Witness::Regions(moved) if !moved.is_empty());
        (witness, ["region"][..usize::from(has_moved)].into())
    };
    try_mutants(localize, 150, &["region"]);
}

#[test]
fn no_closed_form_of_another_loop_is_proved() {
    let mut faulty = 0;
    for seed in floey_testgen::seeds(400) {
        let choices = &mut Choices::seeded(seed);
        let sample = loop_program(choices);
        if !sample.text.contains("t <- 1") {
            continue;
        }
        let steps = steps(&read(&sample.text).unwrap(), Level::O2, Settings::default());
        for (pass, before) in steps.into_iter().filter(|step| step.0 == "close-loops") {
            let after = rerun(&pass, &before, Settings::default());
            let actual = Behaviour::of_result(&after, &sample.runs[..2]);
            for (fault, source) in (0..30).filter_map(|_| mutant(&before, choices)) {
                let expected = Behaviour::of_source(&source, &sample.runs[..2]);
                if actual.iter().zip(&expected).any(|(actual, expected)| !actual.keeps(expected)) {
                    assert!(!is_proved(&source, &after), "seed {seed}: {fault}");
                    faulty += 1;
                }
            }
        }
    }
    println!("{faulty} inputs that the closed form does not fit, none proved");
    assert!(faulty >= 100);
}
