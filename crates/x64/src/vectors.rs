//! The intrinsics on vectors: in SSE2, or in AVX2 if the function needs that anywhere.

use floey_base::{Comparison, Prim};
use floey_rtl::{Function, Instr, Lanewise, Operand, Reg, Vector};

use crate::emitter::Emitter;
use crate::forms::{self, Field, Form};
use crate::inst::{Inst, Number, REAL_SCRATCH, Rm, number};

/// Whether SSE2 lacks one of the function's instructions.
pub(crate) fn needs_avx2(function: &Function) -> bool {
    function.instrs().any(|instr| match instr.op.vector() {
        Some(Vector::Load(32) | Vector::Store(32) | Vector::Join(16) | Vector::Blend) => true,
        Some(Vector::Splat(_)) => instr.args[1] == Operand::Imm(32),
        Some(Vector::Each(op, size)) => each(op, size).0.opcode > 0x0FFF,
        _ => false,
    })
}

/// Gives each instruction on reals a VEX prefix. Some processors stall where the two kinds are mixed.
pub(crate) fn use_vex(insts: &mut [Inst]) {
    for inst in insts {
        if let Inst::Plain { form, reg, rm, imm, .. } = *inst
            && form.is_sse()
        {
            *inst = Inst::Vex { form, reg, first: reg, rm, imm, is_long: false };
        }
    }
}

/// The immediate with which `cmpsd` and its like make this comparison.
pub(crate) fn predicate(comparison: Comparison) -> Option<i32> {
    match comparison {
        Comparison::Eq => Some(0),
        Comparison::Lt => Some(1),
        Comparison::Le => Some(2),
        Comparison::Ne => Some(4),
        Comparison::Gt | Comparison::Ge => None,
    }
}

