//! Carries a memory cell through a loop in a variable, when each iteration starts by reading what
//! the one before it wrote. The stores stay, so memory is right whenever the loop is left.
//!
//! ```text
//! loop lp { x <- load(p). store(p, x+1). … exit lp }   ⇒   loop lp(x <- load(p)) { store(p, x+1). … exit lp(x+1) }
//! ```

use floey_base::{Effect, Prim};
use floey_tree::analysis::{Loop, Memory, homes};
use floey_tree::edit::Substitution;
use floey_tree::{Assign, Atom, Context, End, Flow, Function, NodeId, Op};

use crate::dead_stores::cell;

const MOST_CELLS: usize = 8;
const LARGEST_LOOP: usize = 400;

/// Keeps cells in variables through loops, and tells whether there were any.
pub fn cells(function: &mut Function, context: &mut Context<'_>) -> bool {
    if !function
        .nodes
        .values()
        .iter()
        .flat_map(|node| &node.assigns)
        .any(|assign| cell(function, assign).is_some())
    {
        return false;
    }
    let flow = function.flow();
    let loops = Loop::all(function, &flow);
    if loops.is_empty() {
        return false;
    }
    let (memory, homes) = (Memory::new(function, &flow, context.effects), homes(function, &flow));
    let mut plans = Vec::new();
    for found in loops.iter().filter(|found| found.size <= LARGEST_LOOP) {
        let is_barrier = |assign: &&Assign| {
            context.effects.of(assign).has(Effect::ACTS | Effect::LOOPS | Effect::TRAPS)
        };
        let reads =
            function[found.header].assigns.iter().take_while(|assign| !is_barrier(assign)).filter(
                |read| {
                    matches!(read.op, Op::Prim(Prim::Load | Prim::LoadAt) | Op::Get(_))
                        && read.args.iter().all(|arg| {
                            arg.var().is_none_or(|var| !flow.in_loop(found.header, homes[var]))
                        })
                        && memory.reads_alike(
                            function,
                            read,
                            memory.at_start(found.header),
                            memory.after(read.var),
                        )
                },
            );
        let carried = reads.filter_map(|read| {
            let at_latch = |latch: NodeId| {
                Some((latch, content(function, &flow, &memory, found, read, latch)?))
            };
            let values: Vec<(NodeId, Atom)> =
                flow.latches(found.header).map(at_latch).collect::<Option<_>>()?;
            Some((found, read.clone(), values))
        });
        plans.extend(carried.take(MOST_CELLS));
    }

    let mut substitution = Substitution::default();
    for (found, read, values) in &plans {
        context.did(
            read.span,
            "cell in a variable",
            "carried a memory cell through its loop in a variable",
        );
        let info = function.vars[read.var];
        let [first, carried] = [(); 2].map(|()| function.vars.push(info));
        function[found.start].assigns.push(Assign { var: first, ..read.clone() });
        function[found.header].params.push(carried);
        for &(node, value) in values.iter().chain([&(found.start, first.into())]) {
            if let End::Exit { args, .. } = &mut function[node].end {
                args.push(value);
            }
        }
        // The read stays for the checker to compare with; nothing needs it any more.
        substitution.set(read.var, carried.into());
        function.update_witness(|witness| witness.equations.push((carried, read.var)));
    }
    substitution.apply(function);
    !plans.is_empty()
}

/// What the cell of `read` holds at the end of `latch`, if that is known.
fn content(
    function: &Function,
    flow: &Flow,
    memory: &Memory,
    found: &Loop,
    read: &Assign,
    latch: NodeId,
) -> Option<Atom> {
    let lasts = |since: &Assign| {
        memory.reads_alike(function, read, memory.after(since.var), memory.at_end(latch))
    };
    let above = found
        .own
        .iter()
        .filter(|&&node| flow.dominates(node, latch))
        .flat_map(|&node| &function[node].assigns);
    let wanted = (read.op, function.vars[read.var].ty, &read.args[..]);
    match above.rev().find(|assign| cell(function, assign) == Some(wanted)) {
        Some(store) => store.args.last().copied().filter(|_| lasts(store)),
        None => lasts(read).then_some(read.var.into()),
    }
}
