//! Addresses and loads that the next instruction takes as its memory operand.
//!
//! Such an instruction sets the scratch register, and after nothing but moves and constants the one
//! that it [fuses](Machine::fuses) with reads that. The reader destroys it, so it need never be set.
//!
//! ```text
//! %r11 = address [%rax + %rcx*4];  %r11 = low32 %r11
//! %r11 = peek4 %r11, 0;  %rdx = add32 %rdx, %r11            →      addl %gs:(%eax,%ecx,4), %edx
//! ```

use floey_rtl::{Class, Instr, Intrinsic, Machine, Op, Reg, Routine};

use crate::emitter::Emitter;
use crate::inst::{Rm, number};

/// What stands for the scratch register.
#[derive(Clone, Copy)]
pub(crate) struct Deferred {
    pub scratch: Reg,
    pub place: Rm,
    /// How many bytes are loaded from there; none if the address itself is meant.
    pub size: u8,
}

/// Whether `instr` only copies, and has nothing to do with `scratch`.
#[inline]
pub(crate) fn passes_by(instr: &Instr, scratch: Reg) -> bool {
    matches!(instr.op, Op::Move | Op::Const(_) | Op::Nop | Op::Address(_))
        && instr.uses().chain(instr.dest).all(|reg| reg != scratch)
}

/// Leaves the first of `instrs` to its reader, if that can be done, and says whether.
#[inline]
pub(crate) fn defer(out: &mut Emitter, instrs: &[Instr], machine: &Machine) -> bool {
    let (first, rest) = (&instrs[0], &instrs[1..]);
    let Some(scratch) = first.dest.filter(|dest| machine.scratch.contains(dest)) else {
        return false;
    };
    let (between, rest) =
        rest.split_at(rest.iter().take_while(|it| passes_by(it, scratch)).count());
    let Some(reader) = rest.first().filter(|it| !first.op.is_test() && machine.fuses(first, it))
    else {
        return false;
    };
    let Some((place, size)) = as_operand(out, first) else { return false };
    let spoils = |instr: &Instr| {
        instr.dest.is_some_and(|it| {
            it.class() == Class::Int && !it.in_memory() && place.depends_on(number(it))
        })
    };
    // One that loads and computes may set its result first, unless that is in place already.
    let is_in_place = !reader.op.is_test() && reader.args[0].reg() == reader.dest;
    let reads_first = size == 0 || reader.args.len() == 1 || is_in_place;
    let is_safe = !between.iter().any(spoils)
        && (reads_first || !spoils(reader))
        && !reader.uses().any(Reg::in_memory);
    if is_safe {
        out.deferred = Some(Deferred { scratch, place, size });
    }
    is_safe
}

fn as_operand(out: &mut Emitter, instr: &Instr) -> Option<(Rm, u8)> {
    let (args, has_registers) = (&instr.args[..], instr.uses().next().is_some());
    let sum = match instr.op {
        Op::Address(mode) => return Some((out.address(mode, args), 0)),
        op if let Some(Intrinsic::Peek(size)) = op.intrinsic() => {
            // Two immediates may need the scratch register for their sum.
            let is_direct = has_registers || args[1].word() == Some(0);
            return is_direct.then(|| (out.linear(args), size));
        }
        _ if !has_registers || instr.uses().any(Reg::in_memory) => return None,
        op if op == Routine::Low32.into() => out.rm(args[0]),
        _ => out.as_address(args[0], args[1])?,
    };
    Some((sum.in_linear_memory(true), 0))
}
