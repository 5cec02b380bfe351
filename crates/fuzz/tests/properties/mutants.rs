//! Faults of the kinds that passes make by changing, moving or dropping code.

use floey_base::Prim;
use floey_testgen::Choices;
use floey_tree::{Assign, Atom, End, Flow, Function, NodeId, Op, TypeId, Var};

type Fault = fn(&mut Function, &Flow, NodeId, &mut Choices) -> Option<()>;

pub(crate) const FAULTS: [(&str, Fault); 13] = [
    ("swapped operands", swap_operands),
    ("wrong constant", change_constant),
    ("wrong variable", change_variable),
    ("wrong operation", change_operation),
    ("dropped effect", drop_effect),
    ("reordered assignments", reorder),
    ("hoisted assignment", hoist),
    ("stale read", reuse_read),
    ("forwarded store", forward_store),
    ("assumed condition", assume_condition),
    ("swapped branches", swap_branches),
    ("swapped arguments", swap_arguments),
    ("flipped loop header", flip_header),
];

fn index(choices: &mut Choices, count: usize) -> Option<usize> {
    (count > 0).then(|| choices.below(count))
}

/// The variables that assignment number `at` of `node` may use, the nearest last.
pub(crate) fn visible(function: &Function, flow: &Flow, node: NodeId, at: usize) -> Vec<Var> {
    let above: Vec<NodeId> =
        std::iter::successors(flow.parent(node), |&node| flow.parent(node)).collect();
    let own = function[node].definitions().take(function[node].params.len() + at);
    above.into_iter().rev().flat_map(|node| function[node].definitions()).chain(own).collect()
}

/// Calls `change` on one operand of `node`.
fn one_operand(
    function: &mut Function,
    node: NodeId,
    choices: &mut Choices,
    mut change: impl FnMut(Atom) -> Option<Atom>,
) -> Option<()> {
    let mut operands = Vec::new();
    function[node].each_operand(|atom| operands.push(atom));
    let chosen = index(choices, operands.len())?;
    operands[chosen] = change(operands[chosen])?;
    let mut operands = operands.into_iter();
    function[node].each_operand_mut(|atom| *atom = operands.next().unwrap());
    Some(())
}

fn swap_operands(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let chosen = index(choices, function[node].assigns.len())?;
    function[node].assigns[chosen].args.reverse();
    Some(())
}

fn change_constant(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    one_operand(function, node, choices, |atom| match atom {
        Atom::Const(TypeId::REAL, word) => Some(Atom::real(-f64::from_bits(word))),
        // Strings and functions count from 1.
        Atom::Const(ty, word) => {
            Some(Atom::Const(ty, word ^ if ty.is_number() || word < 2 { 1 } else { 3 }))
        }
        _ => None,
    })
}

fn change_variable(
    function: &mut Function,
    flow: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let visible = visible(function, flow, node, 0);
    let chosen = visible[index(choices, visible.len())?];
    one_operand(function, node, choices, |_| Some(chosen.into()))
}

fn change_operation(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let chosen = index(choices, function[node].assigns.len())?;
    let Op::Prim(prim) = &mut function[node].assigns[chosen].op else { return None };
    let alike: Vec<Prim> = Prim::ALL
        .iter()
        .copied()
        .filter(|other| (other.params(), other.result()) == (prim.params(), prim.result()))
        .collect();
    *prim = choices.pick(&alike);
    Some(())
}

/// Claims that the assignment to `var` has gone because it is overwritten, or cannot trap.
fn excuse(function: &mut Function, var: Var, is_overwritten: bool) {
    function.update_witness(|witness| {
        let var = witness.source_var(var);
        if is_overwritten { &mut witness.dead_stores } else { &mut witness.passed_traps }
            .extend(var);
    });
}

fn drop_effect(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let chosen = index(choices, function[node].assigns.len())?;
    let dropped = function[node].assigns.remove(chosen);
    excuse(function, dropped.var, choices.one_in(2));
    (function.vars[dropped.var].ty == TypeId::UNIT).then_some(())
}

