//! Arithmetic, comparisons and conversions. Most are one instruction; the rest are spelled out here.

use floey_base::{Comparison, Failure, Order, Prim, Sort};
use floey_rtl::{Binary, Builder, Class, Cond, Intrinsic, Op, Operand, Reg, Routine, Unary};
use floey_tree::{Atom, TypeId, Var};

use super::writer::{Writer, word_operand};

const ZERO: Operand = Operand::Imm(0);
const TRUE: Cond = Cond::Signed(Comparison::Ne);
const LESS: Cond = Cond::Signed(Comparison::Lt);
const SIGN: u64 = 1 << 63;

pub(super) fn compute(writer: &mut Writer, prim: Prim, var: Var, args: &[Atom]) {
    let dest = writer.home(var);
    match (prim, args) {
        (Prim::Choose, &[truth, yes, no]) => {
            let [truth, yes, no] = [truth, yes, no].map(|atom| writer.reg(atom).into());
            writer.out.push(Op::Select(TRUE), Some(dest), &[truth, ZERO, yes, no]);
        }
        (Prim::Not, &[truth]) => binary(writer, Prim::BoolXor, dest, truth, Atom::bool(true)),
        (Prim::IsNull, &[pointer]) => binary(writer, Prim::IntEq, dest, pointer, Atom::int(0)),
        (_, &[a]) => unary(writer, prim, dest, a),
        (_, &[a, b]) => binary(writer, prim, dest, a, b),
        _ => untranslated(prim),
    }
}

fn intrinsic(prim: Prim) -> Option<Op> {
    Routine::doing(Intrinsic::Primitive(prim), Class::Int).map(Op::from)
}

fn unary(writer: &mut Writer, prim: Prim, dest: Reg, atom: Atom) {
    use Prim::*;
    let (from, a) = (writer.function.type_of(atom), writer.reg(atom));
    let out = &mut writer.out;
    let (op, a) = match prim {
        Ord | BoolToInt | BoolToInt32 => (Op::Move, a),
        Chr => (Op::Move, checked_character(out, a)),
        WrapInt8 | WrapByte | WrapInt16 | WrapUInt16 | WrapInt32 | WrapUInt32 | WrapInt
        | WrapUInt64 => (wrapping(prim, from), a),
        Real32Bits => (Op::Unary(Unary::RealBits), a),
        BitsReal32 => (Op::Unary(Unary::BitsReal), a),
        IntOnes | Int32Ones => (Op::Move, count_ones(out, a)),
        IntAbs | Int32Abs => {
            let [negate, less] = if prim == IntAbs { [IntNeg, IntLt] } else { [Int32Neg, Int32Lt] };
            let [negated, is_negative] = [(); 2].map(|()| out.function.pseudo(Class::Int));
            unary(writer, negate, negated, atom);
            binary(writer, less, is_negative, atom, Atom::Const(from, 0));
            let args = [is_negative.into(), ZERO, negated.into(), a.into()];
            return writer.out.push(Op::Select(TRUE), Some(dest), &args);
        }
        RealToInt32 => (Routine::Low32.into(), clamped(out, a, i32::MIN.into(), i32::MAX.into())),
        // The cut changes nothing, but shows that the result is safe as an address.
        RealToUInt32 => (Routine::Low32.into(), clamped(out, a, 0, u32::MAX.into())),
        RealToUInt64 => (Op::Move, to_unsigned(out, a)),
        UInt64ToReal => {
            (Op::Move, from_unsigned(out, a, Op::Unary(Unary::ToReal), Op::Binary(Binary::RealAdd)))
        }
        UInt64ToReal32 => {
            (Op::Move, from_unsigned(out, a, Routine::ToReal32.into(), Routine::Real32Add.into()))
        }
        _ => {
            let plain =
                Unary::ALL.iter().find(|op| op.prim() == Some(prim)).map(|&op| Op::Unary(op));
            (plain.or_else(|| intrinsic(prim)).unwrap_or_else(|| untranslated(prim)), a)
        }
    };
    out.push(op, Some(dest), &[a.into()]);
}

