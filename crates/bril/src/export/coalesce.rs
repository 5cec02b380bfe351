//! Shares one Bril variable among a parameter and its arguments wherever their lives do not overlap.
//! Copies are taken most frequent first.

use floey_base::{Id, IdSet, IdVec};
use floey_graph::{Analysis, Direction, Graph, SharedSet, solve};
use floey_tree::analysis::coalesce;
use floey_tree::{Assign, Atom, End, Flow, Function, NodeId, Op, Var};

/// How the variables of a function become Bril's.
pub(super) struct Variables {
    /// One variable stands for each group.
    pub(super) leaders: IdVec<Var, Var>,
    /// The parameters that must be set even by an exit that has no value for them: because a copy
    /// may read them, and Bril cannot copy an unset variable; because nothing else sets them; or
    /// because their variable may still hold an earlier value, where it should read as zero.
    pub(super) must_be_set: IdSet<Var>,
}

struct Copy {
    node: NodeId,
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
            node: id,
            to: assign.var,
            from: assign.args[0],
            frequency,
        }));
        if let End::Exit { target, args } = &node.end {
            copies.extend(function[*target].params.iter().zip(args).map(|(&to, &from)| Copy {
                node: id,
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
    let writes = writes(function, flow, &copies, &leaders);
    let mut is_written = IdSet::new(function.vars.len());
    writes.iter().for_each(|&(_, leader)| is_written.set(leader, true));
    pending.extend(copies.iter().map(|copy| copy.to).filter(|&var| !is_written[leaders[var]]));
    while let Some(var) = pending.pop() {
        must_be_set.insert(var);
        pending.append(&mut sources[var]);
    }
    for var in stale_params(function, flow, &copies, &leaders, &writes) {
        must_be_set.insert(var);
    }
    Variables { leaders, must_be_set }
}

/// Each node that gives a value to a group, with the leader of that.
fn writes(
    function: &Function,
    flow: &Flow,
    copies: &[Copy],
    leaders: &IdVec<Var, Var>,
) -> Vec<(NodeId, Var)> {
    let computed = flow.order().flat_map(|node| {
        let is_computed =
            |assign: &&Assign| assign.op != Op::Copy || assign.args[0].var().is_none();
        function[node].assigns.iter().filter(is_computed).map(move |assign| (node, assign.var))
    });
    let copied = copies.iter().filter(|copy| {
        copy.from.var().map_or(copy.from.word().is_some(), |from| leaders[from] != leaders[copy.to])
    });
    let params = function.params().iter().map(|&param| (NodeId::ROOT, param));
    let all = computed.chain(copied.map(|copy| (copy.node, copy.to))).chain(params);
    all.map(|(node, var)| (node, leaders[var])).collect()
}

/// The parameters that get no value from an exit, though their group may have been written before it.
fn stale_params(
    function: &Function,
    flow: &Flow,
    copies: &[Copy],
    leaders: &IdVec<Var, Var>,
    writes: &[(NodeId, Var)],
) -> Vec<Var> {
    let unset = || copies.iter().filter(|copy| matches!(copy.from, Atom::Undefined(_)));
    if unset().next().is_none() {
        return Vec::new();
    }
    let mut is_followed = IdSet::new(function.vars.len());
    unset().for_each(|copy| is_followed.set(leaders[copy.to], true));
    let mut written = Written(vec![Vec::new(); function.nodes.len()]);
    for &(node, leader) in writes.iter().filter(|write| is_followed[write.1]) {
        written.0[node.index()].push(leader.index());
    }
    let mut graph: Vec<Vec<usize>> = vec![Vec::new(); function.nodes.len()];
    flow.order().for_each(|node| graph[node.index()].extend(function.successors(node.index())));
    let mut states =
        solve(&graph, &mut written, &[]).expect("sets only grow, and sweeps have no limit");
    states.iter_mut().enumerate().for_each(|(node, state)| written.transfer(node, state));
    let is_stale = |copy: &&Copy| states[copy.node.index()].contains(leaders[copy.to].index());
    unset().filter(is_stale).map(|copy| copy.to).collect()
}

/// Finds the groups that may have been written, from those that each node writes.
struct Written(Vec<Vec<usize>>);

impl Analysis for Written {
    type State = SharedSet;
    const DIRECTION: Direction = Direction::Forward;
    const TRUSTED: bool = true;
    const SWEEPS: usize = usize::MAX;

    fn transfer(&mut self, node: usize, groups: &mut SharedSet) {
        self.0[node].iter().for_each(|&leader| groups.insert(leader));
    }
}
