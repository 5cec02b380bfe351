//! The sound form of flipping loop headers (thesis 5.3.4).
//!
//! Swapping two headers changes which variables an exit resets. So a nest is merged into one loop
//! whose exits pass every variable, and that is split again: the exits that leave the operands of
//! some computation alone form the inner loop, in which the computation is invariant.
//!
//! ```text
//! loop both(x <- t, y <- t) { w <- y*y.          loop outer(x <- t, y <- t) { loop inner(x <- x) {
//!   … exit both(x+3, y) … exit both(t, y+1) } ⇒    w <- y*y. … exit inner(x+3) … exit outer(t, y+1) } }
//! ```

use floey_base::{IdSet, IdVec, Prim, Span};
use floey_tree::analysis::Loop;
use floey_tree::{Atom, Atoms, Context, End, Flow, Function, Goal, NodeId, Op, Var};

/// One bit for each exit of a loop.
type Exits = u64;

/// A loop, or a merged nest, with the value that each exit gives to each variable.
struct Merged {
    start: NodeId,
    start_args: Atoms,
    params: Vec<Var>,
    /// The exits of the inner loop, then those of the outer one.
    exits: Vec<(NodeId, Atoms)>,
    inner_exits: usize,
}

/// Splits the loops in which that makes a computation invariant, and tells whether there were any.
pub fn split(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let mut kept_by: IdVec<Var, Option<(NodeId, Exits)>> = IdVec::new();
    let mut homes = IdVec::new();
    let mut is_changed = IdSet::new(function.nodes.len());
    let mut changed = false;
    for found in Loop::all(function, &flow) {
        if is_changed[found.header] {
            continue;
        }
        let nest = merge(function, &flow, &found);
        for merged in nest.into_iter().chain([single(function, &flow, &found)]) {
            if !(2..=Exits::BITS as usize).contains(&merged.exits.len()) {
                continue;
            }
            if homes.is_empty() {
                homes = floey_tree::analysis::homes(function, &flow);
            }
            kept_by.grow(function.vars.len(), None);
            let is_outside =
                |var: Var| homes.get(var).is_none_or(|&home| !flow.in_loop(found.header, home));
            if let Some((span, inner)) =
                inner_exits(function, &found, &merged, &mut kept_by, is_outside, context)
            {
                context.did(
                    span,
                    "loop splitting",
                    "split a loop so that a computation is invariant in the inner one",
                );
                is_changed.set(found.start, merged.start != found.start);
                rebuild(function, found.header, merged, inner);
                changed = true;
                break;
            }
        }
    }
    changed
}

fn single(function: &Function, flow: &Flow, found: &Loop) -> Merged {
    let args = |node: NodeId| Atoms::from_slice(function[node].end.operands());
    let exits: Vec<(NodeId, Atoms)> =
        flow.latches(found.header).map(|latch| (latch, args(latch))).collect();
    let params = function[found.header].params.to_vec();
    Merged {
        start: found.start,
        start_args: args(found.start),
        params,
        inner_exits: exits.len(),
        exits,
    }
}

/// `found` and the loop around it as one, if nothing stands between their headers.
fn merge(function: &Function, flow: &Flow, found: &Loop) -> Option<Merged> {
    let (outer_id, outer) = (found.start, &function[found.start]);
    if !flow.is_header(outer_id)
        || !outer.assigns.is_empty()
        || flow.ways_in(outer_id).count() != 1
        || outer.params.len() > 64
    {
        return None;
    }
    let through_outer = |node: NodeId| -> Atoms {
        let args = function[node].end.operands();
        let position = |atom: Atom| outer.params.iter().position(|&param| atom == Atom::Var(param));
        let inner_args = outer
            .end
            .operands()
            .iter()
            .map(|&atom| position(atom).map_or(atom, |index| args[index]));
        inner_args.chain(args.iter().copied()).collect()
    };
    let mut merged = single(function, flow, found);
    merged.start = flow.parent(outer_id)?;
    merged.start_args = through_outer(merged.start);
    merged.params.extend(&outer.params);
    merged
        .exits
        .iter_mut()
        .for_each(|(_, args)| args.extend(outer.params.iter().copied().map(Atom::Var)));
    merged.exits.extend(flow.latches(outer_id).map(|latch| (latch, through_outer(latch))));
    Some(merged)
}

/// The first computation that some exits, but not all, leave alone, and those exits.
fn inner_exits(
    function: &Function,
    found: &Loop,
    merged: &Merged,
    kept_by: &mut IdVec<Var, Option<(NodeId, Exits)>>,
    is_outside: impl Fn(Var) -> bool,
    context: &Context<'_>,
) -> Option<(Span, Exits)> {
    let all = Exits::MAX >> (Exits::BITS as usize - merged.exits.len());
    // A nest is merged only if one of its outer exits will be an inner one.
    let wanted =
        if merged.inner_exits < merged.exits.len() { all << merged.inner_exits & all } else { all };
    for (position, &param) in merged.params.iter().enumerate() {
        let keeps = merged
            .exits
            .iter()
            .enumerate()
            .filter(|(_, (_, args))| args[position] == Atom::Var(param));
        kept_by[param] = Some((merged.start, keeps.fold(0, |exits, (bit, _)| exits | 1 << bit)));
    }
    for assign in found.own.iter().flat_map(|&node| &function[node].assigns) {
        let of_operand = |var: Var| match kept_by[var] {
            Some((start, exits)) if start == merged.start => exits,
            _ if is_outside(var) => all,
            _ => 0,
        };
        let exits =
            assign.args.iter().filter_map(|arg| arg.var()).map(of_operand).fold(all, |a, b| a & b);
        let exits = if context.effects.of(assign).is_pure() { exits } else { 0 };
        if exits != all
            && exits & wanted != 0
            && (is_slow(assign.op) || context.settings.goal == Goal::Operations)
        {
            return Some((assign.span, exits));
        }
        kept_by[assign.var] = Some((merged.start, exits));
    }
    None
}

fn is_slow(op: Op) -> bool {
    use Prim::*;
    matches!(
        op,
        Op::Call(_)
            | Op::Prim(IntDiv | IntMod | IntUDiv | IntUMod | RealDiv | Sqrt)
            | Op::Prim(Int32Div | Int32Mod | Int32UDiv | Int32UMod | Real32Div | Real32Sqrt)
    )
}

fn rebuild(function: &mut Function, header: NodeId, merged: Merged, inner: Exits) {
    function[header].params = merged.params.into();
    let outer = function.add_entry_before(header);
    function[merged.start].end = End::Exit { target: outer, args: merged.start_args };
    for (bit, (node, args)) in merged.exits.into_iter().enumerate() {
        function[node].end =
            End::Exit { target: if inner >> bit & 1 == 1 { header } else { outer }, args };
    }
}
