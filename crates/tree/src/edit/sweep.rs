//! One forward pass that folds constants, propagates copies and skips what that makes unreachable.

use floey_base::{Effect, IdSet};

use super::{Substitution, fold_assign};
use crate::{Assign, Atom, Context, Dialect, End, Flow, Function, NodeId, Op};

/// What a pass has done with an assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rewrite {
    /// Nothing.
    Kept,
    /// It computes the same value another way now.
    Changed,
    /// It can go: this operand has its value.
    Replaced(Atom),
}

/// The state of a forward pass, which [`Sweep::run`] takes through a function.
#[derive(Debug)]
pub struct Sweep<'a> {
    flow: &'a Flow,
    substitution: Substitution,
    reached: IdSet<NodeId>,
    /// Whether the function has changed.
    pub changed: bool,
}

impl<'a> Sweep<'a> {
    /// A pass over `function` that starts with the replacements in `substitution`.
    pub fn new(function: &Function, flow: &'a Flow, substitution: Substitution) -> Sweep<'a> {
        let mut reached = IdSet::new(function.nodes.len());
        reached.insert(NodeId::ROOT);
        Sweep { flow, substitution, reached, changed: false }
    }

    /// Visits each node that can still be reached, in [`Flow::order`], between [`Sweep::enter`] and
    /// [`Sweep::leave`]. `visit` must call [`Sweep::assigns`]. Tells whether the function has changed.
    #[inline]
    pub fn run(
        mut self,
        function: &mut Function,
        context: &mut Context<'_>,
        mut visit: impl FnMut(&mut Sweep<'a>, &mut Function, NodeId, &mut Context<'_>),
    ) -> bool {
        for node in self.flow.order() {
            if self.enter(function, node) {
                visit(&mut self, function, node, context);
                self.leave(function, node, context);
            }
        }
        self.changed
    }

    /// Tells whether `node` can still be reached. A parameter of an entry that always gets the same
    /// value gives way to that value.
    pub fn enter(&mut self, function: &Function, node: NodeId) -> bool {
        if !self.reached[node] {
            return false;
        }
        if !function[node].params.is_empty() && !self.flow.is_header(node) {
            let live = self.flow.predecessors(node).filter(|&from| self.reached[from]);
            let mut exits = live.filter_map(|from| match &function[from].end {
                End::Exit { args, .. } => Some(args),
                _ => None,
            });
            let Some(first) = exits.next() else { return true };
            for (position, &param) in function[node].params.iter().enumerate() {
                if exits.clone().all(|args| args[position] == first[position]) {
                    self.substitution.set(param, first[position]);
                }
            }
        }
        true
    }

    /// Brings the operands of `node` up to date, folds what it can, and offers each remaining
    /// assignment to `rewrite`, during which the node has no assignments.
    #[inline]
    pub fn assigns(
        &mut self,
        function: &mut Function,
        node: NodeId,
        context: &mut Context<'_>,
        mut rewrite: impl FnMut(&Function, &mut Assign, &mut Context<'_>) -> Rewrite,
    ) {
        let mut assigns = std::mem::take(&mut function[node].assigns);
        assigns.retain_mut(|assign| {
            self.changed |= self.substitution.apply_to(&mut assign.args);
            let unset = (assign.op == Op::Copy && context.decls.dialect == Dialect::Bril)
                .then(|| assign.args[0]);
            let folded = fold_assign(&context.decls.types, function, assign, &assign.args)
                .filter(|&value| assign.op == Op::Copy || context.settings.may_write(value));
            let value = if let Some(value) = folded.or(unset) {
                if assign.op != Op::Copy {
                    context.did(assign.span, "folding", "computed a constant");
                }
                value
            } else {
                let (value, stays) = match rewrite(function, assign, context) {
                    Rewrite::Kept => return true,
                    Rewrite::Changed => (Atom::Var(assign.var), true),
                    Rewrite::Replaced(value) => (value, false),
                };
                function.update_witness(|witness| {
                    witness.values.extend(witness.source_var(assign.var).zip(Some(value)))
                });
                if stays {
                    self.changed = true;
                    return true;
                }
                value
            };
            if function.witness.is_some() && context.effects.of(assign).has(Effect::TRAPS) {
                function.update_witness(|it| it.passed_traps.extend(it.source_var(assign.var)));
            }
            // A temporary takes the name that the source gave to its value.
            if let Some(var) = value.var().filter(|&var| function.vars[var].name.is_none()) {
                function.vars[var].name = function.vars[assign.var].name;
            }
            self.substitution.set(assign.var, value);
            self.changed = true;
            false
        });
        function[node].assigns = assigns;
        self.changed |= self.substitution.apply_to(function[node].end.operands_mut());
    }

    /// Replaces the decision that ends `node` by an exit to its branch number `tag`.
    pub fn take_branch(
        &mut self,
        function: &mut Function,
        node: NodeId,
        tag: usize,
        fields: &[Atom],
    ) {
        function[node].end = End::exit(function[node].end.branches()[tag], fields.iter().copied());
        self.changed = true;
    }

    /// Decides a `case` on a constant, and notes which nodes come next.
    pub fn leave(&mut self, function: &mut Function, node: NodeId, context: &mut Context<'_>) {
        if let End::Case { subject: Atom::Const(_, tag), .. } = function[node].end {
            context.did(function[node].span, "folding", "decided a case on a constant");
            self.take_branch(function, node, tag as usize, &[]);
        }
        for next in function[node].end.successors() {
            self.reached.insert(*next);
        }
    }
}
