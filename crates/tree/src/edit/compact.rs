//! Throws away garbage, and numbers what is left in order.

use floey_base::{Id, IdVec};

use crate::{Atom, Flow, Function, Node, NodeId, Var};

impl Function {
    /// Removes unreachable nodes and undefined variables, and numbers the nodes in the order of
    /// `flow` and the variables in the order of their definitions. Of the witness, the origins of
    /// nodes and variables are carried over.
    pub fn compact(&mut self, flow: &Flow) {
        let mut renumbered: IdVec<Var, Var> = IdVec::filled(Var::new(0), self.vars.len());
        let mut kept: IdVec<Var, Var> = Vec::with_capacity(self.vars.len()).into();
        let mut nodes: IdVec<NodeId, Node> = Vec::with_capacity(flow.order().len()).into();
        for id in flow.order() {
            let mut node = std::mem::replace(&mut self[id], Node::vacant());
            let assigned = node.assigns.iter_mut().map(|assign| &mut assign.var);
            for var in node.params.iter_mut().chain(assigned) {
                renumbered[*var] = kept.push(*var);
                *var = renumbered[*var];
            }
            node.each_operand_mut(|atom| {
                if let Atom::Var(var) = atom {
                    *var = renumbered[*var];
                }
            });
            for next in node.end.successors_mut() {
                *next = NodeId::new(flow.position(*next).expect("a successor is reachable"));
            }
            nodes.push(node);
        }
        self.nodes = nodes;
        self.vars = kept.values().iter().map(|&var| self.vars[var]).collect();
        self.update_witness(|witness| {
            witness.nodes = flow.order().map(|node| witness.origin(node)).collect();
            witness.vars = kept.values().iter().map(|&var| witness.source_var(var)).collect();
        });
    }
}
