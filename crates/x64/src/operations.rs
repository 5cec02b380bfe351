//! Allocated Rtl to machine instructions: everything inside a block.

use floey_base::{Failure, Span};
use floey_object::{Import, Referent};
use floey_rtl::{Base, Binary, Callee, Class, Instr, Mode, Op, Operand, Reg, Unary, Width};

use crate::emit::Emitter;
use crate::forms::{self, Form};
use crate::inst::{Cc, Inst, Label, Number, RAX, RDI, RDX, REAL_SCRATCH, Rm, number};

impl Emitter<'_> {
    pub(crate) fn operation(&mut self, instr: &Instr) {
        let args = &instr.args[..];
        match (instr.op, instr.dest) {
            (Op::Call(Callee::Routine(routine), _), _)
                if let Some(intrinsic) = routine.intrinsic() =>
            {
                self.intrinsic(intrinsic, instr);
            }
            (Op::Call(callee, convention), _) => self.call(instr, callee, convention),
            (Op::Store(width, mode), _) => {
                self.store(width as u8, args[0], self.address(mode, &args[1..]))
            }
            (Op::Increase(width, mode), _) => {
                let (forms, place) =
                    (INCREASES[width as usize / 4], self.address(mode, &args[1..]));
                self.with_low_bytes(width as u8, forms, args[0], place);
            }
            (Op::Fail(failure, cond), _) => {
                let fail = self.failure(failure, instr.span);
                self.jump_if(cond, args, true, fail);
            }
            (Op::Move, Some(dest)) if self.width > 0 => self.copy_vector(dest, args[0]),
            (Op::Move, Some(dest)) => self.copy(dest, args[0]),
            (Op::Const(word), Some(dest)) => self.constant(dest, word),
            (Op::Address(mode), Some(dest)) => {
                self.op(forms::LEA, number(dest), self.address(mode, args))
            }
            (Op::Load(width, mode), Some(dest)) => {
                let form = match width {
                    Width::Byte => forms::LOAD_BYTE,
                    Width::Half => [forms::LOAD_HALF, forms::SINGLE_LOAD][dest.class() as usize],
                    Width::Word => [forms::LOAD, forms::REAL_LOAD][dest.class() as usize],
                };
                self.op(form, number(dest), self.address(mode, args));
            }
            (Op::Unary(op), Some(dest)) => self.unary(op, dest, args[0]),
            (Op::Binary(Binary::Div | Binary::Mod), _) => self.divide(args[1], instr.span),
            (Op::Binary(op), Some(dest)) => self.binary(op, dest, args[0], args[1]),
            (Op::BinaryLoad(op, mode), Some(dest)) => {
                self.op(binary_forms(op).0, number(dest), self.address(mode, &args[1..]));
            }
            (Op::Set(cond), Some(dest)) => self.set(dest, args, |this| this.compare(cond, args)),
            (Op::Select(cond), Some(dest)) => self.select(cond, dest, args),
            // A result that nothing takes needs no code. No wildcard: a new operation needs an arm.
            (
                Op::Move
                | Op::Const(_)
                | Op::Address(_)
                | Op::Load(..)
                | Op::Unary(_)
                | Op::Binary(_)
                | Op::BinaryLoad(..)
                | Op::Set(_)
                | Op::Select(_),
                None,
            )
            | (Op::Nop, _) => {}
            (Op::Jump | Op::Branch(_) | Op::Switch | Op::Return | Op::TailCall(_), _) => {
                unreachable!("only the last instruction of a block ends it")
            }
        }
    }

    /// An operand that is no immediate.
    #[inline]
    pub(crate) fn rm(&self, operand: Operand) -> Rm {
        match operand.reg().expect("well-formed code has no immediate here") {
            reg if let Some(deferred) = self.deferred.filter(|it| it.scratch == reg) => {
                deferred.place
            }
            place if place.in_memory() => self.frame.place(place, self.framed),
            reg => Rm::Reg(number(reg)),
        }
    }

    /// An operand that is in a register.
    #[inline]
    pub(crate) fn number(&self, operand: Operand) -> Number {
        number(operand.reg().expect("well-formed code has no immediate here"))
    }

    pub(crate) fn address(&self, mode: Mode, registers: &[Operand]) -> Rm {
        let Mode { base, scale, offset } = mode;
        let index = registers.last().filter(|_| scale != 0).map(|&it| (self.number(it), scale));
        match base {
            Base::None => Rm::Memory { base: None, index, offset },
            Base::Reg => Rm::Memory { base: Some(self.number(registers[0])), index, offset },
            Base::Area => self.frame.area(offset),
            Base::Global(id) => Rm::Relative(Referent::Global(id), offset),
            Base::Function(id) => Rm::Relative(Referent::Function(id), offset),
            Base::Data(id) => Rm::Relative(Referent::Record(Some(id)), offset),
        }
    }

    /// Leaves the flags alone.
    #[inline]
    pub(crate) fn copy(&mut self, dest: Reg, source: Operand) {
        let class = dest.class() as usize;
        match self.rm(source) {
            _ if source == dest.into() => {}
            Rm::Reg(source) if dest.in_memory() => {
                self.op([forms::STORE, forms::REAL_STORE][class], source, self.rm(dest.into()));
            }
            source @ Rm::Reg(_) => {
                self.op([forms::LOAD, forms::REAL_COPY][class], number(dest), source)
            }
            source => self.op([forms::LOAD, forms::REAL_LOAD][class], number(dest), source),
        }
    }

    pub(crate) fn constant(&mut self, dest: Reg, word: u64) {
        match (self.rm(dest.into()), dest.class(), word) {
            (place @ Rm::Memory { .. }, ..) => self.op_imm(forms::STORE_I, place, word as i32),
            (_, class, 0) if class == Class::Real || self.answer.is_none() => {
                self.clear(class, number(dest))
            }
            (_, Class::Int, _) => self.insts.push(Inst::Constant(number(dest), word)),
            (_, Class::Real, _) => {
                self.op(forms::REAL_LOAD, number(dest), Rm::Relative(Referent::Constant(word), 0))
            }
        }
    }

    pub(crate) fn clear(&mut self, class: Class, reg: Number) {
        self.op([forms::XOR_HALF, forms::REAL_XOR][class as usize], reg, Rm::Reg(reg));
    }

    /// Writes to `place` from so many bytes of `value`.
    pub(crate) fn with_low_bytes(
        &mut self,
        size: u8,
        (form, immediate_form): Forms,
        value: Operand,
        place: Rm,
    ) {
        match value {
            Operand::Imm(value) if size == 1 => {
                self.op_imm(immediate_form, place, (value as i8).into())
            }
            Operand::Imm(value) if size == 2 => {
                self.op_imm(immediate_form, place, (value as i16).into())
            }
            Operand::Imm(value) => self.op_imm(immediate_form, place, value),
            Operand::Reg(value) => self.op(form, number(value), place),
        }
    }

    fn unary(&mut self, op: Unary, dest: Reg, value: Operand) {
        let (to, from) = (number(dest), self.rm(value));
        match op {
            Unary::Neg => self.op(forms::NEG, 0, Rm::Reg(to)),
            Unary::RealNeg => {
                self.op(forms::REAL_XOR, to, Rm::Relative(Referent::Constant(1 << 63), 0))
            }
            // These two keep part of their destination, and would wait for its last writer.
            Unary::Sqrt => {
                self.copy(dest, value);
                self.op(forms::REAL_SQRT, to, Rm::Reg(to));
            }
            Unary::ToReal => {
                self.clear(Class::Real, to);
                self.op(forms::TO_REAL, to, from);
            }
            Unary::ToInt => self.truncate(to, self.number(value)),
            Unary::RealBits => self.op(forms::REAL_TO_BITS, self.number(value), Rm::Reg(to)),
            Unary::BitsReal => self.op(forms::BITS_TO_REAL, to, from),
        }
    }

    /// The processor gives the least integer for NaN and for whatever is out of range.
    fn truncate(&mut self, to: Number, from: Number) {
        let done = self.label();
        let saturate = self.set_aside(|this| {
            this.clear(Class::Real, REAL_SCRATCH);
            this.op(forms::REAL_CMP, REAL_SCRATCH, Rm::Reg(from));
            this.jump(Cc::ABOVE, done);
            this.op(forms::NOT, 0, Rm::Reg(to));
            this.jump(Cc::PARITY.not(), done);
            this.clear(Class::Int, to);
            this.jump(None, done);
        });
        self.op(forms::TO_INT, to, Rm::Reg(from));
        self.op_imm(forms::CMP_I, Rm::Reg(to), 1);
        self.jump(Cc::OVERFLOW, saturate);
        self.insts.push(Inst::Label(done));
    }

    fn binary(&mut self, op: Binary, dest: Reg, mut a: Operand, mut b: Operand) {
        if b == dest.into() && op.commutes() && op != Binary::MulHigh {
            (a, b) = (b, a);
        }
        let (to, (form, immediate_form)) = (number(dest), binary_forms(op));
        let is_shift = matches!(op, Binary::Shl | Binary::Shr | Binary::UnsignedShr);
        match (op, self.rm(a), b) {
            (Binary::MulHigh, ..) => self.op(form, 0, self.rm(b)),
            (Binary::Mul, rm, Operand::Imm(imm)) => {
                self.insts.push(Inst::Plain { form: immediate_form, reg: to, rm, imm, cc: Cc(0) });
            }
            (Binary::Add, Rm::Reg(base), Operand::Imm(offset)) if base != to => {
                self.op(forms::LEA, to, Rm::at(base, offset));
            }
            (Binary::Add, Rm::Reg(base), Operand::Reg(index))
                if base != to && !index.in_memory() =>
            {
                let index = Some((number(index), 1));
                self.op(forms::LEA, to, Rm::Memory { base: Some(base), index, offset: 0 });
            }
            (_, _, b) => {
                self.copy(dest, a);
                match b {
                    // That clears the upper half too, and is a byte shorter.
                    Operand::Imm(mask @ 0..) if op == Binary::And => {
                        self.op_imm(forms::AND_HALF_I, Rm::Reg(to), mask)
                    }
                    Operand::Imm(imm) => self.op_imm(
                        immediate_form,
                        Rm::Reg(to),
                        if is_shift { imm & 63 } else { imm },
                    ),
                    _ if is_shift => self.op(form, 0, Rm::Reg(to)),
                    _ => self.op(form, to, self.rm(b)),
                }
            }
        }
    }

    /// Small natural numbers take the processor's quicker division. The test for them also sets
    /// aside the two divisors that it would trap on, 0 and -1.
    fn divide(&mut self, divisor: Operand, span: Span) {
        let (divisor, done) = (self.rm(divisor), self.label());
        let divisor_plus = |this: &mut Self, step| match divisor {
            Rm::Reg(divisor) => this.op(forms::LEA, RDX, Rm::at(divisor, step)),
            _ => {
                this.op(forms::LOAD, RDX, divisor);
                this.op_imm(forms::ADD_I, Rm::Reg(RDX), step);
            }
        };
        let by_zero = self.failure(Failure::DivisionByZero, span);
        let general = self.set_aside(|this| {
            let special = this.label();
            divisor_plus(this, 1);
            this.op_imm(forms::CMP_I, Rm::Reg(RDX), 1);
            this.jump(Cc::ABOVE.not(), special);
            this.insts.push(Inst::SignExtend);
            this.op(forms::IDIV, 0, divisor);
            this.jump(None, done);
            this.insts.push(Inst::Label(special));
            this.jump(Cc::EQUAL, by_zero);
            // The remainder is already zero.
            this.op(forms::NEG, 0, Rm::Reg(RAX));
            this.jump(None, done);
        });
        divisor_plus(self, -1);
        self.op(forms::OR, RDX, Rm::Reg(RAX));
        self.op_imm(forms::SHR_I, Rm::Reg(RDX), 31);
        self.jump(Cc::EQUAL.not(), general);
        self.op(forms::DIV_HALF, 0, divisor);
        self.insts.push(Inst::Label(done));
    }

    pub(crate) fn failure(&mut self, failure: Failure, span: Span) -> Label {
        self.set_aside(|this| {
            this.op(forms::LEA, RDI, Rm::Relative(Referent::Message(failure, span), 0));
            this.op(forms::CALL, 0, Rm::Relative(Referent::Import(Import::Fail), 0));
        })
    }
}

