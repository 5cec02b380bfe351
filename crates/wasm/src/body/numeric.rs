//! The instructions on numbers. Most are one primitive, or a few in a row.

use floey_base::Prim::{self, *};
use floey_tree::{Atom, TypeId};
use wasmparser::Operator;

use super::Values;
use crate::writer::Writer;

const OVERFLOW: &str = "integer overflow";

/// Says whether `operator` is one of them.
#[inline]
pub(super) fn operator(operator: &Operator, values: &mut Values) -> bool {
    let result = if let Some(prim) = binary(operator) {
        on_two(prim, values)
    } else if let Some((prims, bounds)) = unary(operator) {
        let [value] = values.pop();
        bounds.into_iter().for_each(|bounds| require_between(&mut values.out, value, bounds));
        prims.iter().fold(value, |value, &prim| values.out.prim(prim, &[value]))
    } else if let Operator::I32Eqz | Operator::I64Eqz | Operator::RefIsNull = operator {
        let value = values.pop_as_it_is();
        match values.out.type_of(value) {
            TypeId::BOOL => values.out.prim(Not, &[value]),
            TypeId::INT32 => values.out.prim(Int32Eq, &[value, Atom::int32(0)]),
            _ => values.out.prim(IntEq, &[value, Atom::int(0)]),
        }
    } else {
        return false;
    };
    values.push(result);
    true
}

#[inline]
fn on_two(prim: Prim, values: &mut Values) -> Atom {
    let logical = match prim {
        Int32And => Some(BoolAnd),
        Int32Or => Some(BoolOr),
        Int32Xor => Some(BoolXor),
        _ => None,
    };
    if let (Some(logical), &[.., a, b]) = (logical, &values.stack[..])
        && [a, b].map(|value| values.out.type_of(value)) == [TypeId::BOOL; 2]
    {
        values.stack.truncate(values.stack.len() - 2);
        return values.out.prim(logical, &[a, b]);
    }
    let [a, b] = values.pop();
    if prim.effect().is_partial() {
        require_divisible(&mut values.out, prim, a, b);
    }
    values.out.prim(prim, &[a, b])
}

fn require_divisible(out: &mut Writer, division: Prim, a: Atom, b: Atom) {
    let ty = out.type_of(b);
    let (differs, least) =
        if ty == TypeId::INT { (IntNe, i64::MIN) } else { (Int32Ne, i32::MIN.into()) };
    let constant = |value: i64| Atom::Const(ty, value.cast_unsigned());
    let is_divisor = out.prim(differs, &[b, constant(0)]);
    out.require(is_divisor, "integer divide by zero");
    if matches!(division, IntDiv | Int32Div) && b.word().is_none_or(|word| word == u64::MAX) {
        let either =
            [(a, least), (b, -1)].map(|(value, bad)| out.prim(differs, &[value, constant(bad)]));
        let fits = out.prim(BoolOr, &either);
        out.require(fits, OVERFLOW);
    }
}

/// Traps unless `real` lies strictly between the bounds.
fn require_between(out: &mut Writer, mut real: Atom, [below, above]: [f64; 2]) {
    if out.type_of(real) == TypeId::REAL32 {
        real = out.prim(Real32ToReal, &[real]);
    }
    for (test, other, message) in [
        (RealEq, real, "invalid conversion to integer"),
        (RealGt, Atom::real(below), OVERFLOW),
        (RealLt, Atom::real(above), OVERFLOW),
    ] {
        let holds = out.prim(test, &[real, other]);
        out.require(holds, message);
    }
}

macro_rules! table {
    ($operator:expr; $($name:ident $value:expr,)*) => {
        match $operator {
            $(Operator::$name => Some($value),)*
            _ => None,
        }
    };
}

#[inline]
fn binary(operator: &Operator) -> Option<Prim> {
    table! { operator;
        I32Add Int32Add, I32Sub Int32Sub, I32Mul Int32Mul, I32And Int32And, I32Or Int32Or, I32Xor Int32Xor,
        I32DivS Int32Div, I32DivU Int32UDiv, I32RemS Int32Mod, I32RemU Int32UMod,
        I32Shl Int32Shl, I32ShrS Int32Shr, I32ShrU Int32UShr, I32Rotl Int32Rotl, I32Rotr Int32Rotr,
        I32Eq Int32Eq, I32LtS Int32Lt, I32LeS Int32Le, I32GtS Int32Gt, I32GeS Int32Ge,
        I32Ne Int32Ne, I32LtU Int32ULt, I32LeU Int32ULe, I32GtU Int32UGt, I32GeU Int32UGe,

        I64Add IntAdd, I64Sub IntSub, I64Mul IntMul, I64And IntAnd, I64Or IntOr, I64Xor IntXor,
        I64DivS IntDiv, I64DivU IntUDiv, I64RemS IntMod, I64RemU IntUMod,
        I64Shl Shl, I64ShrS Shr, I64ShrU IntUShr, I64Rotl IntRotl, I64Rotr IntRotr,
        I64Eq IntEq, I64LtS IntLt, I64LeS IntLe, I64GtS IntGt, I64GeS IntGe,
        I64Ne IntNe, I64LtU IntULt, I64LeU IntULe, I64GtU IntUGt, I64GeU IntUGe,

        F32Add Real32Add, F32Sub Real32Sub, F32Mul Real32Mul, F32Div Real32Div,
        F32Min Real32Min, F32Max Real32Max, F32Copysign Real32Copysign,
        F32Eq Real32Eq, F32Ne Real32Ne, F32Lt Real32Lt, F32Le Real32Le, F32Gt Real32Gt, F32Ge Real32Ge,

        F64Add RealAdd, F64Sub RealSub, F64Mul RealMul, F64Div RealDiv,
        F64Min RealMin, F64Max RealMax, F64Copysign RealCopysign,
        F64Eq RealEq, F64Ne RealNe, F64Lt RealLt, F64Le RealLe, F64Gt RealGt, F64Ge RealGe,
    }
}

