//! A *fork* is a branch in a round whose arms meet again. Both are run, and what they leave becomes a choice
//! by the branch's test. They must load from the same places and store to the same, so that a shortcut which
//! does the work of both touches nothing that the round would not.

use floey_rtl::{BlockId, Function, Reg};

use super::Reason;
use super::run::{NO_PATH, Runner, State, Value};
use super::terms::Term;

/// A block counts once for each way to it.
const MOST_BLOCKS: usize = 128;

pub(super) struct Fork<'a> {
    function: &'a Function,
    join: BlockId,
    /// What must hold for no arm to fail, whichever is taken.
    conditions: &'a mut Vec<Term>,
    blocks_left: usize,
}

impl<'a> Fork<'a> {
    pub(super) fn new(
        function: &'a Function,
        join: BlockId,
        conditions: &'a mut Vec<Term>,
    ) -> Fork<'a> {
        Fork { function, join, conditions, blocks_left: MOST_BLOCKS }
    }

    /// Runs every way from the start of block `id` to the join.
    pub(super) fn run(
        &mut self,
        runner: &mut Runner,
        id: BlockId,
        state: &mut State,
    ) -> Result<(), Reason> {
        self.blocks_left = self.blocks_left.checked_sub(1).ok_or(NO_PATH)?;
        let block = &self.function[id];
        let (truth, targets) =
            match (runner.block(block, state, self.conditions)?, &block.targets[..]) {
                (None, &[next]) => return self.go_to(runner, next, state),
                (Some(truth), &[yes, no]) => (truth, [yes, no]),
                _ => return Err(NO_PATH),
            };
        let is_outermost = state.memory.held_back.is_none();
        state.memory.held_back.get_or_insert_default();
        let mut other = state.clone();
        self.go_to(runner, targets[0], state)?;
        self.go_to(runner, targets[1], &mut other)?;
        merge(runner, truth, state, &other)?;
        for (place, value) in state.memory.held_back.take_if(|_| is_outermost).into_iter().flatten()
        {
            runner.access(&mut state.memory, place.address, place.size, Some(value));
        }
        Ok(())
    }

    fn go_to(&mut self, runner: &mut Runner, id: BlockId, state: &mut State) -> Result<(), Reason> {
        if id == self.join { Ok(()) } else { self.run(runner, id, state) }
    }
}

/// Leaves in `yes` what it has if `truth` is 1, and otherwise what `no` has.
fn merge(runner: &mut Runner, truth: Term, yes: &mut State, no: &State) -> Result<(), Reason> {
    let (ours, theirs) = (&yes.memory.accesses, &no.memory.accesses);
    let stores =
        |state: &State| state.memory.held_back.iter().flatten().map(|it| it.0).collect::<Vec<_>>();
    if !ours.iter().all(|it| theirs.contains(it))
        || !theirs.iter().all(|it| ours.contains(it))
        || stores(yes) != stores(no)
    {
        return Err("the arms of a branch in the loop touch different places");
    }
    let others = no.memory.held_back.iter().flatten();
    for (ours, theirs) in yes.memory.held_back.iter_mut().flatten().zip(others) {
        ours.1 = runner.terms.choice(truth, ours.1, theirs.1);
    }
    let mut set: Vec<Reg> = yes.registers.keys().chain(no.registers.keys()).copied().collect();
    set.sort_unstable_by_key(|reg| reg.index());
    set.dedup();
    for reg in set {
        let (ours, theirs) = (runner.value(yes, reg.into())?, runner.value(no, reg.into())?);
        let (&[ours], &[theirs]) = (&ours[..], &theirs[..]) else { return Err(NO_PATH) };
        yes.registers.insert(reg, Value::from_slice(&[runner.terms.choice(truth, ours, theirs)]));
    }
    Ok(())
}
