//! Removes a loop that has no effect and is known to end. What is needed after it is computed from its
//! *trip count*, the number of times that it goes round again.
//!
//! ```text
//! loop lp(i <- 0, s <- 0) { case i<n of                      k <- choose(0<n, n, 0).
//!   [True. exit lp(i+1, s+i) |False. return s] }      ⇒      return k*(k-1)/2
//! ```
//!
//! Where the counter could wrap round before it reaches its bound, a first run only puts a test for that
//! before the loop, and keeps a copy for the case that it does.

use floey_base::{Effect, IdSet, IdVec, Prim};
use floey_tree::analysis::{Loop, homes};
use floey_tree::edit::Copies;
use floey_tree::{Assign, Atom, Context, End, Flow, Function, Goal, Node, NodeId, TypeId, Var};

use crate::recurrence::{Recurrences, Writer};
use crate::trip_count::TripCount;

const LARGEST_LOOP: usize = 120;

/// Removes such loops, and tells whether it changed any.
pub fn close_loops(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut loops = Loop::all(function, &flow);
    let is_silent = |&node: &NodeId| {
        let effect = context.effects.of_node(&function[node]);
        effect.is_droppable() && !effect.has(Effect::LOOPS)
    };
    loops.retain(|found| {
        found.height == 0 && found.size <= LARGEST_LOOP && found.own.iter().all(is_silent)
    });
    let counted = |found: Loop| {
        let recurrences = Recurrences::new(function, &flow, &found);
        TripCount::of(function, &flow, &found, &recurrences)
            .map(|count| (found, recurrences, count))
    };
    let loops: Vec<(Loop, Recurrences, TripCount)> =
        loops.into_iter().filter_map(counted).collect();
    if loops.is_empty() {
        return false;
    }
    let (escaping, may_add) = (escaping(function, &flow), context.settings.goal == Goal::Speed);
    let (mut copies, mut changed) = (Copies::default(), false);
    for (found, recurrences, count) in &loops {
        let Some((params, assigns)) = needed(function, found, recurrences, &escaping) else {
            continue;
        };
        let span = function[found.header].span;
        match count.guard(function, &flow, found) {
            Ok(None) if params.is_empty() || may_add => {
                context.did(span, "closed form", "replaced a loop by what its last round computes");
                close(function, found, (recurrences, count), &params, assigns);
                changed = true;
            }
            Ok(Some(guard)) if may_add && copies.is_free(found.header) => {
                let remark =
                    (span, "closed form", "kept a copy of a loop for when its counter wraps");
                if context.try_grow(function, found.size, remark) {
                    let copy = copies.whole_loop(function, &flow, found.header)[&found.header];
                    choose_between(function, found.start, guard, [copy, found.header]);
                }
            }
            _ => {}
        }
    }
    copies.finish(function) || changed
}

/// The variables that are read outside the innermost loop that defines them.
fn escaping(function: &Function, flow: &Flow) -> IdSet<Var> {
    let (homes, mut escaping): (IdVec<Var, NodeId>, _) =
        (homes(function, flow), IdSet::new(function.vars.len()));
    for node in flow.order() {
        let escapes = |&var: &Var| flow.loop_of(homes[var]) != flow.loop_of(node);
        function[node].each_operand(|atom| escaping.extend(atom.var().filter(escapes)));
    }
    escaping
}

/// The loop's variables and assignments that what follows it needs, if each has a closed form.
fn needed(
    function: &Function,
    found: &Loop,
    recurrences: &Recurrences,
    escaping: &IdSet<Var>,
) -> Option<(Vec<Var>, Vec<Assign>)> {
    let (mut wanted, mut assigns): (Vec<Var>, Vec<Assign>) = Default::default();
    let is_wanted = |wanted: &[Var], var: Var| escaping[var] || wanted.contains(&var);
    for &node in found.own.iter().rev() {
        for assign in function[node].assigns.iter().rev() {
            if is_wanted(&wanted, assign.var) {
                wanted.extend(assign.args.iter().filter_map(|arg| arg.var()));
                assigns.push(assign.clone());
            }
        }
        if node != found.header
            && function[node].params.iter().any(|&param| is_wanted(&wanted, param))
        {
            return None;
        }
    }
    assigns.reverse();
    let params: Vec<Var> = function[found.header]
        .params
        .iter()
        .copied()
        .filter(|&it| is_wanted(&wanted, it))
        .collect();
    params
        .iter()
        .all(|&param| recurrences.degree(param.into()).is_some())
        .then_some((params, assigns))
}

/// Starts the loop with the values of its last round, which then only computes `assigns`.
fn close(
    function: &mut Function,
    found: &Loop,
    (recurrences, count): (&Recurrences, &TripCount),
    params: &[Var],
    assigns: Vec<Assign>,
) {
    let mut writer = Writer::new(function, found, recurrences);
    let trips = (!params.is_empty()).then(|| count.write(&mut writer));
    let last: Vec<(Var, Atom)> =
        params.iter().filter_map(|&param| Some((param, writer.after(param, trips?)))).collect();
    for (param, value) in last {
        let position = function[found.header].params.iter().position(|&it| it == param);
        position.into_iter().for_each(|at| function[found.start].end.operands_mut()[at] = value);
    }
    found.own[1..].iter().for_each(|&node| function[node] = Node::vacant());
    (function[found.header].assigns, function[found.header].end) =
        (assigns, End::exit(count.exit, []));
    function.update_witness(|witness| witness.closed_loops.push(found.header));
}

/// Makes `start` exit to the second of two loops if `guard` holds, and otherwise to the first.
fn choose_between(
    function: &mut Function,
    start: NodeId,
    (prim, args): (Prim, [Atom; 2]),
    headers: [NodeId; 2],
) {
    let (span, passed) = (function[start].span, function[start].end.operands().to_vec());
    let subject = function.add_var(None, TypeId::BOOL, span);
    let branches = headers.map(|header| {
        function.add_node_before(header, Node::new(End::exit(header, passed.clone()), span))
    });
    function[start].assigns.push(Assign::prim(subject, prim, &args, span));
    function[start].end =
        End::Case { subject: subject.into(), branches: branches.into_iter().collect() };
}