/// The primitives to apply in turn, and for a conversion that traps, the nearest reals that it does
/// not take.
fn unary(operator: &Operator) -> Option<(&'static [Prim], Option<[f64; 2]>)> {
    const TWO_TO_63: f64 = 9_223_372_036_854_775_808.0;
    let bounds = match operator {
        Operator::I32TruncF32S | Operator::I32TruncF64S => {
            Some([-2_147_483_649.0, 2_147_483_648.0])
        }
        Operator::I32TruncF32U | Operator::I32TruncF64U => Some([-1.0, 4_294_967_296.0]),
        Operator::I64TruncF32S | Operator::I64TruncF64S => {
            Some([(-TWO_TO_63).next_down(), TWO_TO_63])
        }
        Operator::I64TruncF32U | Operator::I64TruncF64U => Some([-1.0, 2.0 * TWO_TO_63]),
        _ => None,
    };
    let prims: Option<&[Prim]> = table! { operator;
        I32Clz &[Int32Clz], I32Ctz &[Int32Ctz], I32Popcnt &[Int32Ones],
        I64Clz &[IntClz], I64Ctz &[IntCtz], I64Popcnt &[IntOnes],
        F32Abs &[Real32Abs], F32Neg &[Real32Neg], F32Sqrt &[Real32Sqrt],
        F32Ceil &[Real32Ceil], F32Floor &[Real32Floor], F32Trunc &[Real32Trunc], F32Nearest &[Real32Nearest],
        F64Abs &[RealAbs], F64Neg &[RealNeg], F64Sqrt &[Sqrt],
        F64Ceil &[RealCeil], F64Floor &[RealFloor], F64Trunc &[RealTrunc], F64Nearest &[RealNearest],

        I32WrapI64 &[WrapInt32], I64ExtendI32S &[WrapInt], I64ExtendI32U &[WrapUInt32, WrapInt],
        I32Extend8S &[WrapInt8, WrapInt32], I32Extend16S &[WrapInt16, WrapInt32],
        I64Extend8S &[WrapInt8, WrapInt], I64Extend16S &[WrapInt16, WrapInt], I64Extend32S &[WrapInt32, WrapInt],
        I32ReinterpretF32 &[Real32Bits], F32ReinterpretI32 &[BitsReal32],
        I64ReinterpretF64 &[RealBits], F64ReinterpretI64 &[BitsReal],
        F32DemoteF64 &[RealToReal32], F64PromoteF32 &[Real32ToReal],

        F32ConvertI32S &[WrapInt, IntToReal32], F32ConvertI32U &[WrapUInt32, WrapInt, IntToReal32],
        F32ConvertI64S &[IntToReal32], F32ConvertI64U &[WrapUInt64, UInt64ToReal32],
        F64ConvertI32S &[WrapInt, ToReal], F64ConvertI32U &[WrapUInt32, WrapInt, ToReal],
        F64ConvertI64S &[ToReal], F64ConvertI64U &[WrapUInt64, UInt64ToReal],

        I32TruncF32S &[Real32ToReal, ToInt, WrapInt32], I32TruncF32U &[Real32ToReal, ToInt, WrapInt32],
        I32TruncF64S &[ToInt, WrapInt32], I32TruncF64U &[ToInt, WrapInt32],
        I64TruncF32S &[Real32ToReal, ToInt], I64TruncF32U &[Real32ToReal, RealToUInt64, WrapInt],
        I64TruncF64S &[ToInt], I64TruncF64U &[RealToUInt64, WrapInt],
        I32TruncSatF32S &[Real32ToReal, RealToInt32], I32TruncSatF32U &[Real32ToReal, RealToUInt32, WrapInt32],
        I32TruncSatF64S &[RealToInt32], I32TruncSatF64U &[RealToUInt32, WrapInt32],
        I64TruncSatF32S &[Real32ToReal, ToInt], I64TruncSatF32U &[Real32ToReal, RealToUInt64, WrapInt],
        I64TruncSatF64S &[ToInt], I64TruncSatF64U &[RealToUInt64, WrapInt],
    };
    Some((prims?, bounds))
}
