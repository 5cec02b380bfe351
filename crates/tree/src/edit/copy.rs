//! Copies of regions of a function.

use floey_base::Id;
use hashbrown::{HashMap, HashSet};

use crate::analysis::Loop;
use crate::{Atom, End, Flow, Function, Node, NodeId};

/// Copies nodes with their variables; see [the module](super) for how that is put right.
///
/// A branch has one way in. So when a decision is copied without one of its branches, that branch
/// becomes an entry, and the decision and its copy each get a stub that exits to it.
#[derive(Debug, Default)]
pub struct Copies {
    stubs: HashSet<NodeId>,
    reserved: HashSet<NodeId>,
    any: bool,
}

impl Copies {
    /// Copies `region`. Edges within it lead to the copies, and edges that leave it stay as they
    /// are. Returns the copy of each node.
    pub fn region(
        &mut self,
        function: &mut Function,
        region: &[NodeId],
    ) -> HashMap<NodeId, NodeId> {
        self.any = true;
        let first = function.nodes.len();
        let copies: HashMap<NodeId, NodeId> = region
            .iter()
            .enumerate()
            .map(|(index, &node)| (node, NodeId::new(first + index)))
            .collect();
        for &node in region {
            function.copy_node(node);
        }
        for &node in region {
            let is_decision = !function[node].end.branches().is_empty();
            for position in 0..function[node].end.successors().len() {
                let next = function[node].end.successors()[position];
                let copied_next = match copies.get(&next) {
                    Some(&copy) => copy,
                    None if is_decision => self.second_way_in(function, node, position),
                    None => next,
                };
                function[copies[&node]].end.successors_mut()[position] = copied_next;
            }
        }
        copies
    }

    /// Copies a loop. Nothing leads to the copy yet. The loop, and those in it and around it, are
    /// then no longer [free](Copies::is_free), since `flow` does not know the new nodes.
    pub fn whole_loop(
        &mut self,
        function: &mut Function,
        flow: &Flow,
        header: NodeId,
    ) -> HashMap<NodeId, NodeId> {
        self.reserve(flow, header);
        self.region(function, &flow.loop_nodes(header).collect::<Vec<_>>())
    }

    /// Copies the first iteration of a loop ahead of it, along with some nodes `after` the loop.
    pub fn peel(&mut self, function: &mut Function, flow: &Flow, peeled: &Loop, after: &[NodeId]) {
        self.reserve(flow, peeled.header);
        let region: Vec<NodeId> =
            flow.loop_nodes(peeled.header).chain(after.iter().copied()).collect();
        let copies = self.region(function, &region);
        function.redirect(peeled.start, copies[&peeled.header]);
        flow.latches(peeled.header)
            .for_each(|latch| function.redirect(copies[&latch], peeled.header));
    }

    fn reserve(&mut self, flow: &Flow, header: NodeId) {
        self.reserved.extend(flow.loop_nodes(header).filter(|&node| flow.is_header(node)));
        let mut around = flow.outer_loop(header);
        while let Some(outer) = around.filter(|&outer| self.reserved.insert(outer)) {
            around = flow.outer_loop(outer);
        }
    }

    /// Whether a loop can still be copied.
    pub fn is_free(&self, header: NodeId) -> bool {
        !self.reserved.contains(&header)
    }

    /// A new stub for branch number `position` of `decision`.
    fn second_way_in(
        &mut self,
        function: &mut Function,
        decision: NodeId,
        position: usize,
    ) -> NodeId {
        let mut branch = function[decision].end.successors()[position];
        if !self.stubs.contains(&branch) {
            let params = function[branch].params.clone();
            let end = End::exit(branch, params.iter().copied().map(Atom::Var));
            let stub = Node { params, ..Node::new(end, function[decision].span) };
            branch = function.add_node_before(branch, stub);
            function[decision].end.successors_mut()[position] = branch;
            self.stubs.insert(branch);
        }
        let second = function.copy_node(branch);
        self.stubs.insert(second);
        second
    }

    /// Gives every variable one definition again, and tells whether anything was copied.
    pub fn finish(self, function: &mut Function) -> bool {
        if self.any {
            function.restore_single_definitions();
        }
        self.any
    }
}

impl Function {
    fn copy_node(&mut self, node: NodeId) -> NodeId {
        let copy = self.nodes.push(self[node].clone());
        self.update_witness(|witness| witness.set_origin(copy, witness.origin(node)));
        copy
    }
}
