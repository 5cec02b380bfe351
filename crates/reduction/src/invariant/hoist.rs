//! Invariant motion (thesis 5.3.2): an invariant that every path of a loop computes is computed
//! before it. For speed, a cheap total invariant moves even if only some paths compute it.
//!
//! ```text
//! loop lp(i <- 0) { v <- w+1. … }   ⇒   v <- w+1. loop lp(i <- 0) { … }
//! ```

use floey_base::{Effect, Obstacle};
use floey_tree::analysis::{Decision, Loop};
use floey_tree::edit::Substitution;
use floey_tree::{Assign, Context, Function, Goal, NodeId, Op};
use hashbrown::HashMap;

use super::unswitch::LARGEST_FOR_SPEED;
use super::{BARRIER, Survey};

const RULE: &str = "transposition";
/// Something that may fail moves ahead of at most this many of a loop's nodes.
const FURTHEST: usize = 12;

/// Moves invariant assignments out of loops, and tells whether there were any.
pub fn hoist(function: &mut Function, context: &mut Context<'_>) -> bool {
    let Some(mut survey) = Survey::new(function, context) else { return false };
    let mut substitution = Substitution::default();
    let mut changed = false;
    for found in &std::mem::take(&mut survey.loops) {
        for &node in found.own.iter().rev() {
            changed |=
                pull_up_shared(function, &mut survey, found, node, &mut substitution, context);
        }
        changed |= hoist_from(function, &mut survey, found, &substitution, context);
    }
    substitution.apply(function);
    changed
}

fn hoist_from(
    function: &mut Function,
    survey: &mut Survey,
    found: &Loop,
    substitution: &Substitution,
    context: &mut Context<'_>,
) -> bool {
    let speculates = context.settings.goal == Goal::Speed;
    let mut hoisted: Vec<Assign> = Vec::new();
    let mut passed = Effect::NONE;
    for (index, &node) in found.own.iter().enumerate() {
        let always = survey.always_runs(found, node);
        let is_near = index == 0 || found.height == 0 && index <= FURTHEST;
        let mut assigns = std::mem::take(&mut function[node].assigns);
        hoisted.extend(assigns.extract_if(.., |assign| {
            substitution.apply_to(&mut assign.args);
            let effect = context.effects.of(assign);
            let is_cheap = effect == Effect::NONE && matches!(assign.op, Op::Prim(_));
            // Unless its decision follows it out, a comparison costs no more than testing its result.
            let is_free = speculates
                && found.size > LARGEST_FOR_SPEED
                && matches!(assign.op, Op::Prim(prim) if prim.relation().is_some());
            let is_candidate = (always || speculates && is_cheap)
                && !is_free
                && !passed.has(survey.stops)
                && effect.is_droppable()
                && assign.args.iter().all(|&arg| survey.is_outside(found, arg));
            let obstacle = match is_candidate {
                true if !survey.is_repeatable(function, found, assign, effect) => {
                    Obstacle::MayAlias
                }
                true if effect.is_partial() && (passed.has(BARRIER) || !is_near) => {
                    Obstacle::MayFail
                }
                true => {
                    context.did(assign.span, RULE, "moved an invariant out of its loop");
                    survey.homes[assign.var] = found.start;
                    return true;
                }
                false => {
                    passed |= effect;
                    return false;
                }
            };
            context.left(assign.span, RULE, "move an invariant out of its loop", obstacle);
            passed |= effect;
            false
        }));
        function[node].assigns = assigns;
        passed |= context.effects.of_end(&function[node].end);
    }
    let changed = !hoisted.is_empty();
    function[found.start].assigns.extend(hoisted);
    changed
}

/// Pulls up into `node` the invariants that all its branches start with: they are semi-essential.
fn pull_up_shared(
    function: &mut Function,
    survey: &mut Survey,
    found: &Loop,
    node: NodeId,
    substitution: &mut Substitution,
    context: &mut Context<'_>,
) -> bool {
    let branches = function[node].end.branches().to_vec();
    let of_end = context.effects.of_end(&function[node].end);
    if branches.is_empty() || branches.iter().any(|&branch| function[branch].assigns.is_empty()) {
        return false;
    }
    // Where each branch makes each such decision. Later rounds find what depends on these.
    let mut shared: HashMap<Decision, Vec<(NodeId, usize)>> = HashMap::new();
    let mut complete = Vec::new();
    for (count, &branch) in branches.iter().enumerate() {
        let mut passed = of_end;
        for (index, assign) in function[branch].assigns.iter().enumerate() {
            let effect = context.effects.of(assign);
            let is_invariant =
                effect.is_pure() && assign.args.iter().all(|&arg| survey.is_outside(found, arg));
            let barrier = if effect.is_partial() { BARRIER } else { survey.stops };
            if is_invariant && !passed.has(barrier) {
                let places = shared.entry(Decision::of_assign(function, assign)).or_default();
                if places.len() == count {
                    places.push((branch, index));
                    if places.len() == branches.len() {
                        complete.push(places.clone());
                    }
                }
            }
            passed |= effect;
        }
    }
    let mut removed = hashbrown::HashSet::new();
    for places in &complete {
        let kept = function[places[0].0].assigns[places[0].1].clone();
        context.did(kept.span, RULE, "pulled up an invariant that every branch computes");
        for &(branch, index) in places {
            let var = function[branch].assigns[index].var;
            removed.insert(var);
            if var != kept.var {
                substitution.set(var, kept.var.into());
            }
        }
        survey.homes[kept.var] = node;
        function[node].assigns.push(kept);
    }
    for &branch in branches.iter().filter(|_| !complete.is_empty()) {
        function[branch].assigns.retain(|assign| !removed.contains(&assign.var));
    }
    !complete.is_empty()
}
