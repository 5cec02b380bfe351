//! `floey explain`

use floey_base::{Diagnostic, Span};

use super::arguments::Explain;
use super::compare::written_arguments;
use super::protect::Writing;
use super::trace::Watch;
use super::{Session, output};
use crate::explain::explain;
use crate::measure::Measured;
use crate::{Code, Error};

impl Session<'_> {
    /// A pass that is refuted still gets its page, which is when one is most wanted.
    pub(super) fn explain(&mut self, command: &Explain) -> Result<(), Error> {
        self.watch = Watch::start(command.compile.time_passes, true)?;
        let code = self.read_to_compile(&command.file, &command.compile)?.code;
        self.protect(&[(&command.output, Writing::Other("a page"))], &[])?;
        if !command.compile.dump_after.is_empty() {
            let warning = Diagnostic::warning(Span::NONE, "nothing is dumped by `explain`");
            self.warn(&[warning.with_help("the page shows the program after each pass")]);
        }
        let args = if command.args.is_empty() {
            &self.usable_written_arguments(&code)
        } else {
            &command.args
        };
        let (options, only) = (command.compile.options(), command.compile.function.as_deref());
        let (page, fault) =
            explain(self.pipeline, self.files.sources(), code, options, (args, only))?;
        output::write(Some(&command.output), page.as_bytes())?;
        fault.map_or(Ok(()), Err)
    }

    /// The arguments in the program's comment. Wrong ones cost the page only its counts.
    fn usable_written_arguments(&self, code: &Code) -> Vec<String> {
        let args = written_arguments(self.files.sources().files()[0].text());
        match Measured::new(code.into(), &args, 0) {
            Err(error) if !args.is_empty() => {
                let message =
                    format!("the arguments in the program's comment are not used: {error}");
                self.warn(&[
                    Diagnostic::warning(Span::NONE, message).with_help("give others after `--`")
                ]);
                Vec::new()
            }
            _ => args,
        }
    }
}
