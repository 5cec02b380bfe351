//! The structure of entries and loops (thesis 4.3.4, 4.4.3 and 4.4.5).
//!
//! An entry with one caller is collected into it; a loop that nothing goes round is such an entry.
//! An entry that only passes control on is skipped; when it is a loop header that leads straight to
//! another, that amalgamates the two. A loop with several ways in gets one entry before it.
//!
//! ```text
//! x <- a*2. exit e(x)                       ⇒   x <- a*2. return f(x)
//! entry e(y: Int) { z <- f(y). return z }
//! ```

use floey_base::{IdSet, IdVec};
use floey_tree::analysis::use_counts;
use floey_tree::edit::Substitution;
use floey_tree::{Atom, Context, End, Flow, Function, Node, NodeId, Op, TypeId, Var};

use crate::unused::is_entry;

/// Skipping an entry copies its operands to every caller, so it may not have many more than they had.
const MOST_NEW_OPERANDS: usize = 4;

/// What has changed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tidied {
    Nothing,
    Structure,
    /// Also which values reach where, so there may be more to propagate.
    Values,
}

pub(crate) fn tidy(function: &mut Function, context: &mut Context<'_>) -> Tidied {
    let mut tidied = Tidied::Nothing;
    let mut flow = function.flow();
    // Each step needs the flow of what the one before it left.
    for _ in 0..context.effort(crate::MOST_ROUNDS) {
        let step = match collect(function, &flow, context) {
            Tidied::Nothing if skip(function, &flow, context) => Tidied::Structure,
            Tidied::Nothing if gather_ways_in(function, &flow) => Tidied::Values,
            Tidied::Nothing => break,
            collected => collected,
        };
        tidied = tidied.max(step);
        flow = function.flow();
    }
    let mut takes_scratch = None;
    for node in flow.order() {
        if let Some(end) = tail_call(function, node)
            && !*takes_scratch.get_or_insert_with(|| function.takes_scratch())
        {
            let call = function[node].assigns.pop();
            function[node].span = call.map_or(function[node].span, |call| call.span);
            function[node].end = end;
            tidied = tidied.max(Tidied::Structure);
        }
    }
    tidied
}

fn collect(function: &mut Function, flow: &Flow, context: &mut Context<'_>) -> Tidied {
    let mut substitution = Substitution::default();
    let mut changed = false;
    for node in flow.order() {
        while let End::Exit { target, .. } = function[node].end
            && !flow.is_join(target)
        {
            let entry = std::mem::replace(&mut function[target], Node::vacant());
            if entry.label.is_some() {
                context.did(
                    function[node].span,
                    "entry collection",
                    "moved an entry to its only caller",
                );
            }
            let caller = &mut function[node];
            for (&param, &arg) in entry.params.iter().zip(caller.end.operands()) {
                substitution.set(param, arg);
            }
            caller.assigns.extend(entry.assigns);
            (caller.end, caller.span) = (entry.end, entry.span);
            changed = true;
        }
    }
    substitution.apply(function);
    match changed {
        false => Tidied::Nothing,
        true if substitution.is_empty() => Tidied::Structure,
        true => Tidied::Values,
    }
}

/// Whether `node` is an entry that does nothing but pass control on, and that can go.
pub(crate) fn only_passes_on(
    function: &Function,
    flow: &Flow,
    node: NodeId,
    uses: &IdVec<Var, u32>,
) -> bool {
    let Node { params, end, .. } = &function[node];
    if !may_only_pass_on(function, flow, node)
        || end.operands().len() > params.len() + MOST_NEW_OPERANDS
    {
        return false;
    }
    match *end {
        // The one way into a loop stays, and so does a loop with nothing in it.
        End::Exit { target, .. }
            if target == node || flow.parent(target) == Some(node) && !flow.is_header(node) =>
        {
            false
        }
        // The parameters are known only to what the entry dominates.
        End::Exit { target, .. } if flow.parent(target) == Some(node) => {
            let mut own = end.operands().to_vec();
            own.sort_unstable();
            let own_uses = |atom: Atom| {
                own.partition_point(|&a| a <= atom) - own.partition_point(|&a| a < atom)
            };
            params.iter().all(|&param| uses[param] as usize == own_uses(param.into()))
        }
        _ => true,
    }
}

fn may_only_pass_on(function: &Function, flow: &Flow, node: NodeId) -> bool {
    let Node { assigns, end, .. } = &function[node];
    assigns.is_empty()
        && matches!(end, End::Exit { .. } | End::Return(_) | End::Leave { .. })
        && is_entry(function, flow, node)
}

fn skip(function: &mut Function, flow: &Flow, context: &mut Context<'_>) -> bool {
    if !flow.order().any(|node| may_only_pass_on(function, flow, node)) {
        return false;
    }
    let uses = use_counts(function, flow);
    let skipped: Vec<NodeId> =
        flow.order().filter(|&node| only_passes_on(function, flow, node, &uses)).collect();
    let mut position: IdVec<Var, Option<(NodeId, usize)>> =
        IdVec::filled(None, function.vars.len());
    let mut is_skipped = IdSet::new(function.nodes.len());
    let mut changed = false;
    // Later entries first, so that a caller is sent to the end of a chain in one step.
    for &node in skipped.iter().rev() {
        // The callers of a skipped entry that leads here are not in the flow; they wait a round.
        if flow.is_header(node) && flow.predecessors(node).any(|from| is_skipped[from]) {
            continue;
        }
        let Node { params, end, span, .. } = function[node].clone();
        params.iter().enumerate().for_each(|(index, &param)| position[param] = Some((node, index)));
        for from in flow.predecessors(node) {
            let mut passed = end.clone();
            for atom in passed.operands_mut() {
                if let Some((_, index)) =
                    atom.var().and_then(|var| position[var]).filter(|&(home, _)| home == node)
                {
                    *atom = function[from].end.operands()[index];
                }
            }
            function[from].end = passed;
        }
        if flow.is_header(node) {
            context.did(
                span,
                "loop amalgamation",
                "merged a loop with the loop directly inside it",
            );
        }
        is_skipped.insert(node);
        changed = true;
    }
    changed
}

fn gather_ways_in(function: &mut Function, flow: &Flow) -> bool {
    let mut changed = false;
    for header in flow.headers().filter(|&header| flow.ways_in(header).count() > 1) {
        let entry = function.add_entry_before(header);
        flow.ways_in(header).for_each(|from| function.redirect(from, entry));
        changed = true;
    }
    changed
}

/// The tail call that `node` ends in, if it is not yet written as one. A function that takes
/// scratch memory may not make it.
pub(crate) fn tail_call(function: &Function, node: NodeId) -> Option<End> {
    let (End::Return(result), Some(last)) = (&function[node].end, function[node].assigns.last())
    else {
        return None;
    };
    let Op::Call(callee) = last.op else { return None };
    let is_returned = *result == Atom::Var(last.var)
        || *result == Atom::UNIT && function.vars[last.var].ty == TypeId::UNIT;
    (is_returned && !function.keeps_frame)
        .then(|| End::TailCall { callee, args: last.args.clone() })
}
