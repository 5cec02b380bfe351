//! `floey run`

use std::io::{self, BufWriter, IsTerminal, Write};

use floey_base::{Diagnostic, Span};
use floey_interp::{Fault, Interpreter, Outcome, RtlInterpreter};

use super::arguments::Run;
use super::{Session, say};
use crate::backend::{self, Native};
use crate::{Code, Error, Target};

impl Session<'_> {
    /// Gives the exit status.
    pub(super) fn run(&mut self, run: &Run) -> Result<u8, Error> {
        let (interprets, lowers) =
            (run.interp || run.count || !Native::IS_SUPPORTED, self.names_rtl_pass(&run.compile));
        let code = self.compile(run.program[0].as_ref(), &run.compile, |input| {
            let (has_main, is_rtl) = match &input.code {
                Code::Tree(program) => (program.main.is_some(), lowers),
                Code::Rtl(program) => (program.main.is_some(), true),
            };
            match (has_main, interprets, is_rtl) {
                (false, ..) => Err(nothing_to_run()),
                (_, false, _) => Ok(Target::Native),
                (_, _, true) => Ok(Target::Rtl),
                _ => Ok(Target::Tree),
            }
        })?;
        if let (Code::Rtl(program), false) = (&code, interprets) {
            let linking = run.libraries.linking(&run.objects);
            return Native::new(program, self.files.sources())?.run(&linking, &run.program[1..]);
        }
        let args: Vec<String> =
            run.program[1..].iter().map(|arg| arg.to_string_lossy().into()).collect();
        let stdout = io::stdout().lock();
        // Standard output passes each line on at once, which only a person needs.
        let mut output =
            BufWriter::with_capacity(if stdout.is_terminal() { 0 } else { 1 << 16 }, stdout);
        let ran = match &code {
            Code::Tree(program) => Interpreter::new(program).run(
                program.main.ok_or_else(nothing_to_run)?,
                &args,
                &mut output,
            ),
            Code::Rtl(program) => {
                let main = program.main.as_ref().ok_or_else(nothing_to_run)?.function;
                RtlInterpreter::new(program, &backend::machine(None)).run(main, &args, &mut output)
            }
        };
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

pub(super) fn nothing_to_run() -> Error {
    Error::refused(
        "this is a library, so there is nothing to run",
        "name the main function: `main: name` in Floey, `@main` in Bril; or use `build --emit obj`",
    )
}
