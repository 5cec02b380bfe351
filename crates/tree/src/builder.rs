//! Writing a function one operation at a time.

use floey_base::{Id, Prim, Sort, Span};

use crate::check::{check_ended, check_function};
use crate::{
    Assign, Atom, End, FuncId, Function, Malformed, Node, NodeId, Op, Outcome, Program, Type,
    TypeId, Var,
};

/// Writes the code of one function of a program.
///
/// Code goes into the *current* node, at first the root. End each node once, and move on with
/// [`Builder::switch_to`]. The builder infers result types, and checks nothing until
/// [`Builder::finish`]. [`check`](crate::check) does the same for a whole program.
/// The [crate's example](crate) uses it.
#[derive(Debug)]
pub struct Builder<'a> {
    program: &'a mut Program,
    id: FuncId,
    node: NodeId,
    span: Span,
}

impl<'a> Builder<'a> {
    /// Adds a function to `program`, and starts at its root.
    pub fn function(
        program: &'a mut Program,
        name: &str,
        params: &[(&str, TypeId)],
        result: TypeId,
    ) -> Builder<'a> {
        let name = program.decls.names.intern(name);
        let id = program.functions.push(Function::new(name, Outcome::Value(result), Span::NONE));
        let mut builder = Builder::resume(program, id);
        builder.add_params(NodeId::ROOT, params);
        builder.code().unended.insert(NodeId::ROOT.index());
        builder
    }

    /// Starts at the root of a function that `program` has. Functions that call each other are
    /// first all added, and then resumed.
    pub fn resume(program: &'a mut Program, id: FuncId) -> Builder<'a> {
        Builder { program, id, node: NodeId::ROOT, span: Span::NONE }
    }

    /// The function that is being written.
    pub fn id(&self) -> FuncId {
        self.id
    }

    /// Sets the source position of the code that follows.
    pub fn set_span(&mut self, span: Span) {
        self.span = span;
    }

    /// Makes `node` the current node.
    pub fn switch_to(&mut self, node: NodeId) {
        self.node = node;
    }

    /// The parameters of the current node.
    pub fn params(&self) -> Vec<Atom> {
        self.program.functions[self.id][self.node].params.iter().map(|&var| var.into()).collect()
    }

    /// The type of an operand.
    pub fn type_of(&self, atom: Atom) -> TypeId {
        self.program.functions[self.id].type_of(atom)
    }

    /// Adds a node for exits to lead to. It is a loop if one of them comes from within.
    pub fn entry(&mut self, label: &str, params: &[(&str, TypeId)]) -> NodeId {
        let (node, label) = (self.add_node(&[]), self.program.decls.names.intern(label));
        self.code()[node].label = Some(label);
        self.add_params(node, params);
        node
    }

    /// Appends any operation, whose result has type `ty`.
    pub fn assign(&mut self, op: Op, args: impl IntoIterator<Item = Atom>, ty: TypeId) -> Atom {
        let (var, node, span) = (self.add_var(ty), self.node, self.span);
        self.code()[node].assigns.push(Assign { var, op, args: args.into_iter().collect(), span });
        var.into()
    }

    /// Appends a primitive. Only [`Prim::Alloc`] needs [`Builder::assign`] to be told its type.
    pub fn prim(&mut self, prim: Prim, args: impl IntoIterator<Item = Atom>) -> Atom {
        let args: Vec<Atom> = args.into_iter().collect();
        let first = args.first().map_or(TypeId::UNIT, |&first| self.type_of(first));
        let ty = match (prim.result(), &self.program.decls.types[first]) {
            (Sort::Pointee, &Type::Ptr(pointee)) => pointee,
            (sort, _) => TypeId::of_sort(sort).unwrap_or(first),
        };
        self.assign(Op::Prim(prim), args, ty)
    }

    /// Appends a call of a function.
    pub fn call(&mut self, callee: FuncId, args: impl IntoIterator<Item = Atom>) -> Atom {
        let ty = match self.program.functions[callee].outcome {
            Outcome::Value(result) => result,
            Outcome::Branches(_) => TypeId::UNIT,
        };
        self.assign(Op::Call(callee), args, ty)
    }

    /// Gives a variable a name to be printed with, unless it has one.
    pub fn name(&mut self, value: Atom, name: &str) {
        if let Atom::Var(var) = value {
            let name = self.program.decls.names.intern(name);
            self.code().vars[var].name.get_or_insert(name);
        }
    }

    /// Ends the current node in any way.
    pub fn end(&mut self, end: End) {
        let (node, span) = (self.node, self.span);
        self.code().unended.remove(node.index());
        let node = &mut self.code()[node];
        (node.end, node.span) = (end, span);
    }

    /// Ends the current node with an exit.
    pub fn exit(&mut self, target: NodeId, args: impl IntoIterator<Item = Atom>) {
        self.end(End::exit(target, args));
    }

    /// Ends the current node with a return.
    pub fn return_value(&mut self, value: Atom) {
        self.end(End::Return(value));
    }

    /// Ends the current node with a `case`. Gives a new branch for each constructor, whose
    /// parameters are the fields.
    pub fn case(&mut self, subject: Atom) -> Vec<NodeId> {
        let ty = self.type_of(subject);
        let mut branches = Vec::new();
        for tag in 0..self.program.decls.types.alternatives(ty) {
            let fields = self.program.decls.types.fields(ty, tag);
            branches.push(self.add_node(&fields));
        }
        self.end(End::Case { subject, branches: branches.iter().copied().collect() });
        branches
    }

    /// Ends the current node with a `case` on a `Bool`. Gives the `True` and the `False` branch.
    pub fn branch(&mut self, condition: Atom) -> (NodeId, NodeId) {
        let (yes, no) = (self.add_node(&[]), self.add_node(&[]));
        self.end(End::Case { subject: condition, branches: [no, yes].into_iter().collect() });
        (yes, no)
    }

    /// Checks that every node was ended and that the function is [well-formed](crate::check_function).
    ///
    /// A node without an end returns `Unit`. So [`check`](crate::check) reports it too, except in a
    /// function whose result is `Unit`.
    pub fn finish(self) -> Result<FuncId, Malformed> {
        let function = &self.program.functions[self.id];
        check_ended(self.program, function)?;
        check_function(self.program, function).map(|()| self.id)
    }

    fn code(&mut self) -> &mut Function {
        &mut self.program.functions[self.id]
    }

    fn add_var(&mut self, ty: TypeId) -> Var {
        self.program.functions[self.id].add_var(None, ty, self.span)
    }

    fn add_node(&mut self, params: &[TypeId]) -> NodeId {
        let mut node = Node::vacant();
        node.params = params.iter().map(|&ty| self.add_var(ty)).collect();
        node.span = self.span;
        let node = self.code().nodes.push(node);
        self.code().unended.insert(node.index());
        node
    }

    fn add_params(&mut self, node: NodeId, params: &[(&str, TypeId)]) {
        for &(name, ty) in params {
            let var = self.add_var(ty);
            self.name(var.into(), name);
            self.code()[node].params.push(var);
        }
    }
}
