//! `floey build`

use std::fs;
use std::path::{Path, PathBuf};

use super::arguments::{Build, Libraries, Product};
use super::run::nothing_to_run;
use super::{Session, output};
use crate::backend::{Linking, Native};
use crate::{Code, Error, Target};

impl Libraries {
    pub(super) fn linking(&self, objects: &[PathBuf]) -> Linking {
        Linking {
            objects: objects.into(),
            libraries: self.names.clone(),
            folders: self.folders.clone(),
        }
    }
}

impl Session<'_> {
    pub(super) fn build(&mut self, build: &Build) -> Result<(), Error> {
        let file = match (&build.file, build.emit) {
            (_, Product::Runtime) => {
                return output::write(Some(&build.output), floey_runtime::OBJECT);
            }
            (Some(file), _) => file,
            (None, _) => {
                return Err(Error::failed("there is no program to build", "name its file"));
            }
        };
        if build.emit != Product::Exe && !build.objects.is_empty() {
            return Err(Error::failed(
                "only an executable is linked with objects",
                "name one program",
            ));
        }
        let mut header = None;
        let code = self.compile(file, &build.compile, |input| {
            let has_main = match &input.code {
                Code::Tree(program) => program.main.is_some(),
                Code::Rtl(program) => program.main.is_some(),
            };
            if build.emit == Product::Exe && !has_main && build.objects.is_empty() {
                return Err(nothing_to_run());
            }
            header = match (&input.code, &build.header) {
                (_, None) => None,
                (Code::Tree(program), Some(path)) => Some((path, floey_lower::c_header(program))),
                (Code::Rtl(_), _) => {
                    return Err(Error::failed("Rtl has no C types", "leave out `--header`"));
                }
            };
            Ok(Target::Native)
        })?;
        let Code::Rtl(program) = code else { unreachable!("the native target gives Rtl") };
        let inputs = [self.files.paths(), &build.objects].concat();
        let mut outputs = [&build.output].into_iter().chain(&build.header).chain(&build.depfile);
        outputs.try_for_each(|path| output::protect(&inputs, path))?;

        let native = Native::new(&program, self.files.sources())?.with_debug(build.debug);
        match build.emit {
            Product::Asm => output::write(Some(&build.output), native.assembly().as_bytes())?,
            Product::Exe => {
                let linking = build.libraries.linking(&build.objects);
                output::replace(&build.output, |draft| {
                    // The linker would report this too, but as a fault of the program's.
                    let trial = fs::OpenOptions::new().append(true).create(true).open(draft);
                    trial.map_err(|error| output::unwritable(&build.output, &error))?;
                    native.link(&linking, draft)
                })?;
            }
            _ => write_object(&build.output, &native.object()?)?,
        }
        let depfile = build.depfile.as_ref().map(|path| (path, rule(&build.output, &inputs)));
        header
            .into_iter()
            .chain(depfile)
            .try_for_each(|(path, text)| output::write(Some(path), text.as_bytes()))
    }
}

/// Renaming over a file makes some file systems write the new one to disk at once, which takes
/// longer than a small compilation. So an old object goes just before the new one takes its name.
fn write_object(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    if path == "-" {
        return output::write(None, bytes);
    }
    output::replace(path, |draft| {
        fs::write(draft, bytes).map_err(|error| output::unwritable(path, &error))?;
        if draft != path && !path.is_symlink() {
            _ = fs::remove_file(path);
        }
        Ok(())
    })
}

/// `target: inputs`, as make and ninja read it.
fn rule(target: &Path, inputs: &[PathBuf]) -> String {
    let word = |path: &Path| {
        let text = path.to_string_lossy().replace('$', "$$");
        [" ", "#", ":"]
            .iter()
            .fold(text, |text, special| text.replace(special, &format!("\\{special}")))
    };
    let files = inputs.iter().filter(|path| path.is_file());
    files.fold(word(target) + ":", |rule, path| rule + " " + &word(path)) + "\n"
}
