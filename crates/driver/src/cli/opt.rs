//! `floey opt`

use std::path::Path;

use super::arguments::{Form, Opt};
use super::protect::{Writing, protect};
use super::{Session, output};
use crate::{Code, Error, Format, Snapshot, Target, backend};

pub(super) fn execute(session: &mut Session<'_>, opt: &Opt) -> Result<(), Error> {
    let mut form = Form::Floey;
    let asked = opt.emit.or_else(|| Form::of_path(opt.output.as_deref()?));
    let lowers = session.names_rtl_pass(&opt.compile);
    let code = session.compile(&opt.file, &opt.compile, |input| {
        form = asked.unwrap_or(if lowers { Form::Rtl } else { input.format.into() });
        Ok(match form {
            Form::Floey => Target::Tree,
            Form::Bril | Form::BrilJson => Target::Bril,
            Form::Rtl => Target::Rtl,
            Form::Dot => Target::Unallocated,
        })
    })?;
    if let Some(path) = &opt.output {
        // Whoever names both the form and the file means it.
        let named = Format::of_path(path).filter(|_| opt.emit.is_some());
        protect(session, &[(path, named.map_or(form.into(), Writing::Program))], &[])?;
    }
    let text = match (code, form) {
        (code, Form::Floey | Form::Rtl) => {
            Snapshot::from(&code).text(opt.compile.function.as_deref())
        }
        _ if opt.compile.function.is_some() => {
            return Err(Error::failed(
                "`--function` prints Floey or Rtl",
                "use `--emit floey` or `--emit rtl`",
            ));
        }
        (Code::Tree(program), Form::Bril) => floey_bril::export(&program)?.to_string(),
        (Code::Tree(program), _) => floey_bril::export(&program)?.json().to_string(),
        (Code::Rtl(program), _) => backend::dot(&program, &opt.compile.options().machine()),
    };
    output::write(opt.output.as_deref(), text.as_bytes())
}

impl Form {
    /// The form that a path's ending names.
    fn of_path(path: &Path) -> Option<Form> {
        let is_graph = path.extension().is_some_and(|ending| ending == "dot" || ending == "gv");
        if is_graph { Some(Form::Dot) } else { Format::of_path(path).map(Form::from) }
    }
}

impl From<Format> for Form {
    fn from(format: Format) -> Form {
        match format {
            Format::Floey | Format::Wasm => Form::Floey,
            Format::Bril => Form::Bril,
            Format::BrilJson => Form::BrilJson,
            Format::Rtl => Form::Rtl,
        }
    }
}

impl From<Form> for Writing {
    fn from(form: Form) -> Writing {
        match form {
            Form::Floey => Writing::Program(Format::Floey),
            Form::Bril | Form::BrilJson => Writing::Program(Format::Bril),
            Form::Rtl => Writing::Program(Format::Rtl),
            Form::Dot => Writing::Other("a graph"),
        }
    }
}
