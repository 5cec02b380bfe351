//! What one compilation is asked for, what it shows on the way, and what it reports at the end.

use std::fmt;

use floey_base::{Diagnostic, Id, Remark, Span};
use floey_rtl::{FuncId, Function, Machine, Printer};
use floey_tree::Budget;
use floey_verify::Objection;

use crate::optimizer::{Assurance, Level};
use crate::{Code, Error, backend};

/// What the passes prepare a program for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Tree, to be printed as Floey or interpreted.
    Tree,
    /// Tree, to be written as Bril. `-O2` then aims at the fewest Bril instructions.
    Bril,
    /// Rtl, after those of the passes asked for that come before `regalloc`.
    Unallocated,
    /// Rtl, after the passes that were asked for.
    Rtl,
    /// Rtl whose registers are allocated, ready to be encoded.
    Native,
}

/// The processors that the code must run on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cpu {
    /// All those of the target.
    #[default]
    Baseline,
    /// Its later ones: for x86-64, those of level `x86-64-v3`.
    Extended,
    /// The one that the compiler runs on.
    Native,
}

/// The choices of one compilation. The default is `-O2`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which passes run, and what they aim at.
    pub level: Level,
    /// Exactly these passes, in place of the level's.
    pub passes: Option<Vec<String>>,
    /// Whether `-O2` runs all its passes even on code that [another compiler has
    /// optimized](floey_tree::Declarations::is_optimized).
    pub reoptimize: bool,
    /// Whether to check the result of each pass, and in [`Native::checked`](backend::Native::checked) the
    /// machine code.
    pub verify: bool,
    /// Whether to check each pass, and fail unless every function is proved.
    pub require_proof: bool,
    /// Whether to collect remarks.
    pub remarks: bool,
    /// How much code passes may copy.
    pub budget: Budget,
    /// How many registers of each class may be allocated, if not all.
    pub registers: Option<usize>,
    /// Which instructions the code may use.
    pub cpu: Cpu,
    /// Whether to write a [certificate](floey_rtl::certificate) of the passes on Rtl.
    pub certificate: bool,
}

impl Options {
    /// The target's machine, as these options narrow or extend it.
    pub fn machine(&self) -> Machine {
        backend::machine_for(self.cpu, self.registers)
    }
}

/// A pass that has just run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Its name.
    pub pass: &'a str,
    /// Whether it ran as a member of another pass.
    pub is_member: bool,
    /// Whether it may have changed anything.
    pub changed: bool,
    /// Its result.
    pub program: Snapshot<'a>,
    /// What it said, if remarks were asked for.
    pub remarks: &'a [Remark],
}

/// A program between two passes. It displays as text that the compiler reads back.
#[derive(Clone, Copy, Debug)]
pub enum Snapshot<'a> {
    /// Before lowering.
    Tree(&'a floey_tree::Program),
    /// After it.
    Rtl(&'a floey_rtl::Program),
}

impl<'a> From<&'a Code> for Snapshot<'a> {
    fn from(code: &'a Code) -> Snapshot<'a> {
        match code {
            Code::Tree(program) => Snapshot::Tree(program),
            Code::Rtl(program) => Snapshot::Rtl(program),
        }
    }
}

impl<'a> Snapshot<'a> {
    pub(crate) fn function_count(self) -> usize {
        match self {
            Snapshot::Tree(program) => program.functions.len(),
            Snapshot::Rtl(program) => program.functions.len(),
        }
    }

    /// The name and place of the function at this position.
    pub(crate) fn function(self, position: usize) -> (&'a str, Span) {
        match self {
            Snapshot::Tree(program) => {
                let function = &program.functions.values()[position];
                (&program.decls.names[function.name], function.span)
            }
            Snapshot::Rtl(program) => {
                let function = &program.functions.values()[position];
                (&function.name, function.span)
            }
        }
    }
}

#[cfg(feature = "cli")]
impl Snapshot<'_> {
    /// Whether the function at `position` is `name`, or a copy of that which lowering has numbered.
    pub(crate) fn is_called(self, position: usize, name: &str) -> bool {
        let rest = self.function(position).0.strip_prefix(name);
        rest.is_some_and(|rest| {
            rest.is_empty() || rest.strip_prefix('.').is_some_and(|it| it.parse::<u32>().is_ok())
        })
    }

    pub(crate) fn require_function(self, name: &str) -> Result<(), Error> {
        let names = || (0..self.function_count()).map(|at| self.function(at).0);
        if names().any(|other| other == name) {
            return Ok(());
        }
        let error = Diagnostic::error(Span::NONE, format!("there is no function `{name}`"));
        Err(Error::Failed(
            error.with_help("name one that the program declares").suggesting(name, names()).into(),
        ))
    }

    /// The whole program, or `only` the functions of one name.
    pub(crate) fn text(self, only: Option<&str>) -> String {
        let Some(name) = only else { return self.to_string() };
        let machine = backend::machine(None);
        let texts =
            (0..self.function_count()).filter(|&at| self.is_called(at, name)).map(
                |at| match self {
                    Snapshot::Tree(program) => floey_tree::print_function(program, Id::new(at)),
                    Snapshot::Rtl(program) => Printer::new(program, &machine)
                        .function(&program.functions.values()[at])
                        .to_string(),
                },
            );
        let texts: Vec<String> = texts.collect();
        if texts.is_empty() {
            "-- The function is gone: it was inlined, or nothing calls it.\n".into()
        } else {
            texts.join("\n")
        }
    }
}

