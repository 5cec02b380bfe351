//! The command line.

mod arguments;
mod build;
mod compare;
mod compile;
mod depfile;
mod explain;
mod fmt;
mod launch;
mod module;
mod opt;
mod output;
mod passes;
mod prompt_output;
mod protect;
mod report;
mod run;
mod trace;
mod verify;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod wast;

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use floey_base::{Diagnostic, Diagnostics, Limit, Span};

use self::arguments::{Arguments, Command, Compile};
use self::report::MessageFormat;
use self::trace::Watch;
use crate::backend::{ENCODE, REGALLOC};
use crate::{Error, Files, Input, Pipeline, Snapshot};

impl Pipeline {
    /// Runs the `floey` command, with these stages, on the arguments of this process.
    pub fn main(&self) -> ExitCode {
        let Arguments { message_format, command } = Arguments::parse();
        let mut session = Session {
            pipeline: self,
            files: Files::default(),
            messages: message_format,
            watch: Watch::default(),
            wants_library: false,
        };
        // The panic has been reported by its hook; what remains is the status of a fault.
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| session.execute(command)))
            .unwrap_or_else(|_| {
                Err(Error::fault(Span::NONE, "a stage of the compiler panicked".into()))
            });
        ExitCode::from(outcome.unwrap_or_else(|error| session.report(error)))
    }
}

/// One run of the command.
struct Session<'a> {
    pipeline: &'a Pipeline,
    files: Files,
    messages: MessageFormat,
    watch: Watch,
    /// Whether a module is to be used through its exports, even if it could be run.
    wants_library: bool,
}

impl Session<'_> {
    /// Gives the exit status.
    fn execute(&mut self, command: Command) -> Result<u8, Error> {
        match command {
            Command::Check { file } => {
                let warnings = self.read(&file)?.warnings;
                self.warn(&warnings);
            }
            Command::Run(run) => return run::execute(self, &run),
            Command::Build(build) => build::execute(self, &build)?,
            Command::Opt(opt) => opt::execute(self, &opt)?,
            Command::Fmt(fmt) => return Ok(fmt::execute(self, &fmt)),
            Command::Verify(verify) => return verify::execute(self, &verify),
            #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
            Command::Wast(wast) => return wast::execute(self, &wast),
            #[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
            Command::Wast(_) => return Err(crate::backend::Native::unsupported()),
            Command::Passes => output::write(None, passes::list(self.pipeline).as_bytes())?,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "floey", &mut script);
                output::write(None, &script)?;
            }
            Command::Compare(compare) => return compare::execute(self, &compare),
            Command::Explain(explain) => explain::execute(self, &explain)?,
        }
        Ok(0)
    }

    fn read(&mut self, path: &Path) -> Result<Input, Error> {
        self.files.open(path).map_err(Diagnostics::from)?;
        let _span = tracing::info_span!("pass", name = "read").entered();
        self.pipeline.read(&mut self.files)
    }

    /// Reads a program to compile, and shows the warnings that matter beyond `check`.
    fn read_to_compile(&mut self, path: &Path, compile: &Compile) -> Result<Input, Error> {
        self.files.wasm = compile.module_options(self.wants_library);
        let mut input = self.read(path)?;
        compile.require_module(&input)?;
        if let Some(name) = &compile.function {
            Snapshot::from(&input.code).require_function(name)?;
        }
        input.warnings.retain(|warning| warning.is_serious);
        self.warn(&input.warnings);
        Ok(input)
    }

    fn warn(&self, warnings: &[Diagnostic]) {
        let (shown, more) = warnings.split_at(warnings.len().min(Limit::Errors.most()));
        self.messages.report(self.files.sources(), shown);
        if !more.is_empty() {
            let message = format!("{} more warnings are not shown", more.len());
            self.messages.report(self.files.sources(), &[Diagnostic::warning(Span::NONE, message)]);
        }
    }

    /// Gives the exit status.
    fn report(&mut self, mut error: Error) -> u8 {
        self.watch.stop_progress();
        if let Error::Fault { diagnostic, reproducer: Some(reproducer) } = &mut error {
            let written = output::keep(reproducer.ending, &reproducer.text).map(|path| {
                let command = match reproducer.pass.as_str() {
                    ENCODE => format!("build --verify --passes {REGALLOC} --emit obj -o again.o"),
                    pass => format!("opt --verify --passes {pass}"),
                };
                format!("to see it again: floey {command} {}", path.display())
            });
            diagnostic.help =
                Some(written.unwrap_or_else(|error| format!("no reproducer was written: {error}")));
        }
        self.messages.report(self.files.sources(), error.diagnostics());
        error.status()
    }
}

/// Writes a line to standard error. If that is closed, there is nobody to tell.
fn say(line: impl std::fmt::Display) {
    _ = output::Waiting(io::stderr()).write_all(format!("{line}\n").as_bytes());
}
