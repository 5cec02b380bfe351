//! Inlining of functions and control operations. A control operation's ways out become exits to the
//! caller's branches, which reduction can then thread.
//!
//! Works down from the roots and always copies a callee as it was, so code that ends up in one
//! function is copied once however long the chain of calls.
//!
//! ```text
//! fun twice(x: Int): Int { return x+x }
//! y <- twice(a). return y*y                ⇒   y <- a+a. return y*y
//! ```

use floey_base::{IdSet, IdVec, Obstacle, Remarks};
use floey_tree::{CallGraph, Context, Effects, FuncId, Function, Goal, Node, Program, Settings};

use crate::splice::{Call, calls, splice};

const RULE: &str = "inlining";
const MESSAGE: &str = "inlined a call";
/// A callee of this size is no larger than a call of it.
const TINY: usize = 8;
/// A function stops taking in callees that have no other caller at this size.
const LARGEST_CALLER: usize = 2000;

/// What is known of a function as a callee.
struct Candidate {
    calls: Vec<Call>,
    size: usize,
    /// Its size with the calls in it inlined.
    full_size: usize,
    has_one_caller: bool,
    is_recursive: bool,
    /// Scratch memory lasts as long as its function, which must therefore keep its own frame.
    takes_scratch: bool,
}

impl Candidate {
    fn may_move(&self) -> bool {
        self.has_one_caller && !self.takes_scratch
    }

    fn is_small(&self, goal: Goal, call: &Call) -> bool {
        !self.is_recursive
            && !self.takes_scratch
            && self.full_size <= largest_callee(goal, call.in_loop)
    }
}

/// Inlines calls in every function that is still called afterwards, and tells whether there were any.
pub fn inline(program: &mut Program, settings: Settings, remarks: &mut Remarks) -> bool {
    inline_where(program, settings, remarks, |_| true)
}

/// Inlines the direct calls of functions that are taken as values, and then [prunes](crate::prune).
/// Tells whether that changed anything. Such a call often shows only after [`inline`] has run.
pub fn inline_values(program: &mut Program, settings: Settings, remarks: &mut Remarks) -> bool {
    let functions = &program.functions;
    let is_value = |id: FuncId| functions[id].value.is_some();
    let nodes = functions.values().iter().flat_map(|function| function.nodes.values());
    functions.ids().any(is_value)
        && nodes.flat_map(Node::callees).any(is_value)
        && inline_where(program, settings, remarks, |callee| callee.value.is_some())
            | crate::prune(program, settings, remarks)
}

fn inline_where(
    program: &mut Program,
    settings: Settings,
    remarks: &mut Remarks,
    is_wanted: fn(&Function) -> bool,
) -> bool {
    let candidates = candidates(program, settings.goal);
    let effects = Effects::new(program);
    let mut is_queued = IdSet::new(program.functions.len());
    is_queued.extend(program.roots());
    let mut queue: Vec<FuncId> = program.roots().collect();
    let mut grown: Vec<(FuncId, Function)> = Vec::new();
    while let Some(id) = queue.pop() {
        if candidates[id].calls.is_empty() {
            continue;
        }
        let mut function = program.functions[id].clone();
        let mut context = Context::new(id, &function, &program.decls, &effects, settings, remarks);
        for callee in inline_into(&mut function, program, &candidates, is_wanted, &mut context) {
            if is_queued.insert(callee) {
                queue.push(callee);
            }
        }
        if function.nodes.len() > program.functions[id].nodes.len() {
            grown.push((id, function));
        }
    }
    let changed = !grown.is_empty();
    grown.into_iter().for_each(|(id, function)| program.functions[id] = function);
    changed
}

fn largest_callee(goal: Goal, is_hot: bool) -> usize {
    match (goal, is_hot) {
        (Goal::BrilInstructions, _) => 300,
        (_, true) => 120,
        (_, false) => 30,
    }
}

fn candidates(program: &Program, goal: Goal) -> IdVec<FuncId, Candidate> {
    let graph = CallGraph::new(program);
    let mut callers: IdVec<FuncId, usize> =
        program.functions.ids().map(|id| 2 * usize::from(program.is_root(id))).collect();
    let reached = crate::prune::reachable(program, &graph);
    reached.iter().flat_map(|id| graph.callees(id)).for_each(|&callee| callers[callee] += 1);
    let describe = |(id, function): (FuncId, &Function)| Candidate {
        calls: calls(function),
        size: function.size(),
        full_size: function.size(),
        has_one_caller: callers[id] == 1,
        is_recursive: graph.is_recursive(id),
        takes_scratch: function.takes_scratch(),
    };
    let mut candidates: IdVec<FuncId, Candidate> = program.functions.iter().map(describe).collect();
    for &id in graph.groups().flatten() {
        let callees = candidates[id].calls.iter().map(|call| (call, &candidates[call.callee]));
        let inlined =
            callees.filter(|(call, callee)| callee.may_move() || callee.is_small(goal, call));
        candidates[id].full_size = inlined
            .fold(candidates[id].size, |size, (_, callee)| size.saturating_add(callee.full_size));
    }
    candidates
}

/// Returns what `function` still calls.
fn inline_into(
    function: &mut Function,
    program: &Program,
    candidates: &IdVec<FuncId, Candidate>,
    is_wanted: fn(&Function) -> bool,
    context: &mut Context<'_>,
) -> Vec<FuncId> {
    let own = &candidates[context.id];
    let mut size = own.size;
    let mut still_called = Vec::new();
    // Each call with whether the code around it is the only copy. The queue keeps a node's calls in order.
    let mut pending: std::collections::VecDeque<(Call, bool)> = own
        .calls
        .iter()
        .map(|&call| (Call { in_loop: call.in_loop || own.is_recursive, ..call }, true))
        .collect();
    while let Some((call, is_only_copy)) = pending.pop_front() {
        // Unless both keep their frames or neither does, they disagree on what is a tail call.
        let code = &program.functions[call.callee];
        if !is_wanted(code) || code.keeps_frame != function.keeps_frame {
            still_called.push(call.callee);
            continue;
        }
        let callee = &candidates[call.callee];
        let moves = callee.may_move() && is_only_copy;
        let is_small = callee.is_small(context.settings.goal, &call);
        let is_free =
            moves && size + callee.size <= LARGEST_CALLER || is_small && callee.full_size <= TINY;
        if is_free {
            function.adopt(callee.size);
            context.did(call.span, RULE, MESSAGE);
        } else if !(is_small && context.try_grow(function, callee.size, (call.span, RULE, MESSAGE)))
        {
            if moves && !is_small {
                context.left(call.span, RULE, MESSAGE, Obstacle::OutOfBudget);
            }
            still_called.push(call.callee);
            continue;
        }
        size += callee.size;
        let inner = splice(function, call.site, code, &callee.calls);
        pending.extend(
            inner
                .into_iter()
                .map(|inner| (Call { in_loop: inner.in_loop || call.in_loop, ..inner }, moves)),
        );
    }
    still_called
}
