//! The intrinsics that compute integers. An instruction on 32 bits clears the upper half by itself.

use floey_base::{Failure, Prim, Span};
use floey_rtl::{Class, Operand};

use crate::emitter::Emitter;
use crate::forms::{self, Field, Form};
use crate::inst::{Cc, Inst, Number, RAX, RCX, RDX, Rm, SCRATCH};
use crate::operations::{self, Forms};

/// With one operand, `b` is `a`. They are not both immediates.
pub(crate) fn integer(
    out: &mut Emitter,
    prim: Prim,
    to: Number,
    mut a: Operand,
    mut b: Operand,
    span: Span,
) {
    use Prim::*;
    let is_in_place =
        |out: &Emitter, operand: Operand| operand.reg().is_some() && out.rm(operand) == Rm::Reg(to);
    if prim.swapped() == Some(prim) && (a.reg().is_none() || is_in_place(out, b)) {
        (a, b) = (b, a);
    }
    let forms: Forms = match prim {
        WrapInt8 => return out.op(forms::SIGNED_BYTE, to, out.rm(a)),
        WrapInt16 => return out.op(forms::SIGNED_QUARTER, to, out.rm(a)),
        WrapInt32 => return out.op(forms::SIGNED_HALF, to, out.rm(a)),
        WrapByte => return out.op(forms::LOAD_BYTE, to, out.rm(a)),
        WrapUInt16 => return out.op(forms::LOAD_QUARTER, to, out.rm(a)),
        WrapUInt32 if out.deferred.is_some() => {
            return out.op(forms::LEA_HALF, to, out.rm(a));
        }
        WrapUInt32 => return out.op(forms::LOAD_HALF, to, out.rm(a)),
        IntClz => return leading_zeros(out, forms::HIGHEST_BIT, 64, to, a),
        IntCtz => return trailing_zeros(out, forms::LOWEST_BIT, 64, to, a),
        Int32Clz => return leading_zeros(out, forms::HIGHEST_BIT_HALF, 32, to, a),
        Int32Ctz => return trailing_zeros(out, forms::LOWEST_BIT_HALF, 32, to, a),
        IntUDiv | IntUMod => return divide_by(out, forms::DIV, b, span),
        Int32UDiv | Int32UMod => return divide_by(out, forms::DIV_HALF, b, span),
        Int32Div | Int32Mod => return divide_by(out, forms::IDIV_HALF, b, span),
        Int32Neg => {
            prepare(out, to, a, false);
            return out.op(forms::NEG_HALF, 0, Rm::Reg(to));
        }
        Int32Mul if let Operand::Imm(imm) = b => {
            return out.op_with(forms::IMUL_HALF_I, to, out.rm(a), imm);
        }
        Int32Add
            if !is_in_place(out, a)
                && let Some(sum) = out.as_address(a, b) =>
        {
            return out.op(forms::LEA_HALF, to, sum);
        }
        Int32Add => (forms::ADD_HALF, forms::ADD_HALF_I),
        Int32Sub => (forms::SUB_HALF, forms::SUB_HALF_I),
        Int32Mul => (forms::IMUL_HALF, forms::IMUL_HALF_I),
        Int32And => (forms::AND_HALF, forms::AND_HALF_I),
        Int32Or => (forms::OR_HALF, forms::OR_HALF_I),
        Int32Xor => (forms::XOR_HALF, forms::XOR_HALF_I),
        Int32Shl => (forms::SHL_HALF, forms::SHL_HALF_I),
        Int32Shr => (forms::SAR_HALF, forms::SAR_HALF_I),
        Int32UShr => (forms::SHR_HALF, forms::SHR_HALF_I),
        Int32Rotl => (forms::ROL_HALF, forms::ROL_HALF_I),
        Int32Rotr => (forms::ROR_HALF, forms::ROR_HALF_I),
        IntRotl => (forms::ROL, forms::ROL_I),
        IntRotr => (forms::ROR, forms::ROR_I),
        _ => unreachable!("no intrinsic computes {prim:?}"),
    };
    let spoils_b = is_in_place(out, b) && a != b;
    in_place(out, forms, if spoils_b { SCRATCH } else { to }, a, b);
    if spoils_b {
        out.op(forms::LOAD, to, Rm::Reg(SCRATCH));
    }
}

