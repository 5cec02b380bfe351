//! Shares one Bril variable among a parameter and its arguments wherever their lives do not overlap.
//!
//! The code is numbered in a line, and a life is a set of stretches of that line. Copies are taken
//! most frequent first, and two groups merge if their stretches are disjoint.

use std::collections::BTreeMap;

use floey_base::IdVec;
use floey_tree::{Atom, End, Flow, Function, NodeId, Op, Var};

/// How the variables of a function become Bril's.
pub(super) struct Variables {
    /// One variable stands for each group.
    pub(super) leaders: IdVec<Var, Var>,
    /// The parameters that must be set even by an exit that has no value for them, because a copy
    /// may read them, and Bril cannot copy an unset variable; or because nothing else sets them.
    pub(super) must_be_set: IdVec<Var, bool>,
}

/// The end of each stretch, by its start.
type Life = BTreeMap<u32, u32>;

struct Copy {
    to: Var,
    from: Atom,
    frequency: f64,
}

pub(super) fn variables(
    function: &Function,
    flow: &Flow,
    frequencies: &IdVec<NodeId, f64>,
) -> Variables {
    let mut copies = Vec::new();
    for id in flow.order() {
        let (node, frequency) = (&function[id], frequencies[id]);
        let assigned = node.assigns.iter().filter(|assign| assign.op == Op::Copy);
        copies.extend(assigned.map(|assign| Copy {
            to: assign.var,
            from: assign.args[0],
            frequency,
        }));
        if let End::Exit { target, args } = &node.end {
            copies.extend(function[*target].params.iter().zip(args).map(|(&to, &from)| Copy {
                to,
                from,
                frequency,
            }));
        }
    }
    copies.sort_by(|a, b| b.frequency.total_cmp(&a.frequency));
    let pairs = || copies.iter().filter_map(|copy| Some((copy.to, copy.from.var()?)));

    let mut lives = lives(function, flow, pairs().flat_map(|(to, from)| [to, from]));
    let mut leaders: IdVec<Var, Var> = function.vars.ids().collect();
    let mut effort = 100_000 + 64 * lives.values().iter().flatten().map(Life::len).sum::<usize>();
    for (to, from) in pairs() {
        let mut pair = [find(&mut leaders, to), find(&mut leaders, from)];
        pair.sort_by_key(|&var| lives[var].as_ref().map(Life::len));
        let [small, large] = pair;
        if let (Some(few), Some(many)) = (&lives[small], &lives[large])
            && small != large
            && let Some(left) = effort.checked_sub(few.len())
        {
            effort = left;
            if !few.iter().any(|(start, end)| {
                many.range(..end).next_back().is_some_and(|before| before.1 > start)
            }) {
                let few = lives[small].take().unwrap_or_default();
                lives[large].get_or_insert_default().extend(few);
                leaders[small] = large;
            }
        }
    }
    function.vars.ids().for_each(|var| leaders[var] = find(&mut leaders, var));

    let mut sources: IdVec<Var, Vec<Var>> = IdVec::filled(Vec::new(), function.vars.len());
    pairs().for_each(|(to, from)| sources[to].push(from));
    let mut must_be_set = IdVec::filled(false, function.vars.len());
    let mut pending: Vec<Var> =
        pairs().filter(|&(to, from)| leaders[to] != leaders[from]).map(|pair| pair.1).collect();
    // A group that nothing else writes would not be a variable at all.
    let mut is_written = IdVec::filled(false, function.vars.len());
    let computed = flow.order().flat_map(|node| &function[node].assigns).filter(|assign| {
        assign.args.first().and_then(|arg| arg.var()).is_none() || assign.op != Op::Copy
    });
    let copied = copies.iter().filter(|copy| {
        copy.from.var().map_or(copy.from.word().is_some(), |from| leaders[from] != leaders[copy.to])
    });
    let written = computed.map(|assign| assign.var).chain(copied.map(|copy| copy.to));
    written
        .chain(function.params().iter().copied())
        .for_each(|var| is_written[leaders[var]] = true);
    pending.extend(copies.iter().map(|copy| copy.to).filter(|&var| !is_written[leaders[var]]));
    while let Some(var) = pending.pop() {
        must_be_set[var] = true;
        pending.append(&mut sources[var]);
    }
    Variables { leaders, must_be_set }
}

fn find(leaders: &mut IdVec<Var, Var>, mut var: Var) -> Var {
    while leaders[var] != var {
        leaders[var] = leaders[leaders[var]];
        var = leaders[var];
    }
    var
}

/// The life of each `wanted` variable, the earlier ones first. Those for which a linear amount of
/// work does not suffice get none, and keep their copies.
fn lives(
    function: &Function,
    flow: &Flow,
    wanted: impl Iterator<Item = Var>,
) -> IdVec<Var, Option<Life>> {
    // An instruction reads at an odd point and writes at the next.
    let mut extents = IdVec::filled((0, 0), function.nodes.len());
    let mut definitions = IdVec::filled((NodeId::ROOT, 0), function.vars.len());
    let mut reads: IdVec<Var, Vec<(NodeId, u32)>> = IdVec::filled(Vec::new(), function.vars.len());
    let mut point = 0;
    for id in flow.order() {
        let (node, start) = (&function[id], point);
        node.params.iter().for_each(|&param| definitions[param] = (id, point));
        let steps = node.assigns.iter().map(|assign| (&assign.args[..], Some(assign.var)));
        for (operands, defined) in steps.chain([(node.end.operands(), None)]) {
            point += 2;
            operands
                .iter()
                .filter_map(|atom| atom.var())
                .for_each(|var| reads[var].push((id, point)));
            defined.into_iter().for_each(|var| definitions[var] = (id, point));
        }
        extents[id] = (start, point);
    }

    let mut lives = IdVec::filled(None, function.vars.len());
    let mut effort = 1_000_000 + 8 * point as usize;
    let mut entered = IdVec::filled(None, function.nodes.len());
    for var in wanted {
        if lives[var].is_some() {
            continue;
        }
        let (home, born) = definitions[var];
        let (mut stretches, mut pending) =
            (vec![(born, born + 1)], std::mem::take(&mut reads[var]));
        while let Some((node, until)) = pending.pop() {
            let Some(left) = effort.checked_sub(1) else { return lives };
            effort = left;
            stretches.push((if node == home { born } else { extents[node].0 }, until));
            if node != home && entered[node].replace(var) != Some(var) {
                pending.extend(flow.predecessors(node).map(|from| (from, extents[from].1)));
            }
        }
        stretches.sort_unstable();
        stretches.dedup_by(|next, last| {
            let touches = next.0 <= last.1;
            last.1 = if touches { last.1.max(next.1) } else { last.1 };
            touches
        });
        lives[var] = Some(stretches.into_iter().collect());
    }
    lives
}
