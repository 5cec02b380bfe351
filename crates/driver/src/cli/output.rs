//! Writing a result whole or not at all.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Error;

/// Writes to `path`, or to standard output if there is none or it is `-`.
pub(super) fn write(path: Option<&Path>, bytes: &[u8]) -> Result<(), Error> {
    let Some(path) = path.filter(|&path| path != "-") else {
        let mut out = io::stdout().lock();
        return match out.write_all(bytes).and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(unwritable(Path::new("<stdout>"), &error))
            }
            _ => Ok(()),
        };
    };
    replace(path, |draft| fs::write(draft, bytes).map_err(|error| unwritable(path, &error)))
}

/// Has `make` write a file beside `path`, which takes its place once it is complete.
pub(super) fn replace(
    path: &Path,
    make: impl FnOnce(&Path) -> Result<(), Error>,
) -> Result<(), Error> {
    let existing = fs::symlink_metadata(path).ok();
    let (target, existing) = match existing {
        Some(link) if link.is_symlink() => (fs::canonicalize(path).ok(), fs::metadata(path).ok()),
        _ => (Some(path.to_path_buf()), existing),
    };
    // A device or a pipe must not be replaced.
    let Some(target) = target.filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file))
    else {
        return make(path);
    };
    let draft = Draft(target.with_file_name(format!(".floey-{}.tmp", std::process::id())));
    make(&draft.0)?;
    fs::rename(&draft.0, target).map_err(|error| unwritable(path, &error))?;
    std::mem::forget(draft);
    Ok(())
}

/// Rewrites a file, keeping its permissions.
pub(super) fn rewrite(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, |draft| {
        let permissions = fs::metadata(path).map(|file| file.permissions());
        (fs::write(draft, bytes).and(permissions))
            .and_then(|permissions| fs::set_permissions(draft, permissions))
            .map_err(|error| unwritable(path, &error))
    })
}

/// Writes `text` to a new file in the folder for temporary files, and gives its path.
pub(super) fn keep(ending: &str, text: &str) -> io::Result<PathBuf> {
    let mut file =
        tempfile::Builder::new().prefix("floey-fault-").suffix(&format!(".{ending}")).tempfile()?;
    file.write_all(text.as_bytes())?;
    Ok(file.keep()?.1)
}

/// Refuses to write over one of the files that were read.
pub(super) fn protect(inputs: &[PathBuf], output: &Path) -> Result<(), Error> {
    let may_be_same =
        |input: &&PathBuf| input.file_name() == output.file_name() || output.is_symlink();
    let is_same = |input: &PathBuf| {
        fs::canonicalize(input)
            .is_ok_and(|input| fs::canonicalize(output).is_ok_and(|output| input == output))
    };
    if inputs.iter().filter(may_be_same).any(is_same) {
        return Err(Error::failed(
            format!("`{}` is an input", output.display()),
            "write to another file",
        ));
    }
    Ok(())
}

/// A file that is removed unless it is put in place.
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

pub(super) fn unwritable(path: &Path, error: &io::Error) -> Error {
    let message = format!("cannot write `{}`: {error}", path.display());
    Error::failed(
        message,
        "name a file in a folder that exists, has room, and that you may write to",
    )
}
