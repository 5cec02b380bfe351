//! What the machine asks of an allocated instruction.

use super::{Fault, require};
use crate::{Instr, Kind, Machine, Op, Operand, Reg, Tie};

const NEEDS_SCRATCH: &str = "its scratch register for this instruction";

pub(super) fn check(instr: &Instr, machine: &Machine) -> Result<(), Fault> {
    let demand = |holds, what| require(holds, Fault::Machine(what));
    let constraints = machine.constraints(instr);
    let stored = instr.dest.is_some_and(Reg::in_memory);
    demand(instr.dest.is_none_or(|dest| dest.kind() != Kind::Incoming), "no write to an `in`")?;
    let reads_out = instr.uses().any(|reg| reg.kind() == Kind::Outgoing);
    demand(!reads_out || instr.op.true_call().is_some(), "that only a call reads an `out`")?;
    match instr.op {
        Op::Move => return demand(!stored || !instr.uses().any(Reg::in_memory), "a register"),
        Op::Const(word) => {
            return demand(!stored || Operand::immediate(word).is_some(), "a register");
        }
        _ => demand(!stored, "a register for the result")?,
    }
    let (mut fixed, mut placed) = (0_u64, true);
    machine.each_fixed(instr, &constraints, |at, place| {
        placed &= instr.args[at] == place.into();
        fixed |= 1 << at.min(63);
    });
    let result = constraints.result.is_none_or(|place| instr.dest == Some(place));
    demand(placed && result, "other registers for this instruction")?;
    if instr.op.true_call().is_some() {
        return Ok(());
    }
    let is_dest = |at: usize| instr.args[at].reg() == instr.dest;
    let tied = match constraints.tie {
        Tie::First => is_dest(0),
        Tie::Either => is_dest(0) || is_dest(1),
        Tie::Free | Tie::Prefers(_) => true,
    };
    // A client's allocator may take an intrinsic for a call, so the encoder does without the tie.
    let is_intrinsic = instr.op.intrinsic().is_some();
    demand(tied || is_intrinsic, "the result in the first operand")?;
    let is_scratch = |reg: Reg| machine.scratch.contains(&reg);
    let in_place = matches!(constraints.tie, Tie::First | Tie::Either) && is_dest(0);
    let is_spare = (machine.spares_scratch)(instr);
    let may_set = !is_intrinsic || in_place || is_spare || instr.op.is_test();
    demand(may_set || !instr.dest.is_some_and(is_scratch), NEEDS_SCRATCH)?;
    demand(instr.uses().filter(|reg| reg.in_memory()).count() <= 1, "at most one slot")?;
    for (at, arg) in instr.args.iter().enumerate() {
        let Some(reg) = arg.reg() else { continue };
        demand(!reg.in_memory() || constraints.slots >> at & 1 == 1, "a register")?;
        let spared = fixed >> at & 1 == 1 || !constraints.clobbers.contains(reg);
        demand(spared, "no operand in a register that the instruction destroys")?;
        let may_be = is_spare
            || matches!(instr.op, Op::Binary(_) | Op::BinaryLoad(..))
            || at == 0 && (is_intrinsic && in_place || instr.tested().is_some());
        demand(!is_scratch(reg) || may_be, NEEDS_SCRATCH)?;
    }
    Ok(())
}
