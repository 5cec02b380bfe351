//! Short runs of the fuzzer's trials.

use floey_fuzz::{Depth, try_native, try_passes};
use floey_testgen::{Choices, Features, Sample, bril_program, floey_program};

fn floey(seed: u64) -> Sample {
    floey_program(&mut Choices::seeded(seed), Features::ALL)
}

fn bril(seed: u64) -> Sample {
    bril_program(&mut Choices::seeded(seed))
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
}