fn binary(writer: &mut Writer, prim: Prim, dest: Reg, a: Atom, b: Atom) {
    use Prim::*;
    let is_half = prim.params()[0] == Sort::Int32;
    match prim {
        IntMin | IntMax | Int32Min | Int32Max => {
            let order =
                if matches!(prim, IntMin | Int32Min) { Comparison::Lt } else { Comparison::Gt };
            let is_first = writer.out.function.pseudo(Class::Int);
            let test =
                Prim::comparing(prim.params()[0], order).unwrap_or_else(|| untranslated(prim));
            let [first, second] = [a, b].map(|atom| writer.reg(atom).into());
            binary(writer, test, is_first, a, b);
            writer.out.push(Op::Select(TRUE), Some(dest), &[is_first.into(), ZERO, first, second]);
        }
        RealCopysign | Real32Copysign => {
            let sign = if prim == RealCopysign { SIGN } else { 1 << 31 };
            let [size, sign] = [(a, sign - 1), (b, sign)].map(|(atom, mask)| {
                let real = writer.reg(atom);
                let bits = writer.out.value(Class::Int, Op::Unary(Unary::RealBits), &[real.into()]);
                with_word(&mut writer.out, Binary::And, bits, mask)
            });
            let bits = writer.out.binary(Binary::Or, size, sign);
            writer.out.push(Op::Unary(Unary::BitsReal), Some(dest), &[bits.into()]);
        }
        // Selection knows how to divide a word by a constant.
        Int32Div | Int32Mod | Int32UDiv | Int32UMod if let Some(divisor @ 1..) = writer.word(b) => {
            let op = if matches!(prim, Int32Div | Int32UDiv) { Binary::Div } else { Binary::Mod };
            let (a, out) = (writer.reg(a), &mut writer.out);
            let (a, divisor) = match prim {
                Int32Div | Int32Mod => {
                    (out.value(Class::Int, Routine::Signed32.into(), &[a.into()]), divisor)
                }
                _ => (a, Sort::UInt32.wrap(divisor)),
            };
            let divisor = word(out, Class::Int, divisor);
            let result = out.binary(op, a, divisor);
            // An unsigned result is cut too, which shows that it is safe as an address.
            out.push(Routine::Low32.into(), Some(dest), &[result.into()]);
        }
        _ if is_half
            && writer.word(a).is_some()
            && writer.word(b).is_none()
            && let Some(swapped) = prim.swapped() =>
        {
            binary(writer, swapped, dest, b, a);
        }
        _ => {
            let is_small = writer.word(b).is_some_and(|word| word < 1 << 31);
            let op = plain(prim, is_small)
                .or_else(|| intrinsic(prim))
                .unwrap_or_else(|| untranslated(prim));
            let a = writer.reg(a);
            let b = match op {
                Op::Binary(binary) if !binary.takes_immediate() => writer.reg(b).into(),
                Op::Call(..) if is_half => writer.low_bytes(b, 4),
                _ => writer.operand(b),
            };
            writer.out.push(op, Some(dest), &[a.into(), b]);
        }
    }
}

fn untranslated<T>(prim: Prim) -> T {
    unreachable!("the primitive {prim:?} has no translation")
}

/// The operation for a primitive of two operands, if it needs no intrinsic. Where the second is a
/// small natural number, some operations on `Int32` do the same on the whole word, and more passes
/// understand those.
fn plain(prim: Prim, is_small: bool) -> Option<Op> {
    use Comparison::{Eq, Ne};
    Some(match (prim, prim.params()[0], prim.relation()) {
        (Prim::BoolAnd, ..) => Op::Binary(Binary::And),
        (Prim::BoolOr, ..) => Op::Binary(Binary::Or),
        (Prim::BoolXor, ..) => Op::Binary(Binary::Xor),
        (Prim::IntUShr, ..) => Op::Binary(Binary::UnsignedShr),
        (Prim::Int32And, ..) if is_small => Op::Binary(Binary::And),
        (.., None) => Op::Binary(*Binary::ALL.iter().find(|op| op.prim() == Some(prim))?),
        (_, Sort::Real, Some((_, comparison))) => Op::Set(Cond::Real(comparison)),
        (_, Sort::Real32, _) => return None,
        (_, Sort::Int32, _) if !is_small => return None,
        (.., Some((_, equality @ (Eq | Ne)))) => Op::Set(Cond::Signed(equality)),
        (_, Sort::Pointer, Some((_, comparison))) | (.., Some((Order::Unsigned, comparison))) => {
            Op::Set(Cond::Unsigned(comparison))
        }
        (_, Sort::Int32, _) => return None,
        (.., Some((_, comparison))) => Op::Set(Cond::Signed(comparison)),
    })
}

