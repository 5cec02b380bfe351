//! `floey fmt`

use std::path::Path;

use floey_base::Diagnostics;

use super::arguments::Fmt;
use super::output::Place;
use super::{Session, output};
use crate::{Error, Format};

/// Gives the exit status. One bad file stops no other.
pub(super) fn execute(session: &mut Session<'_>, fmt: &Fmt) -> u8 {
    let statuses = fmt.files.iter().map(|path| {
        fmt_file(session, path, fmt.check).unwrap_or_else(|error| session.report(error))
    });
    statuses.max().unwrap_or(0)
}

fn fmt_file(session: &mut Session<'_>, path: &Path, only_checks: bool) -> Result<u8, Error> {
    let other = || {
        Error::refused(
            format!("`{}` is not a Floey file", path.display()),
            "`fmt` lays out Floey only",
        )
    };
    if Format::of_path(path).is_some_and(|format| format != Format::Floey) {
        return Err(other());
    }
    let file = session.files.open(path).map_err(Diagnostics::from)?;
    if file.binary().is_some() {
        return Err(other());
    }
    let formatted = floey_syntax::format(file)?;
    // Bytes that were not understood, even in a comment, could not be written back.
    if let Some(at) = file.text().find(char::REPLACEMENT_CHARACTER) {
        let span = file.span(at..at + char::REPLACEMENT_CHARACTER.len_utf8());
        file.check_encoding(span).map_err(Diagnostics::from)?;
    }
    match (formatted == file.text(), only_checks) {
        (false, true) => {
            return output::write(None, format!("{}\n", file.name()).as_bytes()).map(|()| 1);
        }
        // What was read from a pipe or a device cannot be put back.
        (_, false) if !matches!(Place::of(path), Place::File(_)) => {
            output::write(None, formatted.as_bytes())?
        }
        (false, false) => output::write(Some(path), formatted.as_bytes())?,
        (true, _) => {}
    }
    Ok(0)
}
