//! The whole compiler as one value, in which each stage can be swapped.

use floey_base::{Diagnostic, Diagnostics, SourceFile, Span};

use floey_tree::Goal;

use crate::optimizer::{Finished, Level, OptimizeError, Optimizer, Request};
use crate::{
    Code, Error, Files, Format, Input, Options, Reproducer, Snapshot, Step, Summary, Target,
};

type FrontEnd = Box<dyn Fn(&SourceFile) -> Result<floey_tree::Program, Diagnostics>>;

/// The stages of the compiler. The default is what the `floey` command runs.
#[derive(Default)]
#[non_exhaustive]
pub struct Pipeline {
    /// The passes on Tree.
    pub optimizer: Optimizer,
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

    /// Runs the passes that `options` ask for and `target` needs, and calls `after_each` after each.
    pub fn compile(
        &self,
        mut code: Code,
        target: Target,
        options: &Options,
        after_each: &mut dyn FnMut(Step<'_>),
    ) -> Result<(Code, Summary), Error> {
        let mut summary = Summary::default();
        let names: Vec<&str> = match &options.passes {
            Some(names) => names.iter().map(String::as_str).collect(),
            None => self.optimizer.schedule(options.level),
        };
        names.iter().try_for_each(|name| self.require_pass(name))?;
        if let Code::Tree(program) = &mut code {
            let mut request = Request::default();
            let counts_instructions = target == Target::Bril && options.level == Level::O2;
            request.settings.goal =
                if counts_instructions { Goal::BrilInstructions } else { options.level.goal() };
            (request.settings.budget, request.verify, request.remarks) =
                (options.budget, options.verify, options.remarks);
            let mut relay =
                |Finished { pass, is_member, changed, program, remarks }: Finished<'_>| {
                    after_each(Step {
                        pass,
                        is_member,
                        changed,
                        program: Snapshot::Tree(program),
                        remarks,
                    });
                };
            let report = self.optimizer.run(program, &names, request, &mut relay)?;
            (summary.remarks, summary.doubts) = (report.remarks, report.doubts);
            summary.assurances = report.assurances.into_values();
        }
        Ok((code, summary))
    }

    /// Fails unless some pass has this name.
    pub(crate) fn require_pass(&self, name: &str) -> Result<(), Error> {
        let known = || self.optimizer.passes().iter().map(|pass| pass.name());
        if known().any(|known| known == name) {
            return Ok(());
        }
        let error = Diagnostic::error(Span::NONE, format!("there is no pass `{name}`"));
        Err(Error::Failed(
            error.with_help("`floey passes` lists them").suggesting(name, known()).into(),
        ))
    }
}

impl From<OptimizeError> for Error {
    fn from(error: OptimizeError) -> Error {
        let message = error.to_string();
        let OptimizeError::Refuted(refutation) = error else {
            return Error::failed(message, "`floey passes` lists them");
        };
        let text = floey_tree::print(&refutation.before);
        Error::Fault {
            diagnostic: Diagnostic::error(refutation.objection.span, message).into(),
            reproducer: Some(Reproducer { pass: refutation.pass, ending: "floey", text }),
        }
    }
}
