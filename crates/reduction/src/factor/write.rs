//! Turns a better shape back into code. Each value is computed where a path first needs it, so no
//! path runs an operation that it did not run before.

use floey_base::{Id, IdSet, IdVec, Obstacle};
use floey_tree::analysis::Question;
use floey_tree::{Assign, Atom, Atoms, Context, End, Flow, Function, Node, NodeId, Op};

use super::read::Reading;
use super::shapes::{Form, Leaf, Shape};
use super::terms::{Kind, Sample, Term};

const RULE: &str = "idempotence";
const MESSAGE: &str = "removed a decision from the paths where its branches are equal";

/// Rewrites each topmost decision that has a gain, and tells whether there was one.
pub(super) fn rewrite(
    function: &mut Function,
    flow: &Flow,
    reading: &Reading,
    context: &mut Context<'_>,
) -> bool {
    if reading.gains.values().iter().all(Option::is_none) {
        return false;
    }
    let mut tree_sizes: IdVec<NodeId, usize> =
        function.nodes.values().iter().map(Node::size).collect();
    let mut has_scratch_below = IdSet::new(function.nodes.len());
    for node in flow.order().rev() {
        if let Some(parent) = flow.parent(node).filter(|&parent| reading.in_one_tree(parent, node))
        {
            tree_sizes[parent] += tree_sizes[node];
            if has_scratch_below[node] || function[node].takes_scratch() {
                has_scratch_below.insert(parent);
            }
        }
    }
    let held = IdVec::filled(None, reading.shapes.terms.definitions.len());
    let mut writer =
        Writer { flow, reading, held, trail: Vec::new(), top: NodeId::ROOT, redefines: false };
    // Attempts that the budget refuses cost time too.
    let mut fuel = context.effort(2000 + 4 * function.size());
    let mut rewritten: Vec<(NodeId, NodeId)> = Vec::new();
    let mut is_replaced = IdSet::new(function.nodes.len());
    for node in flow.order() {
        let is_below = flow
            .parent(node)
            .is_some_and(|parent| is_replaced[parent] && reading.in_one_tree(parent, node));
        if is_below {
            is_replaced.insert(node);
            continue;
        }
        writer.hold_values_of(function, node);
        let Some(shape) = reading.gains[node].filter(|_| !has_scratch_below[node]) else {
            continue;
        };
        let (span, old_size) =
            (function[node].span, tree_sizes[node] - function[node].assigns.len());
        let most = old_size.saturating_add(context.allowance(function)).min(fuel);
        let Some((code, size)) = writer.write(function, shape, most) else {
            fuel -= most;
            context.left(span, RULE, MESSAGE, Obstacle::OutOfBudget);
            continue;
        };
        context.try_grow(function, size.saturating_sub(old_size), (span, RULE, MESSAGE));
        rewritten.push((node, code));
        is_replaced.insert(node);
    }
    // Only now, because the old decisions served as samples.
    for &(node, code) in &rewritten {
        let code = std::mem::replace(&mut function[code], Node::vacant());
        function[node].assigns.extend(code.assigns);
        (function[node].end, function[node].span) = (code.end, code.span);
    }
    if writer.redefines {
        function.restore_single_definitions();
    }
    !rewritten.is_empty()
}

/// A node that is still to be filled.
struct Unwritten {
    shape: Shape,
    node: NodeId,
    /// How much of the trail holds in it.
    known: usize,
    /// The decision that it is a branch of, and an old node for that branch.
    branch: Option<(Term, NodeId)>,
}

struct Writer<'a> {
    flow: &'a Flow,
    reading: &'a Reading,
    /// For each term, an operand that holds it in all that the node dominates.
    held: IdVec<Term, Option<(Atom, NodeId)>>,
    /// The terms that new code holds, oldest first.
    trail: Vec<Term>,
    /// The node whose decision is being replaced.
    top: NodeId,
    /// Whether a variable has got a second definition, for code beyond its tree to read.
    redefines: bool,
}

