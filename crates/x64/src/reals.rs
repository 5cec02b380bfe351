//! The intrinsics that compute reals, in SSE2 alone. Each leaves zeros above a 32-bit result if its
//! first operand had them.

use floey_base::{Prim, Sort};
use floey_object::Referent;
use floey_rtl::{Class, Operand, Reg};

use crate::emit::Emitter;
use crate::forms::{self, Form};
use crate::inst::{Cc, Inst, Number, REAL_SCRATCH, Rm, SCRATCH, number};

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

impl Emitter<'_> {
    /// With one operand, `b` is `a`.
    pub(crate) fn real(&mut self, prim: Prim, dest: Reg, mut a: Operand, mut b: Operand) {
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
                let from = self.rm(a);
                return self.by_way_of(to, a == dest.into(), |this, to| {
                    this.clear(Class::Real, to);
                    this.op(form, to, from);
                });
            }
            RealMin | Real32Min | RealMax | Real32Max => {
                self.copy(dest, a);
                return self.extreme(
                    precision,
                    matches!(prim, RealMin | Real32Min),
                    to,
                    self.rm(b),
                );
            }
            RealFloor | RealCeil | RealTrunc | RealNearest | Real32Floor | Real32Ceil
            | Real32Trunc | Real32Nearest => {
                self.copy(dest, a);
                return self.round(precision, prim, to);
            }
            RealAbs | Real32Abs => (forms::REAL_AND, bits(precision.sign - 1)),
            Real32Neg => (forms::REAL_XOR, bits(precision.sign)),
            Real32Sqrt => (forms::SINGLE_SQRT, Rm::Reg(to)),
            Real32Add => (forms::SINGLE_ADD, self.rm(b)),
            Real32Sub => (forms::SINGLE_SUB, self.rm(b)),
            Real32Mul => (forms::SINGLE_MUL, self.rm(b)),
            Real32Div => (forms::SINGLE_DIV, self.rm(b)),
            _ => unreachable!("no intrinsic computes {prim:?}"),
        };
        let first = self.rm(a);
        self.by_way_of(to, b == dest.into() && a != b, |this, to| {
            match first {
                Rm::Reg(same) if same == to => {}
                Rm::Reg(_) => this.op(forms::REAL_COPY, to, first),
                _ => this.op(forms::REAL_LOAD, to, first),
            }
            this.op(form, to, operand);
        });
    }

    /// Has `compute` work in `to`, or in the scratch register if `to` holds what it still reads.
    pub(crate) fn by_way_of(
        &mut self,
        to: Number,
        is_read: bool,
        compute: impl FnOnce(&mut Self, Number),
    ) {
        compute(self, if is_read { REAL_SCRATCH } else { to });
        if is_read {
            self.op(forms::REAL_COPY, to, Rm::Reg(REAL_SCRATCH));
        }
    }

    /// The processor's own instruction serves unless the two are equal or one is NaN. Equal ones
    /// can differ only in the sign of zero.
    fn extreme(&mut self, precision: &Precision, is_least: bool, to: Number, other: Rm) {
        let done = self.label();
        let special = self.set_aside(|this| {
            let unordered = this.label();
            this.jump(Cc::PARITY, unordered);
            this.op(if is_least { forms::REAL_OR } else { forms::REAL_AND }, to, other);
            this.jump(None, done);
            this.insts.push(Inst::Label(unordered));
            this.op(precision.add, to, other);
            this.jump(None, done);
        });
        self.op(precision.compare, to, other);
        self.jump(Cc::EQUAL, special);
        self.op(if is_least { precision.least } else { precision.greatest }, to, other);
        self.insts.push(Inst::Label(done));
    }

    /// Rounds by way of an integer, and keeps the sign. What is too large for that is whole already.
    fn round(&mut self, precision: &Precision, prim: Prim, to: Number) {
        use Prim::*;
        let (done, whole) = (self.label(), Rm::Reg(SCRATCH));
        let too_large = self.set_aside(|this| {
            // That changes nothing but a signalling NaN.
            this.op(precision.add, to, bits(0));
            this.jump(None, done);
        });
        let is_nearest = matches!(prim, RealNearest | Real32Nearest);
        self.op(
            if is_nearest { precision.to_nearest } else { precision.toward_zero },
            SCRATCH,
            Rm::Reg(to),
        );
        self.op_imm(forms::CMP_I, whole, 1);
        self.jump(Cc::OVERFLOW, too_large);
        self.clear(Class::Real, REAL_SCRATCH);
        self.op(precision.from_int, REAL_SCRATCH, whole);
        let correction = match prim {
            RealFloor | Real32Floor => Some((to, REAL_SCRATCH, forms::SBB_I)),
            RealCeil | Real32Ceil => Some((REAL_SCRATCH, to, forms::ADC_I)),
            _ => None,
        };
        if let Some((lower, higher, step)) = correction {
            self.op(precision.compare, lower, Rm::Reg(higher));
            self.op_imm(step, whole, 0);
            self.op(precision.from_int, REAL_SCRATCH, whole);
        }
        self.op(forms::REAL_AND, to, bits(precision.sign));
        self.op(forms::REAL_OR, to, Rm::Reg(REAL_SCRATCH));
        self.insts.push(Inst::Label(done));
    }
}
