//! Puts the code of a callee in the place of one call.

use floey_base::{Id, Span};
use floey_tree::{
    Assign, Atoms, CallSite, End, Flow, FuncId, Function, Node, NodeId, Op, Origin, Outcome, Var,
};

/// A call, and whether a loop of its function holds it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) site: CallSite,
    pub(crate) callee: FuncId,
    pub(crate) in_loop: bool,
    pub(crate) span: Span,
}

/// The calls of `function`, each node's last one first, so that splicing one moves none of the rest.
pub(crate) fn calls(function: &Function) -> Vec<Call> {
    let mut calls = Vec::new();
    if function.nodes.values().iter().all(|node| node.callees().next().is_none()) {
        return calls;
    }
    let flow = Flow::of(function);
    for node in flow.order() {
        let in_loop = flow.loop_of(node).is_some();
        let call = |assign: Option<usize>, callee: FuncId, span: Span| Call {
            site: CallSite { node, assign },
            callee,
            in_loop,
            span,
        };
        calls.extend(
            function[node].end.callee().map(|callee| call(None, callee, function[node].span)),
        );
        for (index, assign) in function[node].assigns.iter().enumerate().rev() {
            if let Op::Call(callee) = assign.op {
                calls.push(call(Some(index), callee, assign.span));
            }
        }
    }
    calls
}

/// Where the ends of a callee lead.
enum Continuation {
    /// The call was a tail call, so they end the caller too.
    None,
    /// The entry that takes the result.
    Result(NodeId),
    /// The branches of a control statement, which become entries.
    Branches(Vec<NodeId>),
}

/// Replaces the call at `site` by a copy of `callee`, and returns what each of the calls `inner`
/// of the callee has become.
pub(crate) fn splice(
    function: &mut Function,
    site: CallSite,
    callee: &Function,
    inner: &[Call],
) -> Vec<Call> {
    let (first_var, first_node) = (function.vars.len(), function.nodes.len());
    let new_node = |node: NodeId| NodeId::new(first_node + node.index());
    let new_var = |var: Var| Var::new(first_var + var.index());
    callee.vars.values().iter().for_each(|&info| _ = function.vars.push(info));
    for node in callee.nodes.values() {
        let mut node = node.clone();
        node.params.iter_mut().for_each(|param| *param = new_var(*param));
        node.assigns.iter_mut().for_each(|assign| assign.var = new_var(assign.var));
        node.each_operand_mut(|atom| *atom = atom.var().map_or(*atom, |var| new_var(var).into()));
        node.end.successors_mut().iter_mut().for_each(|next| *next = new_node(*next));
        function.nodes.push(node);
    }
    function[new_node(NodeId::ROOT)].label = Some(callee.name);

    let continuation = cut(function, site, new_node(NodeId::ROOT));
    for node in callee.nodes.ids().map(new_node) {
        let span = function[node].span;
        function[node].end = match (&continuation, &function[node].end, &callee.outcome) {
            (Continuation::Result(after), End::Return(result), _) => End::exit(*after, [*result]),
            (Continuation::Result(after), End::TailCall { callee, args }, &Outcome::Value(ty)) => {
                let (op, args) = (Op::Call(*callee), args.clone());
                let var = function.add_var(None, ty, span);
                function[node].assigns.push(Assign { var, op, args, span });
                End::exit(*after, [var.into()])
            }
            (Continuation::Branches(branches), End::Leave { branch, args }, _) => {
                End::exit(branches[*branch as usize], args.clone())
            }
            _ => continue,
        };
    }

    let (vars, nodes) =
        (function.vars.ids().skip(first_var), function.nodes.ids().skip(first_node));
    function.update_witness(|witness| {
        witness.unfolded.push(site);
        vars.for_each(|var| witness.set_source_var(var, Some(var)));
        nodes.for_each(|node| witness.set_origin(node, Origin::Runs(node)));
    });
    let moved = |call: &Call| {
        let node = new_node(call.site.node);
        let is_still_end = function[node].end.callee().is_some();
        let assign = call.site.assign.or((!is_still_end).then(|| function[node].assigns.len() - 1));
        Call { site: CallSite { node, assign }, ..*call }
    };
    inner.iter().map(moved).collect()
}

/// Makes the call at `site` an exit to `body`.
fn cut(function: &mut Function, site: CallSite, body: NodeId) -> Continuation {
    let node = &mut function[site.node];
    let Some(index) = site.assign else {
        let branches = node.end.branches().to_vec();
        node.end = End::Exit { target: body, args: Atoms::from_slice(node.end.operands()) };
        return if branches.is_empty() {
            Continuation::None
        } else {
            Continuation::Branches(branches)
        };
    };
    let assigns = node.assigns.split_off(index + 1);
    let call = node.assigns.pop().expect("the site is an assignment");
    let mut after = Node::new(
        std::mem::replace(&mut node.end, End::Exit { target: body, args: call.args }),
        node.span,
    );
    node.span = call.span;
    after.assigns = assigns;
    after.params.push(call.var);
    Continuation::Result(function.nodes.push(after))
}
