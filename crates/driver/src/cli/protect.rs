//! The files that a command refuses to write, because a slip in its name would lose someone's work.

use std::fs;
use std::path::{Path, PathBuf};

use super::Session;
use super::output::{Place, folder_of};
use crate::{Error, Format};

/// The endings of other languages' sources, which often lie beside a Floey program.
const OTHER_SOURCES: [&str; 13] =
    ["c", "cc", "cpp", "cxx", "h", "hh", "hpp", "hs", "js", "ml", "py", "rs", "ts"];

/// What a command is about to write.
#[derive(Clone, Copy)]
pub(super) enum Writing {
    Program(Format),
    Header,
    /// Anything else, with its name for a message.
    Other(&'static str),
}

impl Writing {
    fn description(self) -> &'static str {
        match self {
            Writing::Program(Format::Floey) => "Floey",
            Writing::Program(Format::Bril | Format::BrilJson) => "Bril",
            Writing::Program(Format::Rtl) => "Rtl",
            Writing::Program(Format::Wasm) => "WebAssembly",
            Writing::Header => "a C header",
            Writing::Other(description) => description,
        }
    }
}

/// Refuses outputs that would replace a file that was read, one of `objects`, a source of
/// another kind, or each other.
pub(super) fn protect(
    session: &Session<'_>,
    outputs: &[(&Path, Writing)],
    objects: &[PathBuf],
) -> Result<(), Error> {
    let refuse = |path: &Path, why: &str| {
        Err(Error::failed(format!("`{}` {why}", path.display()), "write to another file"))
    };
    let mut earlier: Vec<PathBuf> = Vec::new();
    for &(path, writing) in outputs {
        if session.files.paths().iter().chain(objects).any(|input| is_same_file(input, path)) {
            return refuse(path, "is an input");
        }
        let Place::File(target) = Place::of(path) else { continue };
        if let Some(name) = [path, &target].iter().find(|it| is_other_source(session, it, writing))
        {
            let why = format!("names a source file, not {}", writing.description());
            return refuse(name, &why);
        }
        if earlier.iter().any(|other| is_same_name(other, &target)) {
            return refuse(path, "is named for two outputs");
        }
        earlier.push(target);
    }
    Ok(())
}

/// Whether the ending of `path` promises a source that `writing` is not.
fn is_other_source(session: &Session<'_>, path: &Path, writing: Writing) -> bool {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    if let Some(format) = Format::of_path(path) {
        // Bril is read as text or as JSON under either of its endings.
        return Writing::Program(format).description() != writing.description();
    }
    let is_replaceable_header = || {
        matches!(ending.as_str(), "h" | "hh" | "hpp")
            || fs::read(path).is_ok_and(|old| old.starts_with(b"/* Written by floey"))
    };
    let is_source =
        OTHER_SOURCES.contains(&ending.as_str()) || session.pipeline.has_front_end(&ending);
    is_source && path.exists() && !(matches!(writing, Writing::Header) && is_replaceable_header())
}

/// Whether both paths lead to one name of an existing plain file.
fn is_same_file(input: &Path, output: &Path) -> bool {
    // Most pairs differ in size, which is quicker to learn than their real paths.
    let size = |path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|it| it.len());
    output != "-"
        && size(output).is_some_and(|of_output| size(input) == Some(of_output))
        && fs::canonicalize(input).ok() == fs::canonicalize(output).ok()
}

/// Whether two paths that are no links name one file, which may not exist yet.
fn is_same_name(first: &Path, second: &Path) -> bool {
    let folder = |path| fs::canonicalize(folder_of(path)).ok();
    first.file_name() == second.file_name() && folder(first) == folder(second)
}
