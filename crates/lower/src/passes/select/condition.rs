//! Conditions: a branch makes its own comparison, and a test of some bits needs no `and`.
//!
//! ```text
//! r1 = and r0, 3;  r2 = set eq r1, 0;  branch ne r2, 0 -> b1, b2      →      branch disjoint r0, 3 -> b1, b2
//! ```

use floey_base::Comparison;
use floey_rtl::{Binary, BlockId, Cond, Op, Operand};

use super::selector::Selector;

pub(super) fn branch(
    selector: &mut Selector,
    cond: Cond,
    args: &[Operand],
    targets: &mut [BlockId],
) {
    let tests_truth = cond == Cond::Signed(Comparison::Ne) && args[1] == Operand::Imm(0);
    let (cond, args) = match truth_of(selector, args[0]).filter(|_| tests_truth) {
        Some((cond, args, is_inverted)) => {
            if is_inverted {
                targets.reverse();
            }
            comparison(selector, cond, &args)
        }
        None => comparison(selector, cond, args),
    };
    selector.push(Op::Branch(cond), None, &args);
}

/// The comparison whose answer `truth` is, and whether it is the opposite answer.
fn truth_of(selector: &Selector, mut truth: Operand) -> Option<(Cond, [Operand; 2], bool)> {
    let mut is_inverted = false;
    while let Some((Op::Binary(Binary::Xor), [opposite, Operand::Imm(1)])) =
        selector.computed_for_this(truth)
    {
        (truth, is_inverted) = (opposite, !is_inverted);
    }
    let (Op::Set(cond), args) = selector.computed_nearby(truth)? else { return None };
    Some((cond, args, is_inverted))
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
