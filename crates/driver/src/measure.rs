//! Interpreting a program for its counts, as `compare` and `explain` do.

use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};

use floey_interp::{BadArguments, Fault, Host, Interpreter, Outcome, RtlInterpreter, Run};

use crate::{Error, Snapshot, backend, wasi};

impl Snapshot<'_> {
    /// Interprets the main function; `None` for a library.
    pub(crate) fn interpret(
        self,
        host: &mut Host<'_>,
        args: &[impl AsRef<[u8]>],
        fuel: u64,
    ) -> Option<Result<Run, BadArguments>> {
        Some(match self {
            Snapshot::Tree(tree) => {
                let main = tree.main?;
                Interpreter::new(tree).with_fuel(fuel).run_in(host, main, args)
            }
            Snapshot::Rtl(rtl) => {
                let (main, machine) = (rtl.main.as_ref()?.function, backend::machine(None));
                RtlInterpreter::new(rtl, &machine).with_fuel(fuel).run_in(host, main, args)
            }
        })
    }
}

/// One run on an empty input.
#[derive(Clone, Copy)]
pub(crate) struct Measured {
    pub(crate) run: Run,
    /// Of what it wrote, its exit status and the message of its trap.
    digest: u64,
    is_repeatable: bool,
}

impl Measured {
    /// `None` for a library.
    pub(crate) fn new(
        program: Snapshot<'_>,
        args: &[String],
        fuel: u64,
    ) -> Result<Option<Measured>, Error> {
        let [mut output, mut errors] = [(); 2].map(|()| Digest(DefaultHasher::new()));
        let is_repeatable = Cell::new(true);
        let mut host =
            wasi::provide(Host::new(&mut output).with_errors(&mut errors), &is_repeatable);
        let run = program.interpret(&mut host, args, fuel);
        let trap = host.trap_message().map(Vec::from);
        drop(host);
        let run = run.transpose().map_err(|bad| {
            Error::failed(bad.to_string(), "write each argument as a literal, after `--`")
        })?;
        Ok(run.map(|run| {
            (errors.0.finish(), run.status(), trap).hash(&mut output.0);
            Measured { run, digest: output.0.finish(), is_repeatable: is_repeatable.get() }
        }))
    }

    /// The count of a run that was not stopped.
    pub(crate) fn count(self) -> Option<u64> {
        (self.run.outcome != Outcome::OutOfFuel).then_some(self.run.operations)
    }

    /// Whether this run did what `source` did. `None` if that cannot be told: a pass may change a
    /// run that neither finishes nor traps, and so may a clock.
    pub(crate) fn agrees_with(self, source: Measured) -> Option<bool> {
        let agrees = self.has_kept_ending() && self.digest == source.digest;
        let is_decided = source.has_kept_ending() && self.count().is_some();
        (is_decided && (agrees || source.is_repeatable)).then_some(agrees)
    }

    fn has_kept_ending(self) -> bool {
        matches!(self.run.outcome, Outcome::Finished | Outcome::Failed(Fault::Trap, _))
    }
}

struct Digest(DefaultHasher);

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // One byte at a time, so that the digest does not depend on how the output was cut up.
        bytes.iter().for_each(|&byte| self.0.write_u8(byte));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
