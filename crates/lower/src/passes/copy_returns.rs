//! Gives each jump to a short last block a copy of that block, so that a quick path can do without
//! the frame that another one needs.
//!
//! ```text
//! b1: r2 = r0;  jump b3                  b1: r4 = add r0, 1;  return r4
//! b3: r3 = add r2, 1;  return r3    →    b3: r3 = add r2, 1;  return r3
//! ```

use floey_base::IdVec;
use floey_rtl::{BlockId, Function, Instr, Machine, Op, Reg};

/// The most instructions in a block that is copied.
const LONGEST_COPIED: usize = 4;

pub(super) fn copy_returns(function: &mut Function, _: &Machine) {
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
        // A copy is not copied again.
        ways_in[id] = 0;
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
