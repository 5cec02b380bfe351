//! Mutable variables, and how they become parameters.
//!
//! Until the builder finishes, setting a variable is a copy into it and getting it is a copy out of
//! it. Then the joins where two of its values can meet get a parameter, and the copies go.
//!
//! ```text
//! sum <- 0.  exit next                                 exit next(0)
//! next:  t <- sum.  u <- t + 1.  sum <- u.       →     next(sum):  u <- sum + 1.
//!        exit next                                                 exit next(u)
//! ```

use floey_base::{Id, IdVec, Span};
use floey_graph::{Dominators, Edges, Joins};
use smallvec::SmallVec;

use super::Builder;
use crate::check::check_shape;
use crate::{Assign, Atom, End, FuncId, Function, Malformed, Node, NodeId, Op, Program, Var};

/// A variable of one function that can be set any number of times. See [`Builder::declare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mutable(Var);

impl Builder<'_> {
    /// A new mutable variable that has the type of `initial`, and is set to it here.
    ///
    /// It can be used wherever every path has passed this point, or another that sets it.
    /// [`Builder::finish`] must be called: that gives entries the parameters that are needed.
    ///
    /// ```
    /// use floey_tree::floey_base::Prim;
    /// use floey_tree::{Atom, Builder, Program, TypeId};
    ///
    /// let mut program = Program::default();
    /// let mut f = Builder::function(&mut program, "ceiling", &[("n", TypeId::INT)], TypeId::INT);
    /// let (n, again) = (f.params()[0], f.entry("again", &[]));
    /// let power = f.declare("power", Atom::int(1));
    /// f.exit(again, []);
    ///
    /// f.switch_to(again);
    /// let value = f.get(power);
    /// let is_small = f.prim(Prim::IntLt, [value, n]);
    /// let (small, large) = f.branch(is_small);
    /// f.switch_to(small);
    /// let doubled = f.prim(Prim::IntAdd, [value, value]);
    /// f.set(power, doubled);
    /// f.exit(again, []);
    /// f.switch_to(large);
    /// f.return_value(value);
    /// f.finish()?;
    ///
    /// assert!(floey_tree::print(&program).contains("loop again(power <- 1)"));
    /// # Ok::<(), floey_tree::Malformed>(())
    /// ```
    pub fn declare(&mut self, name: &str, initial: Atom) -> Mutable {
        let var = self.add_var(self.type_of(initial));
        self.name(var.into(), name);
        self.code().mutables.push(var);
        self.set(Mutable(var), initial);
        Mutable(var)
    }

    /// Gives `variable` a new value from here on.
    pub fn set(&mut self, Mutable(var): Mutable, value: Atom) {
        let (node, span) = (self.node, self.span);
        let copy = Assign { var, op: Op::Copy, args: [value].into_iter().collect(), span };
        self.code()[node].assigns.push(copy);
    }

    /// The value that `variable` has here. Setting the variable later does not change it.
    pub fn get(&mut self, Mutable(var): Mutable) -> Atom {
        let ty = self.code().vars.get(var).map_or(crate::TypeId::UNIT, |variable| variable.ty);
        self.assign(Op::Copy, [var.into()], ty)
    }
}

/// Replaces the mutable variables of function `id` by parameters, in about linear time.
pub(super) fn remove(program: &mut Program, id: FuncId) -> Result<(), Malformed> {
    let mutables = std::mem::take(&mut program.functions[id].mutables);
    if mutables.is_empty() {
        return Ok(());
    }
    check_shape(program, &program.functions[id])?;
    let function = &mut program.functions[id];
    let edges = Edges::new(function);
    let (dominators, old_vars) = (Dominators::new(&edges), function.vars.len());
    let mut renamer = Renamer {
        is_mutable: IdVec::filled(false, old_vars),
        values: function.vars.ids().map(Atom::Var).collect(),
        overwritten: Vec::new(),
        added: IdVec::filled(SmallVec::new(), function.nodes.len()),
    };
    mutables.into_iter().for_each(|var| renamer.is_mutable[var] = true);
    renamer.find_joins(function, &edges, &dominators);
    if let Err((node, span, reason)) = renamer.rename(function, &dominators) {
        return Err(Malformed::at(program, &program.functions[id], node, span, reason.into()));
    }
    for node in function.nodes.ids().filter(|node| edges.position(node.index()).is_none()) {
        function[node] = Node::vacant();
        function.unended.remove(node.index());
    }
    function.remove_unread_params(|var| var.index() >= old_vars);
    Ok(())
}

