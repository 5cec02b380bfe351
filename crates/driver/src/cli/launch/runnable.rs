//! Running machine code: in this process's memory where that can be done, and otherwise as a linked
//! executable that takes this process's place.

use std::ffi::{CString, OsString};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;

use floey_object::{Image, LoadError};

use crate::Error;
use crate::backend::load::{library_file, refused};
use crate::backend::{Linking, Native};

/// A program that is ready to run.
pub(crate) enum Runnable {
    Loaded(Image),
    Linked(File),
}

impl Native<'_> {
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
