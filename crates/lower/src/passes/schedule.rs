//! Steps a loop's counter as late as possible, so that its old and new value are never live together
//! and can share a register.
//!
//! ```text
//! r2 = add r1, 1;  store8 r0, [r1];  r1 = r2      →      store8 r0, [r1];  r2 = add r1, 1;  r1 = r2
//! ```

use floey_rtl::{Binary, Function, Instr, Intrinsic, Machine, Op, Operand, Reg, Routine};

/// How many steps are held back at once; each instruction is compared with them all.
const MOST_HELD: usize = 8;

pub(super) fn schedule(function: &mut Function, _: &Machine) {
    let mut moved_to: Vec<Option<Reg>> = vec![None; function.pseudo_count];
    for (dest, source) in function.instrs().filter_map(Instr::as_move) {
        moved_to[source.index()] = Some(dest);
    }
    let is_step = |instr: &Instr| match (instr.dest, &instr.args[..]) {
        (Some(new), &[Operand::Reg(old), Operand::Imm(_)]) => {
            [Op::Binary(Binary::Add), Routine::Add32.into()].contains(&instr.op)
                && moved_to[new.index()] == Some(old)
        }
        _ => false,
    };
    let mut held: Vec<Instr> = Vec::new();
    for block in function.blocks.values_mut() {
        let Some(first) = block.instrs.iter().position(is_step) else { continue };
        for instr in block.instrs.split_off(first) {
            block.instrs.extend(held.extract_if(.., |step| must_precede(step, &instr)));
            if is_step(&instr) && held.len() < MOST_HELD {
                held.push(instr);
            } else {
                block.instrs.push(instr);
            }
        }
    }
}

fn must_precede(step: &Instr, later: &Instr) -> bool {
    // Nothing may come between a comparison and what tests its answer.
    later.op.is_end()
        || later.op.intrinsic().is_some_and(Intrinsic::is_test)
        || later.uses().chain(later.dest).any(|reg| Some(reg) == step.dest)
        || step.uses().any(|reg| Some(reg) == later.dest)
}
