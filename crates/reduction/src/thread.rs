//! Threading: an exit gets its own copy of an entry when what is known at the exit pays off there.
//!
//! That is so when the exit decides the entry's branch; when it has already computed something that
//! the entry repeats; and when it computes an argument that only some branches need. This pass only
//! copies. [`repeat`](crate::repeat) and [`sink`](crate::sink) then take the gain.
//!
//! ```text
//! case c of [True. exit j(1) |False. exit j(n)]         case c of [True. k <- 1. case k>0 of …
//! entry j(k: Int) { case k>0 of […] }               ⇒             |False. exit j(n)]
//! ```

use floey_base::{IdVec, Span};
use floey_tree::analysis::{Decision, Question, Stretches, above_uses, use_counts};
use floey_tree::edit::{Copies, fold_assign};
use floey_tree::{Atom, Atoms, Context, End, Flow, Function, Goal, NodeId, Op, Var};

use crate::history::History;
use crate::sink::rarer_place;

/// Entries with more code than this are not looked into.
const MOST_CODE: usize = 40;

/// How much code below an entry's first decision is searched for one that an exit decides.
const MOST_CODE_BELOW: usize = 8;

/// Until `repeat` has run, each copied entry in a row needs a parameter for every variable of those
/// before it. So one round copies only this many in a row.
const LONGEST_CHAIN: usize = 4;

/// One exit, and the nodes that it should get copies of.
struct Plan {
    from: NodeId,
    region: Vec<NodeId>,
    remark: (Span, &'static str, &'static str),
}

/// Threads exits through entries, and tells whether there were any.
pub fn thread(function: &mut Function, context: &mut Context<'_>) -> bool {
    let flow = function.flow();
    let plans = plans(function, &flow, context);
    let mut copies = Copies::default();
    // A node that was copied as part of a larger region is left for the next round.
    let mut is_taken: IdVec<NodeId, Option<NodeId>> = IdVec::filled(None, function.nodes.len());
    let mut chains: IdVec<NodeId, usize> = IdVec::filled(0, function.nodes.len());
    for Plan { from, region, remark } in plans {
        let entry = region[0];
        let chain = 1 + flow.parent(entry).map_or(0, |parent| chains[parent]);
        let is_free = is_taken[from].is_none()
            && region.iter().all(|&node| is_taken[node].is_none_or(|by| by == entry))
            && !region.iter().any(|&node| function[node].takes_scratch());
        let size = region.iter().map(|&node| function[node].size()).sum();
        if is_free && chain <= LONGEST_CHAIN && context.try_grow(function, size, remark) {
            region.iter().for_each(|&node| (is_taken[node], chains[node]) = (Some(entry), chain));
            let copy = copies.region(function, &region)[&entry];
            function.redirect(from, copy);
        }
    }
    copies.finish(function)
}

fn plans(function: &Function, flow: &Flow, context: &Context<'_>) -> Vec<Plan> {
    let limit = context.effort(MOST_CODE);
    let is_pure_call = |op: Op| matches!(op, Op::Call(callee) if context.effects.of_function(callee).is_stateless());
    let calls_in = |node: NodeId| {
        function[node].assigns.iter().filter(|assign| is_pure_call(assign.op)).count()
    };
    let repeats_calls = flow.order().map(calls_in).sum::<usize>() > 1;
    let is_small_entry = |node: NodeId| {
        flow.is_join(node) && !flow.is_header(node) && function[node].size() <= limit
    };
    // For speed, only a call is worth a copy.
    let counts_all = context.settings.goal != Goal::Speed;
    let decides = |node: NodeId| !function[node].end.branches().is_empty();
    if !flow
        .order()
        .any(|node| is_small_entry(node) && (counts_all || repeats_calls || decides(node)))
    {
        return Vec::new();
    }

    let mut trial = Trial {
        history: History::new(function, flow, context),
        values: IdVec::filled(None, function.vars.len()),
        bound: Vec::new(),
    };
    let lazy = (context.settings.goal == Goal::Operations).then(|| Laziness::new(function, flow));
    let mut plans = Vec::new();
    for from in flow.order() {
        trial.history.enter(function, from);
        for assign in &function[from].assigns {
            trial.history.recall_or_learn(function, assign);
        }
        trial.history.leave(&function[from].end);
        let End::Exit { target, .. } = function[from].end else { continue };
        if !is_small_entry(target) {
            continue;
        }
        let mut plan = |region: Vec<NodeId>, message: &'static str| {
            plans.push(Plan { from, region, remark: (function[from].span, "threading", message) });
        };
        if let Some(path) = trial.path_to_decided(function, from, target, context) {
            plan(path, "threaded an exit through the entry whose branch it decides");
        } else if counts_all && trial.repeats(function, from, &[target], |_| true, context) {
            plan(vec![target], "copied an entry that repeats a computation made before this exit");
        } else if repeats_calls
            && let Some(region) = small_tail(function, flow, target, limit)
            && trial.repeats(function, from, &region, is_pure_call, context)
        {
            plan(region, "copied an entry that repeats a call made before this exit");
        } else if decides(target)
            && lazy.as_ref().is_some_and(|lazy| lazy.wastes_argument(function, flow, from, context))
        {
            plan(
                vec![target],
                "copied an entry so that an argument is computed only where it is needed",
            );
        }
    }
    plans
}

