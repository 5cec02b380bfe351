//! `floey build`

use std::path::{Path, PathBuf};

use super::arguments::{Build, Libraries, Product};
use super::output::{Content, Draft};
use super::protect::{Writing, protect};
use super::run::nothing_to_run;
use super::{Session, depfile, module};
use crate::backend::Linking;
use crate::{Code, Error, Input, Options, Target};

impl Libraries {
    pub(super) fn linking(&self, objects: &[PathBuf]) -> Linking {
        Linking {
            objects: objects.into(),
            libraries: self.names.clone(),
            folders: self.folders.clone(),
        }
    }
}

pub(super) fn execute(session: &mut Session<'_>, build: &Build) -> Result<(), Error> {
    let file = match (&build.file, build.emit) {
        (_, Product::Runtime) => {
            protect(session, &outputs(build)[..1], build.file.as_slice())?;
            return Draft::new(&build.output, floey_runtime::OBJECT, Content::Object)?.deliver();
        }
        (Some(file), _) => file,
        (None, _) => {
            return Err(Error::failed("there is no program to build", "name its file"));
        }
    };
    if build.emit != Product::Exe && !build.objects.is_empty() {
        return Err(Error::failed("only an executable is linked with objects", "name one program"));
    }
    session.wants_library = build.header.is_some();
    let mut header = None;
    let options = Options { certificate: build.certificate.is_some(), ..build.compile.options() };
    let (code, mut summary) = session.compile_with(file, &build.compile, &options, |input| {
        if build.emit == Product::Exe && !has_main(input) && build.objects.is_empty() {
            return Err(nothing_to_run());
        }
        if build.emit == Product::Exe
            && build.objects.is_empty()
            && build.libraries.names.is_empty()
        {
            module::require_no_imports(input)?;
        }
        header = build.header.as_ref().map(|_| c_header(input)).transpose()?;
        Ok(Target::Native)
    })?;
    let Code::Rtl(program) = code else { unreachable!("the native target gives Rtl") };
    protect(session, &outputs(build), &build.objects)?;

    let native = session.native(&program, &options, &mut summary)?.with_debug(build.debug);
    let (product, content) = match build.emit {
        Product::Asm => (native.assembly().into_bytes(), Content::Text),
        Product::Exe => {
            (native.executable(&build.libraries.linking(&build.objects))?, Content::Executable)
        }
        _ => (native.object()?, Content::Object),
    };
    let rules = |_| depfile::rules(&build.output, session.files.paths(), &build.objects);
    let rules = build.depfile.as_ref().map(rules).transpose()?;
    let mut drafts = vec![Draft::new(&build.output, &product, content)?];
    let certificate = summary.certificate.map(String::into_bytes);
    let extras =
        [(&build.header, header), (&build.depfile, rules), (&build.certificate, certificate)];
    for (path, text) in &extras {
        if let (Some(path), Some(text)) = (path, text) {
            drafts.push(Draft::new(path, text, Content::Text)?);
        }
    }
    drafts.into_iter().try_for_each(Draft::deliver)
}

/// The product, and then whichever other files are asked for.
fn outputs(build: &Build) -> Vec<(&Path, Writing)> {
    let product = match build.emit {
        Product::Exe => "an executable",
        Product::Asm => "assembly",
        Product::Obj | Product::Runtime => "an object file",
    };
    let mut outputs = vec![(build.output.as_path(), Writing::Other(product))];
    outputs.extend(build.header.as_deref().map(|path| (path, Writing::Header)));
    outputs.extend(build.depfile.as_deref().map(|path| (path, Writing::Other("a depfile"))));
    outputs
        .extend(build.certificate.as_deref().map(|path| (path, Writing::Other("a certificate"))));
    outputs
}

fn has_main(input: &Input) -> bool {
    match &input.code {
        Code::Tree(program) => program.main.is_some(),
        Code::Rtl(program) => program.main.is_some(),
    }
}

fn c_header(input: &Input) -> Result<Vec<u8>, Error> {
    match &input.code {
        Code::Tree(program) => Ok(floey_lower::c_header(program).into_bytes()),
        Code::Rtl(_) => Err(Error::failed("Rtl has no C types", "leave out `--header`")),
    }
}
