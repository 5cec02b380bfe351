//! Turns recursion into a loop: a function's tail calls of itself, and calls whose result is only
//! added to, or multiplied by, something on the way out. Sums and products of integers wrap, so
//! their order does not matter.
//!
//! ```text
//! fun f(n) { case n==0 of [True. return 1         fun f(n) { loop f(n <- n, product <- 1) { case n==0 of
//!   |False. return n*f(n-1)] }                ⇒     [True. return product*1 |False. exit f(n-1, product*n)] } }
//! ```

use floey_base::{Effect, Prim};
use floey_tree::{Assign, Atom, Context, End, Function, Node, NodeId, Op, Origin, TypeId, Var};

/// A node that ends `r <- f(…). … return r op other`.
struct Accumulation {
    node: NodeId,
    /// The position of the call.
    call: usize,
    prim: Prim,
    other: Atom,
}

/// Makes a loop of the recursion in `function`, and tells whether there was any.
pub fn recursion(function: &mut Function, context: &mut Context<'_>) -> bool {
    let id = context.id;
    if !function.nodes.values().iter().flat_map(Node::callees).any(|callee| callee == id)
        || function.takes_scratch()
    {
        return false;
    }
    let nodes: Vec<NodeId> = function.flow().order().collect();
    let tail_callee = |node: NodeId| {
        if let End::TailCall { callee, .. } = function[node].end { Some(callee) } else { None }
    };
    let tail_calls: Vec<NodeId> =
        nodes.iter().copied().filter(|&node| tail_callee(node) == Some(id)).collect();
    let mut sums: Vec<Accumulation> =
        nodes.iter().filter_map(|&node| accumulation(function, node, context)).collect();
    let prim = sums.first().map(|sum| sum.prim);
    sums.retain(|sum| Some(sum.prim) == prim);
    let own_calls = nodes
        .iter()
        .flat_map(|&node| function[node].callees())
        .filter(|&callee| callee == id)
        .count();
    // Unfolding can merge the calls of a pure function that has several, which gains far more.
    let has_others =
        own_calls > tail_calls.len() + sums.len() && context.effects.of_function(id).is_stateless();
    // A tail call of another function would be none any more.
    let calls_another = |&node: &NodeId| {
        tail_callee(node).is_some_and(|callee| callee != id)
            || function.tail_application(node).is_some()
    };
    if has_others || function.keeps_frame || nodes.iter().any(calls_another) {
        sums.clear();
    }
    if tail_calls.is_empty() && sums.is_empty() {
        return false;
    }
    context.did(function.span, "recursion", "turned recursion into a loop");

    let header = loop_around_body(function);
    let moved = |node: NodeId| if node == NodeId::ROOT { header } else { node };
    for &node in &tail_calls {
        function[moved(node)].end =
            End::exit(header, function[moved(node)].end.operands().iter().copied());
    }
    if let Some(prim) = prim.filter(|_| !sums.is_empty()) {
        let total = function.add_var(None, TypeId::INT, function.span);
        function[header].params.push(total);
        function.update_witness(|witness| witness.accumulator = Some((prim, total)));
        pass_also(function, NodeId::ROOT, Atom::int(i64::from(prim == Prim::IntMul)));
        tail_calls.iter().for_each(|&node| pass_also(function, moved(node), total.into()));
        for sum in &sums {
            let node = moved(sum.node);
            function[node].assigns.pop();
            let call = function[node].assigns.remove(sum.call);
            function[node].end = End::Exit { target: header, args: call.args };
            let more = combine(function, node, prim, total, sum.other);
            pass_also(function, node, more);
        }
        for node in nodes.into_iter().map(moved) {
            if let End::Return(result) = function[node].end {
                function[node].end = End::Return(combine(function, node, prim, total, result));
            }
        }
    }
    true
}

fn accumulation(function: &Function, node: NodeId, context: &Context<'_>) -> Option<Accumulation> {
    let (last, before) = function[node].assigns.split_last()?;
    let (Op::Prim(prim @ (Prim::IntAdd | Prim::IntMul)), &[a, b]) = (last.op, last.args.as_slice())
    else {
        return None;
    };
    let call = before.iter().rposition(|assign| context.effects.of(assign) != Effect::NONE)?;
    let result = Atom::Var(before[call].var);
    let fits = function[node].end == End::Return(last.var.into())
        && before[call].op == Op::Call(context.id)
        && (a == result) != (b == result)
        && before[call + 1..].iter().all(|assign| !assign.args.contains(&result));
    fits.then_some(Accumulation { node, call, prim, other: if a == result { b } else { a } })
}

/// Moves the body to a new node, which the root exits to, and returns that node.
fn loop_around_body(function: &mut Function) -> NodeId {
    let body = std::mem::replace(&mut function[NodeId::ROOT], Node::vacant());
    let header = function.nodes.push(body);
    function[header].label = Some(function.name);
    function.update_witness(|witness| witness.set_origin(header, witness.origin(NodeId::ROOT)));
    let start = function.add_entry_before(header);
    function.nodes.values_mut().swap(0, floey_base::Id::index(start));
    function
        .update_witness(|witness| witness.set_origin(NodeId::ROOT, Origin::Before(NodeId::ROOT)));
    header
}

fn pass_also(function: &mut Function, node: NodeId, value: Atom) {
    if let End::Exit { args, .. } = &mut function[node].end {
        args.push(value);
    }
}

fn combine(function: &mut Function, node: NodeId, prim: Prim, total: Var, value: Atom) -> Atom {
    let span = function[node].span;
    let var = function.add_var(None, TypeId::INT, span);
    function[node].assigns.push(Assign::prim(var, prim, &[total.into(), value], span));
    var.into()
}
