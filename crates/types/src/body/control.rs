//! Bodies, entries and loops.

use floey_ast::{BlockId, BodyId, Ending, ExprId, Ident};
use floey_base::{Name, Span};
use floey_graph::BitSet;
use floey_tree::{Atoms, End, Node, NodeId, Op, Outcome};

use super::BodyChecker;
use super::usage::Hiding;
use crate::infer::Terms;
use crate::scope::{Meaning, Space};
use crate::{cycles, deeper};

/// The entries of one body, and the exits among them.
#[derive(Default)]
pub(super) struct EntryList {
    /// The entry whose code is being checked.
    current: Option<usize>,
    exits: Vec<(usize, usize)>,
    targets: Vec<Ident>,
}

impl BodyChecker<'_> {
    pub(super) fn body(&mut self, id: BodyId) {
        let (file, outside) = (self.file, self.checker.scope.mark());
        let body = &file.module.bodies[id];
        self.checker.require_distinct(body.entries.iter().map(|entry| file.ident(entry.name)));
        let (first, depth) = (self.entries.len(), self.lists.len());
        self.lists.push(EntryList::default());
        self.usage.start_body();
        for (position, entry) in body.entries.iter().enumerate() {
            let name = file.ident(entry.name);
            let node = self.add_node(Some(name.name));
            let types = self.checker.param_types(file, &entry.params);
            let types: Terms = types.into_iter().map(|ty| self.unifier.known(ty)).collect();
            self.add_params(node, entry.params.iter().map(|param| param.name), &types);
            let meaning = Meaning::Entry { node, body: depth, position };
            self.checker.scope.bind(Space::Label, name.name, meaning);
            self.entries.push((node, name));
        }

        let start = self.checker.scope.mark();
        self.block(body.block);
        let entries_start = self.usage.now();
        for (position, entry) in body.entries.iter().enumerate() {
            self.checker.scope.restore(start);
            self.lists[depth].current = Some(position);
            self.enter(self.entries[first + position].0);
            deeper(|| self.body(entry.body));
        }
        self.checker.scope.restore(outside);
        self.usage.end_body(entries_start);
        if let Some(list) = self.lists.pop().filter(|list| !list.exits.is_empty()) {
            self.refuse_cycles(body.entries.len(), &list);
        }
    }

    fn refuse_cycles(&mut self, count: usize, list: &EntryList) {
        let groups = cycles::groups(count, &list.exits);
        let mut reported = BitSet::default();
        for (&(from, to), target) in list.exits.iter().zip(&list.targets) {
            let group = groups.leader(to);
            if groups.leader(from) == group && !reported.contains(group) {
                reported.insert(group);
                let name = &self.checker.names[target.name];
                let message = format!("this exit to `{name}` makes a cycle of entries");
                self.checker.error(
                    target.span,
                    message,
                    "only a `loop` can be reached from within itself",
                );
            }
        }
    }

    pub(super) fn add_node(&mut self, label: Option<Name>) -> NodeId {
        let node = self.function.nodes.push(Node::vacant());
        self.function[node].label = label;
        node
    }

    /// Leaves the block's variables in scope.
    pub(super) fn block(&mut self, id: BlockId) {
        let (file, node) = (self.file, self.node);
        let block = &file.module.blocks[id];
        let hidings: Vec<Hiding> =
            block.statements.iter().filter_map(|it| self.statement(it)).collect();
        let mut span = block.span;
        let end = deeper(|| match &block.ending {
            Ending::Exit(target, args) => self.exit(file.ident(*target), args),
            Ending::Return(value) => self.returned(*value, &mut span),
            Ending::Case(subject, branches) => self.case(*subject, branches, span),
            Ending::Control(name, args, branches) => {
                self.control(file.ident(*name), args, branches, span)
            }
            Ending::Loop(name, bindings, body) => {
                self.start_loop(file.ident(*name), bindings, *body)
            }
        });
        hidings.into_iter().for_each(|hiding| self.usage.judge(hiding));
        self.function[node].span = span;
        self.function[node].end = end.unwrap_or_else(|| End::Return(self.wrong().atom));
    }

    fn exit(&mut self, label: Ident, args: &[ExprId]) -> Option<End> {
        let target = match self.checker.look_up(Space::Label, label) {
            Some(Meaning::Entry { node, body, position }) => {
                self.usage.exit_to_entry(body);
                let list = &mut self.lists[body];
                if let Some(current) = list.current {
                    list.exits.push((current, position));
                    list.targets.push(label);
                }
                node
            }
            Some(Meaning::Loop(node, depth)) => {
                self.usage.exit_to_loop(depth);
                node
            }
            Some(Meaning::Branch(branch)) => {
                let Outcome::Branches(branches) = &self.function.outcome else { return None };
                let fields = branches[branch as usize].fields.iter();
                let types: Terms = fields.map(|&field| self.unifier.known(field)).collect();
                return Some(End::Leave {
                    branch,
                    args: self.arguments(label, "argument", args, &types),
                });
            }
            _ => {
                self.untyped(args);
                return None;
            }
        };
        let params = self.function[target].params.iter();
        let types: Terms = params.map(|&param| self.var_types[param]).collect();
        self.usage.is_in_exit = true;
        let args = self.arguments(label, "argument", args, &types);
        self.usage.is_in_exit = false;
        Some(End::Exit { target, args })
    }

    fn returned(&mut self, expr: ExprId, span: &mut Span) -> Option<End> {
        let operation = self.operation(expr);
        let Outcome::Value(result) = self.function.outcome else {
            let message = "a control operation cannot `return`".into();
            self.checker.error(*span, message, "a `def` leaves by `exit` to one of its branches");
            return None;
        };
        let result = self.unifier.known(result);
        self.require_type(operation.ty, result, self.span_of(expr));
        if let Op::Call(callee) = operation.op {
            *span = self.span_of(expr);
            return Some(End::TailCall { callee, args: operation.args });
        }
        Some(End::Return(self.computed(operation, expr).atom))
    }

    fn start_loop(
        &mut self,
        name: Ident,
        bindings: &[(Ident, ExprId)],
        body: BodyId,
    ) -> Option<End> {
        let (args, types): (Atoms, Terms) = bindings
            .iter()
            .map(|binding| self.value(binding.1))
            .map(|value| (value.atom, value.ty))
            .unzip();
        let (target, depth) = (self.add_node(Some(name.name)), self.usage.start_loop(name.name));
        self.add_params(target, bindings.iter().map(|binding| binding.0), &types);
        self.checker.scope.bind(Space::Label, name.name, Meaning::Loop(target, depth));
        self.enter(target);
        self.body(body);
        self.usage.end_loop();
        Some(End::Exit { target, args })
    }
}
