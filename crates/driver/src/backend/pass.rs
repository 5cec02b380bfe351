//! One pass on Rtl.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use floey_dataflow::AllocationError;
use floey_rtl::{Function, Machine, Witness};
use floey_tree::Budget;

use crate::manager::{Heading, Pass, Reach};

type Work =
    dyn Fn(&mut Function, &Machine, Budget) -> Result<Witness, AllocationError> + Send + Sync;

/// A pass on Rtl. It works on one function at a time, perhaps on several at once.
#[derive(Clone)]
pub struct RtlPass {
    pub(super) heading: Heading,
    pub(super) work: Arc<Work>,
}

impl RtlPass {
    /// A pass that does `work`. One that has nothing to tell the checker gives the default witness.
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Function, &Machine) -> Witness + Send + Sync + 'static,
    ) -> RtlPass {
        RtlPass::with_work(name, summary, move |function, machine, _| Ok(work(function, machine)))
    }

    pub(super) fn with_work(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Function, &Machine, Budget) -> Result<Witness, AllocationError>
        + Send
        + Sync
        + 'static,
    ) -> RtlPass {
        RtlPass { heading: Heading::new(name, summary), work: Arc::new(work) }
    }

    pub(super) fn built_in(
        name: &'static str,
        summary: &'static str,
        work: fn(&mut Function) -> Witness,
    ) -> RtlPass {
        RtlPass::new(name, summary, move |function, _| work(function))
    }

    pub(super) fn allocator(
        allocate: impl Fn(&mut Function, &Machine) -> Result<Witness, AllocationError>
        + Send
        + Sync
        + 'static,
    ) -> RtlPass {
        let summary = "allocate registers, and spill what does not fit";
        RtlPass::with_work(super::REGALLOC, summary, move |function, machine, _| {
            allocate(function, machine)
        })
    }

    /// The name by which `--passes` and `--dump-after` know it.
    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// What it does, in one line.
    pub fn summary(&self) -> &str {
        &self.heading.summary
    }
}

impl Pass for RtlPass {
    fn heading(&self) -> &Heading {
        &self.heading
    }

    fn heading_mut(&mut self) -> &mut Heading {
        &mut self.heading
    }

    fn reach(&self) -> Reach {
        Reach::Function
    }
}

impl fmt::Debug for RtlPass {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("RtlPass").field(&self.name()).finish()
    }
}
