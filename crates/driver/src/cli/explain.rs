//! `floey explain`

use super::arguments::Explain;
use super::trace::Watch;
use super::{Session, output};
use crate::Error;
use crate::explain::explain;

impl Session<'_> {
    /// A pass that is refuted still gets its page, which is when one is most wanted.
    pub(super) fn explain(&mut self, command: &Explain) -> Result<(), Error> {
        self.watch = Watch::start(command.compile.time_passes, true)?;
        let code = self.read(&command.file)?.code;
        output::protect(self.files.paths(), &command.output)?;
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
