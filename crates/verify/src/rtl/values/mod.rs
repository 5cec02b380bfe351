//! The check for instruction selection, if-conversion, hoisting and scheduling.
//!
//! The blocks of the two functions are paired by walking both from the entry, and each pair is run
//! on [terms]. The two must have the same effects in the same order, go on to paired blocks, and
//! leave equal values in every register that is set more than once. A register that is set once has
//! one term wherever it is read, so a pure value may be computed anywhere, and in any form.
//!
//! A term speaks of the latest run of some blocks. That stays true up to each read of its register:
//! those blocks dominate where the register is set, so if one runs again, the register is set again
//! before it is read.

mod division;
#[cfg(test)]
mod rules;
mod run;
mod terms;

use floey_base::{Id, IdVec};
use floey_graph::{Dominators, Edges};
use floey_rtl::{Block, BlockId, Function, Instr, Op, Reg};
use hashbrown::HashMap;
use smallvec::SmallVec;

use self::run::{Common, Role, Run, Unset};
use self::terms::{Term, Terms, Truth};
use super::{Proof, refuted};

type Reason = &'static str;

impl From<Unset> for Reason {
    fn from(_: Unset) -> Reason {
        "a register is read before the block that sets it is paired"
    }
}

const GOES_ELSEWHERE: Reason = "it goes elsewhere than the old block";

pub(super) fn check(before: &Function, after: &Function) -> Proof {
    if before.allocated || after.allocated || before.params != after.params {
        return Err(refuted(after, BlockId::ENTRY, 0, "the registers do not correspond"));
    }
    let edges = Edges::new(before);
    // Most steps change few blocks, and do not look at what the others compute.
    compare(before, &edges, after, true).or_else(|_| compare(before, &edges, after, false))
}

fn compare(before: &Function, edges: &Edges, after: &Function, skips_twins: bool) -> Proof {
    let dominators = Dominators::new(edges);
    let order: Vec<BlockId> = dominators.preorder().map(BlockId::new).collect();
    let mut common = Common {
        terms: Terms::new(before.pseudo_count),
        roles: roles(before, edges, after),
        dominators,
        block: BlockId::ENTRY,
    };
    let mut is_read = vec![false; common.roles.len()];
    after.instrs().flat_map(Instr::uses).for_each(|reg| is_read[reg.index()] = true);
    let (old, new) = (Run::new(before, &mut common), Run::new(after, &mut common));
    let mut pair = Pair { before, edges, common, old, new, is_read, skips_twins };

    let mut partners: IdVec<BlockId, Option<BlockId>> = IdVec::filled(None, before.blocks.len());
    let mut origins: IdVec<BlockId, Option<BlockId>> = IdVec::filled(None, after.blocks.len());
    partners[BlockId::ENTRY] = Some(BlockId::ENTRY);
    let mut compared = 0;
    for old in order {
        let Some(new) = partners[old] else { continue };
        compared += 1;
        let wrong = |reason: Reason| refuted(after, new, after[new].instrs.len() - 1, reason);
        let targets = pair.blocks(old, &after[new]).map_err(wrong)?;
        let mut pairs = targets.iter().zip(&after[new].targets);
        if targets.len() != after[new].targets.len()
            || !pairs.all(|(&old, &new)| {
                *partners[old].get_or_insert(new) == new && *origins[new].get_or_insert(old) == old
            })
        {
            return Err(wrong(GOES_ELSEWHERE));
        }
    }
    // The proof does not rest on the order in which the dominator tree lists its nodes.
    match compared == partners.values().iter().flatten().count() {
        true => Ok(()),
        false => {
            Err(refuted(after, BlockId::ENTRY, 0, "a block was paired too late to be compared"))
        }
    }
}

fn roles(before: &Function, edges: &Edges, after: &Function) -> Vec<Role> {
    let count = before.pseudo_count.max(after.pseudo_count);
    let [old, new] = [(before, edges), (after, &Edges::new(after))].map(|(function, edges)| {
        let mut times = vec![0_u8; count];
        let instrs = edges.order().flat_map(|block| &function[BlockId::new(block)].instrs);
        let set = function.params.iter().copied().chain(instrs.filter_map(|it| it.dest));
        set.for_each(|reg| times[reg.index()] = times[reg.index()].saturating_add(1));
        times
    });
    let mut joins: Vec<Option<Role>> = vec![None; count];
    // What a last block sets, no other block can read.
    for id in edges.order().map(BlockId::new).filter(|&id| !before[id].targets.is_empty()) {
        let block = &before[id];
        let role =
            if block.end().op == Op::Jump { Role::Joined(block.targets[0]) } else { Role::Shared };
        let params = before.params.iter().copied().filter(|_| id == BlockId::ENTRY);
        for reg in params.chain(block.instrs.iter().filter_map(|it| it.dest)) {
            let known = &mut joins[reg.index()];
            *known =
                Some(if known.is_none_or(|known| known == role) { role } else { Role::Shared });
        }
    }
    let role = |index: usize| match old[index].max(new[index]) {
        0 | 1 => Role::Single,
        _ => joins[index].unwrap_or(Role::Shared),
    };
    (0..count).map(role).collect()
}

