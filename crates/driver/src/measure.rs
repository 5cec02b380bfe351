//! Interpreting a program for its counts, as `compare` and `explain` do.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};

use floey_interp::{Interpreter, Outcome, RtlInterpreter, Run};

use crate::{Error, Snapshot, backend};

/// One run, with a digest in place of its output.
#[derive(Clone, Copy)]
pub(crate) struct Measured {
    pub(crate) run: Run,
    digest: u64,
}

impl Measured {
    /// `None` for a library.
    pub(crate) fn new(
        program: Snapshot<'_>,
        args: &[String],
        fuel: u64,
    ) -> Result<Option<Measured>, Error> {
        let mut digest = Digest(DefaultHasher::new());
        let run = match program {
            Snapshot::Tree(tree) => tree
                .main
                .map(|main| Interpreter::new(tree).with_fuel(fuel).run(main, args, &mut digest)),
            Snapshot::Rtl(rtl) => rtl.main.as_ref().map(|main| {
                RtlInterpreter::new(rtl, &backend::machine(None)).with_fuel(fuel).run(
                    main.function,
                    args,
                    &mut digest,
                )
            }),
        };
        let run = run.transpose().map_err(|bad| {
            Error::failed(bad.to_string(), "write each argument as a literal, after `--`")
        })?;
        Ok(run.map(|run| Measured { run, digest: digest.0.finish() }))
    }

    /// The count of a run that was not stopped.
    pub(crate) fn count(self) -> Option<u64> {
        (self.run.outcome != Outcome::OutOfFuel).then_some(self.run.operations)
    }

    /// Whether this run did what `source` did. `None` if that cannot be told: a pass may change a
    /// run that does not finish.
    pub(crate) fn agrees_with(self, source: Measured) -> Option<bool> {
        let is_decided = source.run.outcome == Outcome::Finished && self.count().is_some();
        is_decided.then_some(self.run.outcome == Outcome::Finished && self.digest == source.digest)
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
