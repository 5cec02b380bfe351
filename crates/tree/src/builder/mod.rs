//! Writing a function one operation at a time.

mod mutable;

use floey_base::{Id, Prim, Sort, Span};

pub use self::mutable::Mutable;
use crate::check::{check_ended, check_function};
use crate::{
    Assign, Atom, BranchSpec, Choice, Declarations, End, ExternId, FuncId, Function, Malformed,
    Node, NodeId, Op, Outcome, Program, Type, TypeId, Var,
};

/// Writes the code of one function of a program.
///
/// Code goes into the *current* node, at first the root. End each node once, and move on with
/// [`Builder::switch_to`]. The builder infers result types, and checks nothing until
/// [`Builder::finish`]. [`check`](crate::check) does the same for a whole program.
/// The [crate's example](crate) uses it.
///
/// Values can go from node to node in two ways: as the arguments of exits, or in
/// [mutable variables](Builder::declare), for which the builder adds the parameters itself.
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
        Builder::start(program, name, params, Outcome::Value(result))
    }

    /// Adds a control operation that leaves by one of `branches`, each with values of these types.
    /// It is how a function gives several results.
    pub fn control_operation(
        program: &'a mut Program,
        name: &str,
        params: &[(&str, TypeId)],
        branches: &[(&str, &[TypeId])],
    ) -> Builder<'a> {
        let specs = branches.iter().map(|&(name, fields)| BranchSpec {
            name: program.decls.names.intern(name),
            fields: fields.into(),
        });
        let outcome = Outcome::Branches(specs.collect());
        Builder::start(program, name, params, outcome)
    }

    /// Adds another function to the same program. This builder goes on when that one is done with.
    pub fn nested(&mut self, name: &str, params: &[(&str, TypeId)], result: TypeId) -> Builder<'_> {
        Builder::function(self.program, name, params, result)
    }

    fn start(
        program: &'a mut Program,
        name: &str,
        params: &[(&str, TypeId)],
        outcome: Outcome,
    ) -> Builder<'a> {
        let name = program.decls.names.intern(name);
        let id = program.functions.push(Function::new(name, outcome, Span::NONE));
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

    /// The program's names, types, arrays and C functions, to read or add to.
    pub fn declarations(&mut self) -> &mut Declarations {
        &mut self.program.decls
    }

    /// The type `Ptr pointee`.
    pub fn pointer_type(&mut self, pointee: TypeId) -> TypeId {
        self.program.decls.types.intern(Type::Ptr(pointee))
    }

    /// The type of function values with this signature.
    pub fn function_type(&mut self, params: &[TypeId], result: TypeId) -> TypeId {
        self.program.decls.types.intern(Type::Function([params, &[result]].concat().into()))
    }

    /// A constant `Ptr Byte` that points to these bytes, and a zero after them.
    pub fn string(&mut self, bytes: impl AsRef<[u8]>) -> Atom {
        self.program.decls.strings.intern(bytes)
    }

    /// A function as a constant, for [`Builder::apply`]. `None` for a control operation.
    pub fn function_value(&mut self, function: FuncId) -> Option<Atom> {
        self.program.function_value(function)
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

    /// Appends a primitive whose operands tell the type of its result.
    pub fn prim(&mut self, prim: Prim, args: impl IntoIterator<Item = Atom>) -> Atom {
        let args: Vec<Atom> = args.into_iter().collect();
        let type_at = |position| args.get(position).map_or(TypeId::UNIT, |&arg| self.type_of(arg));
        let (first, types) = (type_at(0), &self.program.decls.types);
        let ty = match (prim.result(), &types[first]) {
            _ if prim == Prim::Choose => type_at(1),
            (Sort::Pointee, &Type::Ptr(pointee)) => pointee,
            (Sort::Any, _) => types.signature(first).map_or(TypeId::UNIT, |(_, result)| result),
            (sort, _) => TypeId::of_sort(sort).unwrap_or(first),
        };
        self.prim_giving(ty, prim, args)
    }

    /// Appends a primitive whose result has type `ty`. [`Prim::Alloc`], [`Prim::Scratch`],
    /// [`Prim::Cast`], [`Prim::LoadAt`] and [`Prim::Peek`] need this. So do [`Prim::Fail`] and
    /// [`Prim::Halt`], where they stand for a value other than `Unit`.
    pub fn prim_giving(
        &mut self,
        ty: TypeId,
        prim: Prim,
        args: impl IntoIterator<Item = Atom>,
    ) -> Atom {
        self.assign(Op::Prim(prim), args, ty)
    }

    /// Appends a call of a function value. It is a tail call if its result is returned next.
    pub fn apply(&mut self, function: Atom, args: impl IntoIterator<Item = Atom>) -> Atom {
        self.prim(Prim::Apply, [function].into_iter().chain(args))
    }

    /// Appends a call of a C function.
    pub fn call_extern(&mut self, callee: ExternId, args: impl IntoIterator<Item = Atom>) -> Atom {
        let ty = self.program.decls.externs.get(callee).map_or(TypeId::UNIT, |it| it.result);
        self.assign(Op::Extern(callee), args, ty)
    }

    /// Appends a call of a function.
    pub fn call(&mut self, callee: FuncId, args: impl IntoIterator<Item = Atom>) -> Atom {
        let ty = self.program.functions[callee].result_type();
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

    /// Ends the current node with a call that uses no stack.
    pub fn tail_call(&mut self, callee: FuncId, args: impl IntoIterator<Item = Atom>) {
        self.end(End::TailCall { callee, args: args.into_iter().collect() });
    }

    /// Ends the current node, and the control operation, by the branch with this position.
    pub fn leave(&mut self, branch: u32, args: impl IntoIterator<Item = Atom>) {
        self.end(End::Leave { branch, args: args.into_iter().collect() });
    }

    /// Ends the current node with a run of a control operation. Gives a new node for each of its
    /// branches, whose parameters are what it leaves with.
    pub fn control(&mut self, callee: FuncId, args: impl IntoIterator<Item = Atom>) -> Vec<NodeId> {
        let specs = match &self.program.functions[callee].outcome {
            Outcome::Branches(specs) => specs.clone(),
            Outcome::Value(_) => Vec::new(),
        };
        let nodes: Vec<NodeId> = specs.iter().map(|spec| self.add_node(&spec.fields)).collect();
        self.end(End::Control {
            callee,
            args: args.into_iter().collect(),
            branches: nodes[..].into(),
        });
        nodes
    }

    /// Ends the current node with a `case` on an `Int`, an `Int32` or a `Char`. Gives a new branch
    /// for each list of keys, and then one for all other values.
    ///
    /// Fails if a list is empty, or a key is listed twice or is no value of the subject's type.
    pub fn switch(
        &mut self,
        subject: Atom,
        keys: &[impl AsRef<[i64]>],
    ) -> Result<(Vec<NodeId>, NodeId), Malformed> {
        let words =
            keys.iter().map(|list| list.as_ref().iter().map(|key| key.cast_unsigned()).collect());
        let choice = Choice::new(self.type_of(subject), &words.collect::<Vec<Vec<u64>>>())
            .ok_or_else(|| {
                let reason = "a switch needs an `Int`, `Int32` or `Char`, and for each branch \
                some values of that type that no other has";
                Malformed::at(
                    self.program,
                    &self.program.functions[self.id],
                    self.node,
                    self.span,
                    reason.into(),
                )
            })?;
        let ty = self.program.decls.types.intern(Type::Choice(choice.into()));
        let tag = self.prim_giving(ty, Prim::Classify, [subject]);
        let mut branches = self.case(tag);
        let default = branches.remove(keys.len());
        Ok((branches, default))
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

    /// Replaces the mutable variables by parameters. Checks that every node was ended and that the
    /// function is [well-formed](crate::check_function).
    ///
    /// A node without an end returns `Unit`. So [`check`](crate::check) reports it too, except in a
    /// function whose result is `Unit`.
    pub fn finish(self) -> Result<FuncId, Malformed> {
        check_ended(self.program, &self.program.functions[self.id])?;
        mutable::remove(self.program, self.id)?;
        check_function(self.program, &self.program.functions[self.id]).map(|()| self.id)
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
