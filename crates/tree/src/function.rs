//! Functions and control operations.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use floey_base::{Id, IdVec, Name, Prim, Span};
use floey_graph::{BitSet, Graph};

use crate::context::Growth;
use crate::{Assign, Atom, End, Flow, Node, NodeId, Op, TypeId, Var, Witness};

/// A `fun` or a `def`. Its graph of nodes is reducible; nodes that the root does not reach, and
/// the variables of such nodes, are garbage that every reader ignores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its name in the source.
    pub name: Name,
    /// Where it is declared.
    pub span: Span,
    /// How it ends.
    pub outcome: Outcome,
    /// Whether code outside the program may call it: true at the top level of a library.
    pub exported: bool,
    /// The word of the constant that stands for it, if it is [taken as a
    /// value](crate::Program::function_value). Such a function keeps its signature.
    pub value: Option<u64>,
    /// Whether its only tail calls are those written as [`End::TailCall`]. No pass then makes another,
    /// so a recursion that never ends runs out of stack, as WebAssembly demands. To call a value as
    /// a tail call, it goes through a function without this mark.
    pub keeps_frame: bool,
    /// Its variables.
    pub vars: IdVec<Var, Variable>,
    /// Its nodes, [`NodeId::ROOT`] first.
    pub nodes: IdVec<NodeId, Node>,
    /// How the code relates to what it was before the current pass, if a checker asked.
    pub witness: Option<Box<Witness>>,
    pub(crate) growth: Growth,
    pub(crate) flow: Option<Arc<Flow>>,
    /// The nodes that a [`Builder`](crate::Builder) has added and not yet ended.
    pub(crate) unended: BitSet,
    /// The variables that a builder has declared, until it finishes.
    pub(crate) mutables: Vec<Var>,
}

/// How a function or control operation ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// A function returns a value of this type.
    Value(TypeId),
    /// A control operation leaves by one of these branches.
    Branches(Vec<BranchSpec>),
}

/// One way out of a control operation.
#[derive(Clone, Debug, PartialEq)]
pub struct BranchSpec {
    /// Its name.
    pub name: Name,
    /// The types of what it carries.
    pub fields: Vec<TypeId>,
}

/// What is known of a variable apart from its definition.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name in the source; `None` for a temporary.
    pub name: Option<Name>,
    /// Its type.
    pub ty: TypeId,
    /// Where the source binds it.
    pub span: Span,
}

impl Function {
    /// A function whose root is [vacant](Node::vacant).
    pub fn new(name: Name, outcome: Outcome, span: Span) -> Function {
        Function {
            name,
            span,
            outcome,
            exported: false,
            value: None,
            keeps_frame: false,
            vars: IdVec::new(),
            nodes: vec![Node::vacant()].into(),
            witness: None,
            growth: Growth::default(),
            flow: None,
            unended: BitSet::default(),
            mutables: Vec::new(),
        }
    }

    /// The type of what a call gives, which for a control operation is `Unit`.
    pub fn result_type(&self) -> TypeId {
        if let Outcome::Value(ty) = self.outcome { ty } else { TypeId::UNIT }
    }

    /// A new variable, which the caller must define.
    pub fn add_var(&mut self, name: Option<Name>, ty: TypeId, span: Span) -> Var {
        self.vars.push(Variable { name, ty, span })
    }

    /// The parameters.
    pub fn params(&self) -> &[Var] {
        &self[NodeId::ROOT].params
    }

    /// The [size](Node::size) of all its nodes, garbage included.
    pub fn size(&self) -> usize {
        self.nodes.values().iter().map(Node::size).sum()
    }

    /// Whether a builder left `node` without an end, and nothing has given it one since.
    pub(crate) fn is_unended(&self, node: NodeId) -> bool {
        self.unended.contains(node.index()) && self[node].end == Node::vacant().end
    }

    /// Whether its reachable code takes scratch memory. It then makes no tail calls.
    pub fn takes_scratch(&self) -> bool {
        self.nodes.values().iter().any(Node::takes_scratch)
            && Flow::of(self).order().any(|node| self[node].takes_scratch())
    }

    /// The call of a function value whose result `node` returns, with nothing in between. It is a
    /// tail call, unless the function takes scratch memory. `None` if the function
    /// [keeps its frame](Function::keeps_frame).
    #[inline]
    pub fn tail_application(&self, node: NodeId) -> Option<&Assign> {
        let End::Return(value) = self[node].end else { return None };
        let call = self[node].assigns.last().filter(|last| last.op == Op::Prim(Prim::Apply))?;
        let both_unit = [value, call.var.into()].map(|it| self.type_of(it)) == [TypeId::UNIT; 2];
        (!self.keeps_frame && (value == call.var.into() || both_unit)).then_some(call)
    }

    /// The type of an operand.
    #[inline]
    pub fn type_of(&self, atom: Atom) -> TypeId {
        match atom {
            Atom::Var(var) => self.vars[var].ty,
            Atom::Const(ty, _) | Atom::Undefined(ty) => ty,
        }
    }
}

impl Index<NodeId> for Function {
    type Output = Node;
    #[inline]
    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }
}

impl IndexMut<NodeId> for Function {
    #[inline]
    fn index_mut(&mut self, node: NodeId) -> &mut Node {
        &mut self.nodes[node]
    }
}

impl Graph for Function {
    fn node_count(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        self[NodeId::new(node)].end.successors().iter().map(|next| next.index())
    }
}
