//! Machine code, run: against the interpreters, with C, and under a debugger.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

mod interop;
mod names;
mod primitives;
mod process;
mod runtime;
mod signatures;
mod stages;
mod streams;
mod traps;
mod vectors;
mod wasi;
mod wasm;

use std::fs;
use std::process::Command;

use floey_testgen::{Choices, rtl_program};
use pretty_assertions::assert_eq;

/// A folder to work in.
struct Folder(tempfile::TempDir);

/// How a command ended.
#[derive(Debug, PartialEq)]
struct Done {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Folder(folder)
    }

    /// Runs a shell command here, in which `floey` is the command under test.
    fn try_run(&self, line: &str) -> Done {
        // The tests may have inherited ignored signals, as under `nohup`. And a run that a signal
        // fails to stop must not spin forever.
        let mut command = Command::new("env");
        command.args(["--default-signal", "sh", "-c"]);
        command.arg(format!("ulimit -t 120; floey() {{ \"$FLOEY\" \"$@\"; }}; {line}"));
        let done = command
            .env("FLOEY", env!("CARGO_BIN_EXE_floey"))
            .current_dir(self.0.path())
            .output()
            .unwrap();
        let [out, err] =
            [done.stdout, done.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Done { status: done.status.code(), out, err }
    }

    /// The output of a command that must succeed.
    fn run(&self, line: &str) -> String {
        let done = self.try_run(line);
        assert_eq!(done.status, Some(0), "{line}: {}", done.err);
        done.out
    }
}

/// Every operation and kind of call, in memory, as an object and as assembly.
#[test]
fn random_rtl_runs_as_it_is_interpreted() {
    for seed in floey_testgen::seeds(40) {
        let sample = rtl_program(&mut Choices::seeded(seed));
        let folder = Folder::with(&[("p.rtl", &sample.text)]);
        let mut ways = vec![
            "floey run -O0 p.rtl",
            "floey run --registers 4 p.rtl",
            "floey run p.rtl",
            "floey run --passes lower.select,scan p.rtl",
        ];
        if seed % 8 == 0 {
            folder.run("floey build p.rtl -o built && floey build --emit runtime -o runtime.o");
            folder.run("floey build -g --emit asm p.rtl -o p.s && cc p.s runtime.o -o assembled");
            ways.extend(["./built", "./assembled"]);
        }
        let run_all = |way: &str| {
            let lines =
                sample.runs.iter().map(|args| format!("{way} {}; echo $?;", args.join(" ")));
            folder.run(&lines.collect::<String>())
        };
        let expected = run_all("floey run -O0 --interp p.rtl");
        ways.into_iter().for_each(|way| assert_eq!(run_all(way), expected, "{way}, seed {seed}"));
    }
}
