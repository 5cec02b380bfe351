//! One run, and what it says about another.

use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, Write};

use crate::{BadArguments, Fault, Host, Outcome, Run};

/// A run is stopped when it has printed this much.
const MOST_OUTPUT: usize = 64 << 20;
/// How many bytes an excerpt shows on each side of a difference.
const CONTEXT: usize = 30;

/// The standard input of every run.
const INPUT: &str = "b 12\na -3\n\nc é";

pub(super) struct Trace {
    output: Vec<u8>,
    ending: Ending,
    cost: u64,
}

/// All that can be seen of a run, besides its standard output.
#[derive(Clone, Debug)]
struct Ending {
    outcome: Outcome,
    status: u8,
    trap: Option<Vec<u8>>,
    errors: Vec<u8>,
    has_read: bool,
    /// A digest of the linear memory, if the run had one and trapped.
    memory: Option<u64>,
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
    ending: Ending,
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
        run: impl FnOnce(&mut Host<'_>) -> Result<Run, BadArguments>,
    ) -> Option<Trace> {
        let (mut output, mut errors) = (Capped(Vec::new()), Capped(Vec::new()));
        let mut input = INPUT.as_bytes();
        let mut host = Host::new(&mut output).with_errors(&mut errors).with_input(&mut input);
        let run = run(&mut host).ok()?;
        // The interpreter's own limits say nothing about the program.
        let outcome = match run.outcome {
            Outcome::Failed(Fault::OutOfMemory | Fault::Output(_), _) => Outcome::OutOfFuel,
            outcome => outcome,
        };
        let trap = host.trap_message().map(Vec::from);
        // Only a trap promises what is left in memory.
        let kept = Some(host.linear_memory()).filter(|bytes| trap.is_some() && !bytes.is_empty());
        let memory = kept.map(|bytes| BuildHasherDefault::<DefaultHasher>::new().hash_one(bytes));
        let work = run.operations + kept.map_or(0, |bytes| bytes.len() as u64 / 16);
        drop(host);
        let (status, has_read) = (run.status(), input.is_empty());
        let ending = Ending { outcome, status, trap, errors: errors.0, has_read, memory };
        let cost = if outcome == Outcome::OutOfFuel { fuel } else { work };
        Some(Trace { output: output.0, ending, cost })
    }

    /// The fuel that it used.
    pub(super) fn cost(&self) -> u64 {
        self.cost
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ending.outcome != Outcome::OutOfFuel && !self.calls_c()
    }

    fn calls_c(&self) -> bool {
        matches!(self.ending.outcome, Outcome::Failed(Fault::Foreign, _))
    }

    pub(super) fn judge(&self, source: &Trace) -> Finding {
        let (ending, expected) = (&self.ending, &source.ending);
        let (mut prints_less, mut prints_more) = (false, false);
        for (own, other) in [(&self.output, &source.output), (&ending.errors, &expected.errors)] {
            let common = common_length(own, other);
            if common < other.len() && (common < own.len() || self.has_ended()) {
                return Finding::Differs;
            }
            prints_less |= common < other.len();
            prints_more |= common < own.len();
        }
        match expected.is_kept() {
            true if ending.is_like(expected) && !prints_more => Finding::Agrees,
            true if prints_more || self.has_ended() => Finding::Differs,
            true => Finding::OneEnds,
            _ if source.has_ended() && prints_less => Finding::OneEnds,
            _ if source.has_ended() => Finding::TellsNothing,
            _ if self.has_ended() => Finding::OneEnds,
            _ if source.calls_c() => Finding::TellsNothing,
            _ => Finding::NeitherEnds,
        }
    }

    pub(super) fn common_length(&self, other: &Trace) -> usize {
        common_length(&self.output, &other.output)
    }

    /// The run, with its output around byte `at`.
    pub(super) fn excerpt(&self, at: usize) -> Excerpt {
        let (start, end) = (at.saturating_sub(CONTEXT), self.output.len().min(at + CONTEXT));
        let dots = |is_cut: bool| if is_cut { "…" } else { "" };
        let shown = String::from_utf8_lossy(&self.output[start..end]);
        let output = format!("{}{shown}{}", dots(start > 0), dots(end < self.output.len()));
        Excerpt { output, ending: self.ending.clone() }
    }
}

fn common_length(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

impl Ending {
    /// Whether every optimization must end in the same way.
    fn is_kept(&self) -> bool {
        self.outcome == Outcome::Finished || self.trap.is_some()
    }

    fn is_like(&self, kept: &Ending) -> bool {
        self.is_kept()
            && (self.status, &self.trap, self.memory) == (kept.status, &kept.trap, kept.memory)
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Ending { outcome, status, trap, errors, has_read, memory } = &self.ending;
        if *has_read {
            write!(out, "read {INPUT:?} and ")?;
        }
        write!(out, "printed {:?}", self.output)?;
        if !errors.is_empty() {
            let last = &errors[errors.len().saturating_sub(2 * CONTEXT)..];
            let dots = if last.len() < errors.len() { "…" } else { "" };
            write!(out, ", wrote {dots}{:?} to standard error", String::from_utf8_lossy(last))?;
        }
        match (outcome, trap) {
            (_, Some(message)) => {
                write!(out, " and trapped ({:?})", String::from_utf8_lossy(message))?
            }
            (Outcome::Finished, _) if *status == 0 => {}
            (Outcome::Finished, _) => write!(out, " and halted with status {status}")?,
            (Outcome::Failed(fault, _), _) => write!(out, " and failed ({fault})")?,
            (Outcome::OutOfFuel, _) => out.write_str(" and went on")?,
        }
        memory.map_or(Ok(()), |digest| write!(out, " with a memory of digest {digest:016x}"))
    }
}
