//! `cargo xtask fuzz`: tries random programs for as long as asked, and shrinks each that fails.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use floey_fuzz::{Depth, Trial, try_native, try_passes};
use floey_testgen::{Choices, Features, Sample, bril_program, floey_program, loop_program, shrink};

/// Tries random programs: Floey for even seeds, Bril for odd ones.
#[derive(Parser)]
struct Options {
    /// How many programs to try.
    #[arg(long, default_value_t = 1000)]
    programs: usize,
    /// Stop after this long, even with programs left.
    #[arg(long)]
    seconds: Option<u64>,
    /// The seed of the first program.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Also interpret and print the result of every pass, which takes longer.
    #[arg(long)]
    each_pass: bool,
    /// Try only every Nth seed. With 4, from the seed 2, those are the programs of counted loops.
    #[arg(long, default_value = "1", value_name = "N")]
    every: NonZeroUsize,
    /// Make only one of the two trials.
    #[arg(long)]
    only: Option<Half>,
    /// Try WebAssembly modules against `wasmi` instead.
    #[arg(long, conflicts_with_all = ["only", "each_pass"])]
    wasm: bool,
    /// Where to write the shrunk programs.
    #[arg(long, default_value = "target/fuzz")]
    failures: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Half {
    /// Prove, interpret and print what the passes on Tree give.
    Passes,
    /// Run machine code at each level.
    Native,
}

fn main() -> ExitCode {
    if std::env::var_os(floey_fuzz::AS_COMPILER).is_some() {
        return floey::Pipeline::default().main();
    }
    let options = Options::parse();
    std::panic::set_hook(Box::new(|_| {}));
    let start = Instant::now();
    let in_time =
        |_: &u64| options.seconds.is_none_or(|seconds| start.elapsed().as_secs() < seconds);
    let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
    let mut tried = 0;
    let seeds = (options.seed..u64::MAX).step_by(options.every.get()).take(options.programs);
    for seed in seeds.take_while(in_time) {
        tried += 1;
        let mut choices = Choices::seeded(seed);
        let outcome = if options.wasm {
            wasm_trial(&mut choices)
        } else {
            trial(&generate(seed, &mut choices), &options)
        };
        let Err(fault) = outcome else { continue };
        let count = kinds.entry(kind(&fault)).or_default();
        *count += 1;
        if *count == 1 {
            report(seed, choices, &fault, &options);
        }
    }
    kinds.iter().for_each(|(kind, count)| println!("{count:6} {kind}"));
    let failed: usize = kinds.values().sum();
    println!("{} passed, {failed} failed", tried - failed);
    ExitCode::from(u8::from(failed > 0))
}

fn generate(seed: u64, choices: &mut Choices) -> Sample {
    match seed % 4 {
        0 => floey_program(choices, Features::ALL),
        2 => loop_program(choices),
        _ => bril_program(choices),
    }
}

fn trial(sample: &Sample, options: &Options) -> Trial {
    let depth = if options.each_pass { Depth::EachPass } else { Depth::EachLevel };
    let passes =
        || if options.only == Some(Half::Native) { Ok(()) } else { try_passes(sample, depth) };
    without_panic(passes)?;
    if options.only == Some(Half::Passes) {
        return Ok(());
    }
    try_native(sample, &std::env::current_exe().map_err(|error| error.to_string())?)
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
fn wasm_trial(choices: &mut Choices) -> Trial {
    without_panic(|| floey_fuzz::try_wasm(&floey_fuzz::wasm_module(choices), choices).map(drop))
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
fn wasm_trial(_: &mut Choices) -> Trial {
    Err("this host cannot run machine code".into())
}

fn without_panic(trial: impl FnOnce() -> Trial) -> Trial {
    catch_unwind(AssertUnwindSafe(trial)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(format!("panic: {}", message.unwrap_or_default()))
    })
}

/// The start of a message, which is the same for failures that probably have one cause.
fn kind(fault: &str) -> String {
    fault
        .split([':', '\n'])
        .next()
        .unwrap_or_default()
        .split(" on [")
        .next()
        .unwrap_or_default()
        .chars()
        .filter(|c| !c.is_ascii_digit())
        .take(36)
        .collect()
}

fn report(seed: u64, choices: Choices, fault: &str, options: &Options) {
    let (ending, bytes, fault) = match options.wasm {
        #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
        true => ("wasm", floey_fuzz::wasm_module(&mut Choices::seeded(seed)), fault.to_owned()),
        _ => {
            let fails_alike = |choices: &mut Choices| {
                trial(&generate(seed, choices), options)
                    .is_err_and(|other| kind(&other) == kind(fault))
            };
            let sample = generate(seed, &mut shrink(choices, fails_alike));
            let fault = trial(&sample, options).err().unwrap_or_else(|| fault.to_owned());
            (if seed.is_multiple_of(2) { "floey" } else { "bril" }, sample.text.into_bytes(), fault)
        }
    };
    let path = options.failures.join(format!("{seed}.{ending}"));
    let written =
        std::fs::create_dir_all(&options.failures).and_then(|()| std::fs::write(&path, bytes));
    let place = written.map_or_else(
        |error| format!("seed {seed} (not written: {error})"),
        |()| path.display().to_string(),
    );
    println!("{place}: {}", fault.lines().next().unwrap_or_default());
}
