//! The meaning of a call is its callee's code. This writes that out for the calls that a witness
//! names, so that an inlined function can be compared with its source like any other.

use std::borrow::Cow;

use floey_base::Id;
use floey_tree::{
    Assign, Atom, CallSite, End, FuncId, Function, Node, NodeId, Op, Outcome, Program, Var,
};

use super::{Proof, Stop, require};

const NO_CALL: Stop = Stop::Wrong("the witness names a call that is not there");

pub(super) fn calls<'a>(
    program: &Program,
    source: &'a Function,
    sites: &[CallSite],
) -> Proof<Cow<'a, Function>> {
    let mut source = Cow::Borrowed(source);
    for &site in sites {
        one_call(program, source.to_mut(), site)?;
    }
    Ok(source)
}

/// Gives the callee.
pub(super) fn one_call(program: &Program, caller: &mut Function, site: CallSite) -> Proof<FuncId> {
    let old = std::mem::replace(
        caller.nodes.values_mut().get_mut(site.node.index()).ok_or(NO_CALL)?,
        Node::vacant(),
    );
    let call =
        site.assign.map(|index| old.assigns.get(index).cloned().ok_or(NO_CALL)).transpose()?;
    let (id, args) = match &call {
        Some(Assign { op: Op::Call(callee), args, .. }) => (*callee, args.clone()),
        Some(_) => return Err(NO_CALL),
        None => (old.end.callee().ok_or(NO_CALL)?, old.end.operands().into()),
    };
    let callee = &program.functions[id];
    require(!callee.takes_scratch(), "scratch memory outlasts its function")?;
    require(callee.keeps_frame == caller.keeps_frame, "a callee has other tail calls now")?;
    let (var_shift, node_shift) = (caller.vars.len(), caller.nodes.len());
    let rest = NodeId::new(node_shift + callee.nodes.len());
    callee.vars.values().iter().for_each(|&variable| _ = caller.vars.push(variable));
    for node in callee.nodes.values() {
        let mut node = shifted(node, var_shift, node_shift);
        if let (Some(_), End::TailCall { callee: next, args }, &Outcome::Value(ty)) =
            (&call, &node.end, &callee.outcome)
        {
            let var = caller.add_var(None, ty, node.span);
            node.assigns.push(Assign {
                var,
                op: Op::Call(*next),
                args: args.clone(),
                span: node.span,
            });
            node.end = End::Return(var.into());
        }
        let target = match node.end {
            End::Return(_) => call.as_ref().map(|_| rest),
            End::Leave { branch, .. } => old.end.branches().get(branch as usize).copied(),
            _ => None,
        };
        if let Some(target) = target {
            node.end = End::Exit { target, args: node.end.operands().into() };
        }
        caller.nodes.push(node);
    }

    let mut head = old;
    let end = std::mem::replace(&mut head.end, End::Exit { target: NodeId::new(node_shift), args });
    if let Some((call, index)) = call.zip(site.assign) {
        let mut tail = Node::new(end, head.span);
        tail.params.push(call.var);
        tail.assigns = head.assigns.drain(index..).skip(1).collect();
        caller.nodes.push(tail);
    }
    caller[site.node] = head;
    Ok(id)
}

fn shifted(node: &Node, var_shift: usize, node_shift: usize) -> Node {
    let shift = |var: &mut Var| *var = Var::new(var.index() + var_shift);
    let mut node = node.clone();
    node.params
        .iter_mut()
        .chain(node.assigns.iter_mut().map(|assign| &mut assign.var))
        .for_each(shift);
    node.each_operand_mut(|atom| {
        if let Atom::Var(var) = atom {
            shift(var);
        }
    });
    node.end
        .successors_mut()
        .iter_mut()
        .for_each(|next| *next = NodeId::new(next.index() + node_shift));
    node
}
