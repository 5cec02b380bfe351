//! The intrinsics that compute integers. An instruction on 32 bits clears the upper half by itself.

use floey_base::{Failure, Prim, Span};
use floey_rtl::{Class, Operand};

use crate::emit::Emitter;
use crate::forms::{self, Field, Form};
use crate::inst::{Cc, Inst, Number, RAX, RCX, RDX, Rm, SCRATCH};
use crate::operations::Forms;

impl Emitter<'_> {
    /// With one operand, `b` is `a`. They are not both immediates.
    pub(crate) fn integer(
        &mut self,
        prim: Prim,
        to: Number,
        mut a: Operand,
        mut b: Operand,
        span: Span,
    ) {
        use Prim::*;
        let is_in_place = |this: &Self, operand: Operand| {
            operand.reg().is_some() && this.rm(operand) == Rm::Reg(to)
        };
        if prim.swapped() == Some(prim) && (a.reg().is_none() || is_in_place(self, b)) {
            (a, b) = (b, a);
        }
        let forms: Forms = match prim {
            WrapInt8 => return self.op(forms::SIGNED_BYTE, to, self.rm(a)),
            WrapInt16 => return self.op(forms::SIGNED_QUARTER, to, self.rm(a)),
            WrapInt32 => return self.op(forms::SIGNED_HALF, to, self.rm(a)),
            WrapByte => return self.op(forms::LOAD_BYTE, to, self.rm(a)),
            WrapUInt16 => return self.op(forms::LOAD_QUARTER, to, self.rm(a)),
            WrapUInt32 if self.deferred.is_some() => {
                return self.op(forms::LEA_HALF, to, self.rm(a));
            }
            WrapUInt32 => return self.op(forms::LOAD_HALF, to, self.rm(a)),
            IntClz => return self.leading_zeros(forms::HIGHEST_BIT, 64, to, a),
            IntCtz => return self.trailing_zeros(forms::LOWEST_BIT, 64, to, a),
            Int32Clz => return self.leading_zeros(forms::HIGHEST_BIT_HALF, 32, to, a),
            Int32Ctz => return self.trailing_zeros(forms::LOWEST_BIT_HALF, 32, to, a),
            IntUDiv | IntUMod => return self.divide_by(forms::DIV, b, span),
            Int32UDiv | Int32UMod => return self.divide_by(forms::DIV_HALF, b, span),
            Int32Div | Int32Mod => return self.divide_by(forms::IDIV_HALF, b, span),
            Int32Neg => {
                self.prepare(to, a, false);
                return self.op(forms::NEG_HALF, 0, Rm::Reg(to));
            }
            Int32Mul if let Operand::Imm(imm) = b => {
                let (form, rm) = (forms::IMUL_HALF_I, self.rm(a));
                return self.insts.push(Inst::Plain { form, reg: to, rm, imm, cc: Cc(0) });
            }
            Int32Add
                if !is_in_place(self, a)
                    && let Some(sum) = self.as_address(a, b) =>
            {
                return self.op(forms::LEA_HALF, to, sum);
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
        let spoils_b = is_in_place(self, b) && a != b;
        self.in_place(forms, if spoils_b { SCRATCH } else { to }, a, b);
        if spoils_b {
            self.op(forms::LOAD, to, Rm::Reg(SCRATCH));
        }
    }

    fn in_place(&mut self, (form, immediate_form): Forms, to: Number, a: Operand, b: Operand) {
        self.prepare(to, a, form.wide);
        // A shift takes its count from `cl`, and so has a part of its opcode where others name a register.
        let is_shift = matches!(form.field, Field::Digit(_));
        match b {
            Operand::Imm(count) if is_shift => {
                self.op_imm(immediate_form, Rm::Reg(to), count & if form.wide { 63 } else { 31 });
            }
            Operand::Imm(value) => self.op_imm(immediate_form, Rm::Reg(to), value),
            _ if is_shift => {
                debug_assert_eq!(self.number(b), RCX);
                self.op(form, 0, Rm::Reg(to));
            }
            _ => self.op(form, to, self.rm(b)),
        }
    }

    /// Puts `value`, or its lower half, in `to`.
    fn prepare(&mut self, to: Number, value: Operand, is_wide: bool) {
        match value.word() {
            Some(word) => {
                self.insts.push(Inst::Constant(to, if is_wide { word } else { word & 0xFFFF_FFFF }))
            }
            None if self.rm(value) == Rm::Reg(to) => {}
            None => {
                self.op(if is_wide { forms::LOAD } else { forms::LOAD_HALF }, to, self.rm(value))
            }
        }
    }

    /// `a + b`, unless one is in memory or `a` is an immediate.
    pub(crate) fn as_address(&self, a: Operand, b: Operand) -> Option<Rm> {
        let Rm::Reg(base) = self.rm(a.reg()?.into()) else { return None };
        match b {
            Operand::Imm(offset) => Some(Rm::at(base, offset)),
            _ if let Rm::Reg(index) = self.rm(b) => Some(Rm::sum(Some(base), Some(index), 0)),
            _ => None,
        }
    }

    /// The processor finds the position of the highest bit, and gives nothing of use if there is none.
    fn leading_zeros(&mut self, find: &'static Form, bits: u64, to: Number, a: Operand) {
        self.insts.push(Inst::Constant(SCRATCH, 2 * bits - 1));
        self.op(find, to, self.rm(a));
        let (form, rm) = (forms::CMOV, Rm::Reg(SCRATCH));
        self.insts.push(Inst::Plain { form, reg: to, rm, imm: 0, cc: Cc::EQUAL });
        self.op_imm(forms::XOR_HALF_I, Rm::Reg(to), bits as i32 - 1);
    }

    /// An older processor takes `tzcnt` for `bsf`, which on zero leaves its destination alone.
    fn trailing_zeros(&mut self, count: &'static Form, bits: u64, to: Number, a: Operand) {
        let into = if self.rm(a) == Rm::Reg(to) { SCRATCH } else { to };
        self.insts.push(Inst::Constant(into, bits));
        self.op(count, into, self.rm(a));
        if into != to {
            self.op(forms::LOAD_HALF, to, Rm::Reg(into));
        }
    }

    /// Divides `rax`. The processor would trap on the least integer divided by -1, so that divisor
    /// is set aside.
    fn divide_by(&mut self, divide: &'static Form, divisor: Operand, span: Span) {
        let known = divisor.word().map(u64::cast_signed);
        let divisor = if known.is_some() {
            self.load_integer(SCRATCH, divisor);
            Rm::Reg(SCRATCH)
        } else {
            self.rm(divisor)
        };
        let (compare, done) =
            (if divide.wide { forms::CMP_I } else { forms::CMP_HALF_I }, self.label());
        let special_case = |this: &mut Self, value: i32, code: &dyn Fn(&mut Self) -> _| {
            if known.is_none_or(|known| known == value.into()) {
                let label = code(this);
                this.op_imm(compare, divisor, value);
                this.jump(Cc::EQUAL, label);
            }
        };
        special_case(self, 0, &|this| this.failure(Failure::DivisionByZero, span));
        if divide == forms::IDIV_HALF {
            special_case(self, -1, &|this| {
                this.set_aside(|this| {
                    this.op(forms::NEG_HALF, 0, Rm::Reg(RAX));
                    this.clear(Class::Int, RDX);
                    this.jump(None, done);
                })
            });
            self.insts.push(Inst::SignExtendHalf);
        } else {
            self.clear(Class::Int, RDX);
        }
        self.op(divide, 0, divisor);
        self.insts.push(Inst::Label(done));
    }
}
