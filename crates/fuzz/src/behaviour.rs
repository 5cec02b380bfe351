//! What a run does, and what an optimization must keep of it.

use std::path::Path;

use floey::{Code, Files, Pipeline};
use floey_interp::{Interpreter, Outcome};
use floey_tree::Program;

use crate::Trial;

/// Operations for a run of the source.
pub(crate) const FUEL: u64 = 30_000;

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
    /// How it ended.
    pub outcome: Outcome,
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
            let mut output = Vec::new();
            let main = program.main.expect("a sample has a main function");
            let run = interpreter.run(main, args, &mut output).expect("a sample's arguments fit");
            Behaviour {
                output: String::from_utf8_lossy(&output).into(),
                outcome: run.outcome,
                operations: run.operations,
            }
        };
        runs.iter().map(run).collect()
    }

    /// Whether an optimization may turn the run `source` into this one.
    pub fn keeps(&self, source: &Behaviour) -> bool {
        match source.outcome {
            Outcome::Finished => self.outcome == Outcome::Finished && self.output == source.output,
            _ => self.output.starts_with(&source.output),
        }
    }
}
