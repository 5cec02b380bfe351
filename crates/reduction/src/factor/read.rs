//! Reads the trees of a function, from one entry to the next, as shapes, and factors them bottom-up.

use floey_base::{Effect, Id, IdSet, IdVec, Obstacle};
use floey_tree::analysis::{Decision, Question};
use floey_tree::edit::fold;
use floey_tree::{Atom, Context, End, Flow, Function, NodeId, Op, Var};

use super::shapes::{Branches, Form, Leaf, Shape, Shapes};
use super::terms::{Kind, Operands, Sample, Term, Terms};

/// Steps of search allowed for each node of the function.
const FUEL_PER_NODE: usize = 64;

/// How a tree is read where it starts a loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Loops {
    /// The tree ends there.
    Opaque,
    /// The tree goes on through the loop's first iteration.
    FirstIteration,
}

/// What the walk down a tree knows at the end of a node.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) tree: NodeId,
    /// The last ordered decision, the node's own end included.
    pub(super) effects: Term,
    /// The variables defined so far that code beyond this tree reads, as a chain of [`Kind::LiveOut`].
    pub(super) live_out: Term,
    /// The decision that the node ends in, and the last ordered decision before it.
    decision: Option<(Term, Term)>,
}

pub(crate) struct Reading {
    pub(super) shapes: Shapes,
    pub(super) terms: IdVec<Var, Term>,
    pub(super) points: IdVec<NodeId, Point>,
    /// The better shape of each node whose decision can be removed from some path.
    pub(crate) gains: IdVec<NodeId, Option<Shape>>,
}

impl Reading {
    pub(crate) fn new(
        function: &Function,
        flow: &Flow,
        loops: Loops,
        context: &mut Context<'_>,
    ) -> Reading {
        let mut shapes = Shapes::default();
        shapes.fuel = context.effort(2000 + FUEL_PER_NODE * function.nodes.len());
        let nothing = shapes.terms.given(Atom::UNIT);
        let start =
            |tree: NodeId| Point { tree, effects: nothing, live_out: nothing, decision: None };
        let mut points: IdVec<NodeId, Point> = function.nodes.ids().map(start).collect();
        let mut homes: IdVec<Var, NodeId> = IdVec::filled(NodeId::ROOT, function.vars.len());
        let mut escapes = IdSet::new(function.vars.len());
        for node in flow.order() {
            let continues = !flow.is_join(node)
                || loops == Loops::FirstIteration && flow.ways_in(node).count() == 1;
            let tree =
                flow.parent(node).filter(|_| continues).map_or(node, |parent| points[parent].tree);
            points[node].tree = tree;
            function[node].definitions().for_each(|var| homes[var] = tree);
            function[node]
                .each_operand(|atom| escapes.extend(atom.var().filter(|&var| homes[var] != tree)));
        }
        let mut reader = Reader {
            function,
            homes,
            escapes,
            values: IdVec::filled(nothing, function.vars.len()),
            terms: &mut shapes.terms,
        };
        for node in flow.order() {
            reader.read(flow, node, &mut points, context);
        }

        let mut leaves: IdVec<NodeId, Option<Form>> = IdVec::filled(None, function.nodes.len());
        flow.order().for_each(|node| leaves[node] = reader.leaf(flow, node, &points, nothing));
        let terms = reader.values;
        let mut best: IdVec<NodeId, Shape> = IdVec::filled(Shape::new(0), function.nodes.len());
        let mut gains = IdVec::filled(None, function.nodes.len());
        for node in flow.order().rev() {
            let branches: Branches =
                function[node].end.successors().iter().map(|&next| best[next]).collect();
            best[node] = match (leaves[node].take(), points[node].decision) {
                (Some(leaf), _) => shapes.intern(leaf, node),
                (None, None) => branches[0],
                (None, Some((subject, effects))) => {
                    gains[node] = shapes.factor(subject, effects, &branches, node, 0);
                    gains[node].unwrap_or_else(|| {
                        shapes.intern(Form::Decision { subject, effects, branches }, node)
                    })
                }
            };
        }
        if shapes.fuel == 0 {
            context.left(
                function.span,
                "elimination factoring",
                "search for more decisions to remove",
                Obstacle::OutOfBudget,
            );
        }
        Reading { shapes, terms, points, gains }
    }

    /// Whether two nodes are in one tree.
    pub(crate) fn in_one_tree(&self, a: NodeId, b: NodeId) -> bool {
        self.points[a].tree == self.points[b].tree
    }
}

struct Reader<'a> {
    function: &'a Function,
    /// The tree that defines each variable.
    homes: IdVec<Var, NodeId>,
    /// Whether another tree uses the variable.
    escapes: IdSet<Var>,
    values: IdVec<Var, Term>,
    terms: &'a mut Terms,
}

