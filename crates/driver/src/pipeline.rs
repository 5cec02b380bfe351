//! The whole compiler as one value, in which each stage can be swapped.

use floey_base::{Diagnostic, Diagnostics, SourceFile, Span};
use floey_rtl::Machine;
use floey_tree::{Dialect, Goal};

use crate::backend::{Backend, LOWER, REGALLOC, TRANSLATE};
use crate::manager::Watcher;
use crate::optimizer::{Level, OptimizeError, Optimizer, Request};
use crate::{Code, Error, Files, Format, Input, Options, Reproducer, Step, Summary, Target};

type FrontEnd = Box<dyn Fn(&SourceFile) -> Result<floey_tree::Program, Diagnostics>>;

/// The stages of the compiler. The default is what the `floey` command runs.
#[derive(Default)]
#[non_exhaustive]
pub struct Pipeline {
    /// The passes on Tree.
    pub optimizer: Optimizer,
    /// The lowering, and the passes on Rtl.
    pub backend: Backend,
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

    /// Whether a front end has been set for this ending.
    #[cfg(feature = "cli")]
    pub(crate) fn has_front_end(&self, ending: &str) -> bool {
        self.front_ends.iter().any(|each| ending.eq_ignore_ascii_case(&each.0))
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
            let named = file.binary().map(|_| Format::Wasm).or(Format::of_path(path));
            let format = named.unwrap_or_else(|| Format::of_text(file.text()));
            return Ok(files.check(format)?);
        };
        let program = read(file)?;
        floey_tree::check(&program).map_err(|fault| {
            Error::fault(
                fault.span,
                format!("the front end for `.{ending}` made an ill-formed program: {fault}"),
            )
        })?;
        Ok(Input::new(Code::Tree(program.into()), Format::Floey, Vec::new()))
    }

    /// Runs the passes that `options` ask for and `target` needs, and calls `after_each` after each.
    pub fn compile(
        &self,
        code: Code,
        target: Target,
        options: &Options,
        after_each: &mut dyn FnMut(Step<'_>),
    ) -> Result<(Code, Summary), Error> {
        self.compile_watched(code, target, options, Some(after_each))
    }

    /// Gives the same as [`Pipeline::compile`], and shows nothing on the way. That lets each function
    /// go through several passes at a time, which takes less time and memory on large programs.
    pub fn compile_unwatched(
        &self,
        code: Code,
        target: Target,
        options: &Options,
    ) -> Result<(Code, Summary), Error> {
        self.compile_watched(code, target, options, None)
    }

    pub(crate) fn compile_watched(
        &self,
        mut code: Code,
        target: Target,
        options: &Options,
        mut watcher: Watcher<'_, '_>,
    ) -> Result<(Code, Summary), Error> {
        let options =
            &Options { verify: options.verify || options.require_proof, ..options.clone() };
        let (mut summary, machine) = (Summary::default(), &options.machine());
        let (on_tree, on_rtl) = self.schedule(&code, target, options)?;
        if let Code::Tree(program) = &mut code {
            let request = request(program.decls.dialect, target, machine, options);
            let report =
                self.optimizer.run_watched(program, &on_tree, request, watcher.as_deref_mut())?;
            (summary.remarks, summary.doubts) = (report.remarks, report.doubts);
            summary.assurances = report.assurances.into_values();
            summary.is_module = program.decls.is_module;
        }
        if !matches!(target, Target::Tree | Target::Bril) {
            let was_tree = matches!(code, Code::Tree(_));
            let (program, later) = self.backend.run(code, &on_rtl, machine, options, watcher)?;
            summary = if was_tree { summary.followed_by(later, &program) } else { later };
            code = Code::Rtl(program.into());
        }
        if options.require_proof {
            summary.require_proof()?;
        }
        Ok((code, summary))
    }

    /// The names of the passes to run on Tree, and on Rtl.
    fn schedule<'a>(
        &'a self,
        code: &Code,
        target: Target,
        options: &'a Options,
    ) -> Result<(Vec<&'a str>, Vec<&'a str>), Error> {
        let stays_tree = matches!(target, Target::Tree | Target::Bril);
        if stays_tree && matches!(code, Code::Rtl(_)) {
            return Err(Error::failed(
                "Rtl cannot be turned back into Floey or Bril",
                "use `--emit rtl`",
            ));
        }
        let (mut on_tree, mut on_rtl) = match (code, options.level) {
            (Code::Tree(program), level @ Level::O2)
                if program.decls.is_optimized && !options.reoptimize =>
            {
                (self.optimizer.light_schedule(level), self.backend.light_schedule(level))
            }
            (_, level) => (self.optimizer.schedule(level), self.backend.schedule(level)),
        };
        if let Some(names) = &options.passes {
            names.iter().try_for_each(|name| self.require_pass(name))?;
            on_tree = names.iter().map(String::as_str).collect();
            on_rtl = on_tree
                .split_off(names.iter().take_while(|name| !self.backend.knows(name)).count());
            let too_late = on_tree.first().filter(|_| matches!(code, Code::Rtl(_)));
            if let Some(name) = too_late.or(on_rtl.iter().find(|name| !self.backend.knows(name))) {
                let message = format!("`{name}` is a pass on Tree, and the program is Rtl by then");
                return Err(Error::failed(message, "`floey passes` says what each works on"));
            } else if let Some(name) = on_rtl.first().filter(|_| stays_tree) {
                return Err(Error::failed(
                    format!("`{name}` is a pass on Rtl"),
                    "use `--emit rtl`",
                ));
            }
            on_rtl.retain(|&name| name != LOWER && name != TRANSLATE);
            if target == Target::Native && !on_rtl.contains(&REGALLOC) {
                on_rtl.extend(self.backend.schedule(Level::O0));
            }
        }
        if target == Target::Unallocated {
            on_rtl.truncate(on_rtl.iter().take_while(|&&name| name != REGALLOC).count());
        }
        Ok((on_tree, on_rtl))
    }

    /// Fails unless some pass has this name.
    pub(crate) fn require_pass(&self, name: &str) -> Result<(), Error> {
        let on_rtl =
            || self.backend.passes().iter().map(|pass| pass.name()).chain([LOWER, TRANSLATE]);
        let known = || self.optimizer.passes().iter().map(|pass| pass.name()).chain(on_rtl());
        if known().any(|known| known == name) {
            return Ok(());
        }
        let error = Diagnostic::error(Span::NONE, format!("there is no pass `{name}`"));
        Err(Error::Failed(
            error.with_help("`floey passes` lists them").suggesting(name, known()).into(),
        ))
    }
}

/// How the passes on Tree are to run.
fn request(dialect: Dialect, target: Target, machine: &Machine, options: &Options) -> Request {
    let mut request =
        Request { verify: options.verify, remarks: options.remarks, ..Request::default() };
    let settings = &mut request.settings;
    settings.goal = match (target, options.level) {
        (Target::Bril, Level::O2) => Goal::BrilInstructions,
        (_, level) => level.goal(),
    };
    // Floey's own wide literals are written in halves, so folding does no harm there.
    settings.limits_literals = target == Target::Bril && dialect == Dialect::Bril;
    (settings.budget, settings.instructions) = (options.budget, machine.instructions);
    request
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
