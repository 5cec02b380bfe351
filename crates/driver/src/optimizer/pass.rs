//! One pass on Tree.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use floey_base::Remarks;
use floey_tree::{Context, Function, Program, Settings};

pub(super) type OnFunction = dyn Fn(&mut Function, &mut Context<'_>) -> bool + Send + Sync;
pub(super) type OnProgram = dyn Fn(&mut Program, Settings, &mut Remarks) -> bool + Send + Sync;

/// A pass on Tree. It tells whether it changed anything; a pass that did not is not run again on
/// the same code.
#[derive(Clone)]
pub struct TreePass {
    pub(super) name: Cow<'static, str>,
    pub(super) summary: Cow<'static, str>,
    pub(super) work: Work,
    /// Whether running it on its own result changes nothing.
    pub(super) settles: bool,
    /// A pass from outside has its result checked for well-formedness even without `--verify`, and
    /// is tested where it cannot be proved.
    pub(super) is_foreign: bool,
}

#[derive(Clone)]
pub(super) enum Work {
    Functions(Arc<OnFunction>),
    Program(Arc<OnProgram>),
    Group(Group),
}

/// Other passes, run in turn.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub(super) members: &'static [&'static str],
    /// The members whose changes call for another round.
    pub(super) again_after: &'static [&'static str],
    pub(super) rounds: usize,
    /// What takes the gains of the last round's copies, if the rounds run out.
    pub(super) closing: &'static [&'static str],
}

impl TreePass {
    /// A pass that works on one function at a time, perhaps on several at once.
    pub fn on_functions(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Function, &mut Context<'_>) -> bool + Send + Sync + 'static,
    ) -> TreePass {
        TreePass::new(name.into(), summary.into(), Work::Functions(Arc::new(work)))
    }

    /// A pass that works on the whole program.
    pub fn on_program(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Program, Settings, &mut Remarks) -> bool + Send + Sync + 'static,
    ) -> TreePass {
        TreePass::new(name.into(), summary.into(), Work::Program(Arc::new(work)))
    }

    pub(super) fn settling(
        name: &'static str,
        summary: &'static str,
        work: fn(&mut Function, &mut Context<'_>) -> bool,
    ) -> TreePass {
        TreePass { settles: true, ..TreePass::on_functions(name, summary, work) }
    }

    pub(super) fn group(name: &'static str, summary: &'static str, group: Group) -> TreePass {
        TreePass::new(name.into(), summary.into(), Work::Group(group))
    }

    fn new(name: Cow<'static, str>, summary: Cow<'static, str>, work: Work) -> TreePass {
        TreePass { name, summary, work, settles: false, is_foreign: false }
    }

    /// The name by which `--passes` and `--dump-after` know it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it does, in one line.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The passes that it runs in turn until they have nothing left to do; none for most passes.
    pub fn members(&self) -> &[&str] {
        if let Work::Group(group) = self.work { group.members } else { &[] }
    }
}

impl fmt::Debug for TreePass {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("TreePass").field(&self.name).finish()
    }
}