/// The form for a register, and the one for an immediate.
pub(crate) type Forms = (&'static Form, &'static Form);

/// For a byte, a half and a word.
const INCREASES: [Forms; 3] = [
    (forms::ADD_TO_BYTE, forms::ADD_BYTE_I),
    (forms::ADD_TO_HALF, forms::ADD_HALF_I),
    (forms::ADD_TO, forms::ADD_I),
];

/// The form for a register or memory, and the one for an immediate if it can take one.
fn binary_forms(op: Binary) -> Forms {
    let only = |form| (form, form);
    match op {
        Binary::Add => (forms::ADD, forms::ADD_I),
        Binary::Sub => (forms::SUB, forms::SUB_I),
        Binary::Mul => (forms::IMUL, forms::IMUL_I),
        Binary::And => (forms::AND, forms::AND_I),
        Binary::Or => (forms::OR, forms::OR_I),
        Binary::Xor => (forms::XOR, forms::XOR_I),
        Binary::Shl => (forms::SHL, forms::SHL_I),
        Binary::Shr => (forms::SAR, forms::SAR_I),
        Binary::UnsignedShr => (forms::SHR, forms::SHR_I),
        Binary::MulHigh => only(forms::IMUL_WIDE),
        Binary::Div | Binary::Mod => only(forms::IDIV),
        Binary::RealAdd => only(forms::REAL_ADD),
        Binary::RealSub => only(forms::REAL_SUB),
        Binary::RealMul => only(forms::REAL_MUL),
        Binary::RealDiv => only(forms::REAL_DIV),
    }
}
