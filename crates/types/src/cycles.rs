//! Cycles: among entries, and among type variables that recursion passes on.

use floey_base::IdVec;
use floey_graph::Edges;
use floey_tree::TypeId;
use hashbrown::HashMap;

use crate::checker::{Checker, RoutineId};

/// For each of `count` nodes, one node that stands for all those on a cycle with it.
pub(crate) fn groups(count: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    //  Node 0 is an extra one that leads to all the others.
    let mut graph = vec![Vec::new(); count + 1];
    graph[0] = (1..=count).collect();
    edges.iter().for_each(|&(from, to)| graph[from + 1].push(to + 1));
    Edges::new(&graph).components()[1..].iter().map(|leader| leader - 1).collect()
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
    let group = groups(nodes.len(), &edges);
    for (_, _, callee, span) in growing.into_iter().filter(|edge| group[edge.0] == group[edge.1]) {
        let name = &checker.names[checker.routines[callee].template.name];
        let message = format!("`{name}` is called recursively at ever larger types");
        checker.error(
            span,
            message,
            "each use is compiled at its own types, so they must not grow",
        );
    }
}
