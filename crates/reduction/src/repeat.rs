//! Repeat reduction (thesis 5.1): a decision that has been made is not made again.
//!
//! History follows dominators, so it also reaches into entries and loops. A read is reused until a
//! write that may alias it, and a write tells what a read of its cell gives. A `require`
//! that has passed counts as a decision, and a trap that is repeated goes like anything else.
//!
//! ```text
//! x <- SS(a). t <- 5*a.                      x <- SS(a). t <- 5*a.
//! case x of [SS(b). return 5*b |FF. …]   ⇒   return t
//! ```

use floey_tree::analysis::{Decision, Question};
use floey_tree::edit::{Rewrite, Substitution, Sweep};
use floey_tree::{Context, End, Function, NodeId, Op, Outcome};

use crate::history::History;

const RULE: &str = "repetition";

/// Removes repeated decisions, and tells whether there were any.
pub fn repeat(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut history = History::new(function, &flow, context);
    let sweep = Sweep::new(function, &flow, Substitution::default());
    sweep.run(function, context, |sweep, function, node, context| {
        history.enter(function, node);
        sweep.assigns(function, node, context, |function, assign, context| {
            history.recall_or_learn(function, assign).map_or(Rewrite::Kept, |value| {
                context.did(assign.span, RULE, "reused a value that is already known");
                Rewrite::Replaced(value)
            })
        });
        reduce_end(function, node, &history, sweep, context);
        history.leave(&function[node].end);
    })
}

fn reduce_end(
    function: &mut Function,
    node: NodeId,
    history: &History<'_>,
    sweep: &mut Sweep<'_>,
    context: &mut Context<'_>,
) {
    let version = history.memory.at_end(node);
    if let Some(decision) = Decision::of_end(&function[node].end) {
        if let Some(answer) = history.recall(function, &decision, version) {
            context.did(function[node].span, RULE, "took the branch that is already known");
            sweep.take_branch(function, node, answer.tag, &answer.fields);
        }
    } else if let (End::TailCall { callee, args }, &Outcome::Value(result)) =
        (&function[node].end, &function.outcome)
    {
        let call = Decision::new(Question::Value(Op::Call(*callee), result), args.clone());
        // A witness can name a trap that has gone only by its variable, and this call has none.
        if context.effects.of_function(*callee).is_droppable()
            && let Some(answer) = history.recall(function, &call, version)
        {
            context.did(function[node].span, RULE, "returned the result of an equal call");
            function[node].end = End::Return(answer.fields[0]);
            sweep.changed = true;
        }
    }
}
