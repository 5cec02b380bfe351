//! What a pass tells a checker about its result. The checker trusts none of it.
//!
//! *Source* means the function before the pass, and *target* the function after it.

use floey_base::{IdVec, Prim};

use crate::{Atom, FuncId, Function, NodeId, Var};

/// Where the source stands when the target enters a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// Nothing is claimed.
    #[default]
    Unknown,
    /// The source enters this node, and runs its assignments.
    Runs(NodeId),
    /// The source waits at the start of this node.
    Before(NodeId),
}

impl Origin {
    /// The source node, if one is claimed.
    pub fn node(self) -> Option<NodeId> {
        match self {
            Origin::Unknown => None,
            Origin::Runs(node) | Origin::Before(node) => Some(node),
        }
    }
}

/// How a function relates to what it was before a pass. The editing methods of [`Function`] keep
/// the origins up to date; a pass adds the other claims that it relies on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Witness {
    /// The source function.
    pub source: FuncId,
    /// If the pass worked in steps: the function before the last one, with a witness of its own. It
    /// is then the source that all else here speaks of.
    pub checkpoint: Option<Function>,
    /// The origin of each target node. Nodes past the end have none.
    pub nodes: IdVec<NodeId, Origin>,
    /// The source variable that each target variable holds. Variables past the end hold none.
    pub vars: IdVec<Var, Option<Var>>,
    /// Source bindings of loops whose values are never needed.
    pub unused: Vec<Var>,
    /// Source variables, each with a target operand of equal value that is written differently.
    pub values: Vec<(Var, Atom)>,
    /// Parameters of target loops, each with a target variable that equals it on every iteration.
    pub equations: Vec<(Var, Var)>,
    /// If the pass reasoned with ranges: the least and greatest value of some target parameters.
    pub ranges: Option<Vec<(Var, i64, i64)>>,
    /// The source's stores that were left out because they are overwritten.
    pub dead_stores: Vec<Var>,
    /// The source's operations that may trap, and were left out because they cannot do so there.
    pub passed_traps: Vec<Var>,
    /// The calls that were replaced by the callee's code, in order. Each appends to the source a
    /// copy of all the callee's variables and nodes, then for an assignment a node for what follows
    /// it, and a variable for each tail call that is none any more. Origins refer to the source so extended.
    pub unfolded: Vec<CallSite>,
    /// The headers of the source's loops that have no effect and end, and of which only the last round is left.
    pub closed_loops: Vec<NodeId>,
    /// The target loop parameter that holds what is still to be added to, or multiplied with, the
    /// result of the source's current recursive call.
    pub accumulator: Option<(Prim, Var)>,
    /// The positions of the function's parameters that were removed, in rising order, each with the
    /// constant that it always gets, or `None` if it is unused.
    pub dropped_params: Vec<(usize, Option<Atom>)>,
}

/// A call in a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallSite {
    /// The node.
    pub node: NodeId,
    /// The position of the assignment; `None` for the node's end.
    pub assign: Option<usize>,
}

impl Witness {
    /// Claims nothing but that the target comes from the function `source`.
    pub fn empty(source: FuncId) -> Witness {
        Witness {
            source,
            checkpoint: None,
            nodes: IdVec::new(),
            vars: IdVec::new(),
            unused: Vec::new(),
            values: Vec::new(),
            equations: Vec::new(),
            ranges: None,
            dead_stores: Vec::new(),
            passed_traps: Vec::new(),
            unfolded: Vec::new(),
            closed_loops: Vec::new(),
            accumulator: None,
            dropped_params: Vec::new(),
        }
    }

    /// The origin of a target node.
    pub fn origin(&self, node: NodeId) -> Origin {
        self.nodes.get(node).copied().unwrap_or_default()
    }

    /// The source variable that a target variable holds.
    pub fn source_var(&self, var: Var) -> Option<Var> {
        self.vars.get(var).copied().flatten()
    }

    /// Claims an origin for a target node.
    pub fn set_origin(&mut self, node: NodeId, origin: Origin) {
        self.nodes.grow(floey_base::Id::index(node) + 1, Origin::Unknown);
        self.nodes[node] = origin;
    }

    /// Claims that a target variable holds a source variable.
    pub fn set_source_var(&mut self, var: Var, source: Option<Var>) {
        self.vars.grow(floey_base::Id::index(var) + 1, None);
        self.vars[var] = source;
    }
}

impl Function {
    /// Starts a witness in which everything stands for itself. `id` is this function's index.
    pub fn start_witness(&mut self, id: FuncId) {
        let nodes = self.nodes.ids().map(Origin::Runs).collect();
        let vars = self.vars.ids().map(Some).collect();
        self.witness = Some(Box::new(Witness { nodes, vars, ..Witness::empty(id) }));
    }

    /// Ends one step of a pass, so that a checker can follow the steps one at a time.
    pub fn checkpoint(&mut self) {
        let Some(witness) = self.witness.take() else { return };
        let mut checkpoint = self.clone();
        self.start_witness(witness.source);
        checkpoint.witness = Some(witness);
        self.update_witness(|witness| witness.checkpoint = Some(checkpoint));
    }

    /// Adds to the witness, if one is being kept.
    #[inline]
    pub fn update_witness(&mut self, claim: impl FnOnce(&mut Witness)) {
        if let Some(witness) = &mut self.witness {
            claim(witness);
        }
    }

    /// Another name for [`Function::update_witness`].
    #[inline]
    pub fn testify(&mut self, claim: impl FnOnce(&mut Witness)) {
        self.update_witness(claim);
    }
}
