//! Runs the cargo-fuzz targets of `xtask/fuzz`, seeded with the programs of the test suite.

use std::fs;
use std::process::Command;

use crate::workspace::files;
use crate::{Result, root, run};

/// Each target, and the ending of its seeds.
const TARGETS: [(&str, &str); 5] = [
    ("floey", "floey"),
    ("bril-text", "bril"),
    ("bril-json", "json"),
    ("rtl", "rtl"),
    ("wasm", "wat"),
];

pub(crate) fn fuzz(args: &[String]) -> Result {
    let (seconds, wanted) = match args.split_first() {
        Some((first, rest)) => (
            first
                .parse::<u32>()
                .map_err(|_| "the first argument is the seconds for each target")?,
            rest,
        ),
        None => (600, args),
    };
    if let Some(unknown) = wanted.iter().find(|name| TARGETS.iter().all(|target| target.0 != *name))
    {
        return Err(format!(
            "there is no target `{unknown}`; there are {:?}",
            TARGETS.map(|target| target.0)
        )
        .into());
    }
    for (target, ending) in TARGETS
        .into_iter()
        .filter(|each| wanted.is_empty() || wanted.iter().any(|name| name == each.0))
    {
        let corpus = root().join("target/corpus").join(target);
        fs::create_dir_all(&corpus)?;
        for (number, seed) in files(&root().join("testsuite"), ending)?.iter().enumerate() {
            fs::copy(seed, corpus.join(format!("seed-{number}")))?;
        }
        let mut command = Command::new("cargo");
        // The crates under test have no `unsafe`, so a sanitizer would only slow them.
        command.args(
            "+nightly fuzz run --fuzz-dir xtask/fuzz --sanitizer none --debug-assertions --release"
                .split(' '),
        );
        command.args(["--codegen-units", "16", target]).arg(corpus).args([
            "--",
            "-timeout=10",
            "-rss_limit_mb=1024",
            "-max_len=4096",
        ]);
        run(command
            .arg(format!("-max_total_time={seconds}"))
            .env_remove("RUSTUP_TOOLCHAIN")
            .current_dir(root()))?;
    }
    Ok(())
}