/// The conversion of an integer of type `from` that `prim` makes.
fn wrapping(prim: Prim, from: TypeId) -> Op {
    let (source, target) = (from.sort().unwrap_or(Sort::Int), prim.result());
    let has_zeros_above = source == Sort::Int32 || !source.is_signed() && source != Sort::UInt64;
    match target {
        Sort::Int | Sort::UInt64 if source == Sort::Int32 => Routine::Signed32.into(),
        Sort::Int | Sort::UInt64 => Op::Move,
        Sort::Int32 | Sort::UInt32 if has_zeros_above => Op::Move,
        Sort::Int32 | Sort::UInt32 => Routine::Low32.into(),
        _ if source == target => Op::Move,
        _ => intrinsic(prim).unwrap_or_else(|| untranslated(prim)),
    }
}

fn word(out: &mut Builder, class: Class, word: u64) -> Reg {
    out.value(class, Op::Const(word), &[])
}

fn with_word(out: &mut Builder, op: Binary, a: Reg, b: u64) -> Reg {
    let b = word_operand(out, b);
    out.binary(op, a, b)
}

fn select(out: &mut Builder, cond: Cond, [a, b]: [Operand; 2], yes: Reg, no: Reg) -> Reg {
    out.value(yes.class(), Op::Select(cond), &[a, b, yes.into(), no.into()])
}

/// Adds up the bits in pairs, then in fours and in bytes. A product then sums the bytes.
fn count_ones(out: &mut Builder, a: Reg) -> Reg {
    let masked = |out: &mut Builder, value: Reg, shift: u64, divisor: u64| {
        let shifted =
            if shift == 0 { value } else { with_word(out, Binary::UnsignedShr, value, shift) };
        with_word(out, Binary::And, shifted, u64::MAX / divisor)
    };
    let upper = masked(out, a, 1, 3);
    let pairs = out.binary(Binary::Sub, a, upper);
    let [lower, upper] = [0, 2].map(|shift| masked(out, pairs, shift, 5));
    let fours = out.binary(Binary::Add, lower, upper);
    let upper = with_word(out, Binary::UnsignedShr, fours, 4);
    let sums = out.binary(Binary::Add, fours, upper);
    let bytes = masked(out, sums, 0, 17);
    let total = with_word(out, Binary::Mul, bytes, u64::MAX / 255);
    with_word(out, Binary::UnsignedShr, total, 56)
}

/// The integer part of `real`, or the nearer of two bounds.
fn clamped(out: &mut Builder, real: Reg, least: i64, most: i64) -> Reg {
    let whole = out.value(Class::Int, Op::Unary(Unary::ToInt), &[real.into()]);
    let [least, most] = [least, most].map(|bound| word(out, Class::Int, bound.cast_unsigned()));
    let raised = select(out, LESS, [whole.into(), least.into()], least, whole);
    select(out, LESS, [raised.into(), most.into()], raised, most)
}

/// From 2⁶³ up, the top bit is taken off before converting, and put back afterwards.
fn to_unsigned(out: &mut Builder, real: Reg) -> Reg {
    let (small, top) =
        (clamped(out, real, 0, i64::MAX), word(out, Class::Real, (SIGN as f64).to_bits()));
    let rest = out.binary(Binary::RealSub, real, top);
    let rest = out.value(Class::Int, Op::Unary(Unary::ToInt), &[rest.into()]);
    let large = with_word(out, Binary::Or, rest, SIGN);
    select(out, Cond::Real(Comparison::Ge), [real.into(), top.into()], large, small)
}

/// From 2⁶³ up, half of `whole` is converted and then doubled. It keeps the lowest bit, which can
/// decide the rounding.
fn from_unsigned(out: &mut Builder, whole: Reg, convert: Op, add: Op) -> Reg {
    let (half, lowest) =
        (with_word(out, Binary::UnsignedShr, whole, 1), with_word(out, Binary::And, whole, 1));
    let half = out.binary(Binary::Or, half, lowest);
    let signed = select(out, LESS, [whole.into(), ZERO], half, whole);
    let real = out.value(Class::Real, convert, &[signed.into()]);
    let doubled = out.value(Class::Real, add, &[real.into(), real.into()]);
    select(out, LESS, [whole.into(), ZERO], doubled, real)
}

fn checked_character(out: &mut Builder, code: Reg) -> Reg {
    let past_surrogates = out.binary(Binary::Add, code, Operand::Imm(-0xD800));
    for (value, comparison, bound) in
        [(code, Comparison::Gt, 0x10_FFFF), (past_surrogates, Comparison::Lt, 0x800)]
    {
        let op = Op::Fail(Failure::NotACharacter, Cond::Unsigned(comparison));
        out.push(op, None, &[value.into(), Operand::Imm(bound)]);
    }
    code
}
