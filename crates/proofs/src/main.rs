//! The trials that tie the theorems to the compiler. `cargo xtask prove` runs them.

mod acceptance;
mod agreement;
mod checker;
mod multipliers;
mod samples;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;

use crate::checker::Checker;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Holds the compiler against the checker and the semantics that are extracted from Coq.
#[derive(Parser)]
struct Options {
    /// The extracted checker.
    #[arg(long, default_value = "target/proofs/checker")]
    checker: PathBuf,
    /// How many random programs must have their certificates accepted. The slower trials take a
    /// share of them.
    #[arg(long, default_value_t = 2000)]
    programs: u64,
    /// The seed of the first program.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The trials to make [default: all]
    trials: Vec<Trial>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Trial {
    /// The certificate of each program in the test suite is accepted.
    Suite,
    /// So is that of each random program.
    Random,
    /// The extracted semantics and the interpreter agree.
    Semantics,
    /// The multipliers that stand for divisions meet the theorem's condition.
    Multipliers,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let checker = Checker::new(options.checker);
    let seeds = |share: u64| options.seed..options.seed + options.programs.div_ceil(share);
    let all = <Trial as clap::ValueEnum>::value_variants();
    let mut status = ExitCode::SUCCESS;
    for trial in if options.trials.is_empty() { all } else { &options.trials } {
        let start = Instant::now();
        let report = match trial {
            Trial::Suite => acceptance::test_suite(&checker),
            Trial::Random => acceptance::random_programs(&checker, seeds(1)),
            Trial::Semantics => agreement::compare(&checker, seeds(5)),
            Trial::Multipliers => multipliers::check(&checker),
        };
        match report {
            Ok(report) => println!("{report} ({} s)", start.elapsed().as_secs()),
            Err(error) => {
                eprintln!("error: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
