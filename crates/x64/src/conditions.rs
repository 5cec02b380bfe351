//! Comparisons, and what uses their answers.
//!
//! The flags carry something from one Rtl instruction to a later one in just one case: a comparison
//! sets the scratch register, and after nothing but moves and constants that register is tested.
//! The test destroys it, so it need never be set.

use floey_base::{Comparison, Order, Prim, Sort};
use floey_rtl::{Class, Cond, Instr, Operand, Reg};

use crate::deferred::passes_by;
use crate::emitter::Emitter;
use crate::forms::{self, Field, Form};
use crate::inst::{Cc, Inst, Label, REAL_SCRATCH, Rm, SCRATCH, number};
use crate::reals::{DOUBLE, Precision, SINGLE};
use crate::vectors::predicate;

/// The forms that compare with zero, with an immediate, a register with anything, and memory with a
/// register.
type Comparing = [&'static Form; 4];

const WORDS: Comparing = [forms::TEST, forms::CMP_I, forms::CMP, forms::CMP_MEMORY];
const HALVES: Comparing =
    [forms::TEST_HALF, forms::CMP_HALF_I, forms::CMP_HALF, forms::CMP_MEMORY_HALF];

/// Whether the first of `instrs` is a comparison whose answer can stay in the flags.
#[inline]
pub(crate) fn is_tested_next(instrs: &[Instr], scratch: Reg) -> bool {
    if instrs[0].dest != Some(scratch) || !instrs[0].op.is_test() {
        return false;
    }
    let next = instrs[1..].iter().find(|instr| !passes_by(instr, scratch));
    next.is_some_and(|next| next.tested() == Some(scratch))
}

fn code(order: Order, comparison: Comparison) -> Cc {
    let (less, greater) = match order {
        Order::Unsigned => (Cc::BELOW, Cc::ABOVE),
        _ => (Cc::LESS, Cc::GREATER),
    };
    match comparison {
        Comparison::Eq => Cc::EQUAL,
        Comparison::Ne => Cc::EQUAL.not(),
        Comparison::Lt => less,
        Comparison::Ge => less.not(),
        Comparison::Gt => greater,
        Comparison::Le => greater.not(),
    }
}

/// Jumps to `label` if the answer of `cond` is `wanted`.
pub(crate) fn jump_if(out: &mut Emitter, cond: Cond, args: &[Operand], wanted: bool, label: Label) {
    let Cond::Real(equality @ (Comparison::Eq | Comparison::Ne)) = cond else {
        let cc = compare(out, cond, args);
        return out.jump(if wanted { cc } else { cc.not() }, label);
    };
    // NaN sets the flags for "equal" as well as the one for parity.
    out.op(forms::REAL_CMP, out.number(args[0]), out.rm(args[1]));
    if (equality == Comparison::Eq) == wanted {
        let unordered = out.label();
        out.jump(Cc::PARITY, unordered);
        out.jump(Cc::EQUAL, label);
        out.define(unordered);
    } else {
        out.jump(Cc::EQUAL.not(), label);
        out.jump(Cc::PARITY, label);
    }
}

/// Sets the flags from the first two of `args`, and says which of them mean that `cond` holds.
pub(crate) fn compare(out: &mut Emitter, cond: Cond, args: &[Operand]) -> Cc {
    let (a, b) = (args[0], args[1]);
    let (order, comparison) = match cond {
        _ if let Some(holds) = out.answer.take() => return holds,
        Cond::Signed(comparison) => (Order::Natural, comparison),
        Cond::Unsigned(comparison) => (Order::Unsigned, comparison),
        Cond::Real(comparison) => return compare_reals(out, &DOUBLE, comparison, a, b),
        Cond::Disjoint | Cond::Overlap => {
            match (out.rm(a), b) {
                (a, Operand::Imm(mask @ 0..128)) => out.op_imm(forms::TEST_BYTE_I, a, mask),
                (a, Operand::Imm(mask)) => out.op_imm(forms::TEST_I, a, mask),
                (Rm::Reg(a), b) => out.op(forms::TEST, a, out.rm(b)),
                (a, b) => out.op(forms::TEST, out.number(b), a),
            }
            return if cond == Cond::Disjoint { Cc::EQUAL } else { Cc::EQUAL.not() };
        }
    };
    match (out.deferred, b) {
        (Some(loaded), Operand::Imm(value)) if loaded.size == 1 => {
            out.op_imm(forms::CMP_BYTE_I, loaded.place, (value as i8).into())
        }
        (Some(loaded), _) => compare_integers(out, HALVES, loaded.place, b),
        (_, Operand::Imm(0))
            if matches!(comparison, Comparison::Eq | Comparison::Ne) && has_just_set(out, a) => {}
        _ => compare_integers(out, WORDS, out.rm(a), b),
    }
    code(order, comparison)
}

/// Whether the last instruction has computed `value`, and shown in the flags if that is zero.
fn has_just_set(out: &Emitter, value: Operand) -> bool {
    let mut code = out.insts.iter().rev().filter(|inst| !matches!(inst, Inst::Source(_)));
    let Some(&Inst::Plain { form, reg, rm, .. }) = code.next() else { return false };
    let result = if let Field::Dest(_) = form.field { Rm::Reg(reg) } else { rm };
    matches!(result, Rm::Reg(_)) && result == out.rm(value) && form.sets_zero_flag()
}

/// As [`compare`], for the primitive of an intrinsic. One operand may be an immediate.
pub(crate) fn compare_halves(out: &mut Emitter, prim: Prim, a: Operand, b: Operand) -> Cc {
    let (order, comparison) = prim.relation().expect("it is a comparison");
    if prim.params()[0] == Sort::Real32 {
        return compare_reals(out, &SINGLE, comparison, a, b);
    }
    let (a, b, comparison) =
        if a.reg().is_some() { (a, b, comparison) } else { (b, a, comparison.swapped()) };
    compare_integers(out, HALVES, out.rm(a), b);
    code(order, comparison)
}

fn compare_integers(
    out: &mut Emitter,
    [test, immediate, register, memory]: Comparing,
    a: Rm,
    b: Operand,
) {
    match (a, b) {
        (Rm::Reg(a), Operand::Imm(0)) => out.op(test, a, Rm::Reg(a)),
        (a, Operand::Imm(value)) => out.op_imm(immediate, a, value),
        (Rm::Reg(a), b) => out.op(register, a, out.rm(b)),
        (a, b) => out.op(memory, out.number(b), a),
    }
}

/// NaN sets the flags as "below" does, so only "above" and "not below" are of use.
fn compare_reals(
    out: &mut Emitter,
    precision: &Precision,
    comparison: Comparison,
    a: Operand,
    b: Operand,
) -> Cc {
    match comparison {
        Comparison::Lt | Comparison::Le => {
            compare_reals(out, precision, comparison.swapped(), b, a)
        }
        Comparison::Gt | Comparison::Ge => {
            out.op(precision.compare, out.number(a), out.rm(b));
            if comparison == Comparison::Gt { Cc::ABOVE } else { Cc::BELOW.not() }
        }
        Comparison::Eq | Comparison::Ne => {
            out.op(forms::REAL_COPY, REAL_SCRATCH, out.rm(a));
            out.op(precision.mask, REAL_SCRATCH, out.rm(b));
            out.op(forms::REAL_TO_BITS, REAL_SCRATCH, Rm::Reg(SCRATCH));
            out.op(forms::TEST_HALF, SCRATCH, Rm::Reg(SCRATCH));
            if comparison == Comparison::Eq { Cc::EQUAL.not() } else { Cc::EQUAL }
        }
    }
}

/// Sets `dest` to the answer that `compare` gives about `args`, or leaves that in the flags.
pub(crate) fn set(
    out: &mut Emitter,
    dest: Reg,
    args: &[Operand],
    compare: impl FnOnce(&mut Emitter) -> Cc,
) {
    if out.is_tested_next {
        out.answer = Some(compare(out));
        return;
    }
    // A comparison may need the scratch register, so that cannot be cleared beforehand either.
    let to = number(dest);
    let is_read = args.contains(&dest.into()) || to == SCRATCH;
    if !is_read {
        out.clear(Class::Int, to);
    }
    let cc = compare(out);
    out.op_if(cc, forms::SET, 0, Rm::Reg(to));
    if is_read {
        out.op(forms::LOAD_BYTE, to, Rm::Reg(to));
    }
}

pub(crate) fn select(out: &mut Emitter, cond: Cond, dest: Reg, args: &[Operand]) {
    if let Cond::Real(order @ (Comparison::Lt | Comparison::Gt)) = cond
        && (args[2..] == args[..2] || args[2..] == [args[1], args[0]])
    {
        // Both give their second operand unless the first is strictly less, or greater.
        let is_least = (order == Comparison::Lt) == (args[2] == args[0]);
        let to = if args[3] == dest.into() { REAL_SCRATCH } else { number(dest) };
        let copy = |out: &mut Emitter, to, from| {
            (Rm::Reg(to) != from).then(|| out.op(forms::REAL_COPY, to, from))
        };
        copy(out, to, out.rm(args[2]));
        out.op(if is_least { forms::REAL_MIN } else { forms::REAL_MAX }, to, out.rm(args[3]));
        copy(out, number(dest), Rm::Reg(to));
        return;
    }
    if let Cond::Real(comparison) = cond
        && dest.class() == Class::Real
        && number(dest) != REAL_SCRATCH
        && args[2] != args[3]
        && args.iter().all(|&arg| matches!(out.rm(arg), Rm::Reg(_)))
    {
        return select_by_mask(out, comparison, dest, args);
    }
    let holds = compare(out, cond, args);
    let (cc, chosen, otherwise) = match args[2] == dest.into() {
        true => (holds.not(), args[3], args[2]),
        false => (holds, args[2], args[3]),
    };
    out.copy(dest, otherwise);
    if dest.class() == Class::Int {
        out.op_if(cc, forms::CMOV, number(dest), out.rm(chosen));
    } else {
        let done = out.label();
        out.jump(cc.not(), done);
        out.copy(dest, chosen);
        out.define(done);
    }
}

/// `dest = other ^ ((chosen ^ other) & mask)`, with everything in registers.
fn select_by_mask(out: &mut Emitter, comparison: Comparison, dest: Reg, args: &[Operand]) {
    /// Turns an immediate of `cmpsd` into that for the opposite test.
    const OPPOSITE: i32 = 4;
    let (a, b, imm) = match predicate(comparison) {
        Some(imm) => (args[0], args[1], imm),
        None => (args[1], args[0], predicate(comparison.swapped()).unwrap_or(0)),
    };
    let (chosen, other, imm) = match args[3] == dest.into() {
        true => (args[3], args[2], imm ^ OPPOSITE),
        false => (args[2], args[3], imm),
    };
    out.op(forms::REAL_COPY, REAL_SCRATCH, out.rm(a));
    out.op_with(forms::REAL_MASK, REAL_SCRATCH, out.rm(b), imm);
    out.copy(dest, chosen);
    out.op(forms::REAL_XOR, number(dest), out.rm(other));
    out.op(forms::REAL_AND, number(dest), Rm::Reg(REAL_SCRATCH));
    out.op(forms::REAL_XOR, number(dest), out.rm(other));
}
