//! Selection emits every assignment, and its users then absorb some of them. This drops those.

use floey_rtl::{Function, Instr};

pub(crate) fn drop_unused(function: &mut Function) {
    let mut uses = vec![0_u32; function.pseudo_count];
    function.instrs().flat_map(Instr::uses).for_each(|reg| uses[reg.index()] += 1);
    let mut unused = Vec::new();
    for block in function.blocks.values_mut().iter_mut().rev() {
        for (at, instr) in block.instrs.iter().enumerate().rev() {
            if instr.dest.is_some_and(|dest| uses[dest.index()] == 0) && instr.op.is_pure() {
                instr.uses().for_each(|reg| uses[reg.index()] -= 1);
                unused.push(at);
            }
        }
        if !unused.is_empty() {
            let mut positions = 0..;
            block.instrs.retain(|_| {
                let at = positions.next();
                unused.pop_if(|next| Some(*next) == at).is_none()
            });
        }
    }
}
