//! `case` and control statements.
//!
//! Tree has one branch for each constructor, so those that share code exit to it. Integers and
//! characters are first sorted into branches by [`Prim::Classify`].

use floey_ast::{BlockId, Branch, ExprId, Ident, Label};
use floey_base::{Diagnostic, Limit, Name, Prim, Span};
use floey_tree::{Atom, Choice, End, NodeId, Op, Outcome, Type, TypeId, Var};
use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::expression::Operation;
use super::{BodyChecker, Value};
use crate::among::Among;
use crate::checker::File;
use crate::habits;
use crate::infer::{Instance, Term, Terms};
use crate::scope::{Meaning, Space};

type Branches = SmallVec<[NodeId; 4]>;

/// A [`Label`], in the program's names.
#[derive(Clone, Copy)]
enum Pattern<'a> {
    Named(Ident, &'a [Ident]),
    Key(ExprId),
}

/// The keys of a `case`, whose values are not known until their type is.
pub(super) struct Keys {
    tag: Var,
    subject: Term,
    /// For each branch, positions in the list of literals.
    lists: Vec<Vec<(usize, Span)>>,
    span: Span,
}

fn patterns<'a>(file: &'a File, branch: &'a Branch) -> SmallVec<[Pattern<'a>; 1]> {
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

    fn is_default(&self, pattern: Pattern<'_>) -> bool {
        matches!(pattern, Pattern::Named(label, []) if &self.checker.names[label.name] == "_")
    }

    fn is_constant_name(&self, name: Ident) -> bool {
        !self.checker.constants.is_empty()
            && matches!(
                self.checker.scope.get(Space::Variable, name.name),
                Some(Meaning::Constant(_))
            )
    }

    fn place_of(&self, pattern: Pattern<'_>) -> Span {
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

    fn branch(&mut self, block: BlockId, binders: &[Ident], types: &[Term]) -> NodeId {
        let (node, outside) = (self.add_node(None), self.checker.scope.mark());
        self.add_params(node, binders.iter().copied(), types);
        self.enter(node);
        self.block(block);
        self.checker.scope.restore(outside);
        node
    }

    /// Notes `node` as the branch for all the rest.
    fn set_default(&mut self, default: &mut Option<(NodeId, Span)>, node: NodeId, span: Span) {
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

    fn case_on_keys(
        &mut self,
        subject: Value,
        place: Span,
        branches: &[Branch],
        span: Span,
    ) -> Option<End> {
        let mut ty = self.unifier.unknown(Among::KEYS);
        if !self.unifier.unify(&self.checker.types, subject.ty, ty) {
            let found = self.describe(subject.ty);
            let message =
                format!("a `case` with keys decides on an integer or a `Char`, not on {found}");
            let help = "name the constructors of data, and compare anything else: \
                `case x == 1.5 of [True. … |False. …]`";
            self.checker.error(place, message, help);
            ty = self.wrong().ty;
        }
        // The subject is sorted here, and its tag gets a type when the keys have theirs.
        let args = smallvec![subject.atom];
        let tag = Operation { op: Op::Prim(Prim::Classify), args, ty: self.wrong().ty };
        let tag = self.assign(None, tag, span).atom;
        let (lists, mut branches, default) = self.keyed_branches(branches, ty);
        // A label that is no key may have been meant as the default.
        let has_only_keys = lists.iter().all(|keys| !keys.is_empty());
        self.choices.push(Keys { tag: tag.var()?, subject: ty, lists, span });
        if default.is_none() && has_only_keys {
            let help = "add `|_. …`, which a `case` on integers or characters always has";
            self.checker.error(span, "no branch for all other values".into(), help);
        }
        branches.push(default?);
        Some(End::Case { subject: tag, branches })
    }

    /// The keys and the node of each branch but the default, and then the default.
    fn keyed_branches(
        &mut self,
        branches: &[Branch],
        subject: Term,
    ) -> (Vec<Vec<(usize, Span)>>, Branches, Option<NodeId>) {
        let (mut lists, mut nodes, mut default) = (Vec::new(), Branches::new(), None);
        for branch in branches {
            let patterns = patterns(self.file, branch);
            let rest = patterns.iter().copied().find(|&pattern| self.is_default(pattern));
            if let (Some(rest), 2..) = (rest, patterns.len()) {
                let help = "remove the other labels of this branch, which `_` takes too";
                self.checker.error(self.place_of(rest), "`_` stands alone".into(), help);
            }
            let keys = patterns.iter().filter(|_| rest.is_none());
            let keys = keys.filter_map(|&pattern| self.key(pattern, subject)).collect();
            let node = self.branch(branch.block, &branch.binders, &[]);
            match rest {
                Some(rest) => self.set_default(&mut default, node, self.place_of(rest)),
                None => {
                    lists.push(keys);
                    nodes.push(node);
                }
            }
        }
        (lists, nodes, default.map(|(node, _)| node))
    }

    fn key(&mut self, pattern: Pattern<'_>, subject: Term) -> Option<(usize, Span)> {
        let span = self.place_of(pattern);
        let value = match pattern {
            Pattern::Key(key) => Some(self.value(key)),
            Pattern::Named(name, []) if self.is_constant_name(name) => Some(self.variable(name)),
            Pattern::Named(..) => None,
        };
        let Some((position, ty)) = value.and_then(|value| Some((value.atom.word()?, value.ty)))
        else {
            let advice = match pattern {
                Pattern::Named(name, _) => {
                    habits::advice(Space::Constructor, &self.checker.names[name.name])
                }
                Pattern::Key(_) => None,
            };
            let help =
                advice.unwrap_or("write a literal, the name of a `const`, or `_` for all the rest");
            self.checker.error(span, "this is not a key".into(), help);
            return None;
        };
        self.require_type(ty, subject, span).then_some((position as usize, span))
    }

    /// Gives each tag its type. `constants` are the values of the literals.
    pub(super) fn finish_choices(&mut self, constants: &[Atom]) {
        for Keys { tag, subject, lists, span } in std::mem::take(&mut self.choices) {
            let ty = self.resolve(subject, span);
            let (mut seen, mut words) = (HashMap::new(), Vec::new());
            for list in lists {
                let is_right = |key: &(usize, Span)| self.function.type_of(constants[key.0]) == ty;
                let keys =
                    list.into_iter().filter(is_right).filter(|_| ty != self.checker.types.wrong);
                let keys: Vec<_> =
                    keys.filter_map(|(at, span)| Some((constants[at].word()?, span))).collect();
                for &(word, span) in &keys {
                    if let Some(first) =
                        seen.insert(word, span).filter(|_| !self.checker.has_enough_errors())
                    {
                        let error = Diagnostic::error(span, "a second branch for this value");
                        let error = error.with_related(first, "the first one");
                        self.checker.errors.push(error.with_help("name every key once"));
                    }
                }
                words.push(keys.into_iter().map(|(word, _)| word).collect::<Vec<_>>());
            }
            let sorted = if matches!(ty, TypeId::CHAR | TypeId::INT32) { ty } else { TypeId::INT };
            match Choice::new(sorted, &words) {
                Some(choice) => {
                    self.function.vars[tag].ty =
                        self.checker.types.intern(Type::Choice(choice.into()));
                }
                None if self.checker.errors.is_empty() => {
                    let message = "no value is left for the branch `_`".into();
                    self.checker.error(span, message, "let `_` stand for one of the keys");
                }
                None => {}
            }
        }
    }
}
