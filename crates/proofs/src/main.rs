//! The trials that tie the theorems to the compiler. `cargo xtask prove` runs them.

mod acceptance;
mod agreement;
mod checker;
mod intrinsics;
mod multipliers;
mod mutants;
mod rules;
mod samples;
mod smt;
mod tampering;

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
    /// Only print the algebraic identities as SMT-LIB.
    #[arg(long)]
    smt: bool,
    /// The trials to make [default: all]
    trials: Vec<Trial>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Trial {
    /// The certificate of each program in the test suite is accepted.
    Suite,
    /// So is that of each random program.
    Random,
    /// And that of each random module of WebAssembly.
    Modules,
    /// Certificates and the extracted semantics know each intrinsic that computes.
    Intrinsics,
    /// No certificate of a faulty result is accepted.
    Mutants,
    /// Nor is one whose steps do not form a chain of covered passes.
    Tampering,
    /// The extracted semantics and the interpreter agree.
    Semantics,
    /// The multipliers that stand for divisions meet the theorem's condition.
    Multipliers,
    /// z3 proves the algebraic identities.
    Rules,
}

fn main() -> ExitCode {
    let options = Options::parse();
    if options.smt {
        return show(rules::script());
    }
    let checker = Checker::new(options.checker);
    let seeds = |share: u64| options.seed..options.seed + options.programs.div_ceil(share);
    let all = <Trial as clap::ValueEnum>::value_variants();
    let mut status = ExitCode::SUCCESS;
    for trial in if options.trials.is_empty() { all } else { &options.trials } {
        let start = Instant::now();
        let report = match trial {
            Trial::Suite => acceptance::test_suite(&checker),
            Trial::Random => acceptance::random_programs(&checker, seeds(1)),
            Trial::Modules => acceptance::random_modules(&checker, seeds(20)),
            Trial::Intrinsics => intrinsics::try_each(&checker),
            Trial::Mutants => mutants::try_mutants(&checker, seeds(8)),
            Trial::Tampering => tampering::try_tampering(&checker),
            Trial::Semantics => agreement::compare(&checker, seeds(1)),
            Trial::Multipliers => multipliers::check(&checker),
            Trial::Rules => rules::prove(),
        };
        let timed = |report| format!("{report}\n  in {} s", start.elapsed().as_secs());
        if show(report.map(timed)) == ExitCode::FAILURE {
            status = ExitCode::FAILURE;
        }
    }
    status
}

fn show(report: Result<String>) -> ExitCode {
    match &report {
        Ok(report) => println!("{report}"),
        Err(error) => eprintln!("error: {error}"),
    }
    ExitCode::from(u8::from(report.is_err()))
}
