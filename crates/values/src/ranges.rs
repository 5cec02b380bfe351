//! Ranges of integers through entries and loops. They remove index checks and `require`s, and
//! decide comparisons. Where a dividend cannot be negative and the divisor is a power of two, they
//! turn the division into a shift or a mask.
//!
//! A loop's binding is first assumed to stay at its starting range. A bound that some iteration
//! breaks is moved far out, and once all that is left holds, what the iterations really give narrows it.
//!
//! ```text
//! loop lp(i <- 0) { case i<100 of [True. a[i] <- i/2. exit lp(i+1) …   ⇒   unchecked a[i] <- shr(i, 1)
//! ```

use floey_base::{IdVec, Prim};
use floey_tree::edit::{Rewrite, Substitution, Sweep};
use floey_tree::{Assign, Context, End, Flow, Function, Goal, NodeId, Op, Types, Var};

use crate::algebra::implied;
use crate::facts::Facts;
use crate::interval::Interval;
use crate::matching::{Simpler, by_bits};

const MOST_WIDENINGS: usize = 8;
const NARROWINGS: usize = 2;

type Ranges = IdVec<Var, Option<Interval>>;

/// Uses ranges where they make code faster, and tells whether they did.
pub fn ranges(function: &mut Function, context: &mut Context<'_>) -> bool {
    let could_gain = |assign: &Assign| {
        matches!(assign.op, Op::Get(_) | Op::Put(_) | Op::Prim(Prim::Require))
            || divides_by_power_of_two(assign)
    };
    if context.settings.goal == Goal::BrilInstructions
        || !function.nodes.values().iter().flat_map(|node| &node.assigns).any(could_gain)
    {
        return false;
    }
    let flow = function.flow();
    let types = &context.decls.types;
    let ranges = solve(function, &flow, types);
    let mut facts = Facts::new(function, &flow, types);
    let sweep = Sweep::new(function, &flow, Substitution::default());
    let changed = sweep.run(function, context, |sweep, function, node, context| {
        facts.enter(function, node);
        for &param in &function[node].params {
            facts.narrow(param.into(), ranges[param].unwrap_or(Interval::ALL));
        }
        sweep.assigns(function, node, context, |_, assign, context| {
            facts.define(assign);
            let rewrite = improve(assign, &facts, context);
            if rewrite == Rewrite::Kept {
                facts.pass(assign);
            }
            rewrite
        });
    });
    let claims =
        ranges.iter().filter_map(|(var, range)| range.map(|range| (var, range.low, range.high)));
    if changed {
        function.update_witness(|witness| witness.ranges = Some(claims.collect()));
    }
    changed
}

fn divides_by_power_of_two(assign: &Assign) -> bool {
    matches!(assign.op, Op::Prim(Prim::IntDiv | Prim::IntMod | Prim::Int32Div | Prim::Int32Mod))
        && assign.args[1]
            .as_integer()
            .is_some_and(|divisor| divisor > 1 && divisor.count_ones() == 1)
}

fn improve(assign: &mut Assign, facts: &Facts<'_>, context: &mut Context<'_>) -> Rewrite {
    if let Op::Get(access) | Op::Put(access) = &mut assign.op {
        let before = access.in_bounds;
        for (dimension, (&size, &index)) in
            context.decls.arrays[access.array].sizes.iter().zip(&assign.args).enumerate().take(32)
        {
            let Interval { low, high } = facts.range(index);
            access.in_bounds |= u32::from(low >= 0 && high.cast_unsigned() < size) << dimension;
        }
        if access.in_bounds == before {
            return Rewrite::Kept;
        }
        context.did(assign.span, "ranges", "removed an index check");
        return Rewrite::Changed;
    }
    let Some(definition) = facts.definition(assign.var.into()) else { return Rewrite::Kept };
    if divides_by_power_of_two(assign)
        && let Some(Simpler::Computes((prim, a, b))) = by_bits(definition, facts)
    {
        *assign = Assign::prim(assign.var, prim, &[a, b], assign.span);
        context.did(assign.span, "ranges", "divided a value that is never negative by its bits");
        return Rewrite::Changed;
    }
    implied(facts, definition).map_or(Rewrite::Kept, Rewrite::Replaced)
}

/// A range for each integer parameter of an entry or loop, such that every exit keeps within them.
fn solve(function: &Function, flow: &Flow, types: &Types) -> Ranges {
    let mut assumed: Ranges = IdVec::filled(None, function.vars.len());
    let mut proved = assumed.clone();
    let mut narrowings = 0;
    for _ in 0..MOST_WIDENINGS + NARROWINGS {
        let (ranges, again) = propagate(function, flow, types, &assumed);
        let mut holds = true;
        for (var, given) in again.iter() {
            let Some((given, range)) =
                given.zip(ranges[var]).filter(|&(given, range)| !range.contains(given))
            else {
                continue;
            };
            let all = function.vars[var].ty.sort().map_or(Interval::ALL, Interval::of_sort);
            assumed[var] = Some(widened(range, given, all).hull(assumed[var].unwrap_or(given)));
            holds = false;
        }
        if holds {
            (proved, assumed) = (ranges, again);
            narrowings += 1;
        }
        if narrowings > NARROWINGS || narrowings > 0 && !holds || flow.headers().next().is_none() {
            break;
        }
    }
    proved
}

/// `given`, with each bound that breaks `range` moved far out within `all`. It stops short of the
/// end at first: a loop that ends with its test adds to its counter before the test, and from the very
/// end that sum would wrap and lose the other bound too.
fn widened(range: Interval, given: Interval, all: Interval) -> Interval {
    let low = [all.low / 2, all.low + 1].into_iter().find(|&low| low <= given.low);
    let high = [all.high / 2, all.high - 1].into_iter().find(|&high| high >= given.high);
    Interval {
        low: if given.low < range.low { low.unwrap_or(all.low) } else { given.low },
        high: if given.high > range.high { high.unwrap_or(all.high) } else { given.high },
    }
}

/// One pass, in which each loop's binding also takes the values in `assumed`. Returns the range of
/// every parameter, and what the exits back to each loop give it.
fn propagate(
    function: &Function,
    flow: &Flow,
    types: &Types,
    assumed: &Ranges,
) -> (Ranges, Ranges) {
    let mut ranges = assumed.clone();
    let mut again: Ranges = IdVec::filled(None, function.vars.len());
    let mut facts = Facts::new(function, flow, types);
    for node in flow.order() {
        facts.enter(function, node);
        for &param in function[node].params.iter().filter(|_| node != NodeId::ROOT) {
            facts.narrow(param.into(), ranges[param].unwrap_or(Interval::ALL));
        }
        for assign in &function[node].assigns {
            facts.define(assign);
            facts.pass(assign);
        }
        let End::Exit { target, args } = &function[node].end else { continue };
        let table = if flow.dominates(*target, node) { &mut again } else { &mut ranges };
        for (&param, &arg) in function[*target]
            .params
            .iter()
            .zip(args)
            .filter(|&(_, &arg)| function.type_of(arg).is_integer())
        {
            let given = facts.range(arg);
            table[param] = Some(table[param].map_or(given, |range| range.hull(given)));
        }
    }
    (ranges, again)
}
