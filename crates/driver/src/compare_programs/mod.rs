//! Whether one program behaves as another: by proof where their labels match, otherwise by runs.

mod inputs;

use std::fmt;

use floey_interp::{Fault, Interpreter, Outcome, Run};
use floey_tree::{Effects, FuncId, Program};
use floey_verify::Verdict;
use floey_verify::tree::{PassCheck, align};

/// Runs for each function that can be called from outside.
pub(crate) const RUNS: usize = 400;
/// Operations for one run of the first program, and for all its runs of one function.
pub(crate) const FUEL: u64 = 200_000;
const ALL_FUEL: u64 = 10_000_000;

/// Whether a program behaves as an earlier one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Comparison {
    /// It does, on every input.
    Proved,
    /// It does on this many generated inputs. That is no proof.
    Tested {
        /// How many runs were compared.
        runs: usize,
    },
    /// It does not.
    Refuted(Difference),
    /// There is no proof, and no run could be compared: the programs call C, say.
    Unknown,
}

/// An input on which two programs differ.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Difference {
    /// The function that was run.
    pub function: String,
    /// Its arguments, as on a command line.
    pub args: Vec<String>,
    /// What the first program did, in words.
    pub before: String,
    /// What the second program did.
    pub after: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{}({}) {} before, and {} after",
            self.function,
            self.args.join(", "),
            self.before,
            self.after
        )
    }
}

/// Decides whether `after` behaves as `before`. Both are well-formed.
pub fn compare_programs(before: &Program, after: &Program) -> Comparison {
    let effects = Effects::new(before);
    let is_proved = align(before, after).is_some_and(|after| {
        PassCheck::new(before, &after, &effects).is_ok_and(|check| {
            after.functions.ids().all(|id| check.function(id) == Verdict::Proved)
        })
    });
    if is_proved { Comparison::Proved } else { test_programs(before, after) }
}

/// Compares runs of the two programs on generated inputs.
pub(crate) fn test_programs(before: &Program, after: &Program) -> Comparison {
    let name =
        |program: &Program, id: FuncId| program.decls.names[program.functions[id].name].to_owned();
    let (old, new) =
        (Interpreter::new(before).with_fuel(FUEL), Interpreter::new(after).with_fuel(20 * FUEL));
    let exported: hashbrown::HashMap<String, FuncId> =
        after.roots().map(|id| (name(after, id), id)).collect();
    let mut runs = 0;
    for root in before.roots() {
        let function = name(before, root);
        let heir =
            if before.main == Some(root) { after.main } else { exported.get(&function).copied() };
        let inputs = inputs::generate(before, root, RUNS);
        match compare_runs(
            &function,
            inputs,
            |args| Trace::of(&old, root, args),
            |args| Trace::of(&new, heir?, args),
        ) {
            Ok(more) => runs += more,
            Err(difference) => return Comparison::Refuted(difference),
        }
    }
    if runs == 0 { Comparison::Unknown } else { Comparison::Tested { runs } }
}

/// Runs one function of both programs on `inputs`, and says how many runs agreed.
pub(crate) fn compare_runs(
    function: &str,
    inputs: impl IntoIterator<Item = Vec<String>>,
    old: impl Fn(&[String]) -> Option<Trace>,
    new: impl Fn(&[String]) -> Option<Trace>,
) -> Result<usize, Difference> {
    let (mut fuel, mut runs) = (ALL_FUEL, 0);
    for args in inputs {
        let Some(expected) = old(&args) else { continue };
        let actual = new(&args);
        match actual.as_ref().map_or(Some(false), |actual| actual.keeps(&expected)) {
            Some(true) => runs += 1,
            Some(false) => {
                let common = actual.as_ref().map_or(0, |actual| actual.common_length(&expected));
                let after = actual
                    .as_ref()
                    .map_or("cannot be called so".to_owned(), |actual| actual.describe(common));
                return Err(Difference {
                    function: function.into(),
                    args,
                    before: expected.describe(common),
                    after,
                });
            }
            None => {}
        }
        let spent = expected.operations.max(actual.map_or(0, |actual| actual.operations / 20));
        let spent = if expected.outcome == Outcome::OutOfFuel { FUEL } else { spent };
        let Some(left) = fuel.checked_sub(spent) else { break };
        fuel = left;
    }
    Ok(runs)
}

/// What one run did.
pub(crate) struct Trace {
    output: Vec<u8>,
    outcome: Outcome,
    operations: u64,
}

impl Trace {
    fn of(interpreter: &Interpreter<'_>, function: FuncId, args: &[String]) -> Option<Trace> {
        let mut output = Vec::new();
        let run = interpreter.run(function, args, &mut output).ok()?;
        Some(Trace::new(output, run))
    }

    pub(crate) fn new(output: Vec<u8>, run: Run) -> Trace {
        Trace { output, outcome: run.outcome, operations: run.operations }
    }

    /// Whether an optimization may turn the run `source` into this one; `None` if there is no telling.
    fn keeps(&self, source: &Trace) -> Option<bool> {
        let is_cut_short = |outcome: Outcome| {
            matches!(outcome, Outcome::Failed(Fault::Foreign | Fault::OutOfMemory, _))
        };
        let may_go_on = self.outcome == Outcome::OutOfFuel || is_cut_short(self.outcome);
        match source.outcome {
            _ if may_go_on
                && source.output.starts_with(&self.output)
                && source.outcome == Outcome::Finished =>
            {
                None
            }
            Outcome::Finished => {
                Some(self.outcome == Outcome::Finished && self.output == source.output)
            }
            _ if !self.output.starts_with(&source.output) => {
                (!may_go_on || !source.output.starts_with(&self.output)).then_some(false)
            }
            outcome => (!is_cut_short(outcome)).then_some(true),
        }
    }

    fn common_length(&self, other: &Trace) -> usize {
        self.output.iter().zip(&other.output).take_while(|(a, b)| a == b).count()
    }

    /// The run in words, showing its output around byte `at`.
    fn describe(&self, at: usize) -> String {
        let (start, end) = (at.saturating_sub(30), self.output.len().min(at + 30));
        let dots = |is_cut: bool| if is_cut { "…" } else { "" };
        let shown = format!(
            "{}{}{}",
            dots(start > 0),
            String::from_utf8_lossy(&self.output[start..end]),
            dots(end < self.output.len())
        );
        match self.outcome {
            Outcome::Finished => format!("printed {shown:?}"),
            Outcome::Failed(fault, _) => format!("printed {shown:?} and failed ({fault})"),
            Outcome::OutOfFuel => format!("printed {shown:?} and went on"),
        }
    }
}
