//! Writes out a small loop whose number of iterations is a small constant. This pass only copies;
//! the normalizer then decides every test, and finds what is left of the loop unreachable.
//!
//! ```text
//! loop lp(i <- 0) { case i<2 of [True. print(i). exit lp(i+1) |False. B] }   ⇒   print(0). print(1). B
//! ```

use floey_tree::analysis::Loop;
use floey_tree::edit::{Copies, fold_assign};
use floey_tree::{Atom, Atoms, Context, End, Flow, Function, Goal, NodeId, Types, Var};
use hashbrown::HashMap;

const MOST_ITERATIONS: usize = 16;

/// Unrolls loops, and tells whether there were any.
pub fn unroll(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    // An interpreter has no cache to overflow.
    let most_code = if context.settings.goal == Goal::BrilInstructions { 400 } else { 120 };
    let mut counted = Vec::new();
    for found in Loop::all(function, &flow).into_iter().filter(|found| found.height == 0) {
        let most = MOST_ITERATIONS.min(most_code / found.size);
        counted.extend(
            iterations(function, &flow, &context.decls.types, &found, most)
                .map(|count| (found, count)),
        );
    }
    let mut copies = Copies::default();
    for (found, count) in counted {
        let remark =
            (function[found.header].span, "unrolling", "wrote out a loop that runs a few times");
        if context.try_grow(function, count * found.size, remark) {
            let mut ways_in = vec![found.start];
            for _ in 0..count {
                let copy = copies.whole_loop(function, &flow, found.header);
                ways_in.iter().for_each(|&from| function.redirect(from, copy[&found.header]));
                ways_in = flow.latches(found.header).map(|latch| copy[&latch]).collect();
            }
            ways_in.iter().for_each(|&from| function.redirect(from, found.header));
        }
    }
    copies.finish(function)
}

/// How often the header runs at most, if constants alone show that to be no more than `most`.
fn iterations(
    function: &Function,
    flow: &Flow,
    types: &Types,
    found: &Loop,
    most: usize,
) -> Option<usize> {
    let mut args = Atoms::from_slice(function[found.start].end.operands());
    args.iter().find(|arg| arg.word().is_some())?;
    let mut latches = flow.latches(found.header);
    let latch = latches.next().filter(|_| latches.next().is_none())?;
    let always: Vec<NodeId> =
        found.own.iter().copied().filter(|&node| flow.dominates(node, latch)).collect();
    let mut known: HashMap<Var, Atom> = HashMap::new();
    let values = |known: &HashMap<Var, Atom>, atoms: &[Atom]| -> Atoms {
        atoms
            .iter()
            .map(|&atom| atom.var().and_then(|var| known.get(&var).copied()).unwrap_or(atom))
            .collect()
    };
    for count in 1..=most {
        known.clear();
        known.extend(
            function[found.header]
                .params
                .iter()
                .copied()
                .zip(args)
                .filter(|(_, arg)| arg.word().is_some()),
        );
        for &node in &always {
            for assign in &function[node].assigns {
                let value = fold_assign(types, function, assign, &values(&known, &assign.args));
                known.extend(value.map(|value| (assign.var, value)));
            }
            if let End::Case { subject, branches } = &function[node].end
                && let Some(tag) = values(&known, &[*subject])[0].word()
                && !flow.in_loop(found.header, branches[tag as usize])
            {
                return Some(count);
            }
        }
        args = values(&known, function[latch].end.operands());
    }
    None
}
