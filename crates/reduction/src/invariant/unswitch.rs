//! Unswitching (thesis 5.3.2): an invariant decision that every path of a loop makes is made before
//! it, and each branch gets its own loop. For speed, any invariant `case` moves.
//!
//! ```text
//! loop lp { case c of [True. A |False. B] }   ⇒   case c of [True. loop lp { A } |False. loop lp { B }]
//! ```

use floey_base::Obstacle;
use floey_tree::analysis::Loop;
use floey_tree::edit::Copies;
use floey_tree::{Atom, Context, End, Flow, Function, Goal, Node, NodeId};

use super::{BARRIER, Survey};

const RULE: &str = "transposition";
const MESSAGE: &str = "moved an invariant decision out of its loop";
/// For speed, one test saved is not worth a copy of a larger loop.
pub(super) const LARGEST_FOR_SPEED: usize = 80;

/// Unswitches one decision of each loop, and tells whether there were any.
pub fn unswitch(function: &mut Function, context: &mut Context<'_>) -> bool {
    let Some(survey) = Survey::new(function, context) else { return false };
    let mut copies = Copies::default();
    for found in &survey.loops {
        if !copies.is_free(found.header)
            || context.settings.goal == Goal::Speed && found.size > LARGEST_FOR_SPEED
        {
            continue;
        }
        let Some(node) = found
            .own
            .iter()
            .copied()
            .find(|&node| can_move(function, &survey, found, node, context))
        else {
            continue;
        };
        let size = found.size * (function[node].end.branches().len() - 1);
        if context.try_grow(function, size, (function[node].span, RULE, MESSAGE)) {
            move_decision(function, &survey.flow, found, node, &mut copies);
        }
    }
    copies.finish(function)
}

fn can_move(
    function: &Function,
    survey: &Survey,
    found: &Loop,
    node: NodeId,
    context: &mut Context<'_>,
) -> bool {
    let end = &function[node].end;
    let effect = context.effects.of_end(end);
    if end.branches().is_empty()
        || !effect.is_pure()
        || !end.operands().iter().all(|&atom| survey.is_outside(found, atom))
    {
        return false;
    }
    if !survey.always_runs(found, node)
        || survey.first_stop(&function[node], context.effects).is_some()
    {
        return context.settings.goal == Goal::Speed && matches!(end, End::Case { .. });
    }
    let is_first = node == found.header
        && function[node].assigns.iter().all(|assign| !context.effects.of(assign).has(BARRIER));
    if effect.is_partial() && !is_first {
        context.left(function[node].span, RULE, MESSAGE, Obstacle::MayFail);
    }
    !effect.is_partial() || is_first
}

fn move_decision(
    function: &mut Function,
    flow: &Flow,
    found: &Loop,
    node: NodeId,
    copies: &mut Copies,
) {
    let (mut decision, span) = (function[node].end.clone(), function[node].span);
    let start_args = function[found.start].end.operands().to_vec();
    for (tag, branch) in decision.successors_mut().iter_mut().enumerate() {
        let copy = copies.whole_loop(function, flow, found.header);
        let mut params = function[*branch].params.clone();
        params.iter_mut().for_each(|param| *param = function.copy_var(*param));
        let taken = function[copy[&node]].end.branches()[tag];
        function[copy[&node]].end = End::exit(taken, params.iter().copied().map(Atom::Var));
        let mut start = Node::new(End::exit(copy[&found.header], start_args.iter().copied()), span);
        start.params = params;
        *branch = function.nodes.push(start);
    }
    (function[found.start].end, function[found.start].span) = (decision, span);
}
