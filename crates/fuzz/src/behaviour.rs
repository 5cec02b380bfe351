//! What a run does, and what an optimization must keep of it.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;

use floey::{Code, Files, Pipeline};
use floey_interp::{Host, Interpreter, Outcome};
use floey_tree::Program;

use crate::Trial;

/// Operations for a run of the source.
pub(crate) const FUEL: u64 = 30_000;
/// The standard input of every run.
pub(crate) const INPUT: &[u8] = b"input \xFF\0 that\nends";

/// One character for each byte, so that nothing is lost.
pub(crate) fn as_text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// The Tree of a Floey or Bril program.
pub fn read(text: &str) -> Trial<Program> {
    let mut files = Files::default();
    files.add(Path::new("-"), text).map_err(|error| error.to_string())?;
    match Pipeline::default().read(&mut files).map_err(|error| format!("refused: {error}"))?.code {
        Code::Tree(program) => Ok(*program),
        Code::Rtl(_) => Err("not a Tree program".into()),
    }
}

/// One run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Behaviour {
    /// What it printed.
    pub output: String,
    /// What it wrote to standard error.
    pub errors: String,
    /// How it ended.
    pub outcome: Outcome,
    /// Its exit status.
    pub status: u8,
    /// If it trapped: the message, and a digest of the linear memory.
    pub trap: Option<(String, u64)>,
    /// How many operations it took.
    pub operations: u64,
}

impl Behaviour {
    /// The runs of a source program on each list of arguments.
    pub fn of_source(program: &Program, runs: &[Vec<String>]) -> Vec<Behaviour> {
        Behaviour::with_fuel(program, runs, FUEL)
    }

    /// The runs of an optimized program, which get more time than its source's.
    pub fn of_result(program: &Program, runs: &[Vec<String>]) -> Vec<Behaviour> {
        Behaviour::with_fuel(program, runs, 4 * FUEL)
    }

    fn with_fuel(program: &Program, runs: &[Vec<String>], fuel: u64) -> Vec<Behaviour> {
        let interpreter = Interpreter::new(program).with_fuel(fuel);
        let run = |args: &Vec<String>| {
            let (mut output, mut errors) = (Vec::new(), Vec::new());
            let mut host = Host::new(&mut output).with_errors(&mut errors).with_input(INPUT);
            let main = program.main.expect("a sample has a main function");
            let run = interpreter.run_in(&mut host, main, args).expect("a sample's arguments fit");
            let digest =
                || BuildHasherDefault::<DefaultHasher>::new().hash_one(host.linear_memory());
            let trap = host.trap_message().map(|message| (as_text(message), digest()));
            drop(host);
            Behaviour {
                output: as_text(&output),
                errors: as_text(&errors),
                outcome: run.outcome,
                status: run.status(),
                trap,
                operations: run.operations,
            }
        };
        runs.iter().map(run).collect()
    }

    /// Whether it finished or trapped, so that every optimization must do just the same.
    pub fn is_exact(&self) -> bool {
        self.outcome == Outcome::Finished || self.trap.is_some()
    }

    /// Whether an optimization may turn the run `source` into this one.
    pub fn keeps(&self, source: &Behaviour) -> bool {
        if !source.is_exact() {
            return self.output.starts_with(&source.output)
                && self.errors.starts_with(&source.errors);
        }
        self.is_exact()
            && (&self.output, &self.errors) == (&source.output, &source.errors)
            && (self.status, &self.trap) == (source.status, &source.trap)
    }
}
