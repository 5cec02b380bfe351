//! Invariants that only some paths compute (thesis 5.3.3). Once a path has computed one, it goes on
//! in a copy of the loop, where [`repeat`](crate::repeat) finds the invariant in its history. No
//! path computes anything that it did not compute before.
//!
//! The same copy lets [`sink`](crate::sink) take a value from before the loop to the first iteration
//! that needs it, which is the thesis's pushing of an assignment into a loop and peeling it out again.
//!
//! ```text
//! loop a(t <- x) { case t>200 of            case x>200 of [True. return x |False. y <- x*2.
//!   [True. return x                     ⇒     loop a(t <- x+y) { case t>200 of
//!   |False. y <- x*2. exit a(t+y)] }            [True. return x |False. y <- x*2. exit a(t+y)] }]
//! ```

use floey_base::{Effect, Obstacle, Span};
use floey_tree::analysis::{Loop, above_uses};
use floey_tree::edit::Copies;
use floey_tree::{Atom, Context, End, Flow, Function, Goal, NodeId, Var};
use hashbrown::{HashMap, HashSet};

use super::Survey;

/// Unless every operation counts, only innermost loops up to this size are worth a copy.
const LARGEST_WORTH_IT: usize = 48;

/// Peels each loop for one invariant, and tells whether there were any.
pub fn peel(function: &mut Function, context: &mut Context<'_>) -> bool {
    let Some(survey) = Survey::new(function, context) else { return false };
    let mut awaited = awaited_values(function, &survey, context);
    let mut copies = Copies::default();
    for found in &survey.loops {
        let is_worth_it = context.settings.goal == Goal::Operations
            || found.height == 0 && found.size <= LARGEST_WORTH_IT;
        if !is_worth_it
            || !copies.is_free(found.header)
            || can_move_without_peeling(function, &survey, found, context)
        {
            continue;
        }
        let invariant = found
            .own
            .iter()
            .find_map(|&node| nodes_after_invariant(function, &survey, found, node, context));
        let Some((span, informed)) = invariant.or_else(|| awaited.remove(&found.header)) else {
            continue;
        };
        // Planning takes as long as copying, so it waits for the budget too.
        let (rule, message) = ("unrolling", "peeled a loop so that an invariant is computed once");
        if informed.len() * found.size > context.allowance(function) {
            context.left(span, rule, message, Obstacle::OutOfBudget);
            continue;
        }
        let plans: Vec<Plan> = informed
            .iter()
            .map(|&node| Plan::new(function, &survey.flow, found.header, node))
            .collect();
        let size = plans
            .iter()
            .flat_map(|plan| &plan.rest)
            .map(|&node| function[node].size())
            .sum::<usize>()
            + plans.len() * found.size;
        if context.try_grow(function, size, (span, rule, message)) {
            copy(function, &survey.flow, found.header, &plans, &mut copies);
        }
    }
    copies.finish(function)
}

/// For each loop: a value from before it that only some of its paths need, and where those begin.
fn awaited_values(
    function: &Function,
    survey: &Survey,
    context: &Context<'_>,
) -> HashMap<NodeId, (Span, Vec<NodeId>)> {
    let mut awaited = HashMap::new();
    if context.settings.goal != Goal::Operations {
        return awaited;
    }
    let flow = &survey.flow;
    let above_uses = above_uses(function, flow);
    for home in flow.order() {
        for assign in
            function[home].assigns.iter().filter(|assign| context.effects.of(assign).is_pure())
        {
            let Some(above) = above_uses[assign.var] else { continue };
            let Some(header) = flow.loop_of(above).filter(|&header| !flow.in_loop(header, home))
            else {
                continue;
            };
            let place = survey.stretches.first(above);
            if place != header
                && flow.outer_loop(header).is_none_or(|outer| flow.in_loop(outer, home))
            {
                awaited.entry(header).or_insert_with(|| (assign.span, vec![place]));
            }
        }
    }
    awaited
}

/// Whether hoisting or unswitching still has work in the loop, which costs less code.
fn can_move_without_peeling(
    function: &Function,
    survey: &Survey,
    found: &Loop,
    context: &Context<'_>,
) -> bool {
    let are_outside = |atoms: &[Atom]| atoms.iter().all(|&atom| survey.is_outside(found, atom));
    found
        .own
        .iter()
        .filter(|&&node| survey.always_runs(found, node))
        .map(|&node| &function[node])
        .any(|node| {
            let stop = survey.first_stop(node, context.effects);
            matches!(node.end, End::Case { subject, .. } if stop.is_none() && are_outside(&[subject]))
                || node.assigns[..stop.unwrap_or(node.assigns.len())].iter().any(|assign| {
                    context.effects.of(assign) == Effect::NONE && are_outside(&assign.args)
                })
        })
}

/// If `node` has an invariant: its span, and the nodes of the loop in which its outcome is known.
fn nodes_after_invariant(
    function: &Function,
    survey: &Survey,
    found: &Loop,
    node: NodeId,
    context: &Context<'_>,
) -> Option<(Span, Vec<NodeId>)> {
    let mut invariants: HashSet<Var> = HashSet::new();
    let mut first = None;
    let are_invariant = |atoms: &[Atom], invariants: &HashSet<Var>| {
        atoms.iter().all(|&atom| {
            survey.is_outside(found, atom)
                || atom.var().is_some_and(|var| invariants.contains(&var))
        })
    };
    for assign in &function[node].assigns {
        if are_invariant(&assign.args, &invariants)
            && survey.is_repeatable(function, found, assign, context.effects.of(assign))
        {
            invariants.insert(assign.var);
            first = first.or(Some(assign.span));
        }
    }
    let end = &function[node].end;
    if !end.branches().is_empty()
        && context.effects.of_end(end).is_pure()
        && are_invariant(end.operands(), &invariants)
    {
        let staying = end
            .branches()
            .iter()
            .copied()
            .filter(|&branch| survey.flow.in_loop(found.header, branch));
        return Some((function[node].span, staying.collect()));
    }
    Some((first?, vec![node]))
}

/// The paths through one node of a loop.
struct Plan {
    /// The nodes of the loop that it dominates.
    informed: Vec<NodeId>,
    /// The rest of an iteration that passes it, which other iterations share.
    rest: Vec<NodeId>,
}

impl Plan {
    fn new(function: &Function, flow: &Flow, header: NodeId, through: NodeId) -> Plan {
        let mut plan = Plan { informed: Vec::new(), rest: Vec::new() };
        let mut reached: HashSet<NodeId> = HashSet::from([through]);
        for node in flow.loop_nodes(header) {
            if reached.contains(&node) {
                reached.extend(function[node].end.successors());
                if flow.dominates(through, node) { &mut plan.informed } else { &mut plan.rest }
                    .push(node);
            }
        }
        plan
    }
}

fn copy(function: &mut Function, flow: &Flow, header: NodeId, plans: &[Plan], copies: &mut Copies) {
    // Every copy is taken before any exit changes.
    let mut redirections = Vec::new();
    for plan in plans {
        let new_header = copies.whole_loop(function, flow, header)[&header];
        let rest = copies.region(function, &plan.rest);
        for node in plan.informed.iter().copied().chain(plan.rest.iter().map(|node| rest[node])) {
            if let End::Exit { target, .. } = function[node].end {
                let new_target =
                    if target == header { Some(new_header) } else { rest.get(&target).copied() };
                redirections.extend(new_target.map(|target| (node, target)));
            }
        }
    }
    redirections.into_iter().for_each(|(node, target)| function.redirect(node, target));
}
