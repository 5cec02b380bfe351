//! Where each entry is written, and which variables it must be passed.
//!
//! In source text an entry sees only what was in scope at the start of the body that lists it. The
//! readable layout lists each entry in the innermost loop that it is local to. A variable may then
//! be handed along a whole row of entries, which can take quadratic text; past a budget, entries are
//! nested as they dominate each other, and each variable is passed at most once on a path.

use std::borrow::Cow;

use floey_base::{IdSet, IdVec, Span};

use crate::analysis::homes;
use crate::{End, Flow, Function, Node, NodeId, Var};

pub(super) struct Layout<'a> {
    pub(super) function: Cow<'a, Function>,
    pub(super) flow: Flow,
    /// The entries that the body of each root, loop or entry lists, in topological order.
    pub(super) entries: IdVec<NodeId, Vec<NodeId>>,
    /// The variables that each entry takes after its own parameters.
    pub(super) extras: IdVec<NodeId, Vec<Var>>,
    /// Whether a node is written as an entry. A loop with several ways in is wrapped in one.
    pub(super) is_entry: IdSet<NodeId>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(function: &'a Function) -> Layout<'a> {
        let mut layout = Layout::empty(Cow::Borrowed(function));
        if layout.promote().is_none() {
            layout = Layout::empty(Cow::Owned(layout.with_scopes_opened()));
            layout.nest();
        }
        layout
    }

    fn empty(function: Cow<'a, Function>) -> Layout<'a> {
        let (flow, count) = (Flow::new(&function), function.nodes.len());
        let mut is_entry = IdSet::new(count);
        for node in flow.order() {
            if let End::Exit { target, .. } = function[node].end {
                is_entry.insert(target);
            }
        }
        flow.headers()
            .for_each(|header| is_entry.set(header, flow.ways_in(header).nth(1).is_some()));
        let (entries, extras) =
            (IdVec::filled(Vec::new(), count), IdVec::filled(Vec::new(), count));
        Layout { function, flow, entries, extras, is_entry }
    }

    /// The readable layout. `None` if it passes too many variables.
    fn promote(&mut self) -> Option<()> {
        let (function, flow, homes) =
            (&self.function, &self.flow, homes(&self.function, &self.flow));
        let lister = |entry| flow.outer_loop(entry).unwrap_or(NodeId::ROOT);
        // The root or entry in whose text each node stands.
        let mut holders = IdVec::filled(NodeId::ROOT, function.nodes.len());
        let mut is_param = IdSet::new(function.vars.len());
        let (mut uses, mut budget) = (Vec::new(), 20_000_usize);
        for node in flow.order() {
            holders[node] =
                flow.parent(node).filter(|_| !self.is_entry[node]).map_or(node, |up| holders[up]);
            if self.is_entry[node] {
                self.entries[lister(node)].push(node);
            }
            is_param.extend(function[node].params.iter().copied());
            function[node]
                .each_operand(|atom| uses.extend(atom.var().map(|var| (var, holders[node]))));
            budget += 4 * (function[node].size() + function[node].end.operands().len());
        }
        uses.retain(|&(var, holder)| {
            holders[homes[var]] != holder && !(is_param[var] && homes[var] == NodeId::ROOT)
        });
        uses.sort_unstable();

        let mut served = IdVec::filled(None, function.nodes.len());
        let mut pending = Vec::new();
        for (var, holder) in uses {
            let home = homes[var];
            pending.push(holder);
            while let Some(entry) = pending.pop() {
                if entry == holders[home] || served[entry].replace(var) == Some(var) {
                    continue;
                }
                let body = lister(entry);
                if flow.dominates(home, body) && (home != body || is_param[var]) {
                    pending.push(holders[body]);
                } else {
                    self.extras[entry].push(var);
                    pending.extend(flow.ways_in(entry).map(|from| holders[from]));
                    budget = budget.checked_sub(flow.predecessors(entry).len())?;
                }
                budget = budget.checked_sub(1)?;
            }
        }
        Some(())
    }

    /// The function with an entry of its own for the end of each node that dominates entries, so
    /// that those can be listed there.
    fn with_scopes_opened(self) -> Function {
        let mut function = self.function.into_owned();
        for node in self.flow.order() {
            let decides = !function[node].end.branches().is_empty();
            if decides && self.flow.children(node).any(|child| self.is_entry[child]) {
                let end = std::mem::replace(&mut function[node].end, Node::vacant().end);
                function[node].end = End::exit(function.nodes.push(Node::new(end, Span::NONE)), []);
            }
        }
        function
    }

    /// The linear layout: only the first entry on the way from a definition takes the variable.
    fn nest(&mut self) {
        let (function, flow, homes) =
            (&self.function, &self.flow, homes(&self.function, &self.flow));
        // The body in which each node stands, and how many entries are around it.
        let mut places = IdVec::filled((NodeId::ROOT, 0), function.nodes.len());
        let mut around: Vec<NodeId> = Vec::new();
        let mut passed_to = IdVec::filled(None, function.vars.len());
        for node in flow.order() {
            let (body, depth) = flow.parent(node).map_or((node, 0), |parent| places[parent]);
            around.truncate(depth);
            if self.is_entry[node] {
                self.entries[body].push(node);
                around.push(node);
            }
            places[node] = (
                if self.is_entry[node] || flow.is_header(node) { node } else { body },
                around.len(),
            );
            function[node].each_operand(|atom| {
                if let Some(var) = atom.var()
                    && let Some(&first) = around.get(places[homes[var]].1)
                    && passed_to[var].replace(first) != Some(first)
                {
                    self.extras[first].push(var);
                }
            });
        }
    }
}
