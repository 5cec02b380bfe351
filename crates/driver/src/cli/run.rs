//! `floey run`

use std::io::{self, BufWriter, IsTerminal, Write};

use floey_base::{Diagnostic, Span};
use floey_interp::{Fault, Interpreter, Outcome};

use super::arguments::Run;
use super::{Session, say};
use crate::{Code, Error, Target};

impl Session<'_> {
    /// Gives the exit status.
    pub(super) fn run(&mut self, run: &Run) -> Result<u8, Error> {
        let args: Vec<String> =
            run.program[1..].iter().map(|arg| arg.to_string_lossy().into()).collect();
        let code = self.compile(run.program[0].as_ref(), &run.compile, |_| Ok(Target::Tree))?;
        let Code::Tree(program) = code else { return Ok(2) };
        let main = program.main.ok_or_else(|| {
            Error::refused(
                "this is a library, so there is nothing to run",
                "name the main function: `main: name` in Floey, `@main` in Bril",
            )
        })?;
        let stdout = io::stdout().lock();
        // Standard output passes each line on at once, which only a person needs.
        let mut output =
            BufWriter::with_capacity(if stdout.is_terminal() { 0 } else { 1 << 16 }, stdout);
        let ran = Interpreter::new(&program).run(main, &args, &mut output);
        let ran = ran.map_err(|bad| {
            Error::failed(bad.to_string(), "write each argument as a literal, after the file")
        })?;
        let flushed = output.flush().map_err(|error| Outcome::Failed(error.into(), Span::NONE));
        if run.count {
            say(self.messages.brief(
                self.files.sources(),
                "operations",
                Span::NONE,
                &ran.operations.to_string(),
            ));
        }
        match flushed.err().filter(|_| ran.outcome == Outcome::Finished).unwrap_or(ran.outcome) {
            Outcome::Failed(fault, span) if fault != Fault::Output(io::ErrorKind::BrokenPipe) => {
                Err(Error::Failed(Diagnostic::error(span, fault.to_string()).into()))
            }
            _ => Ok(0),
        }
    }
}
