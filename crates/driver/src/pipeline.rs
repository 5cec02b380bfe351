//! The whole compiler as one value, in which each stage can be swapped.

use floey_base::{Diagnostic, Diagnostics, Id, Name, Obstacle, Remarks, SourceFile, Span};
use floey_rtl::{Printer, certificate};
use floey_tree::{Dialect, Goal};

use crate::backend::{self, Backend, LOWER, REGALLOC, TRANSLATE};
use crate::optimizer::{Assurance, Finished, Level, OptimizeError, Optimizer, Request};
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
        code: Code,
        target: Target,
        options: &Options,
        after_each: &mut dyn FnMut(Step<'_>),
    ) -> Result<(Code, Summary), Error> {
        let options =
            &Options { verify: options.verify || options.require_proof, ..options.clone() };
        let (code, summary) = self.run_passes(code, target, options, after_each)?;
        if options.require_proof {
            summary.require_proof()?;
        }
        Ok((code, summary))
    }

    fn run_passes(
        &self,
        mut code: Code,
        target: Target,
        options: &Options,
        after_each: &mut dyn FnMut(Step<'_>),
    ) -> Result<(Code, Summary), Error> {
        let (mut summary, machine) = (Summary::default(), &backend::machine(options.registers));
        let (names, rtl_names) = self.schedule(&code, target, options)?;
        if let Code::Tree(program) = &mut code {
            let mut request = Request::default();
            request.settings.instructions = machine.instructions;
            let counts_instructions = target == Target::Bril && options.level == Level::O2;
            request.settings.goal =
                if counts_instructions { Goal::BrilInstructions } else { options.level.goal() };
            // Floey's own wide literals are written in halves, so folding does no harm there.
            request.settings.limits_literals =
                target == Target::Bril && program.decls.dialect == Dialect::Bril;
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
        if matches!(target, Target::Tree | Target::Bril) {
            return Ok((code, summary));
        }

        let mut request = backend::Request {
            machine,
            verify: options.verify,
            is_member: false,
            out_of_budget: Vec::new(),
            summary: &mut summary,
            after_each,
        };
        let selects = options.passes.iter().flatten().all(|name| name != TRANSLATE);
        let (mut program, lowered, was_tree) = match code {
            Code::Tree(tree) => {
                let (program, assurances) = self.backend.lower(&tree, selects, &mut request)?;
                (Box::new(program), assurances, Some(tree))
            }
            Code::Rtl(program) => (program, Vec::new(), None),
        };
        request.summary.certificate =
            options.certificate.then(|| certificate::opening(Printer::new(&program, machine)));
        let assurances = self.backend.run(&mut program, &rtl_names, &mut request)?;
        if let Some(text) = &mut request.summary.certificate {
            *text += &certificate::closing(Printer::new(&program, machine));
        }
        let mut remarks = Remarks::new(options.remarks);
        for id in request.out_of_budget.into_iter().filter(|_| options.remarks) {
            let floey_rtl::Function { origin, span, .. } = program.functions[id];
            let source = was_tree
                .as_ref()
                .zip(origin)
                .and_then(|(tree, at)| tree.functions.values().get(at));
            let name = source.map_or(Name::new(0), |it| it.name);
            remarks.add(
                name,
                span,
                "dataflow",
                "optimize the function's Rtl",
                Some(Obstacle::OutOfBudget),
            );
        }
        summary.remarks.extend(remarks.take());
        if was_tree.is_none() {
            return Ok((Code::Rtl(program), Summary { assurances, ..summary }));
        }
        let outcomes = program.functions.values().iter().zip(assurances.into_iter().zip(lowered));
        for (function, (later, earlier)) in outcomes {
            // A function without an origin serves them all.
            let served = match function.origin {
                Some(at) => summary.assurances.get_mut(at..=at).unwrap_or_default(),
                None if later.min(earlier) == Assurance::Proved => continue,
                None => &mut summary.assurances,
            };
            served.iter_mut().for_each(|it| *it = later.min(earlier).min(*it));
        }
        Ok((Code::Rtl(program), summary))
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
        let (mut on_tree, mut on_rtl) =
            (self.optimizer.schedule(options.level), self.backend.schedule(options.level));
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
