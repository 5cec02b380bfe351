//! Tail recursion modulo constructors: a call of the function itself whose result only goes into
//! the cell that is returned becomes a jump. The cell is made first, with a *hole* for that field.
//!
//! ```text
//! rest <- map(more). return Cons(y, rest)      →      *hole = Cons(y, _);  hole = &that field;  loop
//! ```
//!
//! The first hole is a word of the frame, from which the result is taken at the end.

use floey_tree::{self as tree, Assign, Atom, End, Flow, FuncId, Function, Node, Var};

use super::tail;

/// How near the end of its node such a call must be.
const LONGEST_TAIL: usize = 12;

/// A call that can wait until its node has ended.
#[derive(Clone, Copy)]
pub(crate) struct Deferred<'a> {
    pub call: &'a Assign,
    /// Where the call is among the node's assignments.
    pub position: usize,
    /// The cell that has the hole, and which field that is.
    pub cell: Var,
    pub field: usize,
    pub returned: Atom,
}

/// Whether function `id` fills holes. One that leaves by a tail call of another cannot, as nobody
/// would be left to fill the last. Nor can one whose rounds would share their scratch memory.
pub(crate) fn has_holes(id: FuncId, function: &Function, flow: &Flow) -> bool {
    let mut nodes = flow.order().map(|node| &function[node]);
    let leaves = |node: &Node| {
        matches!(node.end, End::TailCall { callee, .. } if callee != id)
            || tail::last_application(function, node).is_some()
    };
    !nodes.clone().any(leaves)
        && nodes.any(|node| deferred(id, function, node).is_some())
        && !function.keeps_frame
        && !function.takes_scratch()
}

pub(crate) fn deferred<'a>(
    id: FuncId,
    function: &Function,
    node: &'a Node,
) -> Option<Deferred<'a>> {
    let returned = match &node.end {
        End::Return(result) => *result,
        End::Exit { target, args } => match (&function[*target], &args[..]) {
            (Node { end: End::Return(result), params, assigns, .. }, &[arg])
                if assigns.is_empty() && result.var() == Some(params[0]) =>
            {
                arg
            }
            _ => return None,
        },
        _ => return None,
    };
    let is_total = |assign: &&Assign| match assign.op {
        tree::Op::Prim(prim) => prim.effect() == floey_base::Effect::NONE,
        op => matches!(op, tree::Op::Construct(_)),
    };
    let length = node.assigns.iter().rev().take(LONGEST_TAIL).take_while(is_total).count();
    let (before, tail) = node.assigns.split_at(node.assigns.len() - length);
    let call = before.last().filter(|call| call.op == tree::Op::Call(id))?;
    let uses = |var: Var| {
        let operands = tail
            .iter()
            .flat_map(|it| it.args.iter().enumerate().map(move |(at, &arg)| (it, at, arg)));
        operands
            .filter(move |it| it.2 == Atom::Var(var) && matches!(it.0.op, tree::Op::Construct(_)))
    };
    let (holder, field, _) = uses(call.var).next().filter(|_| uses(call.var).count() == 1)?;
    let mut around =
        std::iter::successors(Some(holder.var), |&cell| uses(cell).next().map(|it| it.0.var));
    around.any(|cell| returned == cell.into()).then_some(Deferred {
        call,
        position: before.len() - 1,
        cell: holder.var,
        field,
        returned,
    })
}
