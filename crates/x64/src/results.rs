//! Further results, on their way from `give` to the return, and from the call to `take`.
//!
//! Nearly always nothing disturbs their registers on the way, and neither intrinsic needs code. If
//! a pass has put something there, all further results of that function wait in its frame.

use floey_rtl::{Convention, Function, Instr, Intrinsic, Machine, Op, Reg, RegSet};

use crate::emitter::Emitter;
use crate::forms;
use crate::inst::{RSP, Rm, number};

/// The registers of the results, each with its distance from the stack pointer.
pub(crate) struct Homes {
    pub given: Vec<(Reg, i32)>,
    pub taken: Vec<(Reg, i32)>,
}

impl Homes {
    /// The homes start at `end`, which is moved past them.
    pub(crate) fn if_needed(
        function: &Function,
        machine: &Machine,
        end: &mut i32,
    ) -> Option<Homes> {
        if function.blocks.values().iter().all(|block| is_undisturbed(&block.instrs, machine)) {
            return None;
        }
        let [given, taken] = [Intrinsic::Give, Intrinsic::Take].map(|kind| {
            let instrs = function.instrs().filter(|instr| instr.op.intrinsic() == Some(kind));
            let registers: RegSet = instrs.map(register).collect();
            let homes = registers.indices().map(|index| {
                *end += 8;
                (machine.register(index), *end - 8)
            });
            homes.collect()
        });
        Some(Homes { given, taken })
    }
}

/// That of a `give` or `take`.
fn register(instr: &Instr) -> Reg {
    instr.dest.or_else(|| instr.args[0].reg()).expect("the allocator has put it in its register")
}

fn is_undisturbed(instrs: &[Instr], machine: &Machine) -> bool {
    let (mut given, mut received) = (RegSet::EMPTY, RegSet::EMPTY);
    for instr in instrs {
        match (instr.op, instr.op.intrinsic()) {
            (Op::Return, _) => return true,
            (_, Some(Intrinsic::Give)) => given |= RegSet::of(register(instr)),
            (_, Some(Intrinsic::Take)) if received.contains(register(instr)) => {}
            (_, Some(Intrinsic::Take)) => return false,
            (op, _) => {
                let written = machine.destroyed(instr) | instr.dest.into_iter().collect();
                if !(given & written).is_empty() {
                    return false;
                }
                received = match op {
                    Op::Call(_, Convention::Floey) => {
                        machine.further_results.concat().into_iter().collect()
                    }
                    _ => received - written,
                };
            }
        }
    }
    given.is_empty()
}

pub(crate) fn give(out: &mut Emitter, instr: &Instr) {
    let homes = out.frame.homes.iter().flat_map(|homes| &homes.given);
    homes.filter(|home| home.0 == register(instr)).for_each(|&home| put_away(out, home));
}

pub(crate) fn take(out: &mut Emitter, instr: &Instr) {
    let homes = out.frame.homes.iter().flat_map(|homes| &homes.taken);
    homes.filter(|home| home.0 == register(instr)).for_each(|&home| fetch(out, home));
}

/// Before a return.
pub(crate) fn fetch_given(out: &mut Emitter) {
    out.frame.homes.iter().flat_map(|homes| &homes.given).for_each(|&home| fetch(out, home));
}

/// After a call.
pub(crate) fn keep_for_taking(out: &mut Emitter) {
    out.frame.homes.iter().flat_map(|homes| &homes.taken).for_each(|&home| put_away(out, home));
}

fn put_away(out: &mut Emitter, (reg, home): (Reg, i32)) {
    let home = Rm::at(RSP, home);
    out.op([forms::STORE, forms::REAL_STORE][reg.class() as usize], number(reg), home);
}

fn fetch(out: &mut Emitter, (reg, home): (Reg, i32)) {
    let home = Rm::at(RSP, home);
    out.op([forms::LOAD, forms::REAL_LOAD][reg.class() as usize], number(reg), home);
}
