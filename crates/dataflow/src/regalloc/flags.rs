//! Gives the scratch register to each comparison whose answer only the next instruction tests.
//!
//! The answer then takes no register from anything else. And since the scratch register is dead after
//! the test, the encoder can leave the answer in the processor's flags.
//!
//! ```text
//! r2 = lt32 r0, r1;  branch ne r2, 0 -> b1, b2      →      %r11 = lt32 r0, r1;  branch ne %r11, 0 -> b1, b2
//! ```

use floey_rtl::{Class, Function, Instr, Machine, Reg};

pub(super) fn pass_in_scratch(function: &mut Function, machine: &Machine) {
    let has_pair = |instrs: &[Instr]| instrs.array_windows().any(|[a, b]| answer(a, b).is_some());
    if !function.blocks.values().iter().any(|block| has_pair(&block.instrs)) {
        return;
    }
    let mut reads = vec![0_u32; function.pseudo_count];
    function.instrs().flat_map(Instr::uses).for_each(|reg| reads[reg.index()] += 1);
    let scratch = machine.scratch[Class::Int as usize];
    for block in function.blocks.values_mut() {
        for at in 1..block.instrs.len() {
            let found = answer(&block.instrs[at - 1], &block.instrs[at]);
            if found.is_some_and(|reg| reads[reg.index()] == 1) {
                block.instrs[at - 1].dest = Some(scratch);
                block.instrs[at].args[0] = scratch.into();
            }
        }
    }
}

#[inline]
fn answer(comparison: &Instr, next: &Instr) -> Option<Reg> {
    comparison.dest.filter(|&dest| comparison.op.is_test() && next.tested() == Some(dest))
}
