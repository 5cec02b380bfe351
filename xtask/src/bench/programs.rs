//! Finds the programs of a folder, and what each is run on.

use std::fs;
use std::path::{Path, PathBuf};

use crate::workspace::files;
use crate::{Result, root};

pub(super) struct Benchmark {
    pub(super) source: PathBuf,
    /// The peer's version. That of a Bril program is made from it.
    pub(super) in_c: Option<PathBuf>,
    pub(super) args: Vec<String>,
    /// Its standard input.
    pub(super) input: Vec<u8>,
}

/// The Bril programs that the folder's `timing.txt` lists, one to a line with its arguments; or else
/// each Bril file, and each Floey program that has a C file there.
pub(super) fn programs(folder: &Path) -> Result<Vec<Benchmark>> {
    let bril = |source, args| Benchmark { source, in_c: None, args, input: Vec::new() };
    let mut programs = Vec::new();
    if let Ok(list) = fs::read_to_string(folder.join("timing.txt")) {
        for mut line in list.lines().map(words).filter(|line| !line.is_empty()) {
            programs.push(bril(folder.join(line.remove(0) + ".bril"), line));
        }
    } else if folder.is_dir() {
        for source in files(folder, "bril")? {
            let args = header(&source, "ARGS:")?;
            programs.push(bril(source, args));
        }
        for in_c in files(folder, "c")? {
            programs.extend(with_peer(in_c)?);
        }
        programs.sort_by(|a, b| a.source.cmp(&b.source));
    }
    if programs.is_empty() {
        return Err(format!("`{}` is not a folder of programs", folder.display()).into());
    }
    Ok(programs)
}

/// The Floey program stands beside the C file, unless a line `// floey: PATH` in that names another.
/// A line `// input: PATH COUNT` gives both of them so many copies of a file to read.
fn with_peer(in_c: PathBuf) -> Result<Option<Benchmark>> {
    let source = match &header(&in_c, "// floey:")?[..] {
        [path] => root().join(path),
        _ if in_c.with_extension("floey").exists() => in_c.with_extension("floey"),
        _ => return Ok(None),
    };
    let input = match &header(&in_c, "// input:")?[..] {
        [path, count] => fs::read(root().join(path))?.repeat(count.parse()?),
        _ => Vec::new(),
    };
    Ok(Some(Benchmark { args: header(&source, "-- run:")?, source, in_c: Some(in_c), input }))
}

/// The words after the first `key` in a file, up to the end of its line.
fn header(file: &Path, key: &str) -> Result<Vec<String>> {
    let text = fs::read_to_string(file)?;
    Ok(words(text.lines().find_map(|line| line.split_once(key)).map_or("", |line| line.1)))
}

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(String::from).collect()
}
