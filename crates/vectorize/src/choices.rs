//! Comparisons and selects in the lanes of vectors. A comparison gives a *mask*, which has ones in the lanes
//! where it holds.

use floey_base::{Comparison, Order, Prim, Sort};
use floey_rtl::{Binary, Cond, Intrinsic, Lanewise, Op, Operand, Reg, Vector};

use crate::body::{Body, Node, Value};
use crate::lanes::Lanes;
use crate::reduction::extreme;

#[derive(Clone, Copy)]
pub(crate) struct Mask {
    reg: Reg,
    /// Whether the ones are where the comparison fails instead.
    is_inverted: bool,
}

impl Mask {
    /// What goes with the ones, and what with the zeros.
    fn order<T>(self, [yes, no]: [T; 2]) -> [T; 2] {
        if self.is_inverted { [no, yes] } else { [yes, no] }
    }
}

/// A `select` or a `set`, in one copy of the round.
pub(crate) fn choose(lanes: &mut Lanes, op: Op, args: &[Value], copy: usize) -> Option<Reg> {
    let (Op::Select(cond) | Op::Set(cond)) = op else { return None };
    if let (Cond::Real(_), Some(keeps), 8) = (cond, extreme(op, args), lanes.shape.lane_size) {
        let [yes, no] = [lanes.vector(args[2], copy)?, lanes.vector(args[3], copy)?];
        let op = if keeps == Comparison::Lt { Lanewise::Least } else { Lanewise::Greatest };
        return lanes.each(op, yes, no);
    }
    let mask = test(lanes, cond, [args[0], args[1]], copy)?;
    let &[_, _, yes, no] = args else { return truth(lanes, mask) };
    // With `s + (c ? x : 0)` for `c ? s + x : s`, a round need not wait for the select of the one before.
    for (sum, base) in [(yes, no), (no, yes)] {
        if let Some(addend) = increase(lanes.body, sum, base).filter(|_| lanes.shape.lane_size == 8)
        {
            let mask = Mask { is_inverted: mask.is_inverted ^ (sum == no), ..mask };
            let (base, counts) = (lanes.vector(base, copy)?, lanes.body.word(addend) == Some(1));
            if counts && !mask.is_inverted {
                return lanes.each(Lanewise::Sub, base, mask.reg);
            }
            let values = [lanes.vector(addend, copy)?, lanes.constant(0)?];
            let addend = select(lanes, mask, values)?;
            return lanes.each(Lanewise::Add, base, addend);
        }
    }
    let values = [lanes.vector(yes, copy)?, lanes.vector(no, copy)?];
    select(lanes, mask, values)
}

/// In each lane the first value where the comparison holds, and otherwise the second.
pub(crate) fn select(lanes: &mut Lanes, mask: Mask, values: [Reg; 2]) -> Option<Reg> {
    let can_blend = lanes.shape.lane_size == 8 && lanes.code.target.has_all_lane_operations;
    let [ones, zeros] = mask.order(values);
    let vector = if can_blend { Vector::Blend } else { Vector::Select };
    lanes.apply(vector, &[mask.reg, ones, zeros].map(Operand::Reg))
}

/// Compares lanes of this sort.
pub(crate) fn compare(
    lanes: &mut Lanes,
    sort: Sort,
    comparison: Comparison,
    [a, b]: [Reg; 2],
) -> Option<Mask> {
    use Comparison::*;
    let op = match (matches!(sort, Sort::Real | Sort::Real32), comparison) {
        (true, Gt | Ge) | (false, Lt) => return compare(lanes, sort, comparison.swapped(), [b, a]),
        (true, _) => Lanewise::Real(Prim::comparing(sort, comparison)?),
        (false, Ne | Le | Ge) => {
            let opposite = compare(lanes, sort, comparison.negated(), [a, b])?;
            return Some(Mask { is_inverted: true, ..opposite });
        }
        (false, Eq) => Lanewise::Equal,
        (false, Gt) => Lanewise::Greater,
    };
    Some(Mask { reg: lanes.each(op, a, b)?, is_inverted: false })
}

fn test(lanes: &mut Lanes, cond: Cond, args: [Value; 2], copy: usize) -> Option<Mask> {
    let (sort, comparison, size, compared) = match (cond, &lanes.body.nodes[args[0]]) {
        (Cond::Signed(Comparison::Ne), Node::Compute(test, compared))
            if let Some(Intrinsic::Primitive(prim)) = test.intrinsic()
                && let Some((order, comparison)) = prim.relation()
                && lanes.body.word(args[1]) == Some(0) =>
        {
            (order != Order::Unsigned).then_some(())?;
            (prim.params()[0], comparison, 4, &compared[..])
        }
        (Cond::Signed(comparison), _) => (Sort::Int, comparison, 8, &args[..]),
        (Cond::Real(comparison), _) => (Sort::Real, comparison, 8, &args[..]),
        (Cond::Overlap, _) => (Sort::Int, Comparison::Ne, 8, &args[..]),
        (Cond::Disjoint, _) => (Sort::Int, Comparison::Eq, 8, &args[..]),
        _ => return None,
    };
    (size == lanes.shape.lane_size).then_some(())?;
    let [mut a, mut b] = [lanes.vector(compared[0], copy)?, lanes.vector(compared[1], copy)?];
    if matches!(cond, Cond::Overlap | Cond::Disjoint) {
        (a, b) = (lanes.each(Lanewise::And, a, b)?, lanes.constant(0)?);
    }
    compare(lanes, sort, comparison, [a, b])
}

/// 1 where the comparison holds, and otherwise 0. As a number, a lane of ones is -1.
fn truth(lanes: &mut Lanes, mask: Mask) -> Option<Reg> {
    let start = lanes.constant(mask.is_inverted.into())?;
    lanes.each(if mask.is_inverted { Lanewise::Add } else { Lanewise::Sub }, start, mask.reg)
}

/// What is added to `base` to give `sum`.
fn increase(body: &Body, sum: Value, base: Value) -> Option<Value> {
    let Node::Compute(Op::Binary(Binary::Add), args) = &body.nodes[sum] else { return None };
    args.iter().position(|&arg| arg == base).map(|at| args[1 - at])
}
