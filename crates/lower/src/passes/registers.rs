//! Where each pseudo-register is set, which tells how far its value can be relied on.
//!
//! Rtl lets a register be set any number of times, but translated code uses that freedom in one way
//! only: each way into a join sets the join's parameters just before it jumps there.

use std::ops::{Index, IndexMut};

use floey_base::Id;
use floey_graph::Edges;
use floey_rtl::{BlockId, Function, Op, Reg};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Set {
    #[default]
    Never,
    /// In this block, which so dominates every read.
    Once(BlockId),
    /// Only in blocks that jump to this join. Any other block that reads it sees the value that it
    /// had on last entering the join.
    OnEntering(BlockId),
    Anywhere,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Register {
    pub set: Set,
    pub reads: u32,
    /// Whether some block reads it before setting it.
    pub is_read_first: bool,
}

impl Register {
    #[inline]
    pub(super) fn is_set_once(self) -> bool {
        matches!(self.set, Set::Once(_))
    }
}

/// Only the reachable blocks count.
pub(super) struct Registers(Vec<Register>);

impl Registers {
    pub(super) fn new(function: &Function, edges: &Edges) -> Registers {
        let mut registers = Registers(vec![Register::default(); function.pseudo_count]);
        let mut last_set_in: Vec<Option<BlockId>> = vec![None; function.pseudo_count];
        for &param in &function.params {
            registers[param].set = Set::Once(BlockId::ENTRY);
            last_set_in[param.index()] = Some(BlockId::ENTRY);
        }
        let join_after = |block: BlockId| match function[block].end().op {
            Op::Jump => Set::OnEntering(function[block].targets[0]),
            _ => Set::Anywhere,
        };
        for block in edges.order().map(BlockId::new) {
            for instr in &function[block].instrs {
                for reg in instr.uses() {
                    registers[reg].reads += 1;
                    registers[reg].is_read_first |= last_set_in[reg.index()] != Some(block);
                }
                let Some(dest) = instr.dest else { continue };
                last_set_in[dest.index()] = Some(block);
                registers[dest].set = match registers[dest].set {
                    Set::Never => Set::Once(block),
                    Set::Once(other) if join_after(other) == join_after(block) => join_after(block),
                    known if known == join_after(block) => known,
                    _ => Set::Anywhere,
                };
            }
        }
        registers
    }

    /// Notes a new register, which is set once in `block`.
    pub(super) fn add(&mut self, block: BlockId) {
        self.0.push(Register { set: Set::Once(block), ..Register::default() });
    }

    pub(super) fn remove_last(&mut self) {
        self.0.pop();
    }
}

impl Index<Reg> for Registers {
    type Output = Register;
    #[inline]
    fn index(&self, reg: Reg) -> &Register {
        &self.0[reg.index()]
    }
}

impl IndexMut<Reg> for Registers {
    #[inline]
    fn index_mut(&mut self, reg: Reg) -> &mut Register {
        &mut self.0[reg.index()]
    }
}
