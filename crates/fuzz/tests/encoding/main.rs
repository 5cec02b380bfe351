//! Faults in frames and encoding. None that changes a run on the real processor may be proved.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

#[expect(unsafe_code, reason = "faulty code is run here, in a child process")]
mod child;
mod faults;
mod written;

use std::path::Path;
use std::time::Duration;

use floey::optimizer::Level;
use floey::{Cpu, Files, Options, Pipeline, Target};
use floey_base::Id;
use floey_object::{Architecture, Code, Image, Module};
use floey_rtl::{FuncId, Printer, Program};
use floey_testgen::{
    Choices, Features, Sample, bril_program, floey_program, loop_program, rtl_program,
};
use floey_verify::Verdict;
use floey_verify_x64::Checker;

use crate::faults::{FAULTS, Fault, Faulty, VECTOR_FAULTS};

/// A run that takes longer is cut short. If that could decide the test, it gets `LONG` instead.
const SHORT: Duration = Duration::from_millis(10);
const LONG: Duration = Duration::from_secs(2);

/// For one kind of fault: how many were made, seen to change a run, and harmless and proved.
type Tally = [usize; 3];

#[test]
fn no_fault_in_frames_or_encoding_is_proved() {
    let main_or_any = |program: &Program| {
        let main = program.main.as_ref().unwrap().function;
        program.functions.ids().flat_map(|id| [main, id]).collect()
    };
    let faulty = try_programs(60, &FAULTS, main_or_any, |seed, choices, options| {
        let sample = match seed % 5 {
            0 => bril_program(choices),
            1 | 2 => rtl_program(choices),
            _ => floey_program(choices, Features::ALL),
        };
        options.level = choices.pick(&[Level::O0, Level::O2]);
        sample
    });
    assert!(faulty >= 1000);
}

#[test]
fn no_fault_in_vector_code_is_proved() {
    let with_vectors = |program: &Program| {
        let has_vectors =
            |&id: &FuncId| program.functions[id].instrs().any(|it| it.op.vector().is_some());
        program.functions.ids().filter(has_vectors).collect()
    };
    try_programs(160, &VECTOR_FAULTS, with_vectors, |seed, choices, options| {
        let is_extended = seed % 2 == 1 && Faulty::host_is_extended();
        options.cpu = if is_extended { Cpu::Extended } else { Cpu::Baseline };
        // So many rounds, on regions so far apart, are done in vectors.
        Sample {
            runs: vec![["66", "4", "90", "-90"].map(String::from).into()],
            ..loop_program(choices)
        }
    });
}

/// Chooses the functions that get faults.
type Victims = fn(&Program) -> Vec<FuncId>;

/// Gives how many faults were seen to change a run.
fn try_programs(
    count: u64,
    faults: &[(&str, Fault)],
    victims: Victims,
    generate: fn(u64, &mut Choices, &mut Options) -> Sample,
) -> usize {
    let mut tallies = vec![Tally::default(); faults.len()];
    for seed in floey_testgen::seeds(count) {
        let (choices, mut options) = (&mut Choices::seeded(seed), Options::default());
        let sample = generate(seed, choices, &mut options);
        options.registers = choices.one_in(2).then_some(4);
        try_faults(seed, (sample, options), (faults, victims), choices, &mut tallies);
    }
    for ((name, _), &[made, faulty, proved]) in faults.iter().zip(&tallies) {
        println!("{name}: {made} made, {faulty} seen to be faulty, {proved} harmless and proved");
        assert!(faulty >= 100, "only {faulty} of the kind `{name}` were seen to be faulty");
    }
    tallies.iter().map(|tally| tally[1]).sum()
}

fn try_faults(
    seed: u64,
    (sample, options): (Sample, Options),
    (faults, victims): (&[(&str, Fault)], Victims),
    choices: &mut Choices,
    tallies: &mut [Tally],
) {
    let (pipeline, mut files) = (Pipeline::default(), Files::default());
    files.add(Path::new("-"), sample.text).unwrap();
    let source = pipeline.read(&mut files).unwrap().code;
    let compiled = pipeline.compile_unwatched(source, Target::Native, &options).unwrap();
    let (floey::Code::Rtl(program), machine) = (compiled.0, floey::backend::machine(None)) else {
        unreachable!("native code is made from Rtl")
    };

    let right: Vec<Code<Faulty>> =
        program.functions.values().iter().map(|it| Code::new(it, &machine)).collect();
    let module = |codes| Module::from_codes(&program, &machine, files.sources(), codes);
    let verdict = |module: &Module<Faulty>, id| Checker::new(&module.layout(), &machine).check(id);
    let run = |module: &Module<Faulty>, limit| {
        let image = Image::new(module, floey_runtime::address).unwrap();
        child::run(&image, &sample.runs[0], limit)
    };
    let whole = module(right.clone());
    for id in program.functions.ids() {
        assert_eq!(
            verdict(&whole, id),
            Verdict::Proved,
            "on seed {seed}:\n{}",
            Printer::new(&program, &machine).function(&program.functions[id])
        );
    }
    let (expected, victims) = (run(&whole, LONG), victims(&program));
    if expected.is_by_signal() || victims.is_empty() {
        return;
    }
    for round in 0..14 * faults.len() {
        let (kind, id) = (round % faults.len(), choices.pick(&victims));
        let ((name, fault), function) = (faults[kind], &program.functions[id]);
        let Some(encoded) = (0..10).find_map(|_| fault(function, &program, &machine, choices))
        else {
            continue;
        };
        let mut codes = right.clone();
        codes[id.index()] = faults::code(encoded, function, &machine);
        let mutant = module(codes);
        let is_proved = verdict(&mutant, id) == Verdict::Proved;
        let differs = run(&mutant, if is_proved { LONG } else { SHORT }) != expected;
        assert!(!(differs && is_proved), "{name} was proved, in round {round} on seed {seed}");
        for (count, applies) in tallies[kind].iter_mut().zip([true, differs, is_proved]) {
            *count += usize::from(applies);
        }
    }
}
