//! Reading a program and the files that it imports.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use floey_base::{Diagnostic, Diagnostics, Limit, SourceFile, Sources, Span, is_blank};
use floey_bril::Loaded;
use hashbrown::HashMap;

use crate::backend;

/// The language of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Floey source.
    Floey,
    /// Bril text.
    Bril,
    /// Bril as JSON.
    BrilJson,
    /// Rtl text.
    Rtl,
    /// WebAssembly, binary or text.
    Wasm,
}

const ENDINGS: [(&str, Format); 6] = [
    ("floey", Format::Floey),
    ("bril", Format::Bril),
    ("json", Format::BrilJson),
    ("rtl", Format::Rtl),
    ("wasm", Format::Wasm),
    ("wat", Format::Wasm),
];

impl Format {
    /// The format that a path's ending names, in either case.
    pub fn of_path(path: &Path) -> Option<Format> {
        let ending = path.extension()?;
        ENDINGS.iter().find(|known| ending.eq_ignore_ascii_case(known.0)).map(|known| known.1)
    }

    /// The format that a text starts like.
    pub fn of_text(text: &str) -> Format {
        let lines =
            text.lines().map(|line| line.trim_matches(is_blank)).filter(|line| !line.is_empty());
        let mut format = Format::Floey;
        for line in lines {
            match line.split(|letter: char| !letter.is_alphanumeric()).next() {
                Some("rtl") => return Format::Rtl,
                Some("from") => return Format::Bril,
                _ if line.starts_with('(') || line.starts_with(";;") => return Format::Wasm,
                _ if line.starts_with('@') => return Format::Bril,
                _ if line.starts_with('{') && !line.starts_with("{-") => return Format::BrilJson,
                _ if line.starts_with('#') => format = Format::Bril,
                _ if line.starts_with("--") => format = Format::Floey,
                _ => break,
            }
        }
        format
    }
}

/// A program in one of the two intermediate forms.
#[derive(Clone, Debug)]
pub enum Code {
    /// What Floey, Bril and WebAssembly become, and the optimizer works on.
    Tree(Box<floey_tree::Program>),
    /// What the back end works on.
    Rtl(Box<floey_rtl::Program>),
}

/// A program that was read and checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Input {
    /// The program.
    pub code: Code,
    /// The language that it was in.
    pub format: Format,
    /// What is probably not as meant.
    pub warnings: Vec<Diagnostic>,
    /// Of a WebAssembly module, the functions that it imports from elsewhere than WASI.
    pub imports: Vec<floey_wasm::Import>,
    /// Of a WebAssembly library, the functions through which it is used.
    pub exports: Vec<floey_wasm::Export>,
}

impl Input {
    pub(crate) fn new(code: Code, format: Format, warnings: Vec<Diagnostic>) -> Input {
        Input { code, format, warnings, imports: Vec::new(), exports: Vec::new() }
    }
}

/// The files of one compilation: their text, for messages, and where each came from.
#[derive(Debug, Default)]
pub struct Files {
    sources: Sources,
    /// One for each source.
    paths: Vec<PathBuf>,
    /// Each file's position, by its canonical path. Only imports need it.
    positions: HashMap<PathBuf, usize>,
    /// How a WebAssembly module is read.
    pub wasm: floey_wasm::Options,
}

impl Files {
    /// The text of every file read so far.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// The path of every file read so far.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// Reads and decodes a file; `-` is standard input.
    pub fn open(&mut self, path: &Path) -> Result<&SourceFile, Diagnostic> {
        let bytes = read(path).map_err(|error| unreadable(path, &error))?;
        self.add(path, bytes)
    }

    /// Adds a file that is already in memory. Its imports are relative to `path`.
    pub fn add(
        &mut self,
        path: &Path,
        bytes: impl Into<Vec<u8>>,
    ) -> Result<&SourceFile, Diagnostic> {
        let name = if path == "-" { "<stdin>".into() } else { path.to_string_lossy() };
        let file = self.sources.add(name, bytes)?;
        self.paths.push(path.into());
        Ok(file)
    }

    /// The file that was opened or added last.
    pub(crate) fn latest(&self) -> Option<(&Path, &SourceFile)> {
        Some((self.paths.last()?, self.sources.files().last()?))
    }

