//! One run, and what it says about another.

use std::fmt;
use std::io::{self, Write};

use crate::{BadArguments, Fault, Outcome, Run};

/// A run is stopped when it has printed this much.
const MOST_OUTPUT: usize = 64 << 20;
/// How many bytes an excerpt shows on each side of a difference.
const CONTEXT: usize = 30;

pub(super) struct Trace {
    output: Vec<u8>,
    outcome: Outcome,
    cost: u64,
}

/// What a run of the second program shows, given the first program's run on the same input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Finding {
    Agrees,
    Differs,
    /// An optimization may do nearly anything once its source has failed, or left the interpreter.
    TellsNothing,
    OneEnds,
    NeitherEnds,
}

/// How a run ended, and its output around the place where it differs from another's.
#[derive(Clone, Debug)]
pub struct Excerpt {
    output: String,
    outcome: Outcome,
}

struct Capped(Vec<u8>);

impl Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() > MOST_OUTPUT {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Trace {
    /// Records a run that is given `fuel`; `None` if its arguments do not fit.
    pub(super) fn record(
        fuel: u64,
        run: impl FnOnce(&mut dyn Write) -> Result<Run, BadArguments>,
    ) -> Option<Trace> {
        let mut output = Capped(Vec::new());
        let Run { outcome, operations } = run(&mut output).ok()?;
        // The interpreter's own limits say nothing about the program.
        let outcome = match outcome {
            Outcome::Failed(Fault::OutOfMemory | Fault::Output(_), _) => Outcome::OutOfFuel,
            outcome => outcome,
        };
        let cost = if outcome == Outcome::OutOfFuel { fuel } else { operations };
        Some(Trace { output: output.0, outcome, cost })
    }

    /// The fuel that it used.
    pub(super) fn cost(&self) -> u64 {
        self.cost
    }

    pub(super) fn has_ended(&self) -> bool {
        self.outcome != Outcome::OutOfFuel && !self.calls_c()
    }

    fn calls_c(&self) -> bool {
        matches!(self.outcome, Outcome::Failed(Fault::Foreign, _))
    }

    pub(super) fn judge(&self, source: &Trace) -> Finding {
        let common = self.common_length(source);
        let (prints_less, prints_more) = (common < source.output.len(), common < self.output.len());
        if prints_less && (prints_more || self.has_ended()) {
            return Finding::Differs;
        }
        match source.outcome {
            Outcome::Finished if self.outcome == Outcome::Finished && !prints_more => {
                Finding::Agrees
            }
            Outcome::Finished if prints_more || self.has_ended() => Finding::Differs,
            Outcome::Finished => Finding::OneEnds,
            _ if source.has_ended() && prints_less => Finding::OneEnds,
            _ if source.has_ended() => Finding::TellsNothing,
            _ if self.has_ended() => Finding::OneEnds,
            _ if source.calls_c() => Finding::TellsNothing,
            _ => Finding::NeitherEnds,
        }
    }

    pub(super) fn common_length(&self, other: &Trace) -> usize {
        self.output.iter().zip(&other.output).take_while(|(a, b)| a == b).count()
    }

    /// The run, with its output around byte `at`.
    pub(super) fn excerpt(&self, at: usize) -> Excerpt {
        let (start, end) = (at.saturating_sub(CONTEXT), self.output.len().min(at + CONTEXT));
        let dots = |is_cut: bool| if is_cut { "…" } else { "" };
        let shown = String::from_utf8_lossy(&self.output[start..end]);
        let output = format!("{}{shown}{}", dots(start > 0), dots(end < self.output.len()));
        Excerpt { output, outcome: self.outcome }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "printed {:?}", self.output)?;
        match self.outcome {
            Outcome::Finished => Ok(()),
            Outcome::Failed(fault, _) => write!(out, " and failed ({fault})"),
            Outcome::OutOfFuel => out.write_str(" and went on"),
        }
    }
}
