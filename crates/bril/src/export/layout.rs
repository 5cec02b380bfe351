//! Orders blocks so that few jumps are executed.
//!
//! A `br` names both its targets, so only a `jmp` depends on the order. Each block is placed after
//! its most frequent jumper. Any other jumper gets a copy of the target, up to the next `br` or
//! `ret`, while a budget lasts.
//!
//! ```text
//! .test: c = lt i n; br c .body .end;          .test: c = lt i n; br c .body .end;
//! .body: i = add i one; jmp .test;        →    .body: i = add i one; c = lt i n; br c .body .end;
//! ```

use floey_base::Name;
use floey_graph::BitSet;

use crate::module::{Instruction, Module, Operand};
use crate::opcode::Opcode;

/// The most instructions that are copied to save one jump.
const LONGEST_COPY: usize = 40;

/// Labels the end of a function's text.
pub(super) const LAST_LABEL: &str = "leave";

pub(super) struct Block {
    pub(super) label: Name,
    pub(super) code: Vec<Instruction>,
    pub(super) end: Transfer,
    pub(super) frequency: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Transfer {
    Jump(usize),
    /// The block for true, and the block for false.
    Branch(Operand, [usize; 2]),
    Return(Operand),
    /// Returns nothing, which is free at the end of the text.
    Leave,
}

/// The first block is the entry.
pub(super) fn instructions(mut blocks: Vec<Block>, module: &mut Module) -> Vec<Instruction> {
    // Every block that leaves goes on to an empty last one.
    let last = blocks.len();
    blocks
        .iter_mut()
        .filter(|block| block.end == Transfer::Leave)
        .for_each(|block| block.end = Transfer::Jump(last));
    blocks.push(Block {
        label: module.names.intern(LAST_LABEL),
        code: Vec::new(),
        end: Transfer::Leave,
        frequency: 0.0,
    });
    let needed = skip_empty_blocks(&mut blocks);

    let mut jumps: Vec<(usize, usize)> = (0..last)
        .filter_map(|from| {
            if let (true, Transfer::Jump(to)) = (needed.contains(from), blocks[from].end) {
                Some((from, to))
            } else {
                None
            }
        })
        .collect();
    jumps.sort_by(|a, b| blocks[b.0].frequency.total_cmp(&blocks[a.0].frequency));
    let (order, falls) = chain(&jumps, needed, blocks.len());
    jumps.retain(|jump| !falls.contains(jump.0));
    copy_targets(&mut blocks, &jumps, &falls);

    let mut labelled = BitSet::default();
    for &index in order.iter().filter(|&&index| !falls.contains(index)) {
        match blocks[index].end {
            Transfer::Jump(to) if to != last => labelled.insert(to),
            Transfer::Branch(_, targets) => targets.into_iter().for_each(|to| labelled.insert(to)),
            _ => {}
        }
    }
    let mut code = Vec::new();
    for index in order {
        let label = |index: usize| Operand::Label(blocks[index].label);
        code.extend(
            labelled.contains(index).then(|| module.instruction(Opcode::Label, &[label(index)])),
        );
        code.extend_from_slice(&blocks[index].code);
        code.push(match blocks[index].end {
            Transfer::Leave => continue,
            Transfer::Jump(_) if falls.contains(index) => continue,
            Transfer::Jump(to) if to == last => module.instruction(Opcode::Return, &[]),
            Transfer::Jump(to) => module.instruction(Opcode::Jump, &[label(to)]),
            Transfer::Branch(condition, [yes, no]) => {
                module.instruction(Opcode::Branch, &[condition, label(yes), label(no)])
            }
            Transfer::Return(value) => module.instruction(Opcode::Return, &[value]),
        });
    }
    code
}

/// Points each transfer past blocks that only jump. Tells which blocks are still reached.
fn skip_empty_blocks(blocks: &mut [Block]) -> BitSet {
    let mut goals: Vec<usize> = (0..blocks.len()).collect();
    for index in (1..blocks.len()).rev() {
        if let (Transfer::Jump(to), true) = (blocks[index].end, blocks[index].code.is_empty()) {
            goals[index] = goals[to];
        }
    }
    let (mut needed, mut pending) = (BitSet::default(), vec![0]);
    while let Some(index) = pending.pop() {
        if !needed.contains(index) {
            needed.insert(index);
            let targets = match &mut blocks[index].end {
                Transfer::Jump(to) => std::slice::from_mut(to),
                Transfer::Branch(_, targets) => targets,
                _ => &mut [],
            };
            // A jump back to a loop header was resolved before that header was.
            targets.iter_mut().for_each(|to| *to = goals[goals[*to]]);
            pending.extend(targets.iter());
        }
    }
    needed
}

/// The order of the `needed` ones of `count` blocks, and which of them fall through to their targets.
fn chain(jumps: &[(usize, usize)], needed: BitSet, count: usize) -> (Vec<usize>, BitSet) {
    let (mut next, mut heads) = (vec![None; count], needed);
    // For the first and last block of each chain, the other of the two.
    let mut other_end: Vec<usize> = (0..count).collect();
    for &(from, to) in jumps {
        if heads.contains(to) && other_end[to] != from {
            next[from] = Some(to);
            heads.remove(to);
            let (head, tail) = (other_end[from], other_end[to]);
            (other_end[head], other_end[tail]) = (tail, head);
        }
    }
    let mut heads: Vec<usize> = heads.iter().collect();
    heads.sort_by_key(|&head| head != 0 && other_end[head] == count - 1);
    let order = heads
        .into_iter()
        .flat_map(|head| std::iter::successors(Some(head), |&index| next[index]))
        .collect();
    (order, (0..count).filter(|&index| next[index].is_some()).collect())
}

fn copy_targets(blocks: &mut [Block], jumps: &[(usize, usize)], falls: &BitSet) {
    let mut budget = 200 + blocks.iter().map(|block| block.code.len() + 1).sum::<usize>();
    for &(from, to) in jumps {
        let follower = |&index: &usize| {
            if let (Transfer::Jump(next), true) = (blocks[index].end, falls.contains(index)) {
                Some(next)
            } else {
                None
            }
        };
        let run: Vec<usize> =
            std::iter::successors(Some(to), follower).take(LONGEST_COPY).collect();
        let size = run.iter().map(|&index| blocks[index].code.len() + 1).sum::<usize>();
        let end = blocks[run[run.len() - 1]].end;
        // A copy of the end of the text would need a `ret`, which costs as much as the jump.
        if size <= LONGEST_COPY.min(budget)
            && end != Transfer::Leave
            && !run.contains(&from)
            && !falls.contains(run[run.len() - 1])
        {
            budget -= size;
            let copy: Vec<Instruction> =
                run.iter().flat_map(|&index| blocks[index].code.clone()).collect();
            blocks[from].code.extend(copy);
            blocks[from].end = end;
        }
    }
}
