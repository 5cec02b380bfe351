//! What becomes of allocated Rtl: an object, assembly, an executable, or a run in memory.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use floey_base::{Diagnostic, Diagnostics, Limit, Sources, Span};
use floey_rtl::{Machine, Program};
use floey_x64::{Code, Module, ObjectOptions};
use rayon::prelude::*;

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

/// An allocated program, ready to become machine code.
pub struct Native<'a> {
    program: &'a Program,
    sources: &'a Sources,
    machine: Machine,
    debug: bool,
}

impl<'a> Native<'a> {
    /// Whether this host can run and link what the compiler makes.
    pub const IS_SUPPORTED: bool = cfg!(all(target_arch = "x86_64", target_os = "linux"));

    /// `program` is what [`Target::Native`](crate::Target::Native) gives. Failures are reported at
    /// their places in `sources`.
    pub fn new(program: &'a Program, sources: &'a Sources) -> Result<Native<'a>, Error> {
        match program.functions.values().iter().find(|function| !function.allocated) {
            None => Ok(Native { program, sources, machine: Machine::x86_64(), debug: false }),
            Some(function) => Err(Error::failed(
                format!("no pass has allocated the registers of `{}`", function.name),
                "machine code needs the pass `regalloc`, or one that does its work",
            )),
        }
    }

    /// With or without source lines for debuggers.
    pub fn with_debug(self, debug: bool) -> Native<'a> {
        Native { debug, ..self }
    }

    /// The machine code, laid out.
    pub fn module(&self) -> Module<'a> {
        let _span = tracing::info_span!("pass", name = "encode").entered();
        let (functions, machine) = (self.program.functions.values(), &self.machine);
        let codes = match super::run::is_large(self.program) {
            true => functions.par_iter().map(|function| Code::new(function, machine)).collect(),
            false => functions.iter().map(|function| Code::new(function, machine)).collect(),
        };
        Module::from_codes(self.program, machine, self.sources, codes)
    }

    /// Text for the GNU assembler.
    pub fn assembly(&self) -> String {
        floey_x64::listing(self.program, &self.machine, self.sources, self.debug)
    }

    /// An ELF object that needs only the C library, and the program's own `extern` functions.
    pub fn object(&self) -> Result<Vec<u8>, Error> {
        if !Native::IS_SUPPORTED {
            return Err(unsupported());
        }
        let module = self.module();
        let _span = tracing::info_span!("pass", name = "object").entered();
        let directory = self.debug.then(|| std::env::current_dir().unwrap_or_default());
        let directory = directory.as_deref().map(Path::to_string_lossy);
        let mut options = ObjectOptions::default();
        (options.runtime, options.debug_from) = (Some(floey_runtime::OBJECT), directory.as_deref());
        module.object(options).map_err(|error| Error::fault(Span::NONE, error.to_string()))
    }

    /// Links a position-independent executable with `cc`, or with what `FLOEY_CC` names.
    pub fn link(&self, linking: &Linking, executable: &Path) -> Result<(), Error> {
        let bytes = self.object()?;
        let _span = tracing::info_span!("pass", name = "link").entered();
        let object = tempfile::Builder::new().prefix("floey-").suffix(".o").tempfile();
        let object =
            object.and_then(|mut file| file.write_all(&bytes).map(|()| file)).map_err(temporary)?;
        // A leading dot keeps a name such as `-x` or `@x` from being read as an option.
        let plain = |path: &Path| Path::new(".").join(path);
        let linker = std::env::var_os("FLOEY_CC").unwrap_or("cc".into());
        let mut command = Command::new(&linker);
        command.args(["-pie", "-o"]).arg(plain(executable)).arg(object.path());
        command.args(linking.objects.iter().map(|path| plain(path)));
        for folder in &linking.folders {
            let folder = std::path::absolute(folder).unwrap_or_else(|_| plain(folder));
            command.arg("-L").arg(&folder).args(["-Xlinker", "-rpath", "-Xlinker"]).arg(&folder);
        }
        command.args(linking.libraries.iter().map(|name| format!("-l{name}")));
        command.args((!self.program.externs.is_empty()).then_some("-lm"));
        let linker = linker.display();
        match command.output() {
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

    /// Links an executable in a temporary folder and runs it; for what cannot be loaded into memory.
    fn run_linked(&self, linking: &Linking, args: &[OsString]) -> Result<u8, Error> {
        let folder = tempfile::tempdir().map_err(temporary)?;
        let executable = folder.path().join("program");
        self.link(linking, &executable)?;
        let status = Command::new(executable).args(args).status().map_err(temporary)?;
        Ok(status.code().map_or(2, |code| code as u8))
    }
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "generated code is entered here")]
impl Native<'_> {
    /// The code in this process's memory, from where its exported functions can be called.
    /// `extern` functions are found in the libraries that are named, and then in the process.
    pub fn load(&self, linking: &Linking) -> Result<floey_x64::Image, Error> {
        let refused = |error: floey_x64::LoadError| {
            Error::refused(
                error.to_string(),
                "name the library of each `extern` function with `-l` and `-L`",
            )
        };
        let mut libraries = floey_x64::Libraries::default();
        let named = linking.libraries.iter().filter(|name| !matches!(name.as_str(), "c" | "m"));
        let paths = named.map(|name| {
            let file = format!("lib{name}.so");
            linking
                .folders
                .iter()
                .map(|folder| folder.join(&file))
                .find(|it| it.exists())
                .unwrap_or(file.into())
        });
        let maths = (!self.program.externs.is_empty()).then(|| "libm.so.6".into());
        for path in paths.chain(maths) {
            // SAFETY: the user asks for the code of this library to be run.
            unsafe { libraries.open(&path) }.map_err(refused)?;
        }
        let resolve =
            |symbol: &str| floey_runtime::address(symbol).or_else(|| libraries.address(symbol));
        floey_x64::Image::new(&self.module(), resolve).map_err(refused)
    }

    /// Runs the main function in this process, which a failure ends, and gives the exit status.
    pub(crate) fn run(&self, linking: &Linking, args: &[OsString]) -> Result<u8, Error> {
        let is_archive = |name: &String| {
            let has = |ending| {
                linking.folders.iter().any(|it| it.join(format!("lib{name}.{ending}")).exists())
            };
            has("a") && !has("so")
        };
        if !linking.objects.is_empty() || linking.libraries.iter().any(is_archive) {
            return self.run_linked(linking, args);
        }
        let image = self.load(linking)?;
        let args =
            args.iter().filter_map(|arg| std::ffi::CString::new(arg.as_encoded_bytes()).ok());
        // SAFETY: the user asks for this program to be run, and no other thread runs compiled code.
        let status = unsafe { image.run(&args.collect::<Vec<_>>()) };
        Ok(status.map_or(1, |status| status as u8))
    }
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
impl Native<'_> {
    pub(crate) fn run(&self, linking: &Linking, args: &[OsString]) -> Result<u8, Error> {
        self.run_linked(linking, args)
    }
}

fn unsupported() -> Error {
    Error::failed(
        "native code is for x86-64 Linux, and this host is not that",
        "`floey run` interprets here, and `--emit asm` shows the code",
    )
}

fn temporary(error: io::Error) -> Error {
    Error::failed(
        format!("cannot use a temporary file: {error}"),
        "set TMPDIR to a folder that has room",
    )
}