fn reorder(function: &mut Function, _: &Flow, node: NodeId, choices: &mut Choices) -> Option<()> {
    let first = index(choices, function[node].assigns.len().checked_sub(1)?)?;
    function[node].assigns.swap(first, first + 1);
    Some(())
}

/// A division, a read or an effect moves above the decision that guarded it.
fn hoist(function: &mut Function, flow: &Flow, node: NodeId, _: &mut Choices) -> Option<()> {
    let is_risky =
        |op: Op| !matches!(op, Op::Prim(prim) if prim.effect() == floey_base::Effect::NONE);
    let chosen = function[node].assigns.iter().position(|assign| is_risky(assign.op))?;
    let assign = function[node].assigns.remove(chosen);
    function[flow.parent(node)?].assigns.push(assign);
    Some(())
}

/// A read gives way to an earlier one, as if they were of one cell and no write came between.
fn reuse_read(
    function: &mut Function,
    flow: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    replace_read(function, flow, node, choices, |earlier| {
        is_read(earlier).then_some(earlier.var.into())
    })
}

/// A read gives way to what was stored earlier, as if that had gone to just its bytes.
fn forward_store(
    function: &mut Function,
    flow: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    replace_read(function, flow, node, choices, |earlier| Some(earlier.as_store()?.2))
}

fn is_read(assign: &Assign) -> bool {
    matches!(
        assign.op,
        Op::Get(_) | Op::Prim(Prim::Load | Prim::LoadAt | Prim::Peek | Prim::MemoryPages)
    )
}

fn replace_read(
    function: &mut Function,
    flow: &Flow,
    node: NodeId,
    choices: &mut Choices,
    value_of: impl Fn(&Assign) -> Option<Atom>,
) -> Option<()> {
    let assigns = &function[node].assigns;
    let reads: Vec<usize> = (0..assigns.len()).filter(|&at| is_read(&assigns[at])).collect();
    let at = reads[index(choices, reads.len())?];
    let (read, visible) = (assigns[at].clone(), visible(function, flow, node, at));
    let all = flow.order().flat_map(|node| &function[node].assigns);
    let mut values: Vec<Atom> =
        all.filter(|it| visible.contains(&it.var)).filter_map(value_of).collect();
    values.retain(|&value| function.type_of(value) == function.vars[read.var].ty);
    let args = [values[index(choices, values.len())?]].into_iter().collect();
    function[node].assigns[at] = Assign { op: Op::Copy, args, ..read };
    if read.op == Op::Prim(Prim::Peek) {
        excuse(function, read.var, false);
    }
    Some(())
}

/// A truth value is taken to be true, as it is only after a `require` of it.
fn assume_condition(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    function.update_witness(|witness| _ = witness.ranges.get_or_insert_default());
    one_operand(function, node, choices, |atom| atom.var().map(|_| Atom::bool(true)))
}

fn swap_branches(function: &mut Function, _: &Flow, node: NodeId, _: &mut Choices) -> Option<()> {
    let End::Case { branches, .. } = &mut function[node].end else { return None };
    branches.reverse();
    Some(())
}

fn swap_arguments(
    function: &mut Function,
    _: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let args = function[node].end.operands_mut();
    let first = index(choices, args.len().checked_sub(1)?)?;
    args.swap(first, first + 1);
    Some(())
}

/// What swapping two headers does: a binding is reset by an exit that used to carry it on.
fn flip_header(
    function: &mut Function,
    flow: &Flow,
    node: NodeId,
    choices: &mut Choices,
) -> Option<()> {
    let header = flow.loop_of(node)?;
    let position = index(choices, function[header].params.len())?;
    let first = function[flow.ways_in(header).next()?].end.operands()[position];
    function[flow.latches(header).next()?].end.operands_mut()[position] = first;
    Some(())
}
