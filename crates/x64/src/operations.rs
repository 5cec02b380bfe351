//! Allocated Rtl to machine instructions: everything inside a block.

use floey_base::{Failure, Span};
use floey_object::{Import, Referent};
use floey_rtl::{Binary, Callee, Class, Instr, Op, Operand, Reg, Unary};

use crate::emitter::Emitter;
use crate::forms::{self, Form};
use crate::inst::{Cc, Inst, Label, Number, RAX, RDI, RDX, REAL_SCRATCH, Rm, number};
use crate::{calls, conditions, intrinsics, vectors};

pub(crate) fn operation(out: &mut Emitter, instr: &Instr) {
    let args = &instr.args[..];
    match (instr.op, instr.dest) {
        (Op::Call(Callee::Routine(routine), _), _) if let Some(intrinsic) = routine.intrinsic() => {
            intrinsics::intrinsic(out, intrinsic, instr);
        }
        (Op::Call(callee, convention), _) => calls::call(out, instr, callee, convention),
        (Op::Store(width, mode), _) => {
            store(out, width as u8, args[0], out.address(mode, &args[1..]))
        }
        (Op::Increase(width, mode), _) => {
            let (forms, place) = (INCREASES[width as usize / 4], out.address(mode, &args[1..]));
            with_low_bytes(out, width as u8, forms, args[0], place);
        }
        (Op::Fail(failure, cond), _) => {
            let fail = failure_path(out, failure, instr.span);
            conditions::jump_if(out, cond, args, true, fail);
        }
        (Op::Move, Some(dest)) if out.width > 0 => vectors::copy_vector(out, dest, args[0]),
        (Op::Move, Some(dest)) => out.copy(dest, args[0]),
        (Op::Const(word), Some(dest)) => out.constant(dest, word),
        (Op::Address(mode), Some(dest)) => {
            out.op(forms::LEA, number(dest), out.address(mode, args))
        }
        (Op::Load(width, mode), Some(dest)) => {
            load(out, width as u8, dest, out.address(mode, args));
        }
        (Op::Unary(op), Some(dest)) => unary(out, op, dest, args[0]),
        (Op::Binary(Binary::Div | Binary::Mod), _) => divide(out, args[1], instr.span),
        (Op::Binary(op), Some(dest)) => binary(out, op, dest, args[0], args[1]),
        (Op::BinaryLoad(op, mode), Some(dest)) => {
            out.op(binary_forms(op).0, number(dest), out.address(mode, &args[1..]));
        }
        (Op::Set(cond), Some(dest)) => {
            conditions::set(out, dest, args, |out| conditions::compare(out, cond, args))
        }
        (Op::Select(cond), Some(dest)) => conditions::select(out, cond, dest, args),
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

pub(crate) fn load(out: &mut Emitter, size: u8, dest: Reg, place: Rm) {
    let form = match (dest.class(), size) {
        (Class::Int, 1) => forms::LOAD_BYTE,
        (Class::Int, 2) => forms::LOAD_QUARTER,
        (Class::Int, 4) => forms::LOAD_HALF,
        (Class::Int, _) => forms::LOAD,
        (Class::Real, 4) => forms::SINGLE_LOAD,
        (Class::Real, _) => forms::REAL_LOAD,
    };
    out.op(form, number(dest), place);
}

pub(crate) fn store(out: &mut Emitter, size: u8, value: Operand, place: Rm) {
    let (form, immediate_form) = match (value.class(), size) {
        (Class::Int, 1) => (forms::STORE_BYTE, forms::STORE_BYTE_I),
        (Class::Int, 2) => (forms::STORE_QUARTER, forms::STORE_QUARTER_I),
        (Class::Int, 4) => (forms::STORE_HALF, forms::STORE_HALF_I),
        (Class::Int, _) => (forms::STORE, forms::STORE_I),
        (Class::Real, 4) => (forms::SINGLE_STORE, forms::STORE_HALF_I),
        (Class::Real, _) => (forms::REAL_STORE, forms::STORE_I),
    };
    with_low_bytes(out, size, (form, immediate_form), value, place);
}

/// Writes to `place` from so many bytes of `value`.
fn with_low_bytes(
    out: &mut Emitter,
    size: u8,
    (form, immediate_form): Forms,
    value: Operand,
    place: Rm,
) {
    match value {
        Operand::Imm(value) if size == 1 => out.op_imm(immediate_form, place, (value as i8).into()),
        Operand::Imm(value) if size == 2 => {
            out.op_imm(immediate_form, place, (value as i16).into())
        }
        Operand::Imm(value) => out.op_imm(immediate_form, place, value),
        Operand::Reg(value) => out.op(form, number(value), place),
    }
}

fn unary(out: &mut Emitter, op: Unary, dest: Reg, value: Operand) {
    let (to, from) = (number(dest), out.rm(value));
    match op {
        Unary::Neg => out.op(forms::NEG, 0, Rm::Reg(to)),
        Unary::RealNeg => out.op(forms::REAL_XOR, to, Rm::Relative(Referent::Constant(1 << 63), 0)),
        // These two keep part of their destination, and would wait for its last writer.
        Unary::Sqrt => {
            out.copy(dest, value);
            out.op(forms::REAL_SQRT, to, Rm::Reg(to));
        }
        Unary::ToReal => {
            out.clear(Class::Real, to);
            out.op(forms::TO_REAL, to, from);
        }
        Unary::ToInt => truncate(out, to, out.number(value)),
        Unary::RealBits => out.op(forms::REAL_TO_BITS, out.number(value), Rm::Reg(to)),
        Unary::BitsReal => out.op(forms::BITS_TO_REAL, to, from),
    }
}

/// The processor gives the least integer for NaN and for whatever is out of range.
fn truncate(out: &mut Emitter, to: Number, from: Number) {
    let done = out.label();
    let saturate = out.set_aside(|out| {
        out.clear(Class::Real, REAL_SCRATCH);
        out.op(forms::REAL_CMP, REAL_SCRATCH, Rm::Reg(from));
        out.jump(Cc::ABOVE, done);
        out.op(forms::NOT, 0, Rm::Reg(to));
        out.jump(Cc::PARITY.not(), done);
        out.clear(Class::Int, to);
        out.jump(None, done);
    });
    out.op(forms::TO_INT, to, Rm::Reg(from));
    out.op_imm(forms::CMP_I, Rm::Reg(to), 1);
    out.jump(Cc::OVERFLOW, saturate);
    out.define(done);
}

fn binary(out: &mut Emitter, op: Binary, dest: Reg, mut a: Operand, mut b: Operand) {
    if b == dest.into() && op.commutes() && op != Binary::MulHigh {
        (a, b) = (b, a);
    }
    let (to, (form, immediate_form)) = (number(dest), binary_forms(op));
    let is_shift = matches!(op, Binary::Shl | Binary::Shr | Binary::UnsignedShr);
    match (op, out.rm(a), b) {
        (Binary::MulHigh, ..) => out.op(form, 0, out.rm(b)),
        (Binary::Mul, rm, Operand::Imm(imm)) => out.op_with(immediate_form, to, rm, imm),
        (Binary::Add, Rm::Reg(base), Operand::Imm(offset)) if base != to => {
            out.op(forms::LEA, to, Rm::at(base, offset));
        }
        (Binary::Add, Rm::Reg(base), Operand::Reg(index)) if base != to && !index.in_memory() => {
            let index = Some((number(index), 1));
            out.op(forms::LEA, to, Rm::Memory { base: Some(base), index, offset: 0 });
        }
        (_, _, b) => {
            out.copy(dest, a);
            match b {
                // That clears the upper half too, and is a byte shorter.
                Operand::Imm(mask @ 0..) if op == Binary::And => {
                    out.op_imm(forms::AND_HALF_I, Rm::Reg(to), mask)
                }
                Operand::Imm(imm) => {
                    out.op_imm(immediate_form, Rm::Reg(to), if is_shift { imm & 63 } else { imm })
                }
                _ if is_shift => out.op(form, 0, Rm::Reg(to)),
                _ => out.op(form, to, out.rm(b)),
            }
        }
    }
}

/// Small natural numbers take the processor's quicker division. The test for them also sets
/// aside the two divisors that it would trap on, 0 and -1.
fn divide(out: &mut Emitter, divisor: Operand, span: Span) {
    let (divisor, done) = (out.rm(divisor), out.label());
    let divisor_plus = |out: &mut Emitter, step| match divisor {
        Rm::Reg(divisor) => out.op(forms::LEA, RDX, Rm::at(divisor, step)),
        _ => {
            out.op(forms::LOAD, RDX, divisor);
            out.op_imm(forms::ADD_I, Rm::Reg(RDX), step);
        }
    };
    let by_zero = failure_path(out, Failure::DivisionByZero, span);
    let general = out.set_aside(|out| {
        let special = out.label();
        divisor_plus(out, 1);
        out.op_imm(forms::CMP_I, Rm::Reg(RDX), 1);
        out.jump(Cc::ABOVE.not(), special);
        out.insts.push(Inst::SignExtend);
        out.op(forms::IDIV, 0, divisor);
        out.jump(None, done);
        out.define(special);
        out.jump(Cc::EQUAL, by_zero);
        // The remainder is already zero.
        out.op(forms::NEG, 0, Rm::Reg(RAX));
        out.jump(None, done);
    });
    divisor_plus(out, -1);
    out.op(forms::OR, RDX, Rm::Reg(RAX));
    out.op_imm(forms::SHR_I, Rm::Reg(RDX), 31);
    out.jump(Cc::EQUAL.not(), general);
    out.op(forms::DIV_HALF, 0, divisor);
    out.define(done);
}

/// The label of a rare path that ends the run.
pub(crate) fn failure_path(out: &mut Emitter, failure: Failure, span: Span) -> Label {
    out.set_aside(|out| {
        out.op(forms::LEA, RDI, Rm::Relative(Referent::Message(failure, span), 0));
        out.op(forms::CALL, 0, Rm::Relative(Referent::Import(Import::Fail), 0));
    })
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
