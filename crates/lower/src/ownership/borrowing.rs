//! Decides which data variables are *borrowed*: kept alive by a caller throughout, so that they
//! need no reference counts.
//!
//! ```text
//! fun length(l: List): Int      l and its fields are borrowed: no count is touched
//! fun map(l: List): List        l is owned, so that its cells can be reused
//! ```
//!
//! A variable is owned if it is made here, or is stored, or must be owned together with one that
//! is. A tail call leaves nobody to keep its arguments alive, so they and their parameters agree.

use std::sync::Arc;

use bitvec::vec::BitVec;
use floey_base::{Id, IdVec, Prim};
use floey_graph::Edges;
use floey_tree::{Atom, End, Flow, FuncId, Op, Program, Var};

use super::holes;
use crate::layout::Layouts;

pub(crate) struct Borrowing {
    /// Where each function's variables start in one numbering of them all.
    starts: IdVec<FuncId, usize>,
    owned: BitVec,
}

impl Borrowing {
    pub(crate) fn new(
        program: &Program,
        layouts: &Layouts,
        reached: &[(FuncId, Arc<Flow>)],
    ) -> Borrowing {
        let mut starts = IdVec::filled(0, program.functions.len());
        let mut counted: BitVec = BitVec::repeat(false, 1);
        for (id, _) in reached {
            starts[*id] = counted.len();
            let vars = program.functions[*id].vars.values().iter();
            counted.extend(vars.map(|var| layouts.counted(var.ty).is_some()));
        }
        let mut owned = BitVec::repeat(false, counted.len());
        if counted.any() {
            let implied = vec![Vec::new(); counted.len()];
            let mut rules = Rules { program, starts: &starts, counted, implied };
            reached.iter().for_each(|(id, flow)| rules.add_function(*id, flow));
            Edges::new(&rules.implied).order().for_each(|var| owned.set(var, true));
        }
        Borrowing { starts, owned }
    }

    /// Whether `var` holds cells and is not borrowed.
    #[inline]
    pub(crate) fn is_owned(&self, function: FuncId, var: Var) -> bool {
        self.owned[self.starts[function] + var.index()]
    }
}

/// A graph in which an owned variable leads to those that must be owned too.
struct Rules<'a> {
    program: &'a Program,
    starts: &'a IdVec<FuncId, usize>,
    counted: BitVec,
    implied: Vec<Vec<usize>>,
}

/// The node of that graph which leads to the variables that are owned in any case.
const ALWAYS: Option<usize> = Some(0);

impl Rules<'_> {
    fn node(&self, function: FuncId, atom: impl Into<Atom>) -> Option<usize> {
        let node = self.starts[function] + atom.into().var()?.index();
        self.counted[node].then_some(node)
    }

    fn implies(&mut self, cause: Option<usize>, effect: Option<usize>) {
        if let (Some(cause), Some(effect)) = (cause, effect) {
            self.implied[cause].push(effect);
        }
    }

    fn agree(&mut self, a: Option<usize>, b: Option<usize>) {
        self.implies(a, b);
        self.implies(b, a);
    }

    fn own(&mut self, function: FuncId, atoms: impl IntoIterator<Item: Into<Atom>>) {
        atoms.into_iter().for_each(|atom| self.implies(ALWAYS, self.node(function, atom)));
    }

    fn call(&mut self, caller: FuncId, callee: FuncId, args: &[Atom], is_tail: bool) {
        for (&param, &arg) in self.program.functions[callee].params().iter().zip(args) {
            let (param, arg) = (self.node(callee, param), self.node(caller, arg));
            if is_tail { self.agree(param, arg) } else { self.implies(param, arg) }
        }
    }

    fn add_function(&mut self, id: FuncId, flow: &Flow) {
        let function = &self.program.functions[id];
        let nodes = || flow.order().map(|node| &function[node]);
        let mut constructs = false;
        // Whoever calls a value cannot know what it would borrow.
        self.own(id, function.params().iter().copied().filter(|_| function.value.is_some()));
        if holes::has_holes(id, function, flow) {
            let deferred = nodes().filter_map(|node| holes::deferred(id, function, node));
            deferred.for_each(|deferred| self.call(id, id, &deferred.call.args, true));
        }
        for assign in nodes().flat_map(|node| &node.assigns) {
            match assign.op {
                Op::Copy => self.agree(self.node(id, assign.var), self.node(id, assign.args[0])),
                Op::Construct(_) | Op::Put(_) | Op::Prim(Prim::Apply) => {
                    self.own(id, assign.args.iter().copied())
                }
                Op::Call(callee) => self.call(id, callee, &assign.args, false),
                _ => {}
            }
            self.own(id, (assign.op != Op::Copy).then_some(assign.var));
            constructs |= matches!(assign.op, Op::Construct(_));
        }
        for node in nodes() {
            let bound = node.end.successors().iter().flat_map(|&next| &function[next].params);
            match &node.end {
                End::Exit { args, .. } => bound.zip(args).for_each(|(&param, &arg)| {
                    self.agree(self.node(id, param), self.node(id, arg))
                }),
                End::Case { subject, .. } => {
                    bound.for_each(|&field| {
                        self.agree(self.node(id, field), self.node(id, *subject))
                    });
                }
                End::Control { callee, args, .. } => {
                    self.call(id, *callee, args, false);
                    self.own(id, bound.copied());
                }
                End::TailCall { callee, args } => self.call(id, *callee, args, true),
                // A search that returns part of its argument does better to count that part once.
                End::Return(_) | End::Leave { .. } if !constructs => {}
                end => self.own(id, end.operands().iter().copied()),
            }
        }
    }
}
