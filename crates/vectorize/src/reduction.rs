//! Finds *reductions*: running results such as a sum of integers, whose parts can be combined in any
//! order. Each lane can then keep its own, and the lanes are combined after the loop.

use floey_base::{Comparison, Id, IdVec};
use floey_rtl::{Binary, Cond, Lanewise, Op, Routine};

use crate::body::{Body, Carried, Node, Value};

/// How two running results are made one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reduction {
    /// By this operation on vectors, and that on words.
    By(Lanewise, Op),
    /// By keeping the one that compares so with the other.
    Extreme(Comparison),
}

impl Reduction {
    /// Whether a value can be counted in many times over, with no change to the result.
    pub(crate) fn is_idempotent(self) -> bool {
        !matches!(self, Reduction::By(Lanewise::Add | Lanewise::Xor, _))
    }

    /// What `carried` is, in lanes of `size` bytes. Only its own next value may depend on it, and the stores
    /// that are `delayed`.
    pub(crate) fn of(
        body: &Body,
        carried: Carried,
        size: u8,
        delayed: &[Value],
    ) -> Option<Reduction> {
        let mut depends: IdVec<Value, bool> = IdVec::new();
        for value in (0..body.nodes.len()).map(Value::new) {
            depends
                .push(value == carried.now || body.operands(value).iter().any(|&it| depends[it]));
        }
        let is_seen = body.accesses().any(|(value, _)| depends[value] && !delayed.contains(&value))
            || body.carried.iter().any(|other| other.reg != carried.reg && depends[other.next]);
        let mut chain = Chain { body, depends, size, kind: None, followed: Vec::new() };
        (!is_seen && chain.follow(carried.next)).then_some(chain.kind?)
    }
}

struct Chain<'a> {
    body: &'a Body,
    /// Whether a value depends on the running result.
    depends: IdVec<Value, bool>,
    size: u8,
    kind: Option<Reduction>,
    /// So that what several selects share is followed once.
    followed: Vec<Value>,
}

impl Chain<'_> {
    /// Whether `value` is the running result, combined with others by operations of one kind.
    fn follow(&mut self, value: Value) -> bool {
        let Node::Compute(op, args) = &self.body.nodes[value] else {
            return self.depends[value];
        };
        let depends: Vec<bool> = args.iter().map(|&arg| self.depends[arg]).collect();
        let sum = Reduction::By(Lanewise::Add, Op::Binary(Binary::Add));
        let (kind, earlier) = match (*op, &depends[..]) {
            (Op::Select(Cond::Signed(_)), [true, false, ..] | [false, true, ..])
                if self.size == 8 =>
            {
                (extreme(*op, args).map(Reduction::Extreme), &args[usize::from(depends[1])..][..1])
            }
            (Op::Select(_), [false, false, true, true]) if self.size == 8 => {
                (Some(sum), &args[2..])
            }
            (op, [true, false]) => (by(op, self.size, true), &args[..1]),
            (op, [false, true]) => (by(op, self.size, false), &args[1..]),
            _ => return false,
        };
        self.followed.push(value);
        kind.is_some_and(|kind| *self.kind.get_or_insert(kind) == kind)
            && earlier.iter().all(|&arg| self.followed.contains(&arg) || self.follow(arg))
    }
}

/// For a select of one of the two values that it compares: how the one that it gives compares with the other.
pub(crate) fn extreme(op: Op, args: &[Value]) -> Option<Comparison> {
    let (Op::Select(Cond::Signed(comparison) | Cond::Real(comparison)), &[a, b, yes, no]) =
        (op, args)
    else {
        return None;
    };
    let chosen = if [yes, no] == [a, b] {
        comparison
    } else {
        ([yes, no] == [b, a]).then(|| comparison.swapped())?
    };
    match (chosen, op) {
        (Comparison::Lt | Comparison::Gt, _) => Some(chosen),
        (Comparison::Le, Op::Select(Cond::Signed(_))) => Some(Comparison::Lt),
        (Comparison::Ge, Op::Select(Cond::Signed(_))) => Some(Comparison::Gt),
        _ => None,
    }
}

/// The reduction that `op` is a step of, with the running result as its first operand or its second.
fn by(op: Op, size: u8, is_first: bool) -> Option<Reduction> {
    use Binary::*;
    use Routine::*;
    let rows = [
        (Lanewise::Add, Add, Add32),
        (Lanewise::Add, Sub, Sub32),
        (Lanewise::And, And, And32),
        (Lanewise::Or, Or, Or32),
        (Lanewise::Xor, Xor, Xor32),
    ];
    let scalar =
        |row: (Lanewise, Binary, Routine)| if size == 8 { Op::Binary(row.1) } else { row.2.into() };
    let row = rows
        .into_iter()
        .find(|&row| size >= 4 && scalar(row) == op && (is_first || row.1 != Sub))?;
    Some(Reduction::By(row.0, scalar(if row.1 == Sub { rows[0] } else { row })))
}
