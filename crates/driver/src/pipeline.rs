//! The whole compiler as one value, in which each stage can be swapped.

use floey_base::{Diagnostics, SourceFile};

use crate::{Code, Error, Files, Format, Input};

type FrontEnd = Box<dyn Fn(&SourceFile) -> Result<floey_tree::Program, Diagnostics>>;

/// The stages of the compiler. The default is what the `floey` command runs.
#[derive(Default)]
pub struct Pipeline {
    front_ends: Vec<(String, FrontEnd)>,
}

impl Pipeline {
    /// Reads files whose names end in `.ending` with `read`, in place of any front end so far.
    pub fn set_front_end(
        &mut self,
        ending: &str,
        read: impl Fn(&SourceFile) -> Result<floey_tree::Program, Diagnostics> + 'static,
    ) {
        self.front_ends.insert(0, (ending.into(), Box::new(read)));
    }

    /// Parses and checks the file that `files` got last, and reads what it imports. Its ending
    /// tells its language; failing that, its content does.
    pub fn read(&self, files: &mut Files) -> Result<Input, Error> {
        let (path, file) =
            files.latest().ok_or_else(|| Error::failed("there is no file", "open one first"))?;
        let ending = path.extension().unwrap_or_default();
        let Some((ending, read)) =
            self.front_ends.iter().find(|each| ending.eq_ignore_ascii_case(&each.0))
        else {
            let format = Format::of_path(path).unwrap_or_else(|| Format::of_text(file.text()));
            return Ok(files.check(format)?);
        };
        let program = read(file)?;
        floey_tree::check(&program).map_err(|fault| {
            Error::fault(
                fault.span,
                format!("the front end for `.{ending}` made an ill-formed program: {fault}"),
            )
        })?;
        Ok(Input { code: Code::Tree(program.into()), format: Format::Floey, warnings: Vec::new() })
    }
}
