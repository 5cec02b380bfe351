//! Invariant code removal (thesis 5.3).
//!
//! What every path of a loop runs is [hoisted](hoist) or [unswitched](unswitch). What only some
//! paths run is removed by [peeling](peel). [Splitting](split) a loop makes more code invariant.

mod hoist;
mod peel;
mod split;
mod unswitch;

pub use hoist::hoist;
pub use peel::peel;
pub use split::split;
pub use unswitch::unswitch;

use floey_base::{Effect, IdVec};
use floey_tree::analysis::{Loop, Memory, Stretches, homes};
use floey_tree::{Assign, Atom, Effects, Flow, Function, NodeId, Var};

/// Loops with more levels inside than this are left alone: code would move once for each level.
const TALLEST: usize = 16;

/// What the passes of this module need to know of a function that has loops.
struct Survey {
    flow: std::sync::Arc<Flow>,
    /// Inner loops first.
    loops: Vec<Loop>,
    homes: IdVec<Var, NodeId>,
    stretches: Stretches,
    memory: Memory,
}

impl Survey {
    fn new(function: &mut Function, effects: &Effects) -> Option<Survey> {
        let flow = function.flow();
        let mut loops = Loop::all(function, &flow);
        loops.retain(|found| found.height <= TALLEST);
        (!loops.is_empty()).then(|| Survey {
            homes: homes(function, &flow),
            stretches: Stretches::new(function, &flow),
            memory: Memory::new(function, &flow, effects),
            flow,
            loops,
        })
    }

    fn is_outside(&self, found: &Loop, atom: Atom) -> bool {
        atom.var().is_none_or(|var| !self.flow.in_loop(found.header, self.homes[var]))
    }

    /// Whether `assign` gives the same on every iteration, given that its operands do.
    fn is_repeatable(
        &self,
        function: &Function,
        found: &Loop,
        assign: &Assign,
        effect: Effect,
    ) -> bool {
        let (before, inside) = (self.memory.at_end(found.start), self.memory.after(assign.var));
        effect.is_pure()
            || effect.is_droppable()
                && self.memory.is_unchanged(function, assign.op, &assign.args, before, inside)
    }

    /// Whether every iteration runs `node`.
    fn always_runs(&self, found: &Loop, node: NodeId) -> bool {
        self.stretches.first(node) == found.header
    }
}

/// What something that may fail must not move ahead of.
const BARRIER: Effect = Effect::ACTS.union(Effect::LOOPS);
