//! Faults in frames and encoding. None that changes a run on the real processor may be proved.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

#[expect(unsafe_code, reason = "faulty code is run here, in a child process")]
mod child;
mod faults;

use std::path::Path;
use std::time::Duration;

use floey::optimizer::Level;
use floey::{Files, Options, Pipeline, Target};
use floey_base::Id;
use floey_object::{Code, Image, Module};
use floey_rtl::{FuncId, Printer};
use floey_testgen::{Choices, Features, bril_program, floey_program, rtl_program};
use floey_verify::Verdict;
use floey_verify_x64::Checker;

use crate::faults::{FAULTS, Faulty};

/// A run that takes longer is cut short. If that could decide the test, it gets `LONG` instead.
const SHORT: Duration = Duration::from_millis(10);
const LONG: Duration = Duration::from_secs(2);

/// For one kind of fault: how many were made, seen to change a run, and harmless and proved.
type Tally = [usize; 3];

#[test]
fn no_fault_in_frames_or_encoding_is_proved() {
    let seeds = std::env::var("FLOEY_SEEDS").map_or(60, |count| count.parse().unwrap());
    let mut tallies = [Tally::default(); FAULTS.len()];
    (0..seeds).for_each(|seed| try_faults(seed, &mut tallies));
    for ((name, _), [made, faulty, proved]) in FAULTS.iter().zip(tallies) {
        println!("{name}: {made} made, {faulty} seen to be faulty, {proved} harmless and proved");
        assert!(faulty >= 100, "only {faulty} of the kind `{name}` were seen to be faulty");
    }
    assert!(tallies.iter().map(|tally| tally[1]).sum::<usize>() >= 1000);
}

fn try_faults(seed: u64, tallies: &mut [Tally]) {
    let choices = &mut Choices::seeded(seed);
    let sample = match seed % 5 {
        0 => bril_program(choices),
        1 | 2 => rtl_program(choices),
        _ => floey_program(choices, Features::ALL),
    };
    let (pipeline, mut files, mut options) =
        (Pipeline::default(), Files::default(), Options::default());
    options.level = choices.pick(&[Level::O0, Level::O2]);
    options.registers = choices.one_in(2).then_some(4);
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
    let expected = run(&whole, LONG);
    if expected.is_by_signal() {
        return;
    }
    for round in 0..14 * FAULTS.len() {
        let (kind, any) = (round % FAULTS.len(), FuncId::new(choices.below(right.len())));
        let id = choices.pick(&[program.main.as_ref().unwrap().function, any]);
        let ((name, fault), function) = (FAULTS[kind], &program.functions[id]);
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
