//! Entering and leaving functions: prologues, returns, calls and tail calls.

use floey_object::{Import, Referent, Unwind};
use floey_rtl::{Callee, Class, Convention, Instr, Routine};

use crate::emitter::Emitter;
use crate::forms::{self, Form};
use crate::frame::stack_bytes;
use crate::inst::{Cc, Inst, RAX, REAL_SCRATCH, RSI, RSP, Rm, SCRATCH, dwarf_number, number};
use crate::results;

/// The smallest guard that a stack can have.
const PAGE: i32 = 4096;

pub(crate) fn prologue(out: &mut Emitter) {
    let frame = out.frame;
    for (&reg, depth) in frame.pushed.iter().zip((16..).step_by(8)) {
        out.insts.push(Inst::Push(number(reg)));
        out.unwind(Unwind::Depth(depth));
        out.unwind(Unwind::Saved(dwarf_number(reg.index()), depth));
    }
    let probed = frame.locals / PAGE * PAGE;
    if probed > 0 {
        probe_stack(out, probed, frame.size() + 8 - frame.locals + probed);
    }
    move_stack(out, forms::SUB_I, frame.locals - probed, frame.size() + 8);
    for &(reg, offset) in &frame.stored {
        out.op(forms::REAL_STORE, number(reg), Rm::at(RSP, offset));
        out.unwind(Unwind::Saved(dwarf_number(reg.index()), frame.size() + 8 - offset));
    }
    out.framed = true;
}

/// Lowers the stack pointer by whole pages and touches each, so that it cannot step over a
/// guard page. The caller's stack pointer is then `depth` bytes above.
fn probe_stack(out: &mut Emitter, bytes: i32, depth: i32) {
    let again = out.label();
    out.op(forms::LEA, SCRATCH, Rm::at(RSP, -bytes));
    out.unwind(Unwind::Base(dwarf_number(SCRATCH.into()), depth));
    out.define(again);
    out.op_imm(forms::SUB_I, Rm::Reg(RSP), PAGE);
    out.op(forms::TEST, RSP, Rm::at(RSP, 0));
    out.op(forms::CMP, RSP, Rm::Reg(SCRATCH));
    out.jump(Cc::EQUAL.not(), again);
    out.unwind(Unwind::Base(dwarf_number(RSP.into()), depth));
}

/// Returns to the caller.
pub(crate) fn leave(out: &mut Emitter) {
    results::fetch_given(out);
    epilogue(out);
    let popped = u16::try_from(out.frame.popped).unwrap_or_else(|_| {
        shift_stack_arguments(out, 0);
        0
    });
    out.insts.push(Inst::Return(popped));
}

pub(crate) fn tail_call(out: &mut Emitter, instr: &Instr, callee: Callee) {
    match stack_bytes(instr.uses()) {
        0 if out.frame.popped == 0 => epilogue(out),
        bytes => shift_stack_arguments(out, bytes),
    }
    transfer(out, instr, callee, forms::JUMP);
}

pub(crate) fn call(out: &mut Emitter, instr: &Instr, callee: Callee, convention: Convention) {
    transfer(out, instr, callee, forms::CALL);
    let popped = stack_bytes(instr.uses());
    if convention != Convention::C && popped > 0 {
        out.unwind(Unwind::Depth(out.frame.size() + 8 - popped));
        move_stack(out, forms::SUB_I, popped, out.frame.size() + 8);
    }
    if convention == Convention::Floey {
        results::keep_for_taking(out);
    }
}

/// Calls or jumps to `callee`.
fn transfer(out: &mut Emitter, instr: &Instr, callee: Callee, form: &'static Form) {
    let imported = |import| Rm::Relative(Referent::Import(import), 0);
    match callee {
        Callee::Function(id) if instr.op.is_end() => out.insts.push(Inst::TailCall(id)),
        Callee::Function(id) => out.insts.push(Inst::Call(id)),
        Callee::Extern(id) => {
            // A variadic function wants to know how many real registers hold arguments.
            let reals = instr.uses().filter(|reg| reg.class() == Class::Real && !reg.in_memory());
            out.insts.push(Inst::Constant(RAX, reals.count() as u64));
            out.op(form, 0, imported(Import::Extern(id)));
        }
        Callee::Routine(routine) => {
            if routine == Routine::EnterMemory {
                out.op(forms::LEA, RSI, Rm::Relative(Referent::Names, 0));
            }
            out.op(form, 0, imported(Import::Routine(routine)));
        }
        Callee::Indirect => out.op(form, 0, out.rm(instr.args[0])),
    }
}

fn epilogue(out: &mut Emitter) {
    let frame = out.frame;
    if !std::mem::take(&mut out.framed) {
        return;
    }
    for &(reg, offset) in &frame.stored {
        out.op(forms::REAL_LOAD, number(reg), Rm::at(RSP, offset));
        out.unwind(Unwind::Restored(dwarf_number(reg.index())));
    }
    move_stack(out, forms::ADD_I, frame.locals, frame.size() + 8 - frame.locals);
    for (position, &reg) in frame.pushed.iter().enumerate().rev() {
        out.insts.push(Inst::Pop(number(reg)));
        out.unwind(Unwind::Depth(8 + 8 * position as i32));
        out.unwind(Unwind::Restored(dwarf_number(reg.index())));
    }
}

fn move_stack(out: &mut Emitter, form: &'static Form, bytes: i32, depth: i32) {
    if bytes != 0 {
        out.op_imm(form, Rm::Reg(RSP), bytes);
        out.unwind(Unwind::Depth(depth));
    }
}

/// Leaves the frame, and puts `bytes` of outgoing arguments in place of the incoming ones, with
/// the return address below them.
fn shift_stack_arguments(out: &mut Emitter, bytes: i32) {
    let frame = out.frame;
    let size = if out.framed { frame.size() } else { 0 };
    if out.framed {
        for (&reg, below) in frame.pushed.iter().zip((8..).step_by(8)) {
            out.op(forms::LOAD, number(reg), Rm::at(RSP, size - below));
        }
    }
    let bottom = size + frame.popped - bytes;
    out.op(forms::LOAD, SCRATCH, Rm::at(RSP, size));
    for offset in (0..bytes / 8).rev().map(|word| 8 * word) {
        out.op(forms::REAL_LOAD, REAL_SCRATCH, Rm::at(RSP, offset));
        out.op(forms::REAL_STORE, REAL_SCRATCH, Rm::at(RSP, bottom + 8 + offset));
    }
    out.op(forms::STORE, SCRATCH, Rm::at(RSP, bottom));
    out.op_imm(forms::ADD_I, Rm::Reg(RSP), bottom);
    out.describe_frame(false);
}
