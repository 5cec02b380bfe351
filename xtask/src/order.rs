//! `cargo xtask order`: lists the functions of the command that small compilations run, so that the
//! linker can put them side by side. The system then maps half as many pages of code.
//!
//! A symbol's name depends on the toolchain and the lock file. The linker skips one that it does not know.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

use crate::workspace::files;
use crate::{Result, output, release_command, root};

const HEADING: &str =
    "# Written by `cargo xtask order`, for `build.rs`. Those that run most often are first.";

pub(crate) fn write() -> Result {
    let (floey, scratch) = (release_command()?, tempfile::tempdir()?);
    let (profile, programs) = (scratch.path().join("profile"), root().join("xtask/programs"));
    // For each function, the share of each language's programs that run it, added up.
    let mut shares: BTreeMap<String, usize> = BTreeMap::new();
    for ending in ["bril", "floey"] {
        let sources = files(&programs, ending)?;
        for source in &sources {
            let mut valgrind = Command::new("valgrind");
            valgrind.args([
                "--tool=callgrind",
                "--demangle=no",
                "--compress-strings=no",
                "--separate-recs=1",
            ]);
            valgrind.arg(format!("--callgrind-out-file={}", profile.display())).arg(&floey);
            valgrind.args(["build", "--emit", "obj"]).arg(source);
            output(valgrind.arg("-o").arg(scratch.path().join("program.o")))?;
            let text = fs::read_to_string(&profile)?;
            let functions: BTreeSet<&str> =
                text.lines().filter_map(|line| line.strip_prefix("fn=")).collect();
            for function in functions
                .into_iter()
                .filter(|name| name.starts_with("_ZN") || name.starts_with("_R"))
            {
                *shares.entry(function.into()).or_default() += 1000 / sources.len();
            }
        }
    }
    let mut order: Vec<&str> = shares.keys().map(String::as_str).collect();
    order.sort_by_key(|&function| Reverse(shares[function]));
    Ok(fs::write(
        root().join("crates/driver/function-order.txt"),
        format!("{HEADING}\n{}\n", order.join("\n")),
    )?)
}
