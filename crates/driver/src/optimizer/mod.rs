//! The passes on Tree: which there are, in what order they run, and their checking.

mod checking;
mod pass;
mod passes;
mod run;

use floey_base::{IdVec, Remark};
use floey_tree::{FuncId, Program, Settings};
use floey_verify::Objection;

pub use self::pass::TreePass;
use crate::manager::{Catalogue, Watcher};
use crate::{Snapshot, Step};

/// How hard to optimize.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// Not at all.
    O0,
    /// With the two papers' passes: no run executes more operations than in the source.
    O1,
    /// With everything, for speed.
    #[default]
    O2,
}

/// The passes on Tree, and the schedule of each level.
#[derive(Clone, Debug)]
pub struct Optimizer {
    catalogue: Catalogue<TreePass>,
}

/// How to run passes.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// The goal and the growth budget.
    pub settings: Settings,
    /// Whether to check the result of each pass.
    pub verify: bool,
    /// Whether to collect remarks.
    pub remarks: bool,
}

/// A pass that has just run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Finished<'a> {
    /// Its name.
    pub pass: &'a str,
    /// Whether it ran as a member of another pass. Those are reported only if they changed something.
    pub is_member: bool,
    /// Whether it changed anything.
    pub changed: bool,
    /// Its result.
    pub program: &'a Program,
    /// What it said, if remarks were asked for. A pass made of others says nothing itself.
    pub remarks: &'a [Remark],
}

/// How sure it is that a function still behaves as it did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Assurance {
    /// The checker gave up on some pass.
    Unknown,
    /// Some pass from outside was only tested on generated inputs.
    Tested,
    /// Every pass was proved.
    Proved,
}

/// What a run of passes gave besides the program.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The remarks of all passes, in order. A candidate that was left is named once.
    pub remarks: Vec<Remark>,
    /// If checking was asked for: the outcome for each function of the result.
    pub assurances: IdVec<FuncId, Assurance>,
    /// Each pass that was not proved, and why.
    pub doubts: Vec<(String, Objection)>,
}

/// There is no pass on Tree of this name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no pass `{0}`")]
pub struct UnknownPass(pub String);

/// Why passes could not be run to the end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OptimizeError {
    /// The schedule names a pass that does not exist.
    #[error(transparent)]
    UnknownPass(#[from] UnknownPass),
    /// A pass gave a wrong result.
    #[error(transparent)]
    Refuted(Box<Refutation>),
}

/// A wrong result of a pass.
#[derive(Debug, thiserror::Error)]
#[error("the pass `{pass}` gave a wrong result for `{function}`: {objection}")]
#[non_exhaustive]
pub struct Refutation {
    /// The pass.
    pub pass: String,
    /// The function.
    pub function: String,
    /// What is wrong, and where.
    pub objection: Objection,
    /// The program that the pass was given.
    pub before: Program,
}

impl Default for Optimizer {
    fn default() -> Optimizer {
        Optimizer { catalogue: Catalogue::new(passes::built_in(), [&[], passes::O1, passes::O2]) }
    }
}

impl Optimizer {
    /// Every pass.
    pub fn passes(&self) -> &[TreePass] {
        self.catalogue.passes()
    }

    /// The names of the passes that `level` runs, in order.
    pub fn schedule(&self, level: Level) -> Vec<&str> {
        self.catalogue.schedule(level)
    }

    /// As [`Optimizer::schedule`], for code that another compiler has optimized. No built-in pass gains
    /// anything there.
    pub(crate) fn light_schedule(&self, level: Level) -> Vec<&str> {
        self.catalogue.light_schedule(level, |_| false)
    }

    /// Makes `pass` known by its name, without scheduling it. It takes the place of any pass of that name.
    pub fn add(&mut self, pass: TreePass) {
        self.catalogue.add(pass);
    }

    /// Runs `pass` wherever the pass `name` would have run. It takes over that name.
    pub fn replace(&mut self, name: &str, pass: TreePass) -> Result<(), UnknownPass> {
        self.catalogue.replace(name, pass)
    }

    /// Runs `pass` at each level that runs the pass `name`, after the first entry that does.
    pub fn insert_after(&mut self, name: &str, pass: TreePass) -> Result<(), UnknownPass> {
        self.catalogue.insert_after(name, pass)
    }

    /// Removes the pass `name`, from every schedule and from the passes that it is a member of.
    pub fn remove(&mut self, name: &str) -> Result<(), UnknownPass> {
        self.catalogue.remove(name)
    }

    /// Runs the passes of these names on a well-formed program, and calls `after_each` after each.
    pub fn run(
        &self,
        program: &mut Program,
        names: &[impl AsRef<str>],
        request: Request,
        after_each: &mut dyn FnMut(Finished<'_>),
    ) -> Result<Report, OptimizeError> {
        let mut relay = |Step { pass, is_member, changed, program, remarks }: Step<'_>| {
            if let Snapshot::Tree(program) = program {
                after_each(Finished { pass, is_member, changed, program, remarks });
            }
        };
        self.run_watched(program, names, request, Some(&mut relay))
    }

    pub(crate) fn run_watched(
        &self,
        program: &mut Program,
        names: &[impl AsRef<str>],
        request: Request,
        watcher: Watcher<'_, '_>,
    ) -> Result<Report, OptimizeError> {
        let passes = self.catalogue.find_all(names)?;
        run::schedule(&self.catalogue, program, &passes, request, watcher)
            .map_err(OptimizeError::Refuted)
    }
}

impl Level {
    /// What the passes try to lower at this level, when machine code or Floey is wanted.
    pub fn goal(self) -> floey_tree::Goal {
        if self == Level::O2 { floey_tree::Goal::Speed } else { floey_tree::Goal::Operations }
    }
}
