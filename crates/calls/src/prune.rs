//! Removes the functions that no run can call, and renumbers the rest.

use floey_base::{Id, IdSet, IdVec, Remarks};
use floey_tree::{CallGraph, End, FuncId, Op, Program, Settings};

/// Removes unused functions, and tells whether there were any.
pub fn prune(program: &mut Program, _: Settings, remarks: &mut Remarks) -> bool {
    let reached = reachable(program, &CallGraph::new(program));
    if program.functions.ids().all(|id| reached[id]) {
        return false;
    }
    let functions = std::mem::take(&mut program.functions).into_values();
    let mut renumbered: IdVec<FuncId, Option<FuncId>> = IdVec::new();
    for (at, function) in functions.into_iter().enumerate() {
        let is_reached = reached[FuncId::new(at)];
        if !is_reached {
            remarks.add(
                function.name,
                function.span,
                "unused function",
                "removed a function that nothing calls",
                None,
            );
        }
        renumbered.push(is_reached.then(|| program.functions.push(function)));
    }
    program.main = program.main.and_then(|main| renumbered[main]);
    for node in
        program.functions.values_mut().iter_mut().flat_map(|function| function.nodes.values_mut())
    {
        let assigned = node.assigns.iter_mut().filter_map(|assign| {
            if let Op::Call(callee) = &mut assign.op { Some(callee) } else { None }
        });
        let last = if let End::Control { callee, .. } | End::TailCall { callee, .. } = &mut node.end
        {
            Some(callee)
        } else {
            None
        };
        // Only garbage calls a function that is gone.
        let is_garbage = assigned
            .chain(last)
            .any(|callee| renumbered[*callee].map(|new| *callee = new).is_none());
        if is_garbage {
            *node = floey_tree::Node::vacant();
        }
    }
    true
}

pub(crate) fn reachable(program: &Program, graph: &CallGraph) -> IdSet<FuncId> {
    let mut reached = IdSet::new(program.functions.len());
    let mut pending: Vec<FuncId> = program.roots().collect();
    while let Some(function) = pending.pop() {
        if reached.insert(function) {
            pending.extend(graph.callees(function));
        }
    }
    reached
}
