//! Running machine code: in this process's memory where that can be done, and otherwise as a linked
//! executable that takes this process's place.

use std::ffi::{CString, OsString};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use floey_x64::{Image, Libraries, LoadError};

use super::{Linking, Native};
use crate::Error;

/// These have become parts of the C library, and no longer have a file to load.
const IN_THE_C_LIBRARY: [&str; 5] = ["c", "dl", "pthread", "rt", "util"];

/// A program that is ready to run.
pub(crate) enum Runnable {
    Loaded(Image),
    Linked(File),
}

impl Native<'_> {
    /// The code in this process's memory, from where its exported functions can be called.
    /// `extern` functions are found in the libraries that are named, and then in the process.
    pub fn load(&self, linking: &Linking) -> Result<Image, Error> {
        self.image(linking).map_err(refused)
    }

    /// Whatever the loader cannot find, the linker may: it also knows archives, linker scripts and
    /// the C compiler's own folders.
    pub(crate) fn runnable(&self, linking: &Linking) -> Result<Runnable, Error> {
        let link = || self.nameless_executable(linking).map(Runnable::Linked);
        let is_archive =
            |name: &String| library_file(linking, name).extension().is_some_and(|it| it == "a");
        if !linking.objects.is_empty() || linking.libraries.iter().any(is_archive) {
            return link();
        }
        let unloaded = match self.image(linking) {
            Ok(image) => return Ok(Runnable::Loaded(image)),
            Err(unloaded) => unloaded,
        };
        // The linker says more about a library, and the loader is clearer about a function.
        link().map_err(|unlinked| match (&unlinked, &unloaded) {
            (Error::Refused(_), LoadError::Library(_)) => unlinked,
            _ => refused(unloaded),
        })
    }

    fn image(&self, linking: &Linking) -> Result<Image, LoadError> {
        let mut libraries = Libraries::default();
        let named = linking.libraries.iter().filter(|&name| name != "m");
        let paths = named.filter_map(|name| {
            let path = library_file(linking, name);
            let is_own = path.components().count() > 1;
            (is_own || !IN_THE_C_LIBRARY.contains(&name.as_str())).then_some(path)
        });
        for path in paths.chain(self.calls_c().then(|| "libm.so.6".into())) {
            // SAFETY: the user asks for the code of this library to be run.
            unsafe { libraries.open(&path) }?;
        }
        let resolve =
            |symbol: &str| floey_runtime::address(symbol).or_else(|| libraries.address(symbol));
        Image::new(&self.module(), resolve)
    }
}

impl Runnable {
    /// Gives the exit status, unless the run ends this process: a failure or a linked program does.
    pub(crate) fn run(self, args: &[OsString]) -> Result<u8, Error> {
        match self {
            Runnable::Loaded(image) => {
                let args = args.iter().filter_map(|arg| CString::new(arg.as_encoded_bytes()).ok());
                // SAFETY: the user asks for this program to be run, and no other thread runs
                // compiled code.
                let status = unsafe { image.run(&args.collect::<Vec<_>>()) };
                Ok(status.map_or(1, |status| status as u8))
            }
            // With no parent in between, signals reach the program and its status is ours.
            Runnable::Linked(file) => {
                let path = format!("/proc/self/fd/{}", file.as_raw_fd());
                let error = Command::new(path).arg0("floey").args(args).exec();
                Err(Error::failed(
                    format!("cannot start the linked program: {error}"),
                    "set TMPDIR to a folder whose files may be executed, or use `floey build`",
                ))
            }
        }
    }
}

/// The file that the linker would take from the `-L` folders, or else a name for the system to find.
fn library_file(linking: &Linking, name: &str) -> PathBuf {
    let [shared, archive] = ["so", "a"].map(|ending| format!("lib{name}.{ending}"));
    let mut candidates =
        linking.folders.iter().flat_map(|it| [it.join(&shared), it.join(&archive)]);
    candidates.find(|path| path.exists()).unwrap_or_else(|| shared.as_str().into())
}

fn refused(error: LoadError) -> Error {
    Error::refused(
        error.to_string(),
        "name the library of each `extern` function with `-l` and `-L`",
    )
}
