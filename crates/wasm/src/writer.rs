//! Writes one function of the Tree, with short ways to say what WebAssembly often needs.
//!
//! It does not use `floey_tree::Builder`, because translation goes back to nodes that have ended:
//! it gives a label more parameters, and the exits to it more arguments.

use floey_base::{Prim, Span};
use floey_tree::{
    Access, ArrayId, Assign, Atom, Atoms, Choice, End, FuncId, Function, Node, NodeId, Op, Outcome,
    Program, Type, TypeId, Var,
};

use crate::symbols::as_symbol;

pub(crate) struct Writer<'a> {
    pub program: &'a mut Program,
    id: FuncId,
    /// Where code goes, and the place that it gets.
    pub node: NodeId,
    pub span: Span,
}

/// Adds a function that has its parameters, and no code yet.
pub(crate) fn declare(
    program: &mut Program,
    name: &str,
    params: impl IntoIterator<Item = TypeId>,
    result: TypeId,
    span: Span,
) -> FuncId {
    let mut function =
        Function::new(program.decls.names.intern(&as_symbol(name)), Outcome::Value(result), span);
    function[NodeId::ROOT].params =
        params.into_iter().map(|ty| function.add_var(None, ty, span)).collect();
    // Running out of stack is a trap, which a tail call or a loop would lose.
    function.keeps_frame = true;
    program.functions.push(function)
}

impl<'a> Writer<'a> {
    pub(crate) fn new(program: &'a mut Program, id: FuncId) -> Writer<'a> {
        let span = program.functions[id].span;
        Writer { program, id, node: NodeId::ROOT, span: Span::new(span.start, span.start) }
    }

    #[inline]
    pub(crate) fn function(&mut self) -> &mut Function {
        &mut self.program.functions[self.id]
    }

    #[inline]
    pub(crate) fn type_of(&self, atom: Atom) -> TypeId {
        self.program.functions[self.id].type_of(atom)
    }

    /// The parameters of the present node.
    pub(crate) fn params(&self) -> Vec<Atom> {
        self.program.functions[self.id][self.node].params.iter().map(|&var| var.into()).collect()
    }

    #[inline]
    pub(crate) fn op(&mut self, op: Op, args: &[Atom], ty: TypeId) -> Atom {
        let (node, span) = (self.node, self.span);
        let function = self.function();
        let var = function.add_var(None, ty, span);
        function[node].assigns.push(Assign { var, op, args: Atoms::from_slice(args), span });
        var.into()
    }

    /// A primitive whose result always has one type. On constants it gives a constant.
    #[inline]
    pub(crate) fn prim(&mut self, prim: Prim, args: &[Atom]) -> Atom {
        let ty = TypeId::of_sort(prim.result()).expect("its result has one type");
        let folded = match *args {
            [Atom::Const(_, a)] => prim.eval(&[a]),
            [Atom::Const(_, a), Atom::Const(_, b)] => prim.eval(&[a, b]),
            _ => None,
        };
        if let Some(Ok(word)) = folded {
            Atom::Const(ty, word)
        } else {
            self.op(Op::Prim(prim), args, ty)
        }
    }

    /// An `Int32`, read as unsigned, as an `Int`.
    pub(crate) fn unsigned(&mut self, value: Atom) -> Atom {
        let value = self.prim(Prim::WrapUInt32, &[value]);
        self.prim(Prim::WrapInt, &[value])
    }

    pub(crate) fn call(&mut self, callee: FuncId, args: &[Atom]) -> Atom {
        self.op(Op::Call(callee), args, self.program.functions[callee].result_type())
    }

    /// An element whose index is known to be in bounds.
    pub(crate) fn get(&mut self, array: ArrayId, index: Atom) -> Atom {
        self.op(
            Op::Get(Access { array, in_bounds: 1 }),
            &[index],
            self.program.decls.arrays[array].element,
        )
    }

    pub(crate) fn put(&mut self, array: ArrayId, index: Atom, value: Atom) {
        self.op(Op::Put(Access { array, in_bounds: 1 }), &[index, value], TypeId::UNIT);
    }

    pub(crate) fn string(&mut self, bytes: impl AsRef<[u8]>) -> Atom {
        self.program.decls.strings.intern(bytes)
    }

    pub(crate) fn require(&mut self, holds: Atom, message: &str) {
        if holds != Atom::bool(true) {
            let message = self.string(message);
            self.prim(Prim::Require, &[holds, message]);
        }
    }

    /// Traps unless the `count` items from `start` on are among the first `size`. All are `Int32`.
    pub(crate) fn require_inside(&mut self, [start, count, size]: [Atom; 3], message: &str) {
        let [start, count, size] = [start, count, size].map(|value| self.unsigned(value));
        let end = self.prim(Prim::IntAdd, &[start, count]);
        let fits = self.prim(Prim::IntLe, &[end, size]);
        self.require(fits, message);
    }

    /// Ends the present node with a trap.
    pub(crate) fn fail(&mut self, message: &str) {
        let (message, ty) = (self.string(message), self.function().result_type());
        let never = self.op(Op::Prim(Prim::Fail), &[message], ty);
        self.end(End::Return(never));
    }

    pub(crate) fn new_node(&mut self) -> NodeId {
        self.function().nodes.push(Node::vacant())
    }

    pub(crate) fn add_param(&mut self, node: NodeId, ty: TypeId) -> Var {
        let span = self.span;
        let function = self.function();
        let var = function.add_var(None, ty, span);
        function[node].params.push(var);
        var
    }

    pub(crate) fn end(&mut self, end: End) {
        let (node, span) = (self.node, self.span);
        let node = &mut self.function()[node];
        (node.end, node.span) = (end, span);
    }

    /// Ends the present node with a decision. Gives the branches for `True` and for `False`.
    pub(crate) fn branch(&mut self, subject: Atom) -> [NodeId; 2] {
        let [yes, no] = [self.new_node(), self.new_node()];
        self.end(End::Case { subject, branches: [no, yes].into_iter().collect() });
        [yes, no]
    }

    /// Ends the present node with a decision on an `Int32`. Gives a branch for each list of keys,
    /// and one for all other values.
    pub(crate) fn switch(&mut self, value: Atom, keys: &[Vec<u64>]) -> Vec<NodeId> {
        let choice = Choice::new(TypeId::INT32, keys).expect("the keys are positions in a list");
        let ty = self.program.decls.types.intern(Type::Choice(choice.into()));
        let subject = self.op(Op::Prim(Prim::Classify), &[value], ty);
        let branches: Vec<NodeId> = (0..=keys.len()).map(|_| self.new_node()).collect();
        self.end(End::Case { subject, branches: branches.iter().copied().collect() });
        branches
    }

    /// Runs `step` on each `Int` from 0 up to below `count`.
    pub(crate) fn repeat(&mut self, count: Atom, step: impl FnOnce(&mut Self, Atom)) {
        let header = self.new_node();
        let done: Atom = self.add_param(header, TypeId::INT).into();
        self.end(End::exit(header, [Atom::int(0)]));
        self.node = header;
        let goes_on = self.prim(Prim::IntLt, &[done, count]);
        let [again, after] = self.branch(goes_on);
        self.node = again;
        step(self, done);
        let next = self.prim(Prim::IntAdd, &[done, Atom::int(1)]);
        self.end(End::exit(header, [next]));
        self.node = after;
    }
}
