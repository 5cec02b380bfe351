//! Tail recursion modulo constructors: a call of the function itself whose result only goes into
//! the cell that is returned becomes a jump. The cell is made first, with a *hole* for that field.
//!
//! ```text
//! rest <- map(more). return Cons(y, rest)      →      *hole = Cons(y, _);  hole = &that field;  loop
//! ```
//!
//! The first hole is a word of the frame, from which the result is taken at the end.

use floey_rtl::{Base, BlockId, Class, Mode, Op, Operand, Reg, Width};
use floey_tree::{self as tree, Assign, Atom, End, Flow, FuncId, Function, Node, Var};

use crate::cells;
use crate::control::Value;
use crate::function::Lowering;

/// How near the end of its node such a call must be.
const LONGEST_TAIL: usize = 12;
const RESULT: Mode = Mode::at(Base::Area, 0);

/// A call that can wait until its node has ended.
#[derive(Clone, Copy)]
pub(crate) struct Deferred<'a> {
    pub call: &'a Assign,
    /// The cell that has the hole, and which field that is.
    cell: Var,
    field: usize,
    pub returned: Atom,
}

/// Whether function `id` fills holes. One that leaves by a tail call of another cannot, as nobody
/// would be left to fill the last.
pub(crate) fn has_holes(id: FuncId, function: &Function, flow: &Flow) -> bool {
    let mut nodes = flow.order().map(|node| &function[node]);
    nodes.clone().all(|node| !matches!(node.end, End::TailCall { callee, .. } if callee != id))
        && nodes.any(|node| deferred(id, function, node).is_some())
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
        cell: holder.var,
        field,
        returned,
    })
}

/// The state of a function that fills holes.
pub(crate) struct Holes {
    /// Where the result of the present round goes.
    hole: Reg,
    /// Where each round starts.
    start: BlockId,
    /// The arguments of the present node's deferred call.
    args: Vec<Value>,
}

impl Lowering<'_> {
    pub(crate) fn open_first_hole(&mut self) {
        self.out.function.area = 8;
        let (hole, start) =
            (self.out.value(Class::Int, Op::Address(RESULT), &[]), self.out.block());
        self.out.jump(start);
        self.out.current = start;
        self.holes = Some(Holes { hole, start, args: Vec::new() });
    }

    /// Notes the arguments of a deferred call, and gives a stand-in for its result, never stored.
    pub(crate) fn defer(&mut self, args: &[Atom]) -> Reg {
        let args = args.iter().map(|&arg| self.value(arg)).collect();
        if let Some(holes) = &mut self.holes {
            holes.args = args;
        }
        self.out.value(Class::Int, Op::Const(0), &[])
    }

    /// Ends a node whose call was deferred.
    pub(crate) fn move_hole(&mut self, deferred: Deferred) {
        let (cell, returned) = (self.home(deferred.cell), self.operand(deferred.returned));
        let Some(Holes { hole, args, .. }) = &mut self.holes else { return };
        let (hole, args) = (*hole, std::mem::take(args));
        self.out.push(
            Op::Store(Width::Word, Mode::at(Base::Reg, 0)),
            None,
            &[returned, hole.into()],
        );
        self.out.push(Op::Address(cells::field(deferred.field)), Some(hole), &[cell.into()]);
        self.go_round(&args);
    }

    /// Starts the next round, with the same hole.
    pub(crate) fn go_round(&mut self, args: &[Value]) {
        self.bind(self.function.params(), args);
        self.holes.iter().for_each(|holes| self.out.jump(holes.start));
    }

    /// What the function returns when its last round gives `value`.
    pub(crate) fn fill_last_hole(&mut self, value: Operand) -> Operand {
        let Some(holes) = &self.holes else { return value };
        self.out.push(
            Op::Store(Width::Word, Mode::at(Base::Reg, 0)),
            None,
            &[value, holes.hole.into()],
        );
        self.out.value(Class::Int, Op::Load(Width::Word, RESULT), &[]).into()
    }
}
