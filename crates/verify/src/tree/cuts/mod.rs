//! The checker for rewrites that come with no witness, and may have changed the shape of the code.
//!
//! A *cut* pairs a join of the target with a point of the source, and states facts about the
//! variables of both. From each cut, both functions run on symbols along every path. Each path must
//! leave both functions alike, or end at a cut whose facts hold again. By induction on the cuts that a
//! run passes, the target then refines the source. One join may be in several cuts, and so may one
//! point, which is what a loop that is peeled or unrolled on either side needs.
//!
//! ```text
//! source: loop a(i <- 0) { case i<n of [True. print(i). exit a(i+1) |False. …] }
//! target: case 0<n of [True. loop b(j <- 0) { print(j). case j+1<n of [True. exit b(j+1) |…
//! cut:    `b` with the start of the branch `True`, where i = j
//! ```
//!
//! The cuts come from [`infer`](super::infer), and nothing in them is trusted.

mod facts;
mod paths;
mod runner;
mod samples;

use floey_tree::{CallSite, End, Flow, FuncId, Function, Node, NodeId, Op};
use hashbrown::{HashMap, HashSet};

pub(super) use self::facts::{Fact, Formula, Region};
pub(super) use self::paths::{Arrival, Pause};
pub(super) use self::runner::{Point, Runner, Side, Walk};
use super::{PassCheck, Proof, Stop, require, unfold};

/// Where both functions stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Cut {
    pub(super) target: NodeId,
    pub(super) source: Point,
}

impl Cut {
    /// No other cut has the target's root, since nothing leads there.
    pub(super) const START: Cut = Cut { target: NodeId::ROOT, source: Point::START };
}

/// Which calls are replaced by their callee's code before the two functions are compared.
///
/// In the target that is the code of the callee's source, which the callee is assumed to refine.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Unfolding {
    pub(super) source: Vec<CallSite>,
    pub(super) target: Vec<CallSite>,
}

/// The two functions that are compared. Both name their callees as the input does.
pub(super) struct Pair<'a> {
    pub(super) check: &'a PassCheck<'a>,
    pub(super) source: Function,
    pub(super) target: Function,
    pub(super) target_flow: Flow,
    /// The source itself, if the target makes no tail call of it. Such calls are then followed as jumps.
    jumps_to: Option<FuncId>,
}

impl<'a> Pair<'a> {
    /// Function `id` of the output, which is well-formed, and its source.
    pub(super) fn new(
        check: &'a PassCheck<'a>,
        id: FuncId,
        unfolding: &Unfolding,
    ) -> Result<Pair<'a>, (NodeId, Stop)> {
        let (source_id, mut target) = (check.witness(id).source, check.after.functions[id].clone());
        let at_root = |stop| (NodeId::ROOT, stop);
        let source =
            unfold::calls(check.before, &check.before.functions[source_id], &unfolding.source);
        let source = source.map_err(at_root)?.into_owned();
        check.forbid_new_recursion(id, &source, &target)?;
        let flow = Flow::new(&target);
        for (node_id, node) in target.nodes.iter_mut() {
            if flow.position(node_id).is_none() {
                *node = Node::vacant();
            }
            for assign in &mut node.assigns {
                if let Op::Call(callee) = &mut assign.op {
                    *callee = check.witness(*callee).source;
                }
            }
            if let End::Control { callee, .. } | End::TailCall { callee, .. } = &mut node.end {
                *callee = check.witness(*callee).source;
            }
        }
        unfold_target(check, source_id, &mut target, &unfolding.target).map_err(at_root)?;
        let target_flow = Flow::new(&target);
        let recurs =
            |node| matches!(target[node].end, End::TailCall { callee, .. } if callee == source_id);
        let jumps_to = (!target_flow.order().any(recurs)).then_some(source_id);
        Ok(Pair { check, source, target, target_flow, jumps_to })
    }
}

/// A function could pass by calling itself, or one that calls it, if that call stood for its source.
/// So only a function that lies below the source in the input's calls is unfolded.
fn unfold_target(
    check: &PassCheck<'_>,
    source: FuncId,
    target: &mut Function,
    sites: &[CallSite],
) -> Proof {
    if sites.is_empty() {
        return Ok(());
    }
    let (calls, mut reached, mut pending) = (check.calls_before(), HashSet::new(), vec![source]);
    while let Some(caller) = pending.pop() {
        pending.extend(calls.callees(caller).iter().filter(|&&callee| reached.insert(callee)));
    }
    sites.iter().try_for_each(|&site| {
        let callee = unfold::one_call(check.before, target, site)?;
        let is_below = reached.contains(&callee) && !calls.in_one_group(source, callee);
        require(is_below, "the output makes a call that the input does not")
    })
}

/// Proves that the target refines the source, or says from which of its nodes that fails.
pub(super) fn check(
    pair: &Pair<'_>,
    cuts: &HashMap<Cut, Vec<Fact>>,
    mut fuel: usize,
) -> Result<(), (NodeId, Stop)> {
    // For each cut that is reached, those that it leads to while the source stands still.
    let mut stills: HashMap<Cut, Vec<Cut>> = HashMap::from([(Cut::START, Vec::new())]);
    let mut pending = vec![Cut::START];
    while let Some(from) = pending.pop() {
        let mut walk = Walk::new(pair, from, fuel);
        let facts = cuts.get(&from).map_or(&[][..], Vec::as_slice);
        let outcome = walk.every_path(facts, |walk, arrival| {
            let Some((next, has_moved)) = walk.fitting_cut(arrival, cuts)? else {
                return Ok(false);
            };
            if stills.try_insert(next, Vec::new()).is_ok() {
                pending.push(next);
            }
            stills.entry(from).or_default().extend((!has_moved).then_some(next));
            Ok(true)
        });
        outcome.map_err(|stop| (walk.latest, stop))?;
        fuel = walk.fuel;
    }
    match on_a_cycle(stills) {
        None => Ok(()),
        Some(cut) => Err((
            cut.target,
            Stop::Wrong("the output goes round a loop where the input stands still"),
        )),
    }
}

/// A cut on or after a cycle of these edges, if they have one.
fn on_a_cycle(edges: HashMap<Cut, Vec<Cut>>) -> Option<Cut> {
    let mut ways_in: HashMap<Cut, usize> = HashMap::new();
    edges.values().flatten().for_each(|&next| *ways_in.entry(next).or_default() += 1);
    let mut free: Vec<Cut> = edges.keys().copied().filter(|it| !ways_in.contains_key(it)).collect();
    while let Some(cut) = free.pop() {
        for &next in &edges[&cut] {
            let count = ways_in.entry(next).or_default();
            *count -= 1;
            free.extend((*count == 0).then_some(next));
        }
    }
    ways_in.into_iter().filter(|&(_, count)| count > 0).map(|(cut, _)| cut).min()
}
