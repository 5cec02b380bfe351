//! Removes a store that a later store of the same node overwrites before anything can read it.
//!
//! ```text
//! store(p, 1). x <- load(q). store(p, x)   ⇒   x <- load(q). store(p, x)     if p and q cannot alias
//! ```

use floey_base::{Effect, Prim};
use floey_tree::analysis::{Memory, use_counts};
use floey_tree::{Assign, Atom, Context, Function, Op, TypeId};

/// How many later stores are remembered.
const MOST_STORES: usize = 16;

/// Removes overwritten stores, and tells whether there were any.
pub fn dead_stores(function: &mut Function, context: &mut Context<'_>) -> bool {
    let stores = |assigns: &[Assign]| assigns.iter().filter_map(|it| cell(function, it)).count();
    if !function.nodes.values().iter().any(|node| stores(&node.assigns) > 1) {
        return false;
    }
    let flow = function.flow();
    let memory = Memory::new(function, &flow, context.effects);
    let uses = use_counts(function, &flow);
    let mut changed = false;
    for node in flow.order() {
        let mut later: Vec<&Assign> = Vec::new();
        let mut dead = Vec::new();
        for assign in function[node].assigns.iter().rev() {
            let effect = context.effects.of(assign);
            if cell(function, assign).is_none() {
                // A store may fail, and what is printed before a failure should not grow.
                let keeps = |store: &&Assign| {
                    !effect.has(Effect::READS) || !memory.may_alias(function, assign, store)
                };
                later.retain(|store| effect.is_droppable() && keeps(store));
            } else if uses[assign.var] == 0
                && later.iter().any(|store| cell(function, store) == cell(function, assign))
            {
                context.did(assign.span, "dead store", "removed a store that is overwritten");
                dead.push(assign.var);
            } else if later.len() < MOST_STORES {
                later.push(assign);
            }
        }
        function.update_witness(|witness| witness.dead_stores.extend(&dead));
        changed |= !dead.is_empty();
        function[node].assigns.retain(|assign| dead.pop_if(|var| *var == assign.var).is_none());
    }
    changed
}

/// What a store writes to: the operation that reads it, the type read, and its operands. A `poke`
/// does not count, since it may trap.
pub(crate) fn cell<'a>(
    function: &Function,
    assign: &'a Assign,
) -> Option<(Op, TypeId, &'a [Atom])> {
    let (read, place, value) = assign.as_store().filter(|_| assign.op != Op::Prim(Prim::Poke))?;
    Some((read, function.type_of(value), place))
}
