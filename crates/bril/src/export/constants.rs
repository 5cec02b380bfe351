//! Gives each literal a variable, defined where that costs least.
//!
//! The uses of one literal span a subtree of the dominator tree. Bottom-up, each part of it is
//! served either by one definition above it or by the best choices below, whichever runs less often.
//!
//! ```text
//! loop l(i <- 0) {               one <- 1.
//!     … exit l(i + 1) … }   →    loop l(i <- 0) { … exit l(i + one) … }
//! ```
//!
//! An exit needs no variable, since a `const` can set the parameter. It uses one that is there
//! anyway, so that the two may be coalesced.

use floey_base::{IdVec, Span};
use floey_tree::{Assign, Atom, Dialect, End, Flow, Function, NodeId, Op, TypeId, Var};
use hashbrown::HashMap;

/// How many ever cheaper dominators are tried above one use.
const MOST_STEPS: usize = 32;

pub(super) fn place(
    function: &mut Function,
    flow: &Flow,
    frequencies: &IdVec<NodeId, f64>,
    dialect: Dialect,
) {
    let mut uses: Vec<(Atom, usize, NodeId)> = Vec::new();
    for (position, id) in flow.order().enumerate() {
        let node = &function[id];
        let computed = node
            .assigns
            .iter()
            .filter(|assign| assign.op != Op::Copy)
            .flat_map(|assign| &assign.args);
        // Floey's `null()` may be stored or passed on later, so it must have a value.
        let is_exit = matches!(node.end, End::Exit { .. });
        let needs_value = |atom: &&Atom| {
            !is_exit || dialect == Dialect::Floey && matches!(atom, Atom::Undefined(_))
        };
        let atoms = computed.chain(node.end.operands().iter().filter(needs_value));
        let literals =
            atoms.filter(|&&atom| atom.var().is_none() && function.type_of(atom) != TypeId::UNIT);
        uses.extend(literals.map(|&atom| (atom, position, id)));
    }
    uses.sort_unstable();
    uses.dedup();

    let planner = Planner { flow, frequencies, cheaper: cheaper_dominators(flow, frequencies) };
    let mut placed: IdVec<NodeId, Vec<Atom>> = IdVec::filled(Vec::new(), function.nodes.len());
    for group in uses.chunk_by(|a, b| a.0 == b.0) {
        planner
            .plan(group.iter().map(|each| each.2))
            .into_iter()
            .for_each(|node| placed[node].push(group[0].0));
    }

    // No definition of a literal lies below another, so the latest is the only one that can dominate.
    let mut latest: HashMap<Atom, (NodeId, Var)> = HashMap::new();
    for id in flow.order() {
        let mut definitions = Vec::new();
        for &atom in &placed[id] {
            let var = function.add_var(None, function.type_of(atom), Span::NONE);
            latest.insert(atom, (id, var));
            definitions.push(Assign {
                var,
                op: Op::Copy,
                args: [atom].into_iter().collect(),
                span: Span::NONE,
            });
        }
        function[id].each_operand_mut(|atom| {
            let variable = latest.get(atom).filter(|&&(home, _)| flow.dominates(home, id));
            *atom = variable.map_or(*atom, |&(_, var)| var.into());
        });
        function[id].assigns.splice(..0, definitions);
    }
}

/// For each node, its nearest dominator that runs less often.
fn cheaper_dominators(
    flow: &Flow,
    frequencies: &IdVec<NodeId, f64>,
) -> IdVec<NodeId, Option<NodeId>> {
    let mut cheaper = IdVec::filled(None, frequencies.len());
    for node in flow.order() {
        let candidates = std::iter::successors(flow.parent(node), |&above| cheaper[above]);
        cheaper[node] = candidates
            .take(MOST_STEPS)
            .find(|&above| is_less(frequencies[above], frequencies[node]));
    }
    cheaper
}

/// Sums of halves that should be equal may differ by rounding.
fn is_less(a: f64, b: f64) -> bool {
    a < 0.999 * b
}

struct Planner<'a> {
    flow: &'a Flow,
    frequencies: &'a IdVec<NodeId, f64>,
    cheaper: IdVec<NodeId, Option<NodeId>>,
}

/// A use, or a node at which the ways to several uses part.
struct Fork {
    node: NodeId,
    /// What the choices below it cost; infinite for a use.
    cost: f64,
    /// Where those choices start in the plan.
    first: usize,
}

impl Planner<'_> {
    /// The nodes that define a literal, given those that use it, in the order of the flow.
    fn plan(&self, uses: impl Iterator<Item = NodeId>) -> Vec<NodeId> {
        let (mut plan, mut path) = (Vec::new(), Vec::<Fork>::new());
        for node in uses {
            if let Some(last) = path.last().map(|fork| fork.node) {
                self.close(&mut path, Some(self.flow.common_dominator(last, node)), &mut plan);
            }
            path.push(Fork { node, cost: f64::INFINITY, first: plan.len() });
        }
        self.close(&mut path, None, &mut plan);
        plan
    }

    /// Decides every fork on the path that lies below `meeting`, which then ends the path.
    fn close(&self, path: &mut Vec<Fork>, meeting: Option<NodeId>, plan: &mut Vec<NodeId>) {
        let depth = |node| Some(self.flow.depth(node));
        while let Some(mut fork) = path.pop_if(|fork| depth(fork.node) > meeting.and_then(depth)) {
            if let Some(node) = meeting
                .filter(|&node| path.last().is_none_or(|above| depth(above.node) < depth(node)))
            {
                path.push(Fork { node, cost: 0.0, first: fork.first });
            }
            let ceiling = path.last().and_then(|above| depth(above.node));
            let candidates = std::iter::successors(Some(fork.node), |&node| self.cheaper[node]);
            let best = candidates
                .take(MOST_STEPS)
                .take_while(|&node| depth(node) > ceiling)
                .last()
                .unwrap_or(fork.node);
            if is_less(self.frequencies[best], fork.cost) {
                plan.truncate(fork.first);
                plan.push(best);
                fork.cost = self.frequencies[best];
            }
            if let Some(above) = path.last_mut() {
                above.cost += fork.cost;
            }
        }
    }
}
