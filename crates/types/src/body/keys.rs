//! `case` on integers and characters. [`Prim::Classify`] sorts the subject into a branch, and an
//! ordinary decision takes that one.

use floey_ast::Branch;
use floey_base::{Diagnostic, Prim, Span};
use floey_tree::{Atom, Choice, End, NodeId, Op, Type, TypeId, Var};
use hashbrown::HashMap;
use smallvec::smallvec;

use super::decision::{Branches, Pattern, patterns};
use super::expression::Operation;
use super::mismatch::describe;
use super::{BodyChecker, Value};
use crate::checker::Checker;
use crate::habits;
use crate::infer::Term;
use crate::scope::Space;
use crate::type_set::TypeSet;

/// A position in the list of literals, and where it is written.
type Key = (usize, Span);

/// The keys of a `case`, whose values are not known until their type is.
pub(super) struct Keys {
    pub(super) tag: Var,
    pub(super) subject: Term,
    /// One for each branch but the default.
    lists: Vec<Vec<Key>>,
    pub(super) span: Span,
}

impl BodyChecker<'_> {
    pub(super) fn case_on_keys(
        &mut self,
        subject: Value,
        place: Span,
        branches: &[Branch],
        span: Span,
    ) -> Option<End> {
        let mut ty = self.unifier.unknown(TypeSet::KEYS);
        if !self.unifier.unify(&self.checker.types, subject.ty, ty) {
            let found = describe(self.checker, &mut self.unifier, subject.ty);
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
    pub(super) fn keyed_branches(
        &mut self,
        branches: &[Branch],
        subject: Term,
    ) -> (Vec<Vec<Key>>, Branches, Option<NodeId>) {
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

    fn key(&mut self, pattern: Pattern<'_>, subject: Term) -> Option<Key> {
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
}

impl Keys {
    /// The type of the tag, for a subject of type `ty`. `constants` are the values of the literals.
    pub(super) fn tag_type(
        &self,
        checker: &mut Checker,
        ty: TypeId,
        constants: &[Atom],
    ) -> Option<TypeId> {
        let (mut seen, mut words) = (HashMap::new(), Vec::new());
        for list in &self.lists {
            let mut own = Vec::new();
            for &(position, span) in list {
                let word = match constants[position] {
                    Atom::Const(found, word) if found == ty && ty != checker.types.wrong => word,
                    _ => continue,
                };
                own.push(word);
                if let Some(first) =
                    seen.insert(word, span).filter(|_| !checker.has_enough_errors())
                {
                    let error = Diagnostic::error(span, "a second branch for this value");
                    let error = error.with_related(first, "the first one");
                    checker.errors.push(error.with_help("name every key once"));
                }
            }
            words.push(own);
        }
        let sorted = if matches!(ty, TypeId::CHAR | TypeId::INT32) { ty } else { TypeId::INT };
        let choice = Choice::new(sorted, &words);
        if choice.is_none() && checker.errors.is_empty() {
            let message = "no value is left for the branch `_`".into();
            checker.error(self.span, message, "let `_` stand for one of the keys");
        }
        Some(checker.types.intern(Type::Choice(choice?.into())))
    }
}
