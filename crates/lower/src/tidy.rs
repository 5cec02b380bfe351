//! Two last steps on a lowered function.

use floey_base::IdVec;
use floey_rtl::{BlockId, Function, Instr, Op, Reg};

/// The most instructions in a block that is copied.
const LONGEST_COPIED: usize = 4;

/// Gives each jump to a short last block that is shared a copy of it, so that a quick path can do without the
/// frame that another one needs.
pub(crate) fn copy_returns(function: &mut Function) {
    let mut ways_in = IdVec::filled(0_u32, function.blocks.len());
    function
        .blocks
        .values()
        .iter()
        .flat_map(|block| &block.targets)
        .for_each(|&it| ways_in[it] += 1);
    for id in function.blocks.ids() {
        let is_short = |target: BlockId| {
            let last = &function[target];
            ways_in[target] > 1
                && last.targets.is_empty()
                && last.instrs.len() <= LONGEST_COPIED
                && last.instrs.iter().all(|it| it.op.is_pure() || it.op.is_end())
        };
        let target = match function[id].targets[..] {
            [target] if function[id].end().op == Op::Jump && is_short(target) => target,
            _ => continue,
        };
        ways_in[target] -= 1;
        let mut instrs = std::mem::take(&mut function[id].instrs);
        instrs.pop();
        // The copy gets names of its own, and reads what was just moved from where it came.
        let moves = instrs.iter().rev().take(LONGEST_COPIED).map_while(Instr::as_move);
        let mut names: Vec<(Reg, Reg)> = Vec::new();
        let mut overwritten = Vec::new();
        for (dest, source) in moves {
            if !overwritten.contains(&dest) && !overwritten.contains(&source) {
                names.push((dest, source));
            }
            overwritten.push(dest);
        }
        for mut instr in function[target].instrs.clone() {
            let dest = instr.dest.take();
            instr.rename(|reg| names.iter().rfind(|name| name.0 == reg).map_or(reg, |name| name.1));
            instr.dest = dest.map(|dest| function.pseudo(dest.class()));
            names.extend(dest.zip(instr.dest));
            instrs.push(instr);
        }
        function[id].instrs = instrs;
        function[id].targets.clear();
    }
}

/// Selection emits every assignment, and its users then absorb some of them. This drops those.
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
