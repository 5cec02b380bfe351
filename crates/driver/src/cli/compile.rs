//! What the commands that compile have in common.

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use floey_base::{Diagnostic, Span};
use floey_tree::Budget;

use super::arguments::Compile;
use super::trace::Watch;
use super::{Session, say};
use crate::backend::{CPUS, LOWER, Native};
use crate::manager::Watcher;
use crate::optimizer::Level;
use crate::{Code, Cpu, Error, Input, Options, Step, Summary, Target};

impl Compile {
    pub(super) fn options(&self) -> Options {
        let level = self.level.map(level);
        // Passes that are named keep the promise of `-O1`, unless a level says otherwise.
        let implied = if self.passes.is_some() { Level::O1 } else { Level::O2 };
        Options {
            level: level.unwrap_or(implied),
            passes: self.passes.as_deref().map(pass_list),
            reoptimize: self.reoptimize,
            verify: self.verify,
            require_proof: self.require_proof,
            remarks: self.remarks,
            budget: self.budget.unwrap_or_default(),
            registers: self.registers.map(usize::from),
            cpu: self.cpu.unwrap_or_default(),
            certificate: false,
        }
    }
}

pub(super) fn level(number: u8) -> Level {
    [Level::O0, Level::O1, Level::O2][usize::from(number)]
}

pub(super) fn pass_list(text: &str) -> Vec<String> {
    text.split(',').map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
}

pub(super) fn cpu() -> impl TypedValueParser<Value = Cpu> {
    let named = |name: String| CPUS.into_iter().find(|row| row.0 == name).unwrap_or_default().1;
    PossibleValuesParser::new(CPUS.map(|row| row.0)).map(named)
}

pub(super) fn budget(text: &str) -> Result<Budget, &'static str> {
    match text {
        "unlimited" => Ok(Budget::Unlimited),
        _ => text.parse().map(Budget::Percent).map_err(|_| "expected a percentage or `unlimited`"),
    }
}

impl Session<'_> {
    /// Reads a program, and takes it to the target that `choose` picks for it.
    pub(super) fn compile(
        &mut self,
        path: &Path,
        compile: &Compile,
        choose: impl FnOnce(&Input) -> Result<Target, Error>,
    ) -> Result<Code, Error> {
        Ok(self.compile_with(path, compile, &compile.options(), choose)?.0)
    }

    /// The same, for a command that adds to the options or needs the summary. That of native code is
    /// left to [`Session::native`].
    pub(super) fn compile_with(
        &mut self,
        path: &Path,
        compile: &Compile,
        options: &Options,
        choose: impl FnOnce(&Input) -> Result<Target, Error>,
    ) -> Result<(Code, Summary), Error> {
        let dumps = &compile.dump_after;
        dumps
            .iter()
            .filter(|&name| name != "all")
            .try_for_each(|name| self.pipeline.require_pass(name))?;
        self.watch = Watch::start(compile.time_passes, dumps.is_empty())?;
        let input = self.read_to_compile(path, compile)?;
        let target = choose(&input)?;
        let mut ran: Vec<String> = Vec::new();
        let mut dump = |step: Step<'_>| {
            if !ran.iter().any(|name| name == step.pass) {
                ran.push(step.pass.into());
            }
            if dumps.iter().any(|name| name == "all" || name == step.pass) {
                say(format_args!(
                    "-- after {}\n{}",
                    step.pass,
                    step.program.text(compile.function.as_deref())
                ));
            }
        };
        let watcher: Watcher = if dumps.is_empty() { None } else { Some(&mut dump) };
        let (code, summary) =
            self.pipeline.compile_watched(input.code, target, options, watcher)?;
        self.watch.stop_progress();
        self.warn(&dumps.iter().filter_map(|name| self.not_dumped(name, &ran)).collect::<Vec<_>>());
        if target != Target::Native {
            self.summarize(&summary, options);
        }
        Ok((code, summary))
    }

    /// Takes what [`Session::compile_with`] gave for the native target on to machine code.
    pub(super) fn native<'a>(
        &'a self,
        program: &'a floey_rtl::Program,
        options: &Options,
        summary: &mut Summary,
    ) -> Result<Native<'a>, Error> {
        let native = Native::new(program, self.files.sources())?.checked(options, summary)?;
        self.summarize(summary, options);
        Ok(native)
    }

    /// Why `--dump-after name` has printed nothing, given the passes that reported.
    fn not_dumped(&self, name: &str, ran: &[String]) -> Option<Diagnostic> {
        let has_run = |name: &str| ran.iter().any(|other| other == name);
        if has_run(name) || name == "all" && !ran.is_empty() {
            return None;
        }
        let mut passes = self.pipeline.optimizer.passes().iter();
        let group = passes.find(|pass| pass.members().contains(&name) && has_run(pass.name()));
        let (why, help) = match group.map(|pass| pass.name()) {
            Some(group) => (
                format!("`{name}` ran only within `{group}`, and changed nothing"),
                format!("`--dump-after {group}` shows the program there"),
            ),
            None if name == "all" => ("no pass runs".into(), "name a higher level".into()),
            None if self.pipeline.backend.knows(name) && !has_run(LOWER) => (
                format!("`{name}` does not run here"),
                "it works on Rtl: `floey opt --emit rtl` reaches it if the level or `--passes` has it"
                    .into(),
            ),
            None => (
                format!("`{name}` does not run here"),
                "name it in `--passes`, or use a level that has it; `floey passes` lists them".into(),
            ),
        };
        Some(Diagnostic::warning(Span::NONE, format!("nothing is dumped: {why}")).with_help(help))
    }

    /// Whether `--passes` names something that happens after Tree.
    pub(super) fn names_rtl_pass(&self, compile: &Compile) -> bool {
        let names = compile.passes.as_deref().map(pass_list).unwrap_or_default();
        names.iter().any(|name| self.pipeline.backend.knows(name))
    }

    fn summarize(&self, summary: &Summary, options: &Options) {
        let was_verified = options.verify || options.require_proof;
        let line = |kind, span, message: String| {
            self.messages.brief(self.files.sources(), kind, span, &message) + "\n"
        };
        let remarks =
            summary.remarks.iter().map(|remark| line("remark", remark.span, remark.to_string()));
        let notes = summary.reservations().map(|(span, note)| line("note", span, note));
        let mut text: String = remarks.chain(notes.filter(|_| was_verified)).collect();
        if was_verified {
            text += &line("verdict", Span::NONE, summary.verdict());
        }
        if !text.is_empty() {
            say(text.trim_end());
        }
    }
}
