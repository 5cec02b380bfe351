//! The project's own commands: `cargo xtask COMMAND`.

mod bench;
mod fuzz_parsers;
mod json;
mod order;
mod outside;
mod prove;
mod release;
mod tidy;
mod workspace;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "\
usage: cargo xtask COMMAND

  test-all               format, house rules, clippy, docs, and every test
  prove [PART…]          check the proofs in Coq and z3, and hold the compiler against them
  tidy                   the house rules alone
  bless [FILTER]         rewrite the expectations in testsuite/ from what the compiler does now
  alone                  build each README's examples with that crate as the only dependency
  api                    compile a client of each release against today's crates
  freeze NUMBER COMMIT   write that client for a new release
  package                package every crate, install the command from git, and run it elsewhere
  bench [FOLDER|growth…] run time, compile time and growth, against a C compiler
  bench --fastest [FOLDER…]          run time against gcc and clang at -O3 -march=native
  order                  list the functions that the linker puts first; needs valgrind
  fuzz [ARG…]            compare the interpreter and machine code on random programs
  fuzz-parsers [SECONDS] [TARGET…]   run cargo-fuzz on the parsers; needs a nightly toolchain";

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match args.split_first().map(|(command, rest)| (command.as_str(), rest)) {
        Some(("test-all", [])) => test_all(),
        Some(("prove", parts)) => prove::prove(parts),
        Some(("tidy", [])) => tidy::check(),
        Some(("bless", filter)) => {
            run(cargo("test --package floey-testsuite --test programs -- --bless").args(filter))
        }
        Some(("bench", folders)) => bench::bench(folders),
        Some(("order", [])) => order::write(),
        Some(("alone", [])) => outside::each_crate_alone(),
        Some(("api", [])) => release::check(),
        Some(("freeze", [number, commit])) => release::freeze(number, commit),
        Some(("package", [])) => outside::package_and_install(),
        Some(("fuzz", rest)) => run(cargo("run --release --package floey-fuzz --").args(rest)),
        Some(("fuzz-parsers", rest)) => fuzz_parsers::fuzz(rest),
        _ => Err(USAGE.into()),
    };
    if let Err(error) = &outcome {
        eprintln!("{error}");
    }
    ExitCode::from(u8::from(outcome.is_err()))
}

fn test_all() -> Result {
    run(&mut cargo("fmt --all --check"))?;
    tidy::check()?;
    run(&mut cargo("clippy --workspace --all-targets -- -D warnings"))?;
    run(&mut cargo("clippy --package floey --no-default-features -- -D warnings"))?;
    run(cargo("doc --workspace --no-deps --lib").env("RUSTDOCFLAGS", "-D warnings"))?;
    run(&mut cargo("test --workspace --quiet"))?;
    release::check()?;
    outside::each_crate_alone()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the workspace")
}

/// The command that `FLOEY` names, or else a fresh release build.
fn release_command() -> Result<PathBuf> {
    if let Some(built) = std::env::var_os("FLOEY") {
        return Ok(built.into());
    }
    run(&mut cargo("build --release --package floey"))?;
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or(root().join("target"), PathBuf::from);
    Ok(target.join("release/floey"))
}

/// Cargo with these words, in the workspace.
fn cargo(words: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(words.split(' ')).current_dir(root());
    command
}

fn run(command: &mut Command) -> Result {
    eprintln!("$ {}", words(command));
    if command.status()?.success() {
        Ok(())
    } else {
        Err(format!("failed: {}", words(command)).into())
    }
}

/// The standard output of a command that must succeed.
fn output(command: &mut Command) -> Result<String> {
    let done = command.output()?;
    if !done.status.success() {
        return Err(format!(
            "failed: {}\n{}",
            words(command),
            String::from_utf8_lossy(&done.stderr)
        )
        .into());
    }
    Ok(String::from_utf8(done.stdout)?)
}

fn words(command: &Command) -> String {
    let program = Path::new(command.get_program()).file_name();
    program
        .into_iter()
        .chain(command.get_args())
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ")
}
