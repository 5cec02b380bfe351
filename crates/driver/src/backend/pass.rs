//! One pass on Rtl.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use floey_dataflow::{AllocationError, Colouring, Interference, allocate_with};
use floey_rtl::{Function, Machine, Witness};

type Work = dyn Fn(&mut Function, &Machine) -> Result<Witness, AllocationError> + Send + Sync;

/// A pass on Rtl. It works on one function at a time, perhaps on several at once.
#[derive(Clone)]
pub struct RtlPass {
    pub(super) name: Cow<'static, str>,
    summary: Cow<'static, str>,
    pub(super) work: Arc<Work>,
    /// A pass from outside has its result checked for well-formedness even without `--verify`, and
    /// is tested where it cannot be proved.
    pub(super) is_foreign: bool,
}

impl RtlPass {
    /// A pass that does `work`. One that has nothing to tell the checker gives the default witness.
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        summary: impl Into<Cow<'static, str>>,
        work: impl Fn(&mut Function, &Machine) -> Witness + Send + Sync + 'static,
    ) -> RtlPass {
        let work =
            Arc::new(move |function: &mut Function, machine: &Machine| Ok(work(function, machine)));
        RtlPass { name: name.into(), summary: summary.into(), work, is_foreign: false }
    }

    pub(super) fn built_in(
        name: &'static str,
        summary: &'static str,
        work: fn(&mut Function) -> Witness,
    ) -> RtlPass {
        RtlPass::new(name, summary, move |function, _| work(function))
    }

    pub(super) fn allocator(
        heuristic: impl Fn(&Interference) -> Colouring + Send + Sync + 'static,
    ) -> RtlPass {
        RtlPass {
            name: super::REGALLOC.into(),
            summary: "allocate registers, and spill what does not fit".into(),
            work: Arc::new(move |function, machine| allocate_with(function, machine, &heuristic)),
            is_foreign: false,
        }
    }

    /// The name by which `--passes` and `--dump-after` know it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it does, in one line.
    pub fn summary(&self) -> &str {
        &self.summary
    }
}

impl fmt::Debug for RtlPass {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("RtlPass").field(&self.name).finish()
    }
}
