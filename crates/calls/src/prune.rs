//! Removes the functions that no run can call, and renumbers the rest. A function that nothing takes
//! as a value any more loses its value, so that other passes may change its signature.
//!
//! ```text
//! fun main(): Int { return 1 }       ⇒   fun main(): Int { return 1 }
//! fun spin(): Int { return spin() }
//! ```

use floey_base::{Id, IdSet, IdVec, Remarks};
use floey_tree::{Atom, CallGraph, Flow, FuncId, Node, Program, Settings};

use crate::arguments::each_call;

/// Removes unused functions, and tells whether there were any.
pub fn prune(program: &mut Program, _: Settings, remarks: &mut Remarks) -> bool {
    let graph = CallGraph::new(program);
    let has_forgotten = forget_values(program, &graph);
    let reached = reachable(program, &graph);
    if program.functions.ids().all(|id| reached[id]) {
        return has_forgotten;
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
        // Only an unreachable node calls a function that is gone.
        let mut is_garbage = false;
        each_call(node, |callee, _| match renumbered[*callee] {
            Some(new) => *callee = new,
            None => is_garbage = true,
        });
        if is_garbage {
            *node = Node::vacant();
        }
    }
    true
}

/// Takes the value from each function that no array, and no code that can run, has as a constant.
fn forget_values(program: &mut Program, graph: &CallGraph) -> bool {
    let values = program.function_values();
    if values.is_empty() {
        return false;
    }
    let Program { decls, functions, main, .. } = program;
    let function_of = |atom: Atom| match atom {
        Atom::Const(ty, word) if decls.types.signature(ty).is_some() => Some(values[&word]),
        _ => None,
    };
    let [mut mentioned, mut reached] = [(); 2].map(|()| IdSet::new(functions.len()));
    let contents = decls.arrays.values().iter().flat_map(|array| &array.contents);
    let mut pending: Vec<FuncId> = contents.copied().filter_map(function_of).collect();
    mentioned.extend(pending.iter().copied());
    pending.extend(functions.ids().filter(|&id| functions[id].exported).chain(*main));
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            pending.extend(graph.callees(id));
            for node in Flow::of(&functions[id]).order() {
                functions[id][node].each_operand(|atom| {
                    pending.extend(function_of(atom).filter(|&value| mentioned.insert(value)));
                });
            }
        }
    }
    let unmentioned = functions.iter_mut().filter(|(id, _)| !mentioned[*id]);
    unmentioned.filter_map(|(_, function)| function.value.take()).count() > 0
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