    /// Checks the latest file, which is in `format`, with all that it imports.
    pub(crate) fn check(&mut self, format: Format) -> Result<Input, Diagnostics> {
        let root = self.paths.len() - 1;
        let file = &self.sources.files()[root];
        if file.binary().is_none() && file.text().chars().all(is_blank) {
            let error = Diagnostic::error(Span::NONE, format!("`{}` is empty", file.name()));
            return Err(error.with_help("a program needs at least one declaration").into());
        }
        self.positions.clear();
        let mut warnings = Vec::new();
        let code = match format {
            Format::Wasm => {
                let floey_wasm::Translation { program, imports, exports, .. } =
                    floey_wasm::translate(file, &self.wasm)?;
                return Ok(Input {
                    imports,
                    exports,
                    ..Input::new(Code::Tree(program.into()), format, warnings)
                });
            }
            Format::Rtl => Code::Rtl(floey_rtl::parse(file, &backend::machine(None))?.into()),
            Format::Floey => {
                let checked = floey_types::check(floey_syntax::parse(file)?, |import| {
                    self.import(root, &import.path, import.span)?
                        .ok()
                        .map(floey_syntax::parse)
                        .transpose()
                })?;
                warnings = checked.warnings;
                Code::Tree(checked.program.into())
            }
            Format::Bril | Format::BrilJson => {
                let checked = floey_bril::check(floey_bril::parse(file)?, |import| {
                    match self.import(root, &import.path, import.span)? {
                        Ok(file) => floey_bril::parse(file).map(Loaded::New),
                        Err(position) => Ok(Loaded::Earlier(position - root)),
                    }
                })?;
                warnings = checked.warnings;
                Code::Tree(checked.program.into())
            }
        };
        Ok(Input::new(code, format, warnings))
    }

    /// Reads the file that the import at `span` names, or tells the position that it already has.
    fn import(
        &mut self,
        root: usize,
        relative: &str,
        span: Span,
    ) -> Result<Result<&SourceFile, usize>, Diagnostic> {
        let importer = self.sources.files().partition_point(|file| file.end().end < span.start);
        let path = self.paths[importer].parent().unwrap_or(Path::new("")).join(relative);
        let at_import = |mut error: Diagnostic| {
            error.span = span;
            error
        };
        if self.positions.is_empty() {
            self.positions.extend(fs::canonicalize(&self.paths[root]).map(|path| (path, root)));
        }
        let canonical =
            fs::canonicalize(&path).map_err(|error| at_import(unreadable(&path, &error)))?;
        if let Some(&position) = self.positions.get(&canonical) {
            return Ok(Err(position));
        }
        // Reading a pipe or a terminal might never end.
        let bytes = if canonical.is_file() {
            read(&canonical)
        } else {
            Err(io::Error::other("it is not a file"))
        };
        let bytes = bytes.map_err(|error| at_import(unreadable(&path, &error)))?;
        self.positions.insert(canonical, self.paths.len());
        // A chain of `../` would otherwise make each path longer than the last.
        let path = if path.as_os_str().len() > 200 {
            fs::canonicalize(&path).unwrap_or(path)
        } else {
            path
        };
        self.add(&path, bytes).map(Ok).map_err(at_import)
    }
}

/// At most one byte more than the limit, which is enough to tell that it is passed.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let (most, mut bytes) = (Limit::FileSize.most() as u64 + 1, Vec::new());
    if path == "-" {
        io::stdin().take(most).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        bytes.try_reserve_exact(file.metadata()?.len().min(most) as usize + 1)?;
        file.take(most).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let (cause, help) = match error.kind() {
        io::ErrorKind::NotFound => (
            "there is no such file".into(),
            "check the path; an import's is relative to its own file",
        ),
        io::ErrorKind::IsADirectory => ("it is a directory".into(), "name a file in it"),
        _ => (
            error.to_string(),
            "name a `.floey`, `.bril`, `.json`, `.rtl`, `.wasm` or `.wat` file that you may read",
        ),
    };
    Diagnostic::error(Span::NONE, format!("cannot read `{}`: {cause}", path.display()))
        .with_help(help)
}
