//! A cheap test that spares most functions the search: factoring needs two equal leaves in one
//! tree, or a decision with one branch.

use floey_base::{Id, IdVec};
use floey_tree::{Atom, Effects, End, Flow, Function, NodeId, Op, Var};

/// Compares fingerprints, which are equal for equal leaves, and seldom for others.
pub(super) fn may_have_equal_leaves(function: &Function, flow: &Flow, effects: &Effects) -> bool {
    let mut values: IdVec<Var, u64> =
        function.vars.ids().map(|var| mix(var.index() as u64)).collect();
    // For each node: its tree, and the effects since the start of that.
    let mut paths: IdVec<NodeId, u64> =
        function.nodes.ids().map(|node| mix(node.index() as u64)).collect();
    let mut leaves = Vec::new();
    for id in flow.order() {
        let (node, mut path) = (&function[id], paths[id]);
        for assign in &node.assigns {
            let operands = sum(&values, &assign.args);
            // `a<b` may be written `b>a`.
            let op = match assign.op {
                Op::Prim(prim) => prim.swapped().map_or(prim, |swapped| swapped.min(prim)) as u64,
                _ => 0,
            };
            values[assign.var] = if assign.op == Op::Copy { operands } else { mix(operands ^ op) };
            if !effects.of(assign).is_pure() {
                path = mix(path ^ values[assign.var]);
            }
        }
        let operands = sum(&values, node.end.operands());
        match node.end {
            End::Exit { target, ref args } if !flow.is_join(target) => {
                paths[target] = path;
                for (&param, arg) in function[target].params.iter().zip(args) {
                    values[param] = sum(&values, &[*arg]);
                }
            }
            End::Exit { target, .. } => leaves.push(mix(path ^ target.index() as u64) ^ operands),
            End::Return(_) | End::TailCall { .. } | End::Leave { .. } => {
                leaves.push(mix(path) ^ operands)
            }
            End::Case { ref branches, .. } | End::Control { ref branches, .. } => {
                if branches.len() == 1 {
                    return true;
                }
                for (tag, &branch) in branches.iter().enumerate() {
                    paths[branch] = path;
                    for (position, &field) in function[branch].params.iter().enumerate() {
                        values[field] = mix(operands ^ (tag << 16 | position) as u64);
                    }
                }
            }
        }
    }
    leaves.sort_unstable();
    leaves.windows(2).any(|pair| pair[0] == pair[1])
}

/// Does not depend on the order of the operands.
fn sum(values: &IdVec<Var, u64>, atoms: &[Atom]) -> u64 {
    let of =
        |atom: &Atom| atom.var().map_or_else(|| mix(!atom.word().unwrap_or(0)), |var| values[var]);
    atoms.iter().map(of).fold(0, u64::wrapping_add)
}

fn mix(value: u64) -> u64 {
    (value ^ value >> 31).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
}