struct Pair<'a> {
    before: &'a Function,
    edges: &'a Edges,
    common: Common,
    old: Run,
    new: Run,
    /// The registers that the new function reads.
    is_read: Vec<bool>,
    /// Whether the results of a block that is the same in both are taken as unknowns.
    skips_twins: bool,
}

impl Pair<'_> {
    /// Compares two blocks, and gives the old blocks that the targets of the new one must stand for.
    fn blocks(&mut self, id: BlockId, new: &Block) -> Result<SmallVec<[BlockId; 4]>, Reason> {
        let old = &self.before[id];
        self.common.block = id;
        if self.skips_twins
            && old.instrs == new.instrs
            && self.old.skip_with(&mut self.new, old, &mut self.common)
        {
            return Ok(SmallVec::from_slice(&old.targets));
        }
        for (run, block) in [(&mut self.old, old), (&mut self.new, new)] {
            run.start_block();
            block.instrs.iter().try_for_each(|instr| run.instr(instr, &mut self.common))?;
        }
        let mut targets = old.targets.clone();
        match (old.end().op, new.end().op) {
            (Op::Branch(_), Op::Branch(_)) => {
                let ours = truth(&self.new, new, &mut self.common)?;
                let theirs = truth(&self.old, old, &mut self.common)?;
                if ours.test != theirs.test {
                    return Err("it branches on something else than the old block");
                } else if ours.holds != theirs.holds {
                    targets.reverse();
                }
            }
            (Op::Branch(_), Op::Jump) => targets = self.both_arms(old)?,
            (Op::Jump, _) if new.targets.is_empty() => {
                let last = &self.before[targets[0]];
                last.instrs.iter().try_for_each(|instr| self.old.instr(instr, &mut self.common))?;
                targets.clone_from(&last.targets);
            }
            (theirs, ours) if theirs != ours => return Err(GOES_ELSEWHERE),
            _ => {}
        }
        if self.old.effects != self.new.effects {
            return Err("its stores, calls, checks or result differ from the old block's");
        }
        self.check_loads()?;
        if !targets.is_empty() {
            self.check_registers()?;
        }
        Ok(targets)
    }

    /// Runs both arms of the old branch as if they were part of its block, and gives their join.
    fn both_arms(&mut self, old: &Block) -> Result<SmallVec<[BlockId; 4]>, Reason> {
        let [yes, no] = [0, 1].map(|at| &self.before[old.targets[at]]);
        let is_arm = |arm: &BlockId| {
            self.edges.predecessors(arm.index()).len() == 1
                && self.before[*arm].end().op == Op::Jump
        };
        if !old.targets.iter().all(is_arm) || yes.targets != no.targets {
            return Err(GOES_ELSEWHERE);
        }
        let (run, common) = (&mut self.old, &mut self.common);
        let truth = truth(run, old, common)?;
        let results = run.try_out(&yes.instrs, common)?.zip(run.try_out(&no.instrs, common)?);
        let results: [Vec<(Reg, Term)>; 2] =
            results.ok_or("an arm that has an effect is gone")?.into();
        let by_register =
            results.each_ref().map(|arm| arm.iter().rev().copied().collect::<HashMap<_, _>>());
        let mut merged = Vec::new();
        for &(reg, _) in results.iter().flatten() {
            let unchanged = run.value(reg.into(), common)?;
            let [ours, theirs] =
                by_register.each_ref().map(|arm| *arm.get(&reg).unwrap_or(&unchanged));
            merged.push((reg, common.terms.choice(truth, ours, theirs)));
        }
        merged.into_iter().for_each(|(reg, term)| run.set(reg, term, common));
        Ok(yes.targets.clone())
    }

    /// A load may fault, so the old block must make it too, and no later than after the same check.
    fn check_loads(&mut self) -> Result<(), Reason> {
        // Each load then comes first with the fewest effects before it.
        self.old.loads.sort_unstable();
        let is_safe = |&(term, effects): &(Term, usize)| {
            let first = self.old.loads.get(self.old.loads.partition_point(|it| it.0 < term));
            first.is_some_and(|it| it.0 == term && it.1 <= effects)
        };
        match self.new.loads.iter().all(is_safe) {
            true => Ok(()),
            false => Err("it loads what the old block does not, or ahead of a check"),
        }
    }

    fn check_registers(&mut self) -> Result<(), Reason> {
        let written = self.old.written.iter().chain(&self.new.written).map(|&(reg, _)| reg);
        for reg in written.filter(|reg| self.is_read[reg.index()]) {
            if self.old.value(reg.into(), &mut self.common)?
                != self.new.value(reg.into(), &mut self.common)?
            {
                return Err("it leaves another value in a register than the old block");
            }
        }
        Ok(())
    }
}

/// When a block that ends in a branch goes to its first target.
fn truth(run: &Run, block: &Block, common: &mut Common) -> Result<Truth, Reason> {
    let Instr { op: Op::Branch(cond), args, .. } = block.end() else { return Err(GOES_ELSEWHERE) };
    let (a, b) = (run.value(args[0], common)?, run.value(args[1], common)?);
    Ok(common.terms.test(*cond, a, b))
}