/// All that `entry` dominates, if that is little and has no loop.
fn small_tail(
    function: &Function,
    flow: &Flow,
    entry: NodeId,
    limit: usize,
) -> Option<Vec<NodeId>> {
    let tail = flow.dominated(entry);
    let is_small = tail.len() <= limit
        && tail.clone().map(|node| function[node].size()).sum::<usize>() <= limit;
    (is_small && !tail.clone().any(|node| flow.is_header(node))).then(|| tail.collect())
}

/// Runs an entry symbolically, with what is known at one exit.
struct Trial<'a> {
    history: History<'a>,
    values: IdVec<Var, Option<Atom>>,
    bound: Vec<Var>,
}

impl Trial<'_> {
    /// The nodes from `entry` down to the nearest decision that the exit from `from` decides.
    fn path_to_decided(
        &mut self,
        function: &Function,
        from: NodeId,
        entry: NodeId,
        context: &Context<'_>,
    ) -> Option<Vec<NodeId>> {
        function[entry].end.branches().first()?;
        // The top of the entry's tree, each node with the position of the one above it.
        let (mut nodes, mut above) = (vec![entry], vec![0]);
        let mut size = 0;
        let mut searched = 0;
        while let Some(&node) = nodes.get(searched) {
            for &branch in function[node].end.branches().iter().take(MOST_CODE_BELOW) {
                if !function[branch].end.branches().is_empty()
                    && size + function[branch].size() <= MOST_CODE_BELOW
                {
                    size += function[branch].size();
                    nodes.push(branch);
                    above.push(searched);
                }
            }
            searched += 1;
        }
        self.run(function, from, &nodes, context);
        let decided = nodes
            .iter()
            .position(|&node| self.decides(function, from, &function[node].end, context))?;
        let upwards = std::iter::successors(Some(decided), |&position| {
            (position > 0).then(|| above[position])
        });
        let mut path: Vec<NodeId> = upwards.map(|position| nodes[position]).collect();
        path.reverse();
        Some(path)
    }

    fn decides(&self, function: &Function, from: NodeId, end: &End, context: &Context<'_>) -> bool {
        let args = self.operands(end.operands());
        let Some(question) = Question::of_end(end)
            .filter(|question| question.effect(&args, context.effects).is_pure())
        else {
            return false;
        };
        let version = self.history.memory.at_end(from);
        question == Question::Case && args[0].word().is_some()
            || self.history.recall(function, &Decision::new(question, args), version).is_some()
    }

    /// Whether `region` has an operation that `matters`, and that was done on the way to `from`.
    fn repeats(
        &mut self,
        function: &Function,
        from: NodeId,
        region: &[NodeId],
        matters: impl Fn(Op) -> bool,
        context: &Context<'_>,
    ) -> bool {
        self.run(function, from, region, context);
        let mut assigns = region.iter().flat_map(|&node| &function[node].assigns);
        assigns.any(|assign| {
            matters(assign.op) && self.values[assign.var].and_then(Atom::var).is_some()
        })
    }

    fn run(&mut self, function: &Function, from: NodeId, region: &[NodeId], context: &Context<'_>) {
        self.bound.drain(..).for_each(|var| self.values[var] = None);
        for (&param, &arg) in function[region[0]].params.iter().zip(function[from].end.operands()) {
            self.values[param] = Some(arg);
            self.bound.push(param);
        }
        let version = self.history.memory.at_end(from);
        for assign in region.iter().flat_map(|&node| &function[node].assigns) {
            if context.effects.of(assign).is_stateless() {
                let args = self.operands(&assign.args);
                self.values[assign.var] =
                    fold_assign(&context.decls.types, function, assign, &args)
                        .filter(|&value| context.settings.may_write(value))
                        .or_else(|| self.history.value(function, assign, &args, version));
                self.bound.push(assign.var);
            }
        }
    }

    fn operands(&self, atoms: &[Atom]) -> Atoms {
        atoms
            .iter()
            .map(|&atom| atom.var().and_then(|var| self.values[var]).unwrap_or(atom))
            .collect()
    }
}

/// Finds parameters that some paths through their entry do not need.
struct Laziness {
    stretches: Stretches,
    counts: IdVec<Var, u32>,
    above_uses: IdVec<Var, Option<NodeId>>,
}

impl Laziness {
    fn new(function: &Function, flow: &Flow) -> Laziness {
        let above_uses = above_uses(function, flow);
        Laziness {
            stretches: Stretches::new(function, flow),
            counts: use_counts(function, flow),
            above_uses,
        }
    }

    /// Whether the exit that ends `from` computes a value only to pass it to such a parameter.
    fn wastes_argument(
        &self,
        function: &Function,
        flow: &Flow,
        from: NodeId,
        context: &Context<'_>,
    ) -> bool {
        let End::Exit { target, args } = &function[from].end else { return false };
        let is_sometimes_needed = |param: Var| {
            self.above_uses[param]
                .is_some_and(|above| rarer_place(flow, &self.stretches, *target, above).is_some())
        };
        let mut wasted: Vec<Var> = std::iter::zip(args, &function[*target].params)
            .filter_map(|(arg, &param)| {
                arg.var().filter(|&var| self.counts[var] == 1 && is_sometimes_needed(param))
            })
            .collect();
        wasted.sort_unstable();
        function[from].assigns.iter().any(|assign| {
            wasted.binary_search(&assign.var).is_ok() && context.effects.of(assign).is_pure()
        })
    }
}
