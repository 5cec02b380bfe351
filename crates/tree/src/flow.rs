//! The shape of a function: order, predecessors, dominators and loops.

use std::sync::Arc;

use floey_base::Id;
use floey_graph::{Dominators, Edges, LoopNest};

use crate::{Function, NodeId};

/// The shape of a function at one moment. It knows nothing of nodes and edges added later.
#[derive(Clone, Debug)]
pub struct Flow {
    edges: Edges,
    dominators: Dominators,
    loops: LoopNest,
    /// For each node, the number of its successors and then those: all that the rest depends on.
    graph: Vec<u32>,
}

impl Function {
    /// Its shape. Asking again is cheap while no edge changes.
    pub fn flow(&mut self) -> Arc<Flow> {
        let flow = Flow::of(self);
        Arc::clone(self.flow.insert(flow))
    }
}

/// A list of nodes that can be walked from either end.
macro_rules! nodes {
    () => { impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone };
}

impl Flow {
    /// Analyses `function`, in about linear time.
    pub fn new(function: &Function) -> Flow {
        let edges = Edges::new(function);
        let dominators = Dominators::new(&edges);
        let loops = LoopNest::new(&edges, &dominators);
        let mut graph = Vec::with_capacity(5 * function.nodes.len() / 2);
        for successors in function.nodes.values().iter().map(|node| node.end.successors()) {
            graph.push(successors.len() as u32);
            graph.extend(successors.iter().map(|next| next.index() as u32));
        }
        Flow { edges, dominators, loops, graph }
    }

    /// As [`Flow::new`], but reuses what [`Function::flow`] last found if every edge is still the same.
    pub fn of(function: &Function) -> Arc<Flow> {
        let kept = function.flow.as_ref().filter(|flow| flow.describes(function));
        kept.map_or_else(|| Arc::new(Flow::new(function)), Arc::clone)
    }

    fn describes(&self, function: &Function) -> bool {
        let mut graph = self.graph.iter().map(|&number| number as usize);
        function.nodes.len() == self.edges.node_count()
            && function.nodes.values().iter().map(|node| node.end.successors()).all(|successors| {
                graph.next() == Some(successors.len())
                    && successors.iter().all(|next| graph.next() == Some(next.index()))
            })
    }

    /// The reachable nodes, each followed at once by all that it dominates. Only exits back to a
    /// loop header run against this order.
    #[inline]
    pub fn order(&self) -> nodes!() {
        self.dominators.preorder().map(NodeId::new)
    }

    /// Where a node stands in [`Flow::order`]; `None` if the root does not reach it.
    #[inline]
    pub fn position(&self, node: NodeId) -> Option<usize> {
        self.dominators.position(node.index())
    }

    /// The reachable nodes that lead to `node`; those that loop back to it come last.
    #[inline]
    pub fn predecessors(&self, node: NodeId) -> nodes!() {
        self.edges.predecessors(node.index()).map(NodeId::new)
    }

    /// The predecessors that do not loop back.
    pub fn ways_in(&self, node: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        self.predecessors(node).take_while(move |&from| !self.dominates(node, from))
    }

    /// The predecessors that loop back.
    pub fn latches(&self, header: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        self.predecessors(header).filter(move |&from| self.dominates(header, from))
    }

    /// Whether more than one edge leads to `node`.
    #[inline]
    pub fn is_join(&self, node: NodeId) -> bool {
        self.predecessors(node).len() > 1
    }

    /// The immediate dominator; `None` for the root.
    #[inline]
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.dominators.parent(node.index()).map(NodeId::new)
    }

    /// The nodes whose immediate dominator is `node`, in order.
    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.dominators.children(node.index()).map(NodeId::new)
    }

    /// The nodes that `node` dominates, itself first, in order.
    #[inline]
    pub fn dominated(&self, node: NodeId) -> nodes!() {
        self.dominators.subtree(node.index()).map(NodeId::new)
    }

    /// Whether every path to `node` passes `dominator`. A reachable node dominates itself.
    #[inline]
    pub fn dominates(&self, dominator: NodeId, node: NodeId) -> bool {
        self.dominators.dominates(dominator.index(), node.index())
    }

    /// The nearest node that dominates both.
    pub fn common_dominator(&self, a: NodeId, b: NodeId) -> NodeId {
        NodeId::new(self.dominators.common(a.index(), b.index()))
    }

    /// The number of strict dominators.
    #[inline]
    pub fn depth(&self, node: NodeId) -> usize {
        self.dominators.depth(node.index())
    }

    /// The dominator of `node` that has this [depth](Flow::depth).
    pub fn dominator_at(&self, node: NodeId, depth: usize) -> NodeId {
        NodeId::new(self.dominators.ancestor_at(node.index(), depth))
    }

    /// Whether no loop can be entered past its header, as a well-formed function demands.
    pub fn is_reducible(&self) -> bool {
        self.loops.is_reducible()
    }

    /// Every loop header, outer loops before the loops in them.
    pub fn headers(&self) -> impl DoubleEndedIterator<Item = NodeId> {
        self.loops.headers().map(NodeId::new)
    }

    /// Whether `node` is a loop header.
    #[inline]
    pub fn is_header(&self, node: NodeId) -> bool {
        self.loops.is_header(node.index())
    }

    /// The header of the innermost loop that `node` can go round. A header is in its own loop; a
    /// branch that leaves a loop is not in it.
    #[inline]
    pub fn loop_of(&self, node: NodeId) -> Option<NodeId> {
        self.loops.innermost(node.index()).map(NodeId::new)
    }

    /// As [`Flow::loop_of`], but for a header the loop around its own.
    #[inline]
    pub fn outer_loop(&self, node: NodeId) -> Option<NodeId> {
        self.loops.outer(node.index()).map(NodeId::new)
    }

    /// How many loops hold `node`.
    #[inline]
    pub fn loop_depth(&self, node: NodeId) -> usize {
        self.loops.depth(node.index())
    }

    /// Whether the loop of `header` holds `node`, directly or in an inner loop.
    #[inline]
    pub fn in_loop(&self, header: NodeId, node: NodeId) -> bool {
        self.loops.contains(header.index(), node.index())
    }

    /// The nodes of a loop, header first. Only exits back to a header run against this order.
    #[inline]
    pub fn loop_nodes(&self, header: NodeId) -> nodes!() {
        self.loops.members(header.index()).map(NodeId::new)
    }
}
