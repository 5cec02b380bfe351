//! One pass on Tree.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use floey_base::Remarks;
use floey_tree::{Context, Function, Program, Settings};

use crate::manager::{Group, Heading, Pass, Reach};

pub(super) type OnFunction = dyn Fn(&mut Function, &mut Context<'_>) -> bool + Send + Sync;
pub(super) type OnProgram = dyn Fn(&mut Program, Settings, &mut Remarks) -> bool + Send + Sync;

/// A pass on Tree. It tells whether it changed anything; a pass that did not is not run again on
/// the same code.
#[derive(Clone)]
pub struct TreePass {
    pub(super) heading: Heading,
    pub(super) work: Work,
    /// Whether running it on its own result changes nothing.
    pub(super) settles: bool,
}

#[derive(Clone)]
pub(super) enum Work {
    Functions(Arc<OnFunction>),
    Program(Arc<OnProgram>),
    Group(Group),
}

impl TreePass {
    /// A pass that works on one function at a time, perhaps on several at once.
    pub fn on_functions(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Function, &mut Context<'_>) -> bool + Send + Sync + 'static,
    ) -> TreePass {
        TreePass::new(Heading::new(name, summary), Work::Functions(Arc::new(work)))
    }

    /// A pass that works on the whole program.
    pub fn on_program(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Program, Settings, &mut Remarks) -> bool + Send + Sync + 'static,
    ) -> TreePass {
        TreePass::new(Heading::new(name, summary), Work::Program(Arc::new(work)))
    }

    pub(super) fn settling(
        name: &'static str,
        summary: &'static str,
        work: fn(&mut Function, &mut Context<'_>) -> bool,
    ) -> TreePass {
        TreePass { settles: true, ..TreePass::on_functions(name, summary, work) }
    }

    pub(super) fn group(name: &'static str, summary: &'static str, group: Group) -> TreePass {
        TreePass::new(Heading::new(name, summary), Work::Group(group))
    }

    fn new(heading: Heading, work: Work) -> TreePass {
        TreePass { heading, work, settles: false }
    }

    /// Whether it may change more than the function that it says: other functions, or effects.
    pub(super) fn may_change_all(&self) -> bool {
        self.heading.is_foreign || matches!(self.work, Work::Program(_))
    }

    /// The name by which `--passes` and `--dump-after` know it.
    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// What it does, in one line.
    pub fn summary(&self) -> &str {
        &self.heading.summary
    }

    /// The passes that it runs in turn until they have nothing left to do; none for most passes.
    pub fn members(&self) -> &[&str] {
        if let Work::Group(group) = self.work { group.members } else { &[] }
    }
}

impl Pass for TreePass {
    fn heading(&self) -> &Heading {
        &self.heading
    }

    fn heading_mut(&mut self) -> &mut Heading {
        &mut self.heading
    }

    fn reach(&self) -> Reach {
        match self.work {
            Work::Functions(_) => Reach::Function,
            Work::Program(_) => Reach::Program,
            Work::Group(group) => Reach::Group(group),
        }
    }
}

impl fmt::Debug for TreePass {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("TreePass").field(&self.name()).finish()
    }
}