type Fault = (NodeId, Span, &'static str);

struct Renamer {
    is_mutable: IdVec<Var, bool>,
    /// What each variable stands for now. A mutable one that has not been set stands for itself,
    /// and the check of the function reports it if it is read.
    values: IdVec<Var, Atom>,
    overwritten: Vec<(Var, Atom)>,
    /// The mutable variables that each node gets a parameter for.
    added: IdVec<NodeId, SmallVec<[Var; 4]>>,
}

impl Renamer {
    fn is_mutable(&self, var: Var) -> bool {
        self.is_mutable.get(var) == Some(&true)
    }

    /// The mutable variable that `assign` gets, if it gets one.
    fn source(&self, assign: &Assign) -> Option<Var> {
        assign.args.first()?.var().filter(|&var| self.is_mutable(var))
    }

    fn find_joins(&mut self, function: &Function, edges: &Edges, dominators: &Dominators) {
        let mut joins = Joins::new(function.vars.len());
        for node in dominators.preorder() {
            for assign in &function[NodeId::new(node)].assigns {
                match self.source(assign) {
                    Some(var) => joins.mention(node, var.index(), false),
                    None if self.is_mutable(assign.var) => {
                        joins.mention(node, assign.var.index(), true)
                    }
                    None => {}
                }
            }
        }
        joins
            .each(edges, dominators, |node, var| self.added[NodeId::new(node)].push(Var::new(var)));
    }

    /// Walks down the dominator tree with the current value of each variable.
    fn rename(&mut self, function: &mut Function, dominators: &Dominators) -> Result<(), Fault> {
        let declared: IdVec<NodeId, usize> =
            function.nodes.values().iter().map(|node| node.params.len()).collect();
        // How much had been overwritten when each dominator of the current node began.
        let mut marks = Vec::new();
        for index in dominators.preorder() {
            if let Some(&mark) = marks.get(dominators.depth(index)) {
                self.overwritten
                    .drain(mark..)
                    .rev()
                    .for_each(|(var, value)| self.values[var] = value);
                marks.truncate(dominators.depth(index));
            }
            marks.push(self.overwritten.len());
            let id = NodeId::new(index);
            for var in self.added[id].clone() {
                let param = function.vars.push(function.vars[var]);
                function[id].params.push(param);
                self.set(var, param.into());
            }
            self.rename_assigns(function, id)?;
            let node = &mut function[id];
            self.replace(node.end.operands_mut());
            if let End::Exit { target, args } = &mut node.end {
                if args.len() != declared[*target] {
                    return Err((id, node.span, "an exit has too many or too few arguments"));
                }
                args.extend(self.added[*target].iter().map(|&var| self.values[var]));
            }
        }
        Ok(())
    }

    fn rename_assigns(&mut self, function: &mut Function, id: NodeId) -> Result<(), Fault> {
        for mut assign in std::mem::take(&mut function[id].assigns) {
            let is_get = self.source(&assign).is_some();
            self.replace(&mut assign.args);
            if is_get {
                self.values[assign.var] = assign.args[0];
            } else if self.is_mutable(assign.var) {
                let (value, variable) = (assign.args[0], function.vars[assign.var]);
                let exists = value.var().is_none_or(|var| function.vars.get(var).is_some());
                if !exists || function.type_of(value) != variable.ty {
                    return Err((
                        id,
                        assign.span,
                        "a mutable variable is set to a value of another type",
                    ));
                }
                if let Some(var) = value.var() {
                    function.vars[var].name = function.vars[var].name.or(variable.name);
                }
                self.set(assign.var, value);
            } else {
                function[id].assigns.push(assign);
            }
        }
        Ok(())
    }

    fn set(&mut self, var: Var, value: Atom) {
        self.overwritten.push((var, std::mem::replace(&mut self.values[var], value)));
    }

    fn replace(&self, atoms: &mut [Atom]) {
        for atom in atoms {
            *atom = atom.var().and_then(|var| self.values.get(var).copied()).unwrap_or(*atom);
        }
    }
}
