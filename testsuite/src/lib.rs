//! What the tests of the command share.

use std::fs;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

#[cfg(all(doctest, target_arch = "x86_64", target_os = "linux"))]
#[doc = include_str!("../../docs/embedding.md")]
mod embedding_page {}

/// Whether `floey` can make machine code here.
pub const IS_NATIVE: bool = cfg!(all(target_arch = "x86_64", target_os = "linux"));

/// How a command ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// Its exit status; -1 if a signal ended it.
    pub status: i32,
    /// Its standard output.
    pub out: String,
    /// Its standard error.
    pub err: String,
}

impl Answer {
    /// Runs `command` with `input` on its standard input.
    pub fn of(command: &mut Command, input: &[u8]) -> Answer {
        let mut file = tempfile::tempfile().expect("a temporary file can be made");
        file.write_all(input)
            .and_then(|()| file.rewind())
            .expect("a temporary file can be written");
        let done =
            command.stdin(file).env_remove("FLOEY_LOG").output().expect("the command starts");
        let [out, err] =
            [done.stdout, done.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Answer { status: done.status.code().unwrap_or(-1), out, err }
    }

    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, 0, "{}", self.err);
        self.out
    }

    /// Checks that the command ended with `status`, and that its message has each of `words`.
    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        assert!(
            self.status == status && words.iter().all(|word| self.err.contains(word)),
            "{words:?}: {self:?}"
        );
    }
}

/// The folder of the test suite.
pub fn suite() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The entries of a folder, in a fixed order.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
