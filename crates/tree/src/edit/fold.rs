//! Operations whose value follows from their operands alone.

use floey_base::Prim;

use crate::{Assign, Atom, Function, Op, TypeId, Types};

/// The value of a copy, or of an operation whose constant operands decide it. `null()` is written as
/// a copy, but counts as an operation, so it is not spread over its uses.
#[inline]
pub fn fold(op: Op, args: &[Atom]) -> Option<Atom> {
    use Atom::{Const, Undefined};
    let value = match (op, args) {
        (Op::Copy, &[value]) => value,
        (Op::Prim(Prim::Choose), &[Const(_, truth), a, b]) => [b, a][truth as usize],
        (Op::Prim(Prim::Choose), &[_, a, b]) if a == b => a,
        (Op::Prim(Prim::Require), &[Const(_, 1), _]) => Atom::UNIT,
        (Op::Prim(Prim::IsNull), &[a @ (Const(..) | Undefined(_))]) => {
            Atom::bool(a.word().is_none())
        }
        (
            Op::Prim(prim @ (Prim::PointerEq | Prim::PointerNe)),
            &[a @ (Const(..) | Undefined(_)), b @ (Const(..) | Undefined(_))],
        ) => Atom::bool((a == b) == (prim == Prim::PointerEq)),
        (Op::Prim(prim), &[Const(_, a)]) => evaluate(prim, &[a])?,
        (Op::Prim(prim), &[Const(_, a), Const(_, b)]) => evaluate(prim, &[a, b])?,
        _ => return None,
    };
    (!matches!(value, Undefined(_))).then_some(value)
}

fn evaluate(prim: Prim, words: &[u64]) -> Option<Atom> {
    let word = prim.eval(words)?.ok()?;
    Some(Atom::Const(TypeId::of_sort(prim.result())?, word))
}

/// What `assign` would [`fold`] to if it had the operands `args`. Since this knows the type of the
/// result, it also finds the tag of a constant.
#[inline]
pub fn fold_assign(
    types: &Types,
    function: &Function,
    assign: &Assign,
    args: &[Atom],
) -> Option<Atom> {
    let (Op::Prim(Prim::Classify), &[Atom::Const(_, word)]) = (assign.op, args) else {
        return fold(assign.op, args);
    };
    let ty = function.vars[assign.var].ty;
    Some(Atom::Const(ty, types.choice(ty)?.tag(word).into()))
}
