//! The call graph, and the effect class of every function.

use floey_base::{Effect, Id, IdVec, Prim};
use floey_graph::{Components, Graph};

use crate::{Assign, Atom, End, Flow, FuncId, Function, Node, Op, Program};

/// Who calls whom, grouped into sets of mutually recursive functions.
#[derive(Clone, Debug)]
pub struct CallGraph {
    callees: IdVec<FuncId, Vec<FuncId>>,
    bottom_up: Vec<FuncId>,
    components: Components,
}

impl CallGraph {
    /// The calls in the reachable code of every function.
    pub fn new(program: &Program) -> CallGraph {
        let functions = program.functions.values().iter();
        CallGraph::from_callees(
            functions.map(|function| callees(function, &Flow::of(function))).collect(),
        )
    }

    fn from_callees(callees: IdVec<FuncId, Vec<FuncId>>) -> CallGraph {
        let components = Components::new(&Calls(&callees));
        let bottom_up = components.bottom_up().map(FuncId::new).collect();
        CallGraph { callees, bottom_up, components }
    }

    /// What `function` calls, once for each call.
    pub fn callees(&self, function: FuncId) -> &[FuncId] {
        &self.callees[function]
    }

    /// The sets of mutually recursive functions, each after all that it calls.
    pub fn groups(&self) -> impl DoubleEndedIterator<Item = &[FuncId]> {
        self.bottom_up.chunk_by(|&a, &b| self.in_one_group(a, b))
    }

    /// Whether the two are the same, or each can reach the other.
    pub fn in_one_group(&self, a: FuncId, b: FuncId) -> bool {
        self.components.leader(a.index()) == self.components.leader(b.index())
    }

    /// Whether `function` can reach itself.
    pub fn is_recursive(&self, function: FuncId) -> bool {
        self.callees(function).iter().any(|&callee| self.in_one_group(function, callee))
    }
}

struct Calls<'a>(&'a IdVec<FuncId, Vec<FuncId>>);

impl Graph for Calls<'_> {
    fn node_count(&self) -> usize {
        self.0.len()
    }
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self.0[FuncId::new(node)].iter().map(|callee| callee.index())
    }
}

fn callees(function: &Function, flow: &Flow) -> Vec<FuncId> {
    flow.order().flat_map(|node| function[node].callees()).collect()
}

/// The effect class of every function. A correct pass only removes effects, so the classes of its
/// input still hold for its output.
#[derive(Clone, Debug, PartialEq)]
pub struct Effects {
    functions: IdVec<FuncId, Effect>,
    memory_is_typed: bool,
}

impl Effects {
    /// Classifies every function, bottom-up. Any loop or recursion may not end.
    pub fn new(program: &Program) -> Effects {
        let mut effects = Effects {
            functions: IdVec::filled(Effect::NONE, program.functions.len()),
            memory_is_typed: program.decls.externs.is_empty()
                && !program.functions.values().iter().any(|function| function.exported),
        };
        let mut own = Vec::with_capacity(program.functions.len());
        let mut calls = IdVec::new();
        for function in program.functions.values() {
            let flow = Flow::of(function);
            own.push(effects.of_body(function, &flow));
            calls.push(callees(function, &flow));
        }
        let graph = CallGraph::from_callees(calls);
        for group in graph.groups() {
            let mut effect =
                if graph.is_recursive(group[0]) { Effect::LOOPS } else { Effect::NONE };
            for &member in group {
                let called = graph.callees(member).iter().map(|&callee| effects.functions[callee]);
                effect |= called.fold(own[member.index()], Effect::union);
            }
            group.iter().for_each(|&member| effects.functions[member] = effect);
        }
        effects
    }

    fn of_body(&self, function: &Function, flow: &Flow) -> Effect {
        let own = if flow.headers().next().is_some() { Effect::LOOPS } else { Effect::NONE };
        flow.order()
            .flat_map(|node| &function[node].assigns)
            .fold(own, |all, assign| all | self.of(assign))
    }

    /// The class of a call of `function`.
    #[inline]
    pub fn of_function(&self, function: FuncId) -> Effect {
        self.functions[function]
    }

    /// The class of an assignment.
    #[inline]
    pub fn of(&self, assign: &Assign) -> Effect {
        self.of_op(assign.op, &assign.args)
    }

    /// The class of an operation on these operands. Division by a constant other than zero is total.
    #[inline]
    pub fn of_op(&self, op: Op, args: &[Atom]) -> Effect {
        match op {
            Op::Copy | Op::Construct(_) => Effect::NONE,
            Op::Prim(Prim::IntDiv | Prim::IntMod) if matches!(args, [_, Atom::Const(_, 1..)]) => {
                Effect::NONE
            }
            Op::Prim(prim) => prim.effect(),
            Op::Call(callee) => self.functions[callee],
            Op::Extern(_) => Effect::ALL,
            Op::Get(_) => Effect::READS | Effect::FAILS,
            Op::Put(_) => Effect::WRITES | Effect::FAILS,
        }
    }

    /// The class of everything in a node.
    pub fn of_node(&self, node: &Node) -> Effect {
        node.assigns.iter().fold(self.of_end(&node.end), |all, assign| all | self.of(assign))
    }

    /// Whether no cell is reached through pointers of two types, which only C code can arrange.
    pub fn memory_is_typed(&self) -> bool {
        self.memory_is_typed
    }

    /// The class of the call that a node ends in, if it ends in one.
    #[inline]
    pub fn of_end(&self, end: &End) -> Effect {
        end.callee().map_or(Effect::NONE, |callee| self.functions[callee])
    }
}
