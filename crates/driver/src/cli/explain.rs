//! `floey explain`

use floey_base::{Diagnostic, Span};

use super::arguments::Explain;
use super::protect::Writing;
use super::trace::Watch;
use super::{Session, output};
use crate::Error;
use crate::explain::explain;

impl Session<'_> {
    /// A pass that is refuted still gets its page, which is when one is most wanted.
    pub(super) fn explain(&mut self, command: &Explain) -> Result<(), Error> {
        self.watch = Watch::start(command.compile.time_passes, true)?;
        let code = self.read_to_compile(&command.file)?.code;
        self.protect(&[(&command.output, Writing::Other("a page"))], &[])?;
        if !command.compile.dump_after.is_empty() {
            let warning = Diagnostic::warning(Span::NONE, "nothing is dumped by `explain`");
            self.warn(&[warning.with_help("the page shows the program after each pass")]);
        }
        let (page, fault) = explain(
            self.pipeline,
            self.files.sources(),
            code,
            command.compile.options(),
            &command.args,
        )?;
        output::write(Some(&command.output), page.as_bytes())?;
        fault.map_or(Ok(()), Err)
    }
}
