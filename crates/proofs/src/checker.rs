//! Runs the program that is extracted from Coq.

use std::ffi::OsStr;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use tempfile::NamedTempFile;

use crate::Result;

pub(crate) struct Checker {
    path: PathBuf,
}

/// What the checker says of one certificate.
#[derive(Debug, PartialEq)]
pub(crate) enum Answer {
    /// With the passes that it proved, and those that it does not cover.
    Accepted(String),
    Rejected(String),
}

impl Checker {
    pub(crate) fn new(path: PathBuf) -> Checker {
        Checker { path }
    }

    pub(crate) fn judge(&self, certificates: &[String]) -> Result<Vec<Answer>> {
        if certificates.is_empty() {
            return Ok(Vec::new());
        }
        let files = certificates.iter().map(|text| file_of(text)).collect::<Result<Vec<_>>>()?;
        let lines = self.output(files.iter().map(NamedTempFile::path))?;
        let answer = |line: &str| {
            let accepted = line.split_once(": accepted; ").map(|it| Answer::Accepted(it.1.into()));
            accepted.or(line.split_once(": rejected: ").map(|it| Answer::Rejected(it.1.into())))
        };
        let answers: Option<Vec<Answer>> = lines.lines().map(answer).collect();
        let answers = answers.filter(|answers| answers.len() == certificates.len());
        Ok(answers.ok_or(format!("the checker did not answer each certificate:\n{lines}"))?)
    }

    /// The events of a run of at most so many steps, and how it ends, a line for each.
    pub(crate) fn run(&self, program: &str, steps: u64, arguments: &[i64]) -> Result<String> {
        let file = file_of(program)?;
        let numbers: Vec<String> =
            [steps.to_string()].into_iter().chain(arguments.iter().map(i64::to_string)).collect();
        let start = [OsStr::new("--run"), file.path().as_os_str()];
        self.output(start.into_iter().chain(numbers.iter().map(OsStr::new)))
    }

    /// A line for each divisor, multiplier and shift that does not meet the theorem's condition.
    pub(crate) fn inexact(&self, divisions: &[[i64; 3]]) -> Result<String> {
        let numbers = divisions.as_flattened().iter().map(i64::to_string);
        self.output(["--exact".into()].into_iter().chain(numbers))
    }

    /// Status 1 is a refusal, which the output explains.
    fn output(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<String> {
        let done = Command::new(&self.path).args(args).output().map_err(|error| {
            format!("{}: {error}; `cargo xtask prove theories` builds it", self.path.display())
        })?;
        if !matches!(done.status.code(), Some(0 | 1)) {
            let errors = String::from_utf8_lossy(&done.stderr);
            return Err(format!("the checker ended with {}: {errors}", done.status).into());
        }
        Ok(String::from_utf8(done.stdout)?)
    }
}

fn file_of(text: &str) -> Result<NamedTempFile> {
    let mut file = NamedTempFile::new()?;
    file.write_all(text.as_bytes())?;
    Ok(file)
}
