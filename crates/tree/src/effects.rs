//! The call graph, and the effect class of every function.

use floey_base::{Effect, Id, IdVec, Prim};
use floey_graph::{Components, Graph};
use hashbrown::HashMap;

use crate::usage::Usage;
use crate::{Assign, Atom, End, Flow, FuncId, Function, Node, Op, Program, TypeId};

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
    function_values: HashMap<u64, FuncId>,
    usage: Usage,
}

impl Effects {
    /// Classifies every function, bottom-up. Any loop or recursion may not end. In a program that
    /// [has traps](Effects::has_traps), such a function also counts as one that may trap, so that
    /// no trap can overtake it.
    pub fn new(program: &Program) -> Effects {
        let mut effects = Effects {
            functions: IdVec::filled(Effect::NONE, program.functions.len()),
            function_values: program.function_values(),
            usage: Usage::new(program),
        };
        let mut own = Vec::with_capacity(program.functions.len());
        let mut calls = IdVec::new();
        for function in program.functions.values() {
            let flow = Flow::of(function);
            own.push(effects.of_body(program, function, &flow));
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
            if effects.has_traps() && effect.has(Effect::LOOPS) {
                effect |= Effect::TRAPS;
            }
            group.iter().for_each(|&member| effects.functions[member] = effect);
        }
        effects
    }

    fn of_body(&mut self, program: &Program, function: &Function, flow: &Flow) -> Effect {
        let mut all = if flow.headers().next().is_some() { Effect::LOOPS } else { Effect::NONE };
        for assign in flow.order().flat_map(|node| &function[node].assigns) {
            self.usage.note(program, function, assign);
            all |= self.of(assign);
        }
        all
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
        use Prim::{Int32Div, Int32Mod, Int32UDiv, Int32UMod, IntDiv, IntMod, IntUDiv, IntUMod};
        match op {
            Op::Copy | Op::Construct(_) => Effect::NONE,
            Op::Prim(
                IntDiv | IntMod | IntUDiv | IntUMod | Int32Div | Int32Mod | Int32UDiv | Int32UMod,
            ) if matches!(args, [_, Atom::Const(_, 1..)]) => Effect::NONE,
            // Like a trap, it ends the run and leaves the memory for a host to see.
            Op::Prim(Prim::Halt) => Prim::Halt.effect() | Effect::TRAPS,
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

    /// Whether no cell is reached through pointers of two types. C code can arrange that, and so can
    /// `cast`, `loadAt` and `storeAt`.
    pub fn memory_is_typed(&self) -> bool {
        !self.usage.is_open && !self.usage.pointers.values().iter().any(|it| it.are_converted)
    }

    /// Whether the regions that pointers of this type reach can be reached at another type too. The
    /// linear memory counts as reached by `Ptr Byte`.
    #[inline]
    pub fn is_converted(&self, pointer: TypeId) -> bool {
        self.usage.is_open || self.usage.pointers.get(pointer).is_none_or(|it| it.are_converted)
    }

    /// The size of what a pointer of this type points to.
    #[inline]
    pub(crate) fn cell_size(&self, pointer: TypeId) -> Option<u8> {
        self.usage.pointers.get(pointer)?.cell_size
    }

    /// Whether the program can trap or halt by itself, has a linear memory, or has a function that
    /// [keeps its frame](Function::keeps_frame).
    #[inline]
    pub fn has_traps(&self) -> bool {
        self.usage.has_traps
    }

    /// Whether the bits of a real can be seen, and so whether a NaN is a signalling one.
    #[inline]
    pub fn shows_bits(&self) -> bool {
        self.usage.shows_bits
    }

    /// The function that the constant with this word stands for.
    pub fn function_value(&self, word: u64) -> Option<FuncId> {
        self.function_values.get(&word).copied()
    }

    /// The class of the call that a node ends in, if it ends in one.
    #[inline]
    pub fn of_end(&self, end: &End) -> Effect {
        end.callee().map_or(Effect::NONE, |callee| self.functions[callee])
    }
}
