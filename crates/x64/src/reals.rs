//! The intrinsics that compute reals, in SSE2 alone. Each leaves zeros above a 32-bit result if its
//! first operand had them.

use floey_base::{Prim, Sort};
use floey_object::Referent;
use floey_rtl::{Class, Operand, Reg};

use crate::emitter::Emitter;
use crate::forms::{self, Form};
use crate::inst::{Cc, Number, REAL_SCRATCH, Rm, SCRATCH, number};

/// The forms for one size of reals.
pub(crate) struct Precision {
    pub compare: &'static Form,
    pub mask: &'static Form,
    add: &'static Form,
    least: &'static Form,
    greatest: &'static Form,
    from_int: &'static Form,
    toward_zero: &'static Form,
    to_nearest: &'static Form,
    sign: u64,
}

pub(crate) const DOUBLE: Precision = Precision {
    compare: forms::REAL_CMP,
    mask: forms::REAL_MASK,
    add: forms::REAL_ADD,
    least: forms::REAL_MIN,
    greatest: forms::REAL_MAX,
    from_int: forms::TO_REAL,
    toward_zero: forms::TO_INT,
    to_nearest: forms::TO_NEAREST,
    sign: 1 << 63,
};

pub(crate) const SINGLE: Precision = Precision {
    compare: forms::SINGLE_CMP,
    mask: forms::SINGLE_MASK,
    add: forms::SINGLE_ADD,
    least: forms::SINGLE_MIN,
    greatest: forms::SINGLE_MAX,
    from_int: forms::TO_SINGLE,
    toward_zero: forms::SINGLE_TO_INT,
    to_nearest: forms::SINGLE_TO_NEAREST,
    sign: 1 << 31,
};

fn bits(word: u64) -> Rm {
    Rm::Relative(Referent::Constant(word), 0)
}

/// With one operand, `b` is `a`.
pub(crate) fn real(out: &mut Emitter, prim: Prim, dest: Reg, mut a: Operand, mut b: Operand) {
    use Prim::*;
    let precision = if prim.result() == Sort::Real32 { &SINGLE } else { &DOUBLE };
    let (to, is_symmetric) = (number(dest), !matches!(prim, Real32Sub | Real32Div));
    if is_symmetric && b == dest.into() {
        (a, b) = (b, a);
    }
    let (form, operand) = match prim {
        IntToReal32 | RealToReal32 | Real32ToReal => {
            let form = match prim {
                IntToReal32 => forms::TO_SINGLE,
                RealToReal32 => forms::NARROW,
                _ => forms::WIDEN,
            };
            // It keeps the rest of its destination.
            let from = out.rm(a);
            return out.by_way_of(to, a == dest.into(), |out, to| {
                out.clear(Class::Real, to);
                out.op(form, to, from);
            });
        }
        RealMin | Real32Min | RealMax | Real32Max => {
            out.copy(dest, a);
            return extreme(out, precision, matches!(prim, RealMin | Real32Min), to, out.rm(b));
        }
        RealFloor | RealCeil | RealTrunc | RealNearest | Real32Floor | Real32Ceil | Real32Trunc
        | Real32Nearest => {
            out.copy(dest, a);
            return round(out, precision, prim, to);
        }
        RealAbs | Real32Abs => (forms::REAL_AND, bits(precision.sign - 1)),
        Real32Neg => (forms::REAL_XOR, bits(precision.sign)),
        Real32Sqrt => (forms::SINGLE_SQRT, Rm::Reg(to)),
        Real32Add => (forms::SINGLE_ADD, out.rm(b)),
        Real32Sub => (forms::SINGLE_SUB, out.rm(b)),
        Real32Mul => (forms::SINGLE_MUL, out.rm(b)),
        Real32Div => (forms::SINGLE_DIV, out.rm(b)),
        _ => unreachable!("no intrinsic computes {prim:?}"),
    };
    let first = out.rm(a);
    out.by_way_of(to, b == dest.into() && a != b, |out, to| {
        match first {
            Rm::Reg(same) if same == to => {}
            Rm::Reg(_) => out.op(forms::REAL_COPY, to, first),
            _ => out.op(forms::REAL_LOAD, to, first),
        }
        out.op(form, to, operand);
    });
}

/// The processor's own instruction serves unless the two are equal or one is NaN. Equal ones
/// can differ only in the sign of zero.
fn extreme(out: &mut Emitter, precision: &Precision, is_least: bool, to: Number, other: Rm) {
    let done = out.label();
    let special = out.set_aside(|out| {
        let unordered = out.label();
        out.jump(Cc::PARITY, unordered);
        out.op(if is_least { forms::REAL_OR } else { forms::REAL_AND }, to, other);
        out.jump(None, done);
        out.define(unordered);
        out.op(precision.add, to, other);
        out.jump(None, done);
    });
    out.op(precision.compare, to, other);
    out.jump(Cc::EQUAL, special);
    out.op(if is_least { precision.least } else { precision.greatest }, to, other);
    out.define(done);
}

/// Rounds by way of an integer, and keeps the sign. What is too large for that is whole already.
fn round(out: &mut Emitter, precision: &Precision, prim: Prim, to: Number) {
    use Prim::*;
    let (done, whole) = (out.label(), Rm::Reg(SCRATCH));
    let too_large = out.set_aside(|out| {
        // That changes nothing but a signalling NaN.
        out.op(precision.add, to, bits(0));
        out.jump(None, done);
    });
    let is_nearest = matches!(prim, RealNearest | Real32Nearest);
    out.op(
        if is_nearest { precision.to_nearest } else { precision.toward_zero },
        SCRATCH,
        Rm::Reg(to),
    );
    out.op_imm(forms::CMP_I, whole, 1);
    out.jump(Cc::OVERFLOW, too_large);
    out.clear(Class::Real, REAL_SCRATCH);
    out.op(precision.from_int, REAL_SCRATCH, whole);
    let correction = match prim {
        RealFloor | Real32Floor => Some((to, REAL_SCRATCH, forms::SBB_I)),
        RealCeil | Real32Ceil => Some((REAL_SCRATCH, to, forms::ADC_I)),
        _ => None,
    };
    if let Some((lower, higher, step)) = correction {
        out.op(precision.compare, lower, Rm::Reg(higher));
        out.op_imm(step, whole, 0);
        out.op(precision.from_int, REAL_SCRATCH, whole);
    }
    out.op(forms::REAL_AND, to, bits(precision.sign));
    out.op(forms::REAL_OR, to, Rm::Reg(REAL_SCRATCH));
    out.define(done);
}
