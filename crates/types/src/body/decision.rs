//! `case` on constructors, and control statements.
//!
//! Tree has one branch for each constructor, so those that share code exit to it.

use floey_ast::{BlockId, Branch, ExprId, Ident, Label};
use floey_base::{Diagnostic, Limit, Name, Span};
use floey_tree::{End, NodeId, Outcome, TypeId};
use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::BodyChecker;
use crate::checker::File;
use crate::habits;
use crate::infer::{Instance, Term, Terms};
use crate::scope::{Meaning, Space};

pub(super) type Branches = SmallVec<[NodeId; 4]>;

/// A [`Label`], in the program's names.
#[derive(Clone, Copy)]
pub(super) enum Pattern<'a> {
    Named(Ident, &'a [Ident]),
    Key(ExprId),
}

pub(super) fn patterns<'a>(file: &'a File, branch: &'a Branch) -> SmallVec<[Pattern<'a>; 1]> {
    let Some(labels) = file.module.labels.get(&branch.block) else {
        return smallvec![Pattern::Named(file.ident(branch.label), &branch.binders)];
    };
    let pattern = |label: &'a Label| match label {
        Label::Named(name, binders) => Some(Pattern::Named(file.ident(*name), binders)),
        Label::Key(key) => Some(Pattern::Key(*key)),
        _ => None,
    };
    labels.iter().filter_map(pattern).collect()
}

