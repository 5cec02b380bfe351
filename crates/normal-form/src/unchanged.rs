//! Bindings of entries and loops that always hold one value (thesis 4.4.4, solved optimistically).
//!
//! Values flow from arguments to parameters. A parameter always holds `v` exactly when every flow
//! into it passes through `v`: when `v` dominates it in the graph of flows. That finds bindings
//! that pass unchanged through entries, inner loops or each other.
//!
//! ```text
//! loop lp(a <- x, b <- x) { … exit lp(b, a) }   ⇒   a and b are x
//! ```

use floey_base::IdVec;
use floey_graph::{Dominators, Edges, Graph};
use floey_tree::{Atom, End, Flow, Function, NodeId, Var};

/// Such a parameter, with its node and its value.
pub(crate) type Binding = (NodeId, Var, Atom);

/// All of them, unless a forward sweep finds the same by itself: it does if each exit that goes
/// round a loop passes only values that were computed in that loop.
pub(crate) fn loop_bindings(function: &mut Function) -> Vec<Binding> {
    let flow = function.flow();
    let is_new = |header: NodeId, latch: NodeId, arg: &Atom| {
        let nearby = std::iter::successors(Some(latch), |&node| {
            flow.parent(node).filter(|_| node != header)
        });
        nearby
            .take(3)
            .flat_map(|node| function[node].assigns.iter().rev().take(16))
            .any(|assign| *arg == Atom::Var(assign.var))
    };
    let all_change = |header: NodeId| {
        flow.latches(header).any(|latch| {
            function[latch].end.operands().iter().all(|arg| is_new(header, latch, arg))
        })
    };
    if flow.headers().all(all_change) { Vec::new() } else { bindings(function, &flow) }
}

pub(crate) fn bindings(function: &Function, flow: &Flow) -> Vec<Binding> {
    let mut places: IdVec<Var, u32> = IdVec::filled(0, function.vars.len());
    let mut params = Vec::new();
    let mut flows = Vec::new();
    for node in flow.order() {
        if let End::Exit { target, args } = &function[node].end {
            for (&arg, &param) in args.iter().zip(&function[*target].params) {
                if places[param] == 0 {
                    params.push((*target, param));
                    places[param] = params.len() as u32;
                }
                flows.push((arg, places[param]));
            }
        }
    }
    // Vertex 0 is the origin of all values; then come the parameters; then the other values.
    let place = |atom: Atom| atom.var().map_or(0, |var| places[var]);
    let mut values: Vec<Atom> =
        flows.iter().map(|&(arg, _)| arg).filter(|&arg| place(arg) == 0).collect();
    values.sort_unstable();
    values.dedup();
    let first_value = params.len() + 1;
    let vertex = |atom: Atom| match place(atom) {
        0 => (first_value + values.partition_point(|&value| value < atom)) as u32,
        param => param,
    };
    let origins = (first_value..first_value + values.len()).map(|value| (0, value as u32));
    let mut edges: Vec<(u32, u32)> =
        origins.chain(flows.iter().map(|&(arg, param)| (vertex(arg), param))).collect();
    edges.sort_unstable();
    let dominators =
        Dominators::new(&Edges::new(&Flows { vertices: first_value + values.len(), edges }));

    let atom = |vertex: usize| match vertex.checked_sub(first_value) {
        Some(value) => values[value],
        None => Atom::Var(params[vertex - 1].1),
    };
    (1..first_value)
        .filter(|&vertex| dominators.depth(vertex) > 1)
        .map(|vertex| {
            (params[vertex - 1].0, params[vertex - 1].1, atom(dominators.ancestor_at(vertex, 1)))
        })
        .collect()
}

struct Flows {
    vertices: usize,
    /// Sorted.
    edges: Vec<(u32, u32)>,
}

impl Graph for Flows {
    fn node_count(&self) -> usize {
        self.vertices
    }

    fn successors(&self, vertex: usize) -> impl Iterator<Item = usize> {
        let start = self.edges.partition_point(|&(from, _)| (from as usize) < vertex);
        self.edges[start..]
            .iter()
            .take_while(move |&&(from, _)| from as usize == vertex)
            .map(|&(_, to)| to as usize)
    }
}
