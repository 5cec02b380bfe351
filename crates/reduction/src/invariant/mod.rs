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
use floey_tree::{Assign, Atom, Context, Effects, Flow, Function, Goal, Node, NodeId, Var};
use hashbrown::HashMap;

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
    /// What nothing at all may move ahead of. Where every operation counts, that is a trap: a run
    /// that ends there would get longer.
    stops: Effect,
    /// For each loop that has any of those, the position of the first node with one.
    first_stops: HashMap<NodeId, Option<usize>>,
}

impl Survey {
    fn new(function: &mut Function, context: &Context<'_>) -> Option<Survey> {
        let (flow, effects) = (function.flow(), context.effects);
        let mut loops = Loop::all(function, &flow);
        loops.retain(|found| found.height <= TALLEST);
        let counts_stops = effects.has_traps() && context.settings.goal != Goal::Speed;
        let first_stop = |found: &Loop| {
            let mut nodes = flow.loop_nodes(found.header);
            let first = nodes.find(|&node| effects.of_node(&function[node]).has(Effect::TRAPS))?;
            Some((found.header, flow.position(first)))
        };
        let first_stops = loops.iter().filter(|_| counts_stops).filter_map(first_stop).collect();
        (!loops.is_empty()).then(|| Survey {
            homes: homes(function, &flow),
            stretches: Stretches::new(function, &flow),
            memory: Memory::new(function, &flow, effects),
            stops: if counts_stops { Effect::TRAPS } else { Effect::NONE },
            first_stops,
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
        effect.is_stateless()
            || effect.is_reusable() && self.memory.reads_alike(function, assign, before, inside)
    }

    /// Whether every iteration starts `node`.
    fn always_runs(&self, found: &Loop, node: NodeId) -> bool {
        let first_stop = self.first_stops.get(&found.header);
        self.stretches.first(node) == found.header
            && first_stop.is_none_or(|&stop| self.flow.position(node) <= stop)
    }

    /// How many assignments of `node` come before the first of the [stops](Survey::stops), if it has one.
    fn first_stop(&self, node: &Node, effects: &Effects) -> Option<usize> {
        let is_stop = |assign: &Assign| effects.of(assign).has(self.stops);
        (self.stops != Effect::NONE).then(|| node.assigns.iter().position(is_stop))?
    }
}

/// What something that may fail must not move ahead of.
const BARRIER: Effect = Effect::ACTS.union(Effect::LOOPS).union(Effect::TRAPS);
