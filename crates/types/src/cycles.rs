//! Cycles: among entries, and among type variables that recursion passes on.

use floey_base::IdVec;
use floey_graph::Components;
use floey_tree::TypeId;
use hashbrown::HashMap;

use crate::checker::{Checker, RoutineId};

/// Groups `count` nodes: two are in one group if they are on a cycle together.
pub(crate) fn groups(count: usize, edges: &[(usize, usize)]) -> Components {
    let mut graph = vec![Vec::new(); count];
    edges.iter().for_each(|&(from, to)| graph[from].push(to));
    Components::new(&graph)
}

/// Refuses a recursion in which a type variable comes back inside a larger type, because its copies
/// would never end.
pub(crate) fn refuse_growing_recursion(checker: &mut Checker) {
    let mut nodes: HashMap<(RoutineId, TypeId), usize> = HashMap::new();
    let mut first_node: IdVec<RoutineId, usize> = IdVec::new();
    for (id, routine) in checker.routines.iter() {
        let first = nodes.len();
        first_node.push(first);
        nodes.extend(routine.variables.iter().map(|&variable| (id, variable)).zip(first..));
    }
    let (mut edges, mut growing) = (Vec::new(), Vec::new());
    for (id, routine) in checker.routines.iter().filter(|(_, each)| !each.variables.is_empty()) {
        for call in &routine.calls {
            for (&ty, to) in call.types.iter().zip(first_node[call.callee]..) {
                for variable in checker.types.variables([ty]) {
                    let Some(&from) = nodes.get(&(id, variable)) else { continue };
                    edges.push((from, to));
                    growing.extend((variable != ty).then_some((from, to, call.callee, call.span)));
                }
            }
        }
    }
    if growing.is_empty() {
        return;
    }
    let groups = groups(nodes.len(), &edges);
    growing.retain(|&(from, to, ..)| groups.leader(from) == groups.leader(to));
    for (_, _, callee, span) in growing {
        let name = &checker.names[checker.routines[callee].template.name];
        let message = format!("`{name}` is called recursively at ever larger types");
        checker.error(
            span,
            message,
            "each use is compiled at its own types, so they must not grow",
        );
    }
}
