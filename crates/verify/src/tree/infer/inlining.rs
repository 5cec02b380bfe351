//! Guesses which calls a rewrite has replaced by the callee's code.

use floey_base::Id;
use floey_tree::{CallSite, Flow, FuncId, Function, NodeId, Op};
use hashbrown::HashMap;

use crate::tree::cuts::{Pair, Unfolding};
use crate::tree::unfold;

/// Unfolding stops when a function is so many times as large as the two were together.
const MOST_GROWTH: usize = 8;

/// Ways to unfold calls after which the two may make the same ones, the likeliest first.
pub(super) fn guesses(pair: &Pair<'_>) -> Vec<Unfolding> {
    let graph = pair.check.calls_before();
    let (theirs, ours) = (count_calls(&pair.source), count_calls(&pair.target));
    let is_gone = |callee| !ours.contains_key(&callee) && !graph.is_recursive(callee);
    let differs =
        |callee| !graph.is_recursive(callee) && (ours.get(&callee) != theirs.get(&callee));
    let is_finite = |callee| !graph.is_recursive(callee);
    let in_source = |is_chosen: &dyn Fn(FuncId, usize) -> bool| Unfolding {
        source: sites(pair, &pair.source, is_chosen),
        target: Vec::new(),
    };
    // Where only some calls of a function are inlined, there is no need to know which.
    let in_both = |is_chosen: &dyn Fn(FuncId, usize) -> bool| Unfolding {
        target: sites(pair, &pair.target, is_chosen),
        ..in_source(is_chosen)
    };
    let mut guesses = vec![in_source(&|callee, _| is_gone(callee))];
    if theirs != ours || pair.source.size() != pair.target.size() {
        for guess in [
            in_source(&|_, _| false),
            in_source(&|_, depth| depth == 0),
            in_both(&|callee, depth| differs(callee) || depth > 0 && is_gone(callee)),
            in_both(&|callee, _| is_finite(callee)),
        ] {
            if !guesses.contains(&guess) {
                guesses.push(guess);
            }
        }
    }
    guesses
}

/// How much code may be unfolded into either function.
pub(super) fn largest(plain: &Pair<'_>) -> usize {
    MOST_GROWTH * (plain.source.size() + plain.target.size() + 64)
}

fn count_calls(function: &Function) -> HashMap<FuncId, usize> {
    let mut counts = HashMap::new();
    for callee in Flow::of(function).order().flat_map(|node| function[node].callees()) {
        *counts.entry(callee).or_default() += 1;
    }
    counts
}

/// The calls to unfold, given each callee and how many unfolded calls it stands in.
fn sites(
    pair: &Pair<'_>,
    function: &Function,
    is_chosen: &dyn Fn(FuncId, usize) -> bool,
) -> Vec<CallSite> {
    let program = pair.check.before;
    let mut room = largest(pair);
    let (mut function, mut sites) = (function.clone(), Vec::new());
    let mut pending: Vec<(NodeId, usize)> = Flow::of(&function).order().map(|it| (it, 0)).collect();
    while let Some((node, depth)) = pending.pop() {
        let is_chosen = |id: FuncId| {
            let callee = &program.functions[id];
            is_chosen(id, depth)
                && !callee.takes_scratch()
                && callee.keeps_frame == function.keeps_frame
        };
        // The last call first, so that what follows it is moved only once.
        let calls =
            function[node].assigns.iter().enumerate().rev().filter_map(|(index, assign)| {
                if let Op::Call(callee) = assign.op { Some((Some(index), callee)) } else { None }
            });
        let mut calls =
            function[node].end.callee().map(|callee| (None, callee)).into_iter().chain(calls);
        let Some((assign, callee)) = calls.find(|call| is_chosen(call.1)) else { continue };
        let (site, first, callee) =
            (CallSite { node, assign }, function.nodes.len(), &program.functions[callee]);
        let Some(left) = room.checked_sub(callee.size()) else { break };
        if unfold::one_call(program, &mut function, site).is_err() {
            break;
        }
        room = left;
        sites.push(site);
        let copies =
            Flow::of(callee).order().map(|it| NodeId::new(first + it.index())).collect::<Vec<_>>();
        pending.extend(copies.into_iter().map(|copy| (copy, depth + 1)).chain([(node, depth)]));
    }
    sites
}
