//! The `floey` command, run as its users run it.

mod bad_input;
mod bril;
mod builder;
mod certificate;
mod commands;
mod docs;
mod encodings;
mod explain;
mod files;
mod growth;
mod habits;
mod interpreter;
mod printing;
mod verify;
mod workbench;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use floey_testsuite::{Answer, suite};
use tempfile::TempDir;

const FLOEY: &str = env!("CARGO_BIN_EXE_floey-under-test");

/// An empty folder to work in.
struct Desk(TempDir);

impl Desk {
    fn new() -> Desk {
        Desk(tempfile::tempdir().unwrap())
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Desk {
        let desk = Desk::new();
        desk.write(name, content);
        desk
    }

    /// With a copy of one of the examples.
    fn with_example(name: &str) -> Desk {
        Desk::with(name, fs::read(suite().join("examples").join(name)).unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("TMPDIR", self.0.path());
        command
    }

    fn floey(&self, words: &str) -> Answer {
        self.piped(words, b"")
    }

    fn piped(&self, words: &str, input: &[u8]) -> Answer {
        Answer::of(self.command(FLOEY).args(words.split_whitespace()), input)
    }

    /// Runs a shell command in which `floey` is the compiler.
    fn shell(&self, script: &str) -> Answer {
        let script = format!("floey() {{ \"$FLOEY\" \"$@\"; }}\n{script}");
        Answer::of(self.command("sh").env("FLOEY", FLOEY).args(["-c", &script]), b"")
    }
}