impl fmt::Display for Snapshot<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Snapshot::Tree(program) => out.write_str(&floey_tree::print(program)),
            Snapshot::Rtl(program) => Printer::new(program, &backend::machine(None)).fmt(out),
        }
    }
}

/// What a compilation gave besides its code.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// What the passes did and left, if that was asked for.
    pub remarks: Vec<Remark>,
    /// If checking was asked for: the outcome for each function.
    pub assurances: Vec<Assurance>,
    /// Each pass that was not proved, and why.
    pub doubts: Vec<(String, Objection)>,
    /// The [certificate](floey_rtl::certificate), if one was asked for and the target is Rtl.
    pub certificate: Option<String>,
    /// Whether the assurances are for the functions of a Tree, which has since been lowered.
    pub(crate) is_lowered: bool,
    /// Whether that was by a lowering from outside, which no checker covers.
    pub(crate) trusts_lowering: bool,
    /// Whether that Tree is a [module](floey_tree::Declarations::is_module).
    pub(crate) is_module: bool,
}

impl Summary {
    /// This summary of the passes on Tree, with that of the passes that gave `program`.
    pub(crate) fn followed_by(mut self, later: Summary, program: &floey_rtl::Program) -> Summary {
        for (function, assurance) in program.functions.values().iter().zip(later.assurances) {
            self.limit(function.origin, assurance);
        }
        self.remarks.extend(later.remarks);
        self.doubts.extend(later.doubts);
        let Summary { certificate, trusts_lowering, .. } = later;
        Summary { certificate, is_lowered: true, trusts_lowering, ..self }
    }

    /// Takes in that `step` is not proved for a function of the Rtl.
    pub(crate) fn doubt_code(
        &mut self,
        id: FuncId,
        function: &Function,
        step: &str,
        why: Objection,
    ) {
        let origin = if self.is_lowered { function.origin } else { Some(id.index()) };
        self.limit(origin, Assurance::Unknown);
        self.doubts.push((step.into(), why));
    }

    /// Lowers the assurance at `origin` to `most`. A function without an origin serves them all.
    fn limit(&mut self, origin: Option<usize>, most: Assurance) {
        let served = match origin {
            _ if most == Assurance::Proved => return,
            Some(at) if at < self.assurances.len() => &mut self.assurances[at..=at],
            _ => &mut self.assurances,
        };
        served.iter_mut().for_each(|it| *it = most.min(*it));
    }

    /// Fails, with the first doubt, unless every function is proved.
    pub(crate) fn require_proof(&self) -> Result<(), Error> {
        if self.assurances.iter().all(|&assurance| assurance == Assurance::Proved) {
            return Ok(());
        }
        let message = format!("a proof is required, and the checker {}", self.verdict());
        Err(Error::Unproved(Box::new(match self.doubts.first() {
            Some((pass, why)) => Diagnostic::error(why.span, message)
                .with_help(format!("`{pass}` is not proved: {why}")),
            None => Diagnostic::error(Span::NONE, message),
        })))
    }

    /// What a reader of the [verdict](Summary::verdict) must know too, each with its place.
    #[cfg(feature = "cli")]
    pub(crate) fn reservations(&self) -> impl Iterator<Item = (Span, String)> {
        let doubts = (self.doubts.iter())
            .map(|(pass, why)| (why.span, format!("`{pass}` is not proved: {why}")));
        let lowering = "the lowering is from outside, so it is trusted and not checked";
        doubts.chain(self.trusts_lowering.then(|| (Span::NONE, lowering.into())))
    }

    /// `verified N of M functions`, where only a proof counts.
    pub fn verdict(&self) -> String {
        let count =
            |wanted| self.assurances.iter().filter(|&&assurance| assurance == wanted).count();
        let proved =
            format!("verified {} of {} functions", count(Assurance::Proved), self.assurances.len());
        match count(Assurance::Tested) {
            0 => proved,
            tested => format!("{proved}, and tested {tested}"),
        }
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use crate::{Files, Options, Pipeline, Target};

    #[test]
    fn the_verdict_comes_with_a_note_if_the_lowering_is_trusted() {
        let notes = |pipeline: &Pipeline, target| {
            let mut files = Files::default();
            files.add("f.floey".as_ref(), "fun f(x: Int): Int { return x + 1 }").unwrap();
            let code = pipeline.read(&mut files).unwrap().code;
            let options = Options { verify: true, ..Options::default() };
            let (_, summary) = pipeline.compile_unwatched(code, target, &options).unwrap();
            summary.reservations().map(|(_, note)| note).collect::<String>()
        };
        let mut pipeline = Pipeline::default();
        assert_eq!(notes(&pipeline, Target::Native), "");
        pipeline.backend.set_lowering(floey_lower::lower);
        assert_eq!(notes(&pipeline, Target::Tree), "");
        assert!(notes(&pipeline, Target::Native).contains("trusted"));
    }
}
