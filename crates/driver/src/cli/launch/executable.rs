//! Linking an executable that has no name yet.

use std::fs::File;
use std::io::Read;
use std::process::Command;

use crate::Error;
use crate::backend::link::{temporary, temporary_folder};
use crate::backend::{Linking, Native};

impl Native<'_> {
    /// The bytes of the linked executable.
    pub(crate) fn executable(&self, linking: &Linking) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        self.nameless_executable(linking)?.read_to_end(&mut bytes).map_err(temporary)?;
        Ok(bytes)
    }

    /// The linked executable, open but already deleted. Even a signal leaves no file behind.
    pub(super) fn nameless_executable(&self, linking: &Linking) -> Result<File, Error> {
        #[cfg(unix)]
        let signals = super::interruption::Postponed::new();
        #[cfg(unix)]
        let run = |command: &mut Command| signals.output(command);
        #[cfg(not(unix))]
        let run = Command::output;

        let folder = temporary_folder()?;
        let executable = folder.path().join("program");
        self.link_in(folder.path(), linking, &executable, run)?;
        File::open(executable).map_err(temporary)
    }
}
