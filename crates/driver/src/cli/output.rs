//! Writing a result: a plain file whole or not at all, and anything else as a stream.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempPath;

use crate::Error;

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// Writes text to `path`, or to standard output if there is none or it is `-`.
pub(super) fn write(path: Option<&Path>, bytes: &[u8]) -> Result<(), Error> {
    Draft::new(path.unwrap_or(Path::new("-")), bytes, Content::Text)?.deliver()
}

/// Where a path leads, once symbolic links are followed.
#[derive(PartialEq)]
pub(super) enum Place {
    StandardOutput,
    StandardError,
    /// A device, a pipe, or a file that is open already. It is added to, and never replaced.
    Stream,
    /// A plain file, which may not exist yet.
    File(PathBuf),
}

impl Place {
    pub(super) fn of(path: &Path) -> Place {
        if path == "-" {
            return Place::StandardOutput;
        }
        let mut path = path.to_path_buf();
        for _ in 0..MOST_LINKS {
            match fs::symlink_metadata(&path) {
                Ok(link) if link.is_symlink() => {}
                Ok(other) if !other.is_file() => break,
                _ => return Place::File(path),
            }
            if let Some(place) = Place::of_descriptor(&path) {
                return place;
            }
            let Ok(target) = fs::read_link(&path) else { break };
            path = folder_of(&path).join(target);
        }
        Place::Stream
    }

    /// `/dev/stdout` and `/dev/fd/3` lead to links in `/proc/PID/fd`, which stand for open files.
    fn of_descriptor(link: &Path) -> Option<Place> {
        let folder = fs::canonicalize(folder_of(link)).ok()?;
        if !folder.starts_with("/proc") || !folder.ends_with("fd") {
            return None;
        }
        let is_own = fs::canonicalize("/proc/self").is_ok_and(|own| folder.starts_with(own));
        Some(match link.file_name()?.to_str()? {
            "1" if is_own => Place::StandardOutput,
            "2" if is_own => Place::StandardError,
            _ => Place::Stream,
        })
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|&folder| folder != "").unwrap_or(Path::new("."))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    /// It keeps the permissions of the file that it replaces.
    Text,
    Object,
    Executable,
}

/// A result that is complete but not yet in its place. Dropping it leaves nothing behind, so a
/// command with several results makes all its drafts before it delivers any.
pub(super) struct Draft<'a> {
    path: &'a Path,
    bytes: &'a [u8],
    content: Content,
    place: Place,
    /// For a plain file, the new one beside it.
    file: Option<TempPath>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(path: &'a Path, bytes: &'a [u8], content: Content) -> Result<Self, Error> {
        let place = Place::of(path);
        let file = match &place {
            Place::File(target) => write_beside(target, bytes, content).map(Some),
            Place::Stream if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            _ => Ok(None),
        };
        let file = file.map_err(|error| unwritable(path, &error))?;
        Ok(Draft { path, bytes, content, place, file })
    }

    pub(super) fn deliver(self) -> Result<(), Error> {
        let send = |stream: &mut dyn Write| {
            let mut stream = Waiting(stream);
            stream.write_all(self.bytes).and_then(|()| stream.flush())
        };
        let outcome = match (&self.place, self.file) {
            (Place::File(target), Some(file)) => {
                // Renaming over a file makes some file systems write the new one to disk at once,
                // which takes longer than a small compilation.
                if self.content == Content::Object {
                    _ = fs::remove_file(target);
                }
                file.persist(target).map_err(|failed| failed.error)
            }
            (Place::StandardOutput, _) => send(&mut io::stdout().lock()),
            (Place::StandardError, _) => send(&mut io::stderr().lock()),
            _ => File::options().append(true).open(self.path).and_then(|mut file| send(&mut file)),
        };
        match outcome {
            // A reader that leaves early, as `head` does, has all that it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(unwritable(self.path, &error))
            }
            _ => Ok(()),
        }
    }
}

fn write_beside(target: &Path, bytes: &[u8], content: Content) -> io::Result<TempPath> {
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    if content == Content::Executable {
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o777);
    }
    let (mut file, path) = (tempfile::Builder::new().prefix(".floey-").suffix(".tmp"))
        .make_in(folder_of(target), |path| options.open(path))?
        .into_parts();
    if content == Content::Text
        && let Ok(old) = fs::metadata(target)
    {
        // Some file systems have no permissions to set.
        _ = file.set_permissions(old.permissions());
    }
    file.write_all(bytes).map(|()| path)
}

/// Waits while a stream that another process has made non-blocking is full.
pub(super) struct Waiting<W>(pub W);

impl<W> Waiting<W> {
    fn retry<T>(&mut self, mut attempt: impl FnMut(&mut W) -> io::Result<T>) -> io::Result<T> {
        loop {
            match attempt(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(Duration::from_millis(1));
                }
                outcome => return outcome,
            }
        }
    }
}

impl<W: Write> Write for Waiting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(W::flush)
    }
}

/// Writes `text` to a new file in the folder for temporary files, and gives its path.
pub(super) fn keep(ending: &str, text: &str) -> io::Result<PathBuf> {
    let mut file =
        tempfile::Builder::new().prefix("floey-fault-").suffix(&format!(".{ending}")).tempfile()?;
    file.write_all(text.as_bytes())?;
    Ok(file.keep()?.1)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    let path = if path == "-" { Path::new("<stdout>") } else { path };
    Error::failed(
        format!("cannot write `{}`: {error}", path.display()),
        "name a file in a folder that exists, has room, and that you may write to",
    )
}
