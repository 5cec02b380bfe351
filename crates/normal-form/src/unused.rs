//! Bindings and assignments whose values are never needed (thesis 4.3.5 and 4.4.4).
//!
//! Nothing is needed until an effect, a decision or a result proves it so, which also removes a
//! binding that feeds only itself.
//!
//! ```text
//! loop lp(i <- 0, y <- x) { … exit lp(i+1, y-1) }   ⇒   loop lp(i <- 0) { … exit lp(i+1) }
//! ```

use floey_base::{IdSet, IdVec};
use floey_tree::{Atom, Context, Effects, End, Flow, Function, NodeId, Var};

/// Whether the parameters of `node` are bound by exits, and so can be added or removed.
pub(crate) fn is_entry(function: &Function, flow: &Flow, node: NodeId) -> bool {
    flow.predecessors(node)
        .next()
        .is_some_and(|from| matches!(function[from].end, End::Exit { .. }))
}

/// The variables that are needed, or assigned by something with an effect.
pub(crate) fn needed(function: &Function, flow: &Flow, effects: &Effects) -> IdSet<Var> {
    let mut needed = IdSet::new(function.vars.len());
    // Each variable's node, and its position among the definitions there.
    let mut places: IdVec<Var, (NodeId, u32)> =
        IdVec::filled((NodeId::ROOT, 0), function.vars.len());
    let mut pending = Vec::with_capacity(64);
    for id in flow.order() {
        let node = &function[id];
        node.definitions()
            .enumerate()
            .for_each(|(position, var)| places[var] = (id, position as u32));
        let kept = node.assigns.iter().filter(|assign| !effects.of(assign).is_droppable());
        pending.extend(kept.map(|assign| assign.var));
        if !matches!(node.end, End::Exit { .. }) {
            pending.extend(node.end.operands().iter().copied().filter_map(Atom::var));
        }
    }
    while let Some(var) = pending.pop() {
        if !needed.insert(var) {
            continue;
        }
        let (node, position) = (places[var].0, places[var].1 as usize);
        match position.checked_sub(function[node].params.len()) {
            Some(assign) => pending
                .extend(function[node].assigns[assign].args.iter().copied().filter_map(Atom::var)),
            None => {
                pending.extend(flow.predecessors(node).filter_map(
                    |from| match &function[from].end {
                        End::Exit { args, .. } => args[position].var(),
                        _ => None,
                    },
                ))
            }
        }
    }
    needed
}

pub(crate) fn remove(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = &function.flow();
    let needed = needed(function, flow, context.effects);
    let mut changed = false;
    for node in flow.order() {
        function[node].assigns.retain(|assign| {
            let stays = needed[assign.var];
            if !stays {
                context.did(
                    assign.span,
                    "idempotence",
                    "removed a computation whose value is never needed",
                );
                changed = true;
            }
            stays
        });
        if function[node].params.iter().all(|&param| needed[param])
            || !is_entry(function, flow, node)
        {
            continue;
        }
        changed = true;
        let params = std::mem::take(&mut function[node].params);
        for from in flow.predecessors(node) {
            if let End::Exit { args, .. } = &mut function[from].end {
                let mut params = params.iter();
                args.retain(|_| params.next().is_some_and(|&param| needed[param]));
            }
        }
        for param in params {
            if needed[param] {
                function[node].params.push(param);
            } else if flow.is_header(node) {
                function.update_witness(|witness| witness.unused.extend(witness.source_var(param)));
            }
        }
    }
    changed
}
