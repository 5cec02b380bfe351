//! Shares one Bril variable among a parameter and its arguments wherever their lives do not overlap.
//! Copies are taken most frequent first.

use floey_base::{IdSet, IdVec};
use floey_tree::analysis::coalesce;
use floey_tree::{Atom, End, Flow, Function, NodeId, Op, Var};

/// How the variables of a function become Bril's.
pub(super) struct Variables {
    /// One variable stands for each group.
    pub(super) leaders: IdVec<Var, Var>,
    /// The parameters that must be set even by an exit that has no value for them, because a copy
    /// may read them, and Bril cannot copy an unset variable; or because nothing else sets them.
    pub(super) must_be_set: IdSet<Var>,
}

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

    // The versions of one source variable go together first: in the source they needed no copy.
    let mut wishes: Vec<(Var, Var)> = pairs().collect();
    wishes.sort_by_key(|&(to, from)| function.vars[to].name != function.vars[from].name);
    let leaders = coalesce(function, flow, &wishes);

    let mut sources: IdVec<Var, Vec<Var>> = IdVec::filled(Vec::new(), function.vars.len());
    pairs().for_each(|(to, from)| sources[to].push(from));
    let mut must_be_set = IdSet::new(function.vars.len());
    let mut pending: Vec<Var> =
        pairs().filter(|&(to, from)| leaders[to] != leaders[from]).map(|pair| pair.1).collect();
    // A group that nothing else writes would not be a variable at all.
    let mut is_written = IdSet::new(function.vars.len());
    let computed = flow.order().flat_map(|node| &function[node].assigns).filter(|assign| {
        assign.args.first().and_then(|arg| arg.var()).is_none() || assign.op != Op::Copy
    });
    let copied = copies.iter().filter(|copy| {
        copy.from.var().map_or(copy.from.word().is_some(), |from| leaders[from] != leaders[copy.to])
    });
    let written = computed.map(|assign| assign.var).chain(copied.map(|copy| copy.to));
    written
        .chain(function.params().iter().copied())
        .for_each(|var| is_written.set(leaders[var], true));
    pending.extend(copies.iter().map(|copy| copy.to).filter(|&var| !is_written[leaders[var]]));
    while let Some(var) = pending.pop() {
        must_be_set.insert(var);
        pending.append(&mut sources[var]);
    }
    Variables { leaders, must_be_set }
}