fn in_place(out: &mut Emitter, (form, immediate_form): Forms, to: Number, a: Operand, b: Operand) {
    prepare(out, to, a, form.wide);
    // A shift takes its count from `cl`, and so has a part of its opcode where others name a register.
    let is_shift = matches!(form.field, Field::Digit(_));
    match b {
        Operand::Imm(count) if is_shift => {
            out.op_imm(immediate_form, Rm::Reg(to), count & if form.wide { 63 } else { 31 });
        }
        Operand::Imm(value) => out.op_imm(immediate_form, Rm::Reg(to), value),
        _ if is_shift => {
            debug_assert_eq!(out.number(b), RCX);
            out.op(form, 0, Rm::Reg(to));
        }
        _ => out.op(form, to, out.rm(b)),
    }
}

/// Puts `value`, or its lower half, in `to`.
fn prepare(out: &mut Emitter, to: Number, value: Operand, is_wide: bool) {
    match value.word() {
        Some(word) => {
            out.insts.push(Inst::Constant(to, if is_wide { word } else { word & 0xFFFF_FFFF }))
        }
        None if out.rm(value) == Rm::Reg(to) => {}
        None => out.op(if is_wide { forms::LOAD } else { forms::LOAD_HALF }, to, out.rm(value)),
    }
}

/// The processor finds the position of the highest bit, and gives nothing of use if there is none.
fn leading_zeros(out: &mut Emitter, find: &'static Form, bits: u64, to: Number, a: Operand) {
    out.insts.push(Inst::Constant(SCRATCH, 2 * bits - 1));
    out.op(find, to, out.rm(a));
    out.op_if(Cc::EQUAL, forms::CMOV, to, Rm::Reg(SCRATCH));
    out.op_imm(forms::XOR_HALF_I, Rm::Reg(to), bits as i32 - 1);
}

/// An older processor takes `tzcnt` for `bsf`, which on zero leaves its destination alone.
fn trailing_zeros(out: &mut Emitter, count: &'static Form, bits: u64, to: Number, a: Operand) {
    let into = if out.rm(a) == Rm::Reg(to) { SCRATCH } else { to };
    out.insts.push(Inst::Constant(into, bits));
    out.op(count, into, out.rm(a));
    if into != to {
        out.op(forms::LOAD_HALF, to, Rm::Reg(into));
    }
}

/// Divides `rax`. The processor would trap on the least integer divided by -1, so that divisor
/// is set aside.
fn divide_by(out: &mut Emitter, divide: &'static Form, divisor: Operand, span: Span) {
    let known = divisor.word().map(u64::cast_signed);
    let divisor = if known.is_some() {
        out.load_integer(SCRATCH, divisor);
        Rm::Reg(SCRATCH)
    } else {
        out.rm(divisor)
    };
    let (compare, done) = (if divide.wide { forms::CMP_I } else { forms::CMP_HALF_I }, out.label());
    let special_case = |out: &mut Emitter, value: i32, code: &dyn Fn(&mut Emitter) -> _| {
        if known.is_none_or(|known| known == value.into()) {
            let label = code(out);
            out.op_imm(compare, divisor, value);
            out.jump(Cc::EQUAL, label);
        }
    };
    special_case(out, 0, &|out| operations::failure_path(out, Failure::DivisionByZero, span));
    if divide == forms::IDIV_HALF {
        special_case(out, -1, &|out| {
            out.set_aside(|out| {
                out.op(forms::NEG_HALF, 0, Rm::Reg(RAX));
                out.clear(Class::Int, RDX);
                out.jump(None, done);
            })
        });
        out.insts.push(Inst::SignExtendHalf);
    } else {
        out.clear(Class::Int, RDX);
    }
    out.op(divide, 0, divisor);
    out.define(done);
}
