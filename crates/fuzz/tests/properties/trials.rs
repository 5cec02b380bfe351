//! Short runs of the fuzzer's trials.

use std::collections::BTreeSet;

use floey_base::Prim;
use floey_fuzz::{Behaviour, Depth, read, try_native, try_passes};
use floey_testgen::{Choices, Features, Sample, bril_program, floey_program, loop_program};
use floey_tree::Op;

fn floey(seed: u64) -> Sample {
    floey_program(&mut Choices::seeded(seed), Features::ALL)
}

fn bril(seed: u64) -> Sample {
    bril_program(&mut Choices::seeded(seed))
}

fn loops(seed: u64) -> Sample {
    loop_program(&mut Choices::seeded(seed))
}

fn each(
    seeds: std::ops::Range<u64>,
    generate: fn(u64) -> Sample,
    trial: impl Fn(&Sample) -> floey_fuzz::Trial,
) {
    for seed in seeds {
        let sample = generate(seed);
        if let Err(fault) = trial(&sample) {
            panic!("seed {seed}: {fault}\n{}", sample.text);
        }
    }
}

#[test]
fn the_programs_use_every_primitive_and_mostly_finish() {
    let mut unused: BTreeSet<Prim> = Prim::ALL.iter().copied().collect();
    let (mut finished, mut trapped, mut all) = (0, 0, 0);
    for sample in (0..1000).map(floey) {
        let program = read(&sample.text).unwrap();
        let nodes = program.functions.values().iter().flat_map(|function| function.nodes.values());
        for assign in nodes.flat_map(|node| &node.assigns) {
            if let Op::Prim(prim) = assign.op {
                unused.remove(&prim);
            }
        }
        for run in Behaviour::of_source(&program, &sample.runs) {
            finished += usize::from(run.is_exact() && run.trap.is_none());
            trapped += usize::from(run.trap.is_some());
            all += 1;
        }
    }
    println!("of {all} runs, {finished} finish and {trapped} trap");
    // The Bril programs have that one.
    assert_eq!(unused, [Prim::PrintBril].into());
    assert!(finished > all / 2 && trapped > all / 50);
}

#[test]
fn every_pass_keeps_floey_programs_and_is_proved() {
    each(0..100, floey, |sample| try_passes(sample, Depth::EachPass));
}

#[test]
fn every_pass_keeps_bril_programs_and_is_proved() {
    each(0..25, bril, |sample| try_passes(sample, Depth::EachPass));
}

#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
fn machine_code_does_what_the_interpreter_does() {
    let fuzzer = std::path::Path::new(env!("CARGO_BIN_EXE_floey-fuzz"));
    each(100..160, floey, |sample| try_native(sample, fuzzer));
    each(100..160, bril, |sample| try_native(sample, fuzzer));
    each(100..160, loops, |sample| try_native(sample, fuzzer));
}
