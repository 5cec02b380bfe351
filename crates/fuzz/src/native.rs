//! The trial of machine code.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use floey_interp::Outcome;
use floey_testgen::Sample;

use crate::{Behaviour, Trial, read};

/// With this variable set, the fuzzer's binary is the `floey` command.
pub const AS_COMPILER: &str = "FLOEY_FUZZ_AS_COMPILER";
const PATIENCE: Duration = Duration::from_secs(20);

/// Runs a sample as machine code at each level, with `--verify`, and compares that with the
/// interpreter. `fuzzer` is this crate's binary, which is also the compiler. Each way of running
/// takes the next list of arguments.
pub fn try_native(sample: &Sample, fuzzer: &Path) -> Trial {
    let expected = Behaviour::of_source(&read(&sample.text)?, &sample.runs);
    let ending =
        sample.runs.iter().zip(&expected).filter(|(_, run)| run.outcome != Outcome::OutOfFuel);
    let ways: [&[&str]; 4] = [&["-O2"], &["-O1"], &["-O0"], &["-O2", "--registers", "4"]];
    for (options, (args, expected)) in ways.into_iter().zip(ending.cycle()) {
        // Once a failure is delayed or dropped, the program may never end.
        if expected.outcome != Outcome::Finished && options != ["-O0"] {
            continue;
        }
        let mut command = Command::new(fuzzer);
        command.env(AS_COMPILER, "1").args(["run", "--verify"]).args(options).arg("-").args(args);
        let (status, output, errors) =
            run(command, &sample.text).map_err(|error| format!("native {options:?}: {error}"))?;
        let wanted = if expected.outcome == Outcome::Finished { 0 } else { 2 };
        if status != Some(wanted) || output != expected.output {
            return Err(format!(
                "native {options:?} on {args:?} gives {status:?} {output:?} {errors:?} for {expected:?}"
            ));
        }
        let tally: Vec<&str> = errors
            .lines()
            .find(|line| line.starts_with("verified "))
            .unwrap_or_default()
            .split(' ')
            .collect();
        if !matches!(tally[..], [_, proved, _, all, ..] if proved == all) {
            return Err(format!("native {options:?} is not proved: {errors}"));
        }
    }
    Ok(())
}

/// The exit status, output and errors of a command. They go to files, which never fill up.
fn run(mut command: Command, input: &str) -> std::io::Result<(Option<i32>, String, String)> {
    let [output, errors] = [tempfile::tempfile()?, tempfile::tempfile()?];
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(output.try_clone()?)
        .stderr(errors.try_clone()?)
        .spawn()?;
    child.stdin.take().map_or(Ok(()), |mut stdin| stdin.write_all(input.as_bytes()))?;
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
        std::io::Seek::rewind(&mut file).and_then(|()| file.read_to_end(&mut bytes))?;
        std::io::Result::Ok(String::from_utf8_lossy(&bytes).into_owned())
    };
    Ok((status.code(), text(output)?, text(errors)?))
}
