//! Conditions: a branch makes its own comparison, and a test of some bits needs no `and`.
//!
//! ```text
//! r1 = and r0, 3;  r2 = set eq r1, 0;  branch ne r2, 0 -> b1, b2      →      branch disjoint r0, 3 -> b1, b2
//! ```

use floey_base::Comparison;
use floey_rtl::{Binary, BlockId, Cond, Instr, Op, Operand};

use super::selector::Selector;

pub(super) fn branch(selector: &mut Selector, cond: Cond, instr: &Instr, targets: &mut [BlockId]) {
    let (cond, args, is_inverted) = condition(selector, cond, instr);
    if is_inverted {
        targets.reverse();
    }
    selector.push(Op::Branch(cond), None, &args);
}

pub(super) fn select(selector: &mut Selector, cond: Cond, instr: &Instr) {
    if instr.tested().is_none() {
        return selector.push(instr.op, instr.dest, &instr.args);
    }
    let (cond, [a, b], is_inverted) = condition(selector, cond, instr);
    let [yes, no] = [is_inverted, !is_inverted].map(|other| instr.args[2 + usize::from(other)]);
    selector.push(Op::Select(cond), instr.dest, &[a, b, yes, no]);
}

pub(super) fn require(selector: &mut Selector, instr: &Instr) {
    let truth = match truth_of(selector, instr.args[0]) {
        Some((Op::Set(cond), args, false)) => {
            let (cond, args) = comparison(selector, cond, &args);
            selector.value(Op::Set(cond), &args).into()
        }
        Some((test, args, false)) => selector.value(test, &args).into(),
        _ => instr.args[0],
    };
    selector.push(instr.op, None, &[truth, instr.args[1]]);
}

/// The best form of the condition of `instr`, and whether it has the opposite answer. A comparison
/// that no condition can make is made again just here, so that its answer can stay in the flags.
fn condition(selector: &mut Selector, cond: Cond, instr: &Instr) -> (Cond, [Operand; 2], bool) {
    let found = instr.tested().and_then(|truth| truth_of(selector, truth.into()));
    let (cond, args, is_inverted) = match found {
        Some((Op::Set(cond), args, is_inverted)) => (cond, args, is_inverted),
        Some((test, args, is_inverted)) => {
            (cond, [selector.value(test, &args).into(), Operand::Imm(0)], is_inverted)
        }
        None => (cond, [instr.args[0], instr.args[1]], false),
    };
    let (cond, args) = comparison(selector, cond, &args);
    (cond, args, is_inverted)
}

/// The comparison whose answer `truth` is, and whether it is the opposite answer.
fn truth_of(selector: &Selector, mut truth: Operand) -> Option<(Op, [Operand; 2], bool)> {
    let mut is_inverted = false;
    while let Some((Op::Binary(Binary::Xor), [opposite, Operand::Imm(1)])) =
        selector.computed_for_this(truth)
    {
        (truth, is_inverted) = (opposite, !is_inverted);
    }
    let (test, args) = selector.computed_nearby(truth).filter(|found| found.0.is_test())?;
    Some((test, args, is_inverted))
}

/// The best form of `cond` on the first two of `args`.
pub(super) fn comparison(
    selector: &Selector,
    mut cond: Cond,
    args: &[Operand],
) -> (Cond, [Operand; 2]) {
    let (mut a, mut b) = (args[0], args[1]);
    if selector.constant(a).is_some() && b.reg().is_some() {
        (a, b, cond) = (b, a, cond.swapped());
    }
    if let Cond::Signed(equality @ (Comparison::Eq | Comparison::Ne)) = cond
        && selector.constant(b) == Some(0)
        && let Some(masked) = masked(selector, a)
    {
        (a, b) = masked;
        cond = if equality == Comparison::Eq { Cond::Disjoint } else { Cond::Overlap };
    }
    (cond, [a, selector.immediate(b).unwrap_or(b)])
}

/// Two values that have no bit in common exactly if `operand` is zero.
fn masked(selector: &Selector, operand: Operand) -> Option<(Operand, Operand)> {
    match selector.computed_for_this(operand)? {
        (Op::Binary(Binary::And), [a, b @ Operand::Reg(_)]) if selector.constant(a).is_some() => {
            Some((b, a))
        }
        (Op::Binary(Binary::And), [a, b]) => Some((a, b)),
        (Op::Binary(Binary::Mod), [a, b]) => {
            let divisor = selector.constant(b).filter(|&it| it > 1 && it.is_power_of_two())?;
            Some((a, Operand::immediate(divisor - 1)?))
        }
        _ => None,
    }
}
