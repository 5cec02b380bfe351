//! The trial of machine code.

use std::io::{Read, Seek, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use floey_interp::{Fault, Outcome};
use floey_testgen::Sample;

use crate::behaviour::{INPUT, as_text};
use crate::{Behaviour, Trial, read};

/// With this variable set, the fuzzer's binary is the `floey` command.
pub const AS_COMPILER: &str = "FLOEY_FUZZ_AS_COMPILER";
const PATIENCE: Duration = Duration::from_secs(20);

/// Runs a sample as machine code at each level, with `--verify`, and compares that with the
/// interpreter. `fuzzer` is this crate's binary, which is also the compiler. Each way of running
/// takes the next list of arguments.
pub fn try_native(sample: &Sample, fuzzer: &Path) -> Trial {
    let expected = Behaviour::of_source(&read(&sample.text)?, &sample.runs);
    // Machine code does not look for misuse, so a sample must have none.
    if let Some(run) = expected.iter().find(|run| is_misuse(run.outcome)) {
        return Err(format!("the sample misuses memory: {run:?}"));
    }
    let file = source_file(&sample.text).map_err(|error| error.to_string())?;
    let ending =
        sample.runs.iter().zip(&expected).filter(|(_, run)| run.outcome != Outcome::OutOfFuel);
    let ways: [&[&str]; 6] = [
        &["-O2", "--cpu", "native"],
        &["-O2", "--cpu", "baseline"],
        &["-O1"],
        &["-O0"],
        &["-O2", "--registers", "4"],
        &["--passes", "normalize,scan"],
    ];
    for (options, (args, expected)) in ways.into_iter().zip(ending.cycle()) {
        // Once a failure is delayed or dropped, the program may never end.
        if !expected.is_exact() && options != ["-O0"] {
            continue;
        }
        let mut command = Command::new(fuzzer);
        command.env(AS_COMPILER, "1").args(["run", "--verify"]).args(options);
        command.arg(file.path()).args(args);
        let (status, output, errors) =
            run(command).map_err(|error| format!("native {options:?}: {error}"))?;
        let (tally, written) = after_verdict(&errors);
        let message = expected.trap.as_ref().map(|(message, _)| format!("error: {message}"));
        let errors_agree = written.strip_prefix(&expected.errors).is_some_and(|rest| {
            rest.is_empty() == (expected.outcome == Outcome::Finished)
                && message.is_none_or(|message| rest.starts_with(&message))
        });
        if status != Some(expected.status.into()) || output != expected.output || !errors_agree {
            return Err(format!(
                "native {options:?} on {args:?} gives {status:?} {output:?} {errors:?} for {expected:?}"
            ));
        }
        let tally: Vec<&str> = tally.split(' ').collect();
        if !matches!(tally[..], [_, proved, _, all, ..] if proved == all) {
            return Err(format!("native {options:?} is not proved: {errors}"));
        }
    }
    Ok(())
}

fn is_misuse(outcome: Outcome) -> bool {
    let Outcome::Failed(fault, _) = outcome else { return false };
    // The others come from Bril programs, which may leak.
    !matches!(fault, Fault::Operation(_) | Fault::Trap | Fault::EmptyAllocation | Fault::Leak)
}

/// The compiler knows the language by the text, if the name does not tell.
fn source_file(text: &str) -> std::io::Result<tempfile::NamedTempFile> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(text.as_bytes()).map(|()| file)
}

/// The checker's line on standard error, and what the program wrote there after it.
fn after_verdict(errors: &str) -> (&str, &str) {
    let verdict = errors.find("verified ").map(|start| &errors[start..]);
    verdict.and_then(|rest| rest.split_once('\n')).unwrap_or_default()
}

/// The exit status, output and errors of a command. They go to files, which never fill up.
fn run(mut command: Command) -> std::io::Result<(Option<i32>, String, String)> {
    let [mut input, output, errors] =
        [tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?];
    input.write_all(INPUT).and_then(|()| input.rewind())?;
    let mut child =
        command.stdin(input).stdout(output.try_clone()?).stderr(errors.try_clone()?).spawn()?;
    let start = Instant::now();
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if start.elapsed() > PATIENCE => child.kill()?,
            None => std::thread::sleep(Duration::from_micros(300)),
        }
    };
    let text = |mut file: std::fs::File| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
        std::io::Result::Ok(as_text(&bytes))
    };
    Ok((status.code(), text(output)?, text(errors)?))
}