impl Writer<'_> {
    fn hold_values_of(&mut self, function: &Function, node: NodeId) {
        self.top = node;
        let point = self.reading.points[node];
        let values =
            function[node].definitions().map(|var| (self.reading.terms[var], Atom::Var(var)));
        // A control statement with effects has been run once one of its branches is entered.
        let above = self.flow.parent(node).filter(|&parent| self.reading.in_one_tree(parent, node));
        let done = above
            .map(|parent| self.reading.points[parent].effects)
            .into_iter()
            .chain([point.live_out]);
        for (term, atom) in values.chain(done.map(|term| (term, Atom::UNIT))) {
            if self.holder(term).is_none() {
                self.held[term] = Some((atom, node));
            }
        }
    }

    fn holder(&self, term: Term) -> Option<Atom> {
        if let Kind::Given(atom) = self.reading.shapes.terms.definitions[term].kind {
            return Some(atom);
        }
        let (atom, node) = self.held[term]?;
        self.flow.dominates(node, self.top).then_some(atom)
    }

    fn hold(&mut self, term: Term, atom: Atom) {
        if self.holder(term).is_none() {
            self.held[term] = Some((atom, self.top));
            self.trail.push(term);
        }
    }

    fn forget_after(&mut self, length: usize) {
        self.trail.drain(length..).for_each(|term| self.held[term] = None);
    }

    /// New nodes for `shape`, and their size; `None` if that would pass `most`.
    fn write(
        &mut self,
        function: &mut Function,
        shape: Shape,
        most: usize,
    ) -> Option<(NodeId, usize)> {
        let (first, old_vars) = (function.nodes.push(Node::vacant()), function.vars.len());
        let mut size = 0;
        let mut pending = vec![Unwritten { shape, node: first, known: 0, branch: None }];
        while let Some(Unwritten { shape, node, known, branch }) =
            pending.pop().filter(|_| size <= most)
        {
            self.forget_after(known);
            if let Some((subject, sample)) = branch {
                self.hold(subject, Atom::UNIT);
                for field in function[sample].params.clone() {
                    let copy = function.copy_var(field);
                    function[node].params.push(copy);
                    self.hold(self.reading.terms[field], copy.into());
                }
            }
            let facts = &self.reading.shapes.facts[shape];
            function[node].span = function[facts.sample].span;
            function[node].end = match &facts.form {
                Form::Leaf { leaf, effects, live_out, args } => {
                    self.compute(function, node, &[*effects, *live_out]);
                    let args = self.compute(function, node, args);
                    match *leaf {
                        Leaf::Exit(target) => End::Exit { target, args },
                        Leaf::Return => End::Return(args[0]),
                        Leaf::TailCall(callee) => End::TailCall { callee, args },
                        Leaf::Leave(branch) => End::Leave { branch, args },
                    }
                }
                Form::Decision { subject, effects, branches } => {
                    self.compute(function, node, &[*effects]);
                    let definition = &self.reading.shapes.terms.definitions[*subject];
                    let operands = self.compute(function, node, &definition.operands);
                    let Sample::End(sample) = definition.sample else {
                        unreachable!("a decision ends a node")
                    };
                    let mut end = function[sample].end.clone();
                    let skipped = operands.len() - end.operands().len();
                    end.operands_mut().copy_from_slice(&operands[skipped..]);
                    for (next, &shape) in end.successors_mut().iter_mut().zip(branches) {
                        let old = std::mem::replace(next, function.nodes.push(Node::vacant()));
                        pending.push(Unwritten {
                            shape,
                            node: *next,
                            known: self.trail.len(),
                            branch: Some((*subject, old)),
                        });
                    }
                    end
                }
            };
            size += function[node].size();
        }
        self.forget_after(0);
        if size > most {
            function.nodes.truncate(first.index());
            function.vars.truncate(old_vars);
            function.update_witness(|witness| witness.vars.truncate(old_vars));
            return None;
        }
        Some((first, size))
    }

    /// Operands that hold `terms`, after adding to `node` the assignments that they still need.
    fn compute(&mut self, function: &mut Function, node: NodeId, terms: &[Term]) -> Atoms {
        let definitions = &self.reading.shapes.terms.definitions;
        let mut pending: Vec<Term> = terms.iter().rev().copied().collect();
        while let Some(&term) = pending.last() {
            let definition = &definitions[term];
            if self.holder(term).is_some() {
                pending.pop();
                continue;
            }
            let args: Option<Atoms> =
                definition.operands.iter().map(|&operand| self.holder(operand)).collect();
            let Some(mut args) = args else {
                pending.extend(definition.operands.iter().rev());
                continue;
            };
            if !matches!(definition.kind, Kind::Pure(_)) {
                args.remove(0);
            }
            let (var, op, span) = match (definition.kind, definition.sample) {
                (Kind::LiveOut(var), _) => {
                    self.redefines = true;
                    (var, Op::Copy, function.vars[var].span)
                }
                (
                    Kind::Pure(Question::Value(op, _)) | Kind::Ordered(Question::Value(op, _)),
                    Sample::Assign(home, index),
                ) => {
                    let Assign { var, span, .. } = function[home].assigns[index];
                    (function.copy_var(var), op, span)
                }
                _ => unreachable!("a decision is made before anything needs its outcome"),
            };
            function[node].assigns.push(Assign { var, op, args, span });
            self.hold(term, var.into());
        }
        terms.iter().filter_map(|&term| self.holder(term)).collect()
    }
}
