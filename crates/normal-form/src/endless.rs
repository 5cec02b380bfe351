//! Infinite-loop reduction (thesis 4.4.2): a loop with no way out, and nothing in it that could be
//! seen or could fail, need not compute anything.
//!
//! ```text
//! loop lp(y <- x) { case y<0 of [True. exit lp(y+1) |False. exit lp(y-1)] }   ⇒   loop lp { exit lp }
//! ```

use floey_base::Effect;
use floey_tree::{Context, Effects, End, Flow, Function, NodeId};

/// The headers of such loops that still compute something.
pub(crate) fn busy_loops(function: &Function, flow: &Flow, effects: &Effects) -> Vec<NodeId> {
    // A loop that lies in another has a way out, or it could not get back to the outer header.
    let outermost = flow.headers().filter(|&header| flow.outer_loop(header).is_none());
    let is_silent_and_closed = |&header: &NodeId| {
        flow.loop_nodes(header).all(|node| {
            function[node].end.successors().iter().all(|&next| flow.in_loop(header, next))
                && effects.of_node(&function[node]).without(Effect::LOOPS) == Effect::NONE
        })
    };
    let is_busy = |&header: &NodeId| {
        flow.loop_nodes(header).len() > 1 || function[header].definitions().next().is_some()
    };
    outermost.filter(is_silent_and_closed).filter(is_busy).collect()
}

pub(crate) fn empty(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = &function.flow();
    let headers = busy_loops(function, flow, context.effects);
    if !headers.is_empty() {
        function.checkpoint();
    }
    for &header in &headers {
        context.did(function[header].span, "infinite loop", "emptied a loop that never ends");
        function[header].params.clear();
        function[header].assigns.clear();
        for node in flow.ways_in(header).chain([header]) {
            function[node].end = End::exit(header, []);
        }
    }
    !headers.is_empty()
}