/// The form, its immediate, and whether its operands can be exchanged.
fn each(op: Lanewise, size: u8) -> (&'static Form, i32, bool) {
    use Prim::*;
    use forms::*;
    let by_size = |all: [&'static Form; 4]| all[size.ilog2() as usize];
    let either = |half, word| if size == 4 { half } else { word };
    let (form, commutes) = match op {
        Lanewise::Add => (by_size([LANES_ADD_8, LANES_ADD_16, LANES_ADD_32, LANES_ADD_64]), true),
        Lanewise::Sub => (by_size([LANES_SUB_8, LANES_SUB_16, LANES_SUB_32, LANES_SUB_64]), false),
        Lanewise::Mul => (LANES_MUL_32, true),
        Lanewise::MulHalves => (LANES_MUL_HALVES, true),
        Lanewise::And => (LANES_AND, true),
        Lanewise::Or => (LANES_OR, true),
        Lanewise::Xor => (LANES_XOR, true),
        Lanewise::Shl => (either(LANES_SHL_32, LANES_SHL_64), false),
        Lanewise::Shr => (LANES_SAR_32, false),
        Lanewise::UnsignedShr => (either(LANES_SHR_32, LANES_SHR_64), false),
        Lanewise::Equal => (either(LANES_EQUAL_32, LANES_EQUAL_64), true),
        Lanewise::Greater => (either(LANES_GREATER_32, LANES_GREATER_64), false),
        Lanewise::Least => (REALS_MIN, false),
        Lanewise::Greatest => (REALS_MAX, false),
        Lanewise::Real(RealAdd | Real32Add) => (either(SINGLES_ADD, REALS_ADD), true),
        Lanewise::Real(RealMul | Real32Mul) => (either(SINGLES_MUL, REALS_MUL), true),
        Lanewise::Real(RealSub | Real32Sub) => (either(SINGLES_SUB, REALS_SUB), false),
        Lanewise::Real(RealDiv | Real32Div) => (either(SINGLES_DIV, REALS_DIV), false),
        Lanewise::Real(Sqrt | Real32Sqrt) => (either(SINGLES_SQRT, REALS_SQRT), false),
        Lanewise::Real(prim) if let Some(imm) = prim.relation().and_then(|it| predicate(it.1)) => {
            return (either(SINGLES_MASK, REALS_MASK), imm, false);
        }
        _ => unreachable!("no intrinsic does {op:?}"),
    };
    (form, 0, commutes)
}

pub(crate) fn vector(out: &mut Emitter, vector: Vector, instr: &Instr) {
    let (args, to) = (&instr.args[..], instr.dest.map_or(0, number));
    let reg = |at: usize| args[at].reg().map_or(0, number);
    let last = args.last().and_then(|last| last.word()).unwrap_or(0) as i32;
    match vector {
        Vector::Load(_) => {
            let place = out.sum(args);
            packed(out, forms::VECTOR_LOAD, to, place, 0);
        }
        Vector::Store(_) => {
            let place = out.sum(&args[1..]);
            packed(out, forms::VECTOR_STORE, reg(0), place, 0);
        }
        Vector::Splat(size) => splat(out, size, to, reg(0)),
        Vector::Join(4) => combine(out, forms::ZIP_32, to, [reg(0), reg(1)], 0),
        Vector::Join(8) => combine(out, forms::ZIP_64, to, [reg(0), reg(1)], 0),
        Vector::Join(_) => {
            out.width = 32;
            combine(out, forms::INSERT_UPPER, to, [reg(0), reg(1)], 1);
        }
        Vector::Lane(size) => lane(out, size, to, reg(0), last),
        Vector::Each(op, size) => match each(op, size) {
            (form, ..) if op.shifts() => combine(out, form, to, [reg(0); 2], last & 63),
            (form, ..) if args.len() == 1 => packed(out, form, to, Rm::Reg(reg(0)), 0),
            (form, _, true) if reg(1) == to => combine(out, form, to, [to, reg(0)], 0),
            (form, imm, _) => combine(out, form, to, [reg(0), reg(1)], imm),
        },
        Vector::Select => {
            combine(out, forms::LANES_XOR, REAL_SCRATCH, [reg(1), reg(2)], 0);
            combine(out, forms::LANES_AND, REAL_SCRATCH, [REAL_SCRATCH, reg(0)], 0);
            combine(out, forms::LANES_XOR, to, [reg(2), REAL_SCRATCH], 0);
        }
        Vector::Blend => {
            combine(out, forms::BLEND_64, to, [reg(2), reg(1)], i32::from(reg(0)) << 4);
        }
        Vector::End => out.insts.extend(out.has_avx2.then_some(Inst::ClearUpperHalves)),
        _ => unreachable!("the intrinsic {vector:?} has no code"),
    }
}

/// Moves a vector.
pub(crate) fn copy_vector(out: &mut Emitter, dest: Reg, source: Operand) {
    match (out.rm(dest.into()), out.rm(source)) {
        (to, from) if to == from => {}
        (Rm::Reg(to), from @ Rm::Reg(_)) => packed(out, forms::VECTOR_COPY, to, from, 0),
        (Rm::Reg(to), from) => packed(out, forms::VECTOR_LOAD, to, from, 0),
        (to, _) => packed(out, forms::VECTOR_STORE, out.number(source), to, 0),
    }
}

/// An instruction with two operands, on vectors of the present width.
fn packed(out: &mut Emitter, form: &'static Form, reg: Number, rm: Rm, imm: i32) {
    let is_long = out.width == 32;
    match out.has_avx2 {
        true => out.insts.push(Inst::Vex { form, reg, first: reg, rm, imm, is_long }),
        false => out.op_with(form, reg, rm, imm),
    }
}

/// `to = form(a, b)`. A shift has only one operand, which is both.
fn combine(out: &mut Emitter, form: &'static Form, to: Number, [a, b]: [Number; 2], imm: i32) {
    let shifts = matches!(form.field, Field::Digit(_));
    if out.has_avx2 {
        let (first, is_long) = (if shifts { to } else { a }, out.width == 32);
        return out.insts.push(Inst::Vex { form, reg: to, first, rm: Rm::Reg(b), imm, is_long });
    }
    out.by_way_of(to, b == to && a != to, |out, to| {
        if a != to {
            out.op(forms::VECTOR_COPY, to, Rm::Reg(a));
        }
        packed(out, form, to, Rm::Reg(if shifts { to } else { b }), imm);
    });
}

fn splat(out: &mut Emitter, size: u8, to: Number, mut from: Number) {
    if out.has_avx2 {
        let all = [forms::SPLAT_8, forms::SPLAT_16, forms::SPLAT_32, forms::SPLAT_64];
        return packed(out, all[size.ilog2() as usize], to, Rm::Reg(from), 0);
    }
    if size == 1 {
        combine(out, forms::ZIP_8, to, [from; 2], 0);
        from = to;
    }
    if size <= 2 {
        packed(out, forms::SHUFFLE_16, to, Rm::Reg(from), 0);
        from = to;
    }
    packed(out, forms::SHUFFLE_32, to, Rm::Reg(from), if size == 8 { 0b01_00_01_00 } else { 0 });
}

fn lane(out: &mut Emitter, size: u8, to: Number, mut from: Number, lane: i32) {
    let quarter = (lane & 7) * i32::from(size) / 4;
    if quarter >= 4 && out.width == 32 {
        packed(out, forms::EXTRACT_UPPER, from, Rm::Reg(REAL_SCRATCH), 1);
        from = REAL_SCRATCH;
    }
    out.width = 16;
    if quarter % 4 != 0 {
        // That takes this quarter and the last, which is the next one for a lane of eight bytes.
        packed(out, forms::SHUFFLE_32, REAL_SCRATCH, Rm::Reg(from), 0b11_00 | (quarter % 4));
        from = REAL_SCRATCH;
    }
    out.op(if size == 8 { forms::REAL_TO_BITS } else { forms::LANE_TO_HALF }, from, Rm::Reg(to));
}