impl BodyChecker<'_> {
    /// The first label other than `_` tells what is decided on.
    pub(super) fn case(&mut self, subject: ExprId, branches: &[Branch], span: Span) -> Option<End> {
        let (value, file) = (self.value(subject), self.file);
        let mut all = branches.iter().flat_map(|branch| patterns(file, branch));
        let first = match all.find(|&pattern| !self.is_default(pattern)) {
            Some(Pattern::Named(name, _)) if !self.is_constant_name(name) => name,
            Some(_) => return self.case_on_keys(value, self.span_of(subject), branches, span),
            None => return Some(End::exit(self.keyed_branches(branches, value.ty).2?, [])),
        };
        let Some(Meaning::Constructor(built, _)) = self.checker.look_up(Space::Constructor, first)
        else {
            return self.unknown_branches(branches);
        };
        let mut instance = Instance::new();
        let ty = self.unifier.instantiate(&self.checker.types, built, &mut instance);
        self.require_type(value.ty, ty, self.span_of(subject));
        let names: SmallVec<[Name; 4]> = match built {
            TypeId::BOOL => {
                ["False", "True"].iter().map(|text| self.checker.names.intern(text)).collect()
            }
            TypeId::UNIT => smallvec![first.name],
            _ => {
                self.checker.types.types.constructors(built).iter().map(|each| each.name).collect()
            }
        };
        let branches = self.branches(branches, &names, span, |body, tag| {
            body.field_types(built, tag, &mut instance)
        });
        Some(End::Case { subject: value.atom, branches })
    }

    pub(super) fn control(
        &mut self,
        name: Ident,
        args: &[ExprId],
        branches: &[Branch],
        span: Span,
    ) -> Option<End> {
        let Some(Meaning::Routine(id)) = self.checker.look_up(Space::Control, name) else {
            self.untyped(args);
            return self.unknown_branches(branches);
        };
        let (callee, args, mut instance) = self.call_routine(name, id, args);
        let Outcome::Branches(specs) = self.checker.routines[id].outcome().clone() else {
            return None;
        };
        let names: Vec<Name> = specs.iter().map(|spec| spec.name).collect();
        let branches = self.branches(branches, &names, span, |body, position| {
            let fields = specs[position].fields.iter();
            fields
                .map(|&field| body.unifier.instantiate(&body.checker.types, field, &mut instance))
                .collect()
        });
        Some(End::Control { callee, args, branches })
    }

    pub(super) fn is_default(&self, pattern: Pattern<'_>) -> bool {
        matches!(pattern, Pattern::Named(label, []) if &self.checker.names[label.name] == "_")
    }

    pub(super) fn is_constant_name(&self, name: Ident) -> bool {
        !self.checker.constants.is_empty()
            && matches!(
                self.checker.scope.get(Space::Variable, name.name),
                Some(Meaning::Constant(_))
            )
    }

    pub(super) fn place_of(&self, pattern: Pattern<'_>) -> Span {
        match pattern {
            Pattern::Named(label, _) => label.span,
            Pattern::Key(key) => self.span_of(key),
        }
    }

    /// Checks the branches of a decision that has been reported.
    fn unknown_branches(&mut self, branches: &[Branch]) -> Option<End> {
        for branch in branches {
            self.branch(branch.block, &branch.binders, &[]);
        }
        None
    }

    pub(super) fn branch(&mut self, block: BlockId, binders: &[Ident], types: &[Term]) -> NodeId {
        let (node, outside) = (self.add_node(None), self.checker.scope.mark());
        self.add_params(node, binders.iter().copied(), types);
        self.enter(node);
        self.block(block);
        self.checker.scope.restore(outside);
        node
    }

    /// Notes `node` as the branch for all the rest.
    pub(super) fn set_default(
        &mut self,
        default: &mut Option<(NodeId, Span)>,
        node: NodeId,
        span: Span,
    ) {
        if default.replace((node, span)).is_some() {
            self.checker.error(span, "a second branch for `_`".into(), "remove one of them");
        }
    }

    /// One node for each of `names`, in their order.
    fn branches(
        &mut self,
        branches: &[Branch],
        names: &[Name],
        span: Span,
        mut field_types: impl FnMut(&mut Self, usize) -> Terms,
    ) -> Branches {
        let wide: Option<HashMap<Name, usize>> =
            (names.len() > 8).then(|| names.iter().copied().zip(0..).collect());
        let position_of = |label: Ident| match &wide {
            Some(positions) => positions.get(&label.name).copied(),
            None => names.iter().position(|&name| name == label.name),
        };
        let mut nodes: SmallVec<[Option<NodeId>; 4]> = smallvec![None; names.len()];
        let (mut all_known, mut default) = (true, None);
        for branch in branches {
            let patterns = patterns(self.file, branch);
            let is_own =
                matches!(patterns[..], [Pattern::Named(label, _)] if position_of(label).is_some());
            let shared = (!is_own).then(|| self.branch(branch.block, &branch.binders, &[]));
            for pattern in patterns {
                let (label, binders, position) = match (pattern, shared) {
                    (Pattern::Named(label, binders), _)
                        if let Some(position) = position_of(label) =>
                    {
                        (label, binders, position)
                    }
                    (_, Some(node)) if self.is_default(pattern) => {
                        self.set_default(&mut default, node, self.place_of(pattern));
                        continue;
                    }
                    _ => {
                        self.report_stray_branch(pattern, names);
                        all_known = false;
                        continue;
                    }
                };
                let types = field_types(self, position);
                self.checker.require_count(label, "variable", types.len(), binders.len());
                let node = match shared {
                    Some(shared) => self.way_to(shared, binders, &types, label.span),
                    None => self.branch(branch.block, binders, &types),
                };
                if nodes[position].replace(node).is_some() {
                    let message =
                        format!("a second branch for `{}`", &self.checker.names[label.name]);
                    self.checker.error(label.span, message, "name every alternative once");
                }
            }
        }
        match default {
            Some(default) => self.fill_in_default(&mut nodes, default, field_types),
            None if all_known && nodes.contains(&None) => {
                let missing = names.iter().zip(&nodes).filter(|(_, node)| node.is_none());
                let message =
                    format!("no branch for {}", self.listed(missing.map(|(&name, _)| name)));
                let help = "name every alternative once, or add `|_. …` for all the rest";
                self.checker.error(span, message, help);
            }
            None => {}
        }
        nodes.into_iter().flatten().collect()
    }

    fn fill_in_default(
        &mut self,
        nodes: &mut [Option<NodeId>],
        (default, span): (NodeId, Span),
        mut field_types: impl FnMut(&mut Self, usize) -> Terms,
    ) {
        if !nodes.contains(&None) {
            let warning = Diagnostic::warning(span, "every alternative has a branch of its own");
            self.checker.warnings.push(warning.with_help("remove this one"));
        }
        for (position, node) in nodes.iter_mut().enumerate().filter(|(_, node)| node.is_none()) {
            if self.checker.defaults > Limit::Defaults.most() {
                return;
            }
            let types = field_types(self, position);
            *node = Some(self.way_to(default, &[], &types, span));
            self.checker.defaults += 1 + types.len();
            if self.checker.defaults > Limit::Defaults.most() {
                self.checker.errors.push(Limit::Defaults.exceeded(span));
            }
        }
    }

    /// A branch that drops fields of these types, and goes on to `shared`.
    fn way_to(&mut self, shared: NodeId, binders: &[Ident], types: &[Term], span: Span) -> NodeId {
        if let Some(named) =
            binders.iter().find(|binder| &self.file.module.names[binder.name] != "_")
        {
            let message = "a branch with several labels cannot name a field".into();
            self.checker.error(named.span, message, "write `_`, or give this label its own branch");
        }
        let node = self.add_node(None);
        let params = types.iter().map(|&ty| self.add_var(None, ty, span)).collect();
        let branch = &mut self.function[node];
        (branch.params, branch.end, branch.span) = (params, End::exit(shared, []), span);
        node
    }

    fn report_stray_branch(&mut self, pattern: Pattern<'_>, names: &[Name]) {
        if self.checker.has_enough_errors() {
            return;
        }
        let texts = &self.checker.names;
        let help = format!("the alternatives are {}", self.listed(names.iter().copied()));
        let Pattern::Named(label, _) = pattern else {
            let message = "a literal is not an alternative here".into();
            return self.checker.error(self.place_of(pattern), message, help);
        };
        let text = &texts[label.name];
        let error = Diagnostic::error(label.span, format!("`{text}` is not an alternative here"))
            .with_help(help)
            .suggesting(text, names.iter().map(|&name| &texts[name]));
        let error = match habits::advice(Space::Constructor, text) {
            Some(advice) => error.with_help(advice),
            None => error,
        };
        self.checker.errors.push(error);
    }

    fn listed(&self, mut names: impl Iterator<Item = Name>) -> String {
        let shown = names.by_ref().take(8).map(|name| format!("`{}`", &self.checker.names[name]));
        let shown = shown.collect::<Vec<_>>().join(", ");
        if names.next().is_some() { shown + " and more" } else { shown }
    }
}
