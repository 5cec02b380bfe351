//! Chains of blocks that each release one value.
//!
//! A function with n ways out may send each into one chain, at another link. Running each way to the
//! end would take n² steps. So the checker remembers what the chain did from each link on.

use floey_rtl::{BlockId, Op, Operand, Reg, Role};
use hashbrown::HashMap;

use super::Checked;
use super::run::{Position, Run};
use super::state::{Released, State};

/// By the block of a link.
pub(super) type Chains = HashMap<BlockId, Passage>;

/// One run from a link to the end of its chain.
pub(super) struct Passage {
    before: State,
    after: State,
    released: Released,
    end: Position,
}

/// Runs to the end of the chain that starts here, if one does. Says whether one does.
pub(super) fn pass(run: &mut Run) -> Checked<bool> {
    if link(run).is_none() || !run.state.blanks.is_empty() {
        return Ok(false);
    }
    let (mut links, mut released) = (Vec::new(), Released::default());
    while let Some(reg) = link(run) {
        links.push((run.at.block, reg, run.state.clone()));
        if let Some(earlier) = run.chains.get(&run.at.block)
            && run.state.release_again(&earlier.before, &earlier.after, &earlier.released)
        {
            (run.at, released) = (earlier.end, earlier.released.clone());
            run.calls += 1;
            break;
        }
        run.step()?;
        run.step()?;
    }
    for (block, reg, before) in links.into_iter().rev() {
        released.registers.insert(reg.index());
        released.values.insert(before.get(reg).index());
        let (after, released) = (run.state.clone(), released.clone());
        run.chains.insert(block, Passage { before, after, released, end: run.at });
    }
    Ok(true)
}

/// If the run is at the start of a link: the register whose value that releases.
fn link(run: &Run) -> Option<Reg> {
    let [call, jump] = &run.function[run.at.block].instrs[..] else { return None };
    let (Op::Call(callee, _), &[Operand::Reg(reg)]) = (call.op, &call.args[..]) else {
        return None;
    };
    let releases = matches!(run.context.role(callee), Some(Role::Release { .. }));
    (releases && run.at.index == 0 && call.dest.is_none() && jump.op == Op::Jump).then_some(reg)
}
