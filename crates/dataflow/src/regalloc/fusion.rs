//! Gives the scratch register to each result that only the next instruction reads, where the machine
//! can [fuse](Machine::fuses) the two.
//!
//! The result then takes no register from anything else. And since the scratch register is dead after its
//! reader, the encoder can leave an answer in the processor's flags, or make a load a memory operand.
//!
//! ```text
//! r2 = lt32 r0, r1;  branch ne r2, 0 -> b1, b2      →      %r11 = lt32 r0, r1;  branch ne %r11, 0 -> b1, b2
//! ```

use floey_rtl::{Function, Instr, Machine};

pub(super) fn pass_in_scratch(function: &mut Function, machine: &Machine) {
    let mut reads: Vec<u32> = Vec::new();
    for id in function.blocks.ids() {
        for at in 1..function[id].instrs.len() {
            let [first, next] = [at - 1, at].map(|at| &function[id].instrs[at]);
            let Some(result) = first.dest.filter(|_| machine.fuses(first, next)) else { continue };
            if reads.is_empty() {
                reads.resize(function.pseudo_count, 0);
                function.instrs().flat_map(Instr::uses).for_each(|reg| reads[reg.index()] += 1);
            }
            if reads[result.index()] == 1 {
                let (scratch, instrs) =
                    (machine.scratch[result.class() as usize], &mut function[id].instrs);
                instrs[at - 1].dest = Some(scratch);
                instrs[at]
                    .args
                    .iter_mut()
                    .filter(|arg| **arg == result.into())
                    .for_each(|arg| *arg = scratch.into());
            }
        }
    }
}