impl Reader<'_> {
    /// Reads `id`, whose parameters are known unless it starts a tree, and passes on to what follows.
    fn read(
        &mut self,
        flow: &Flow,
        id: NodeId,
        points: &mut IdVec<NodeId, Point>,
        context: &Context<'_>,
    ) {
        let (node, mut point) = (&self.function[id], points[id]);
        self.terms.tree = Some(point.tree);
        if point.tree == id {
            node.params
                .iter()
                .for_each(|&param| self.values[param] = self.terms.given(param.into()));
        }
        for (index, assign) in node.assigns.iter().enumerate() {
            self.values[assign.var] = if assign.op == Op::Copy
                && fold(assign.op, &assign.args).is_some()
            {
                self.operands(&assign.args, point.tree)[0]
            } else {
                let question = Question::of_assign(self.function, assign);
                self.decide(question, &assign.args, Sample::Assign(id, index), &mut point, context)
            };
        }
        for var in node.definitions().filter(|&var| self.escapes[var]) {
            let operands = Operands::from_slice(&[point.live_out, self.values[var]]);
            point.live_out =
                self.terms.intern(Kind::LiveOut(var), operands, Effect::NONE, Sample::None);
        }
        if let Some(question) = Question::of_end(&node.end) {
            let before = point.effects;
            point.decision = Some((
                self.decide(question, node.end.operands(), Sample::End(id), &mut point, context),
                before,
            ));
        }
        points[id] = point;
        for (tag, &next) in node.end.successors().iter().enumerate() {
            if points[next].tree == next || flow.parent(next) != Some(id) {
                continue;
            }
            points[next] = Point { decision: None, ..point };
            for (position, &param) in self.function[next].params.iter().enumerate() {
                self.values[param] = match point.decision {
                    Some((subject, _)) => {
                        let field = Kind::Field(tag as u32, position as u32);
                        self.terms.intern(
                            field,
                            Operands::from_slice(&[subject]),
                            Effect::NONE,
                            Sample::None,
                        )
                    }
                    None => self.operands(&node.end.operands()[position..=position], point.tree)[0],
                };
            }
        }
    }

    fn decide(
        &mut self,
        question: Question,
        args: &[Atom],
        sample: Sample,
        point: &mut Point,
        context: &Context<'_>,
    ) -> Term {
        let effect = question.effect(args, context.effects);
        let mut operands = self.operands(args, point.tree);
        if effect.is_pure() {
            let Decision { question, args, .. } = Decision::new(question, operands);
            return self.terms.intern(Kind::Pure(question), args, effect, sample);
        }
        // A call of C has every effect, but is not expected to end the run.
        let effect =
            if context.effects.has_traps() { effect } else { effect.without(Effect::TRAPS) };
        operands.insert(0, point.effects);
        point.effects = self.terms.intern(Kind::Ordered(question), operands, effect, sample);
        point.effects
    }

    fn operands(&mut self, atoms: &[Atom], tree: NodeId) -> Operands {
        let term = |&atom: &Atom| match atom {
            Atom::Var(var) if self.homes[var] == tree => self.values[var],
            _ => self.terms.given(atom),
        };
        atoms.iter().map(term).collect()
    }

    fn leaf(
        &mut self,
        flow: &Flow,
        node: NodeId,
        points: &IdVec<NodeId, Point>,
        nothing: Term,
    ) -> Option<Form> {
        let (end, point) = (&self.function[node].end, points[node]);
        self.terms.tree = Some(point.tree);
        let (leaf, live_out) = match *end {
            End::Case { .. } | End::Control { .. } => return None,
            End::Exit { target, .. }
                if points[target].tree != target && flow.parent(target) == Some(node) =>
            {
                return None;
            }
            End::Exit { target, .. } => {
                // The entry can use only what is defined in its dominators.
                let above = flow
                    .parent(target)
                    .map(|parent| points[parent])
                    .filter(|above| above.tree == point.tree);
                (Leaf::Exit(target), above.map_or(nothing, |above| above.live_out))
            }
            End::Return(_) => (Leaf::Return, nothing),
            End::TailCall { callee, .. } => (Leaf::TailCall(callee), nothing),
            End::Leave { branch, .. } => (Leaf::Leave(branch), nothing),
        };
        // Any other `Unit` than the result of a tail call would be computed after it.
        let args = match self.function.tail_application(node) {
            Some(call) => self.operands(&[call.var.into()], point.tree),
            None => self.operands(end.operands(), point.tree),
        };
        Some(Form::Leaf { leaf, effects: point.effects, live_out, args })
    }
}
