//! `floey opt`

use super::arguments::{Form, Opt};

use super::{Session, output};
use crate::{Code, Error, Format, Snapshot, Target, backend};

impl Session<'_> {
    pub(super) fn opt(&mut self, opt: &Opt) -> Result<(), Error> {
        let mut form = Form::Floey;
        let lowers = self.names_rtl_pass(&opt.compile);
        let code = self.compile(&opt.file, &opt.compile, |input| {
            form = opt.emit.unwrap_or(match input.format {
                _ if lowers => Form::Rtl,
                Format::Floey => Form::Floey,
                Format::Bril => Form::Bril,
                Format::BrilJson => Form::BrilJson,
                Format::Rtl => Form::Rtl,
            });
            Ok(match form {
                Form::Floey => Target::Tree,
                Form::Bril | Form::BrilJson => Target::Bril,
                Form::Rtl => Target::Rtl,
                Form::Dot => Target::Unallocated,
            })
        })?;
        let text = match (code, form) {
            (Code::Tree(program), Form::Bril) => floey_bril::export(&program)?.to_string(),
            (Code::Tree(program), Form::BrilJson) => {
                floey_bril::export(&program)?.json().to_string()
            }
            (Code::Tree(program), _) => floey_tree::print(&program),
            (Code::Rtl(program), Form::Dot) => {
                backend::dot(&program, &backend::machine(opt.compile.options().registers))
            }
            (Code::Rtl(program), _) => Snapshot::Rtl(&program).to_string(),
        };
        opt.output.iter().try_for_each(|path| output::protect(self.files.paths(), path))?;
        output::write(opt.output.as_deref(), text.as_bytes())
    }
}
