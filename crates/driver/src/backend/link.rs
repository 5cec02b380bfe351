//! Linking an executable with the system's C compiler.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use floey_base::{Diagnostic, Diagnostics, Limit, Span};

use super::Native;
use crate::Error;

/// Where `extern` functions come from, besides the C and maths libraries.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Linking {
    /// Object files and archives.
    pub objects: Vec<PathBuf>,
    /// Libraries, as for `-l`.
    pub libraries: Vec<String>,
    /// Folders that hold libraries, as for `-L`.
    pub folders: Vec<PathBuf>,
}

impl Native<'_> {
    /// Links a position-independent executable with `cc`, or with what `FLOEY_CC` names.
    pub fn link(&self, linking: &Linking, executable: &Path) -> Result<(), Error> {
        let folder = temporary_folder()?;
        self.link_in(folder.path(), linking, executable, Command::output)
    }

    /// The program's object goes in `folder`, and `run` runs the linker.
    pub(crate) fn link_in(
        &self,
        folder: &Path,
        linking: &Linking,
        executable: &Path,
        run: impl FnOnce(&mut Command) -> io::Result<Output>,
    ) -> Result<(), Error> {
        let (bytes, object) = (self.object()?, folder.join("program.o"));
        let _span = tracing::info_span!("pass", name = "link").entered();
        fs::write(&object, bytes).map_err(temporary)?;
        // A leading dot keeps a name such as `-x` or `@x` from being read as an option.
        let plain = |path: &Path| Path::new(".").join(path);
        let linker = std::env::var_os("FLOEY_CC").unwrap_or("cc".into());
        let mut command = Command::new(&linker);
        command.args(["-pie", "-o"]).arg(plain(executable)).arg(plain(&object));
        command.args(linking.objects.iter().map(|path| plain(path)));
        for folder in &linking.folders {
            let folder = std::path::absolute(folder).unwrap_or_else(|_| plain(folder));
            command.arg("-L").arg(&folder).args(["-Xlinker", "-rpath", "-Xlinker"]).arg(&folder);
        }
        command.args(linking.libraries.iter().map(|name| format!("-l{name}")));
        command.args(self.calls_c().then_some("-lm"));
        let linker = linker.display();
        match run(&mut command) {
            Ok(output) if output.status.success() => Ok(()),
            Ok(output) => {
                let said = String::from_utf8_lossy(&output.stderr);
                let lines = said
                    .lines()
                    .map(|line| Diagnostic::error(Span::NONE, format!("{linker}: {line}")));
                let help = "each `extern` function must be in the C library, an object, or a library named by `-l`";
                let last = Diagnostic::error(Span::NONE, "the program could not be linked")
                    .with_help(help);
                Err(Diagnostics(lines.take(Limit::Errors.most()).chain([last]).collect()).into())
            }
            Err(error) => Err(Error::failed(
                format!("cannot run `{linker}`, which links executables: {error}"),
                "install a C compiler (`apt install gcc`, `dnf install gcc`), or use `floey run` or `--emit obj`",
            )),
        }
    }
}

pub(crate) fn temporary_folder() -> Result<tempfile::TempDir, Error> {
    tempfile::Builder::new().prefix("floey-").tempdir().map_err(temporary)
}

pub(crate) fn temporary(error: io::Error) -> Error {
    Error::failed(
        format!("cannot use a temporary file: {error}"),
        "set TMPDIR to a folder that has room",
    )
}
