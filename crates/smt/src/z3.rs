//! Runs z3.

use std::io::{self, Seek, Write};
use std::process::Command;

/// z3's own measure of work, which unlike time is the same on every run.
pub(crate) const EFFORT: u64 = 1_000_000_000;

/// What z3 says to one question.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// Some values meet all the assertions.
    Satisfiable,
    /// None do.
    Unsatisfiable,
    /// It has given up.
    Unknown,
}

/// Answers each `(check-sat)` of the script.
pub fn solve(script: &str) -> io::Result<Vec<Answer>> {
    solve_with(script, EFFORT)
}

pub(crate) fn solve_with(script: &str, effort: u64) -> io::Result<Vec<Answer>> {
    let mut input = tempfile::tempfile()?;
    input.write_all(script.as_bytes())?;
    input.rewind()?;
    let limit = format!("rlimit={effort}");
    let done = Command::new("z3").args(["-smt2", "-in", &limit]).stdin(input).output();
    let done = done.map_err(|error| io::Error::other(format!("z3: {error}")))?;
    let answer = |line| match line {
        "sat" => Ok(Answer::Satisfiable),
        "unsat" => Ok(Answer::Unsatisfiable),
        "unknown" => Ok(Answer::Unknown),
        _ => Err(io::Error::other(format!("z3 says {line} of:\n{script:.4000}"))),
    };
    String::from_utf8_lossy(&done.stdout).lines().map(answer).collect()
}

/// Whether the tests are to use z3, and not only samples.
pub(crate) fn is_wanted() -> bool {
    std::env::var_os("FLOEY_Z3").is_some()
}
