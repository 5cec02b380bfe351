//! The interference graph, and what each choice of register would cost.
//!
//! Two pseudo-registers interfere if one is set while the other is live, unless it is set to a copy
//! of the other. The parameters are all set at once.

pub(super) mod build;

use std::ops::RangeInclusive;

use floey_rtl::{Function, Kind, Machine, Reg, RegSet};

use super::spill::Spiller;
use crate::Liveness;
use crate::shape::Shape;

/// The colouring problem of one function.
pub struct Interference<'a> {
    function: &'a Function,
    pub(super) machine: &'a Machine,
    pub(super) liveness: Liveness,
    /// By the index of the pseudo-register.
    pub(super) nodes: Vec<Node>,
    pub(super) first_neighbour: Vec<u32>,
    pub(super) neighbours: Vec<u32>,
    pub(super) affinities: Vec<Affinity>,
    /// What it costs to use one more register that the function must save.
    pub(super) saving_cost: f32,
}

/// One pseudo-register. Each cost is a sum of how often blocks run.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    /// `None` if the function does not mention it.
    pub reg: Option<Reg>,
    pub allowed: RegSet,
    /// What the calls that it lives through destroy.
    pub crossed: RegSet,
    /// The machine registers that it is moved to or from.
    pub wanted: RegSet,
    pub reads: f32,
    pub writes: f32,
    /// The cost of saving it before calls, and of loading it after them.
    pub saves: f32,
    pub restores: f32,
    pub is_temporary: bool,
    /// Whether it is read, and whether it is set, in an innermost loop without calls.
    pub read_in_tight_loop: bool,
    pub set_in_tight_loop: bool,
    /// Whether it lives past the instruction after the one that sets it, so that spilling can help.
    pub is_long: bool,
    /// Whether it is set more than once, or to anything but a constant.
    pub varies: bool,
    is_set: bool,
}

impl Node {
    pub(super) fn spill_cost(&self) -> f32 {
        match self {
            Node { is_temporary: true, .. } => f32::INFINITY,
            Node { varies: false, .. } => self.reads / 2.0,
            _ => self.reads + self.writes,
        }
    }

    /// The cost of a register that the calls destroy.
    pub(super) fn crossing_cost(&self) -> f32 {
        let kept = if self.varies {
            self.restores + self.saves.min(self.writes)
        } else {
            self.restores / 2.0
        };
        kept.min(self.spill_cost())
    }

    pub(super) fn absorb(&mut self, other: &Node) {
        self.allowed = self.allowed & other.allowed;
        self.crossed |= other.crossed;
        self.wanted |= other.wanted;
        self.reads += other.reads;
        self.writes += other.writes;
        self.saves += other.saves;
        self.restores += other.restores;
        self.read_in_tight_loop |= other.read_in_tight_loop;
        self.set_in_tight_loop |= other.set_in_tight_loop;
        (self.is_long, self.varies) = (self.is_long | other.is_long, true);
    }
}

/// A move that is saved if `node` gets the same register as `other`.
#[derive(Clone, Copy)]
pub(super) struct Affinity {
    pub node: u32,
    /// A pseudo-register or a machine register.
    pub other: Reg,
    pub weight: f32,
    pub may_coalesce: bool,
}

impl<'a> Interference<'a> {
    /// The graph of a function that is not allocated; `None` if so many values are live at once
    /// that the allocator would first spill some.
    pub fn new(function: &'a Function, machine: &'a Machine) -> Option<Interference<'a>> {
        let spiller = (!function.allocated).then(|| Spiller::new(0..0))?;
        build::graph(function, machine, &Shape::new(function), &spiller)
    }

    /// The function as it stands in this round.
    pub fn function(&self) -> &'a Function {
        self.function
    }

    /// The machine.
    pub fn machine(&self) -> &'a Machine {
        self.machine
    }

    /// The pseudo-registers that need a colour.
    pub fn registers(&self) -> impl Iterator<Item = Reg> {
        self.nodes.iter().filter_map(|node| node.reg)
    }

    /// The pseudo-registers that `reg` must not share a register with.
    pub fn neighbours(&self, reg: Reg) -> impl Iterator<Item = Reg> {
        let range = self.first_neighbour[reg.index()] as usize
            ..self.first_neighbour[reg.index() + 1] as usize;
        self.neighbours[range]
            .iter()
            .map(move |&other| Reg::new(Kind::Pseudo, reg.class(), other as usize))
    }

    /// The machine registers that `reg` can have.
    pub fn allowed(&self, reg: Reg) -> RegSet {
        self.nodes[reg.index()].allowed
    }

    /// The machine registers in which `reg` would have to be saved around calls.
    pub fn destroyed_under(&self, reg: Reg) -> RegSet {
        self.nodes[reg.index()].crossed
    }

    /// How many loads and stores spilling `reg` is expected to run. It is infinite for the
    /// registers that spilling itself makes, which must get a colour.
    pub fn spill_cost(&self, reg: Reg) -> f32 {
        self.nodes[reg.index()].spill_cost()
    }

    /// For each pseudo-register, the first and last moment at which it is live. Instruction number
    /// `n` of [`Function::instrs`] reads at `2n + 1` and writes at `2n + 2`.
    pub fn live_ranges(&self) -> Vec<(Reg, RangeInclusive<usize>)> {
        let mut hulls = vec![(usize::MAX, 0); self.nodes.len()];
        let mut touch = |reg: Reg, moment: usize| {
            if let Some(hull) = hulls.get_mut(reg.index()).filter(|_| reg.is_pseudo()) {
                *hull = (hull.0.min(moment), hull.1.max(moment));
            }
        };
        self.function.params.iter().for_each(|&param| touch(param, 0));
        let mut moment = 0;
        for (id, block) in self.function.blocks.iter() {
            self.liveness.each_live_in(self.function, id, |reg| touch(reg, moment + 1));
            for instr in &block.instrs {
                instr.uses().for_each(|reg| touch(reg, moment + 1));
                moment += 2;
                instr.dest.into_iter().for_each(|dest| touch(dest, moment));
            }
            self.liveness.each_live_out(id, |reg| touch(reg, moment));
        }
        self.registers().map(|reg| (reg, hulls[reg.index()].0..=hulls[reg.index()].1)).collect()
    }
}

/// Each node's neighbours without repeats, and where each node's list starts.
pub(super) fn adjacency(count: usize, edges: &[[u32; 2]]) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0_u32; count + 2];
    edges.as_flattened().iter().for_each(|&node| starts[node as usize + 2] += 1);
    (2..count + 2).for_each(|node| starts[node] += starts[node - 1]);
    let mut neighbours = vec![0; 2 * edges.len()];
    for (node, other) in edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)]) {
        neighbours[starts[node as usize + 1] as usize] = other;
        starts[node as usize + 1] += 1;
    }
    let (mut seen_by, mut kept) = (vec![u32::MAX; count], 0);
    for node in 0..count {
        let start = std::mem::replace(&mut starts[node], kept as u32);
        for at in start as usize..starts[node + 1] as usize {
            neighbours[kept] = neighbours[at];
            let seen = std::mem::replace(&mut seen_by[neighbours[at] as usize], node as u32);
            kept += usize::from(seen != node as u32);
        }
    }
    starts[count] = kept as u32;
    neighbours.truncate(kept);
    (starts, neighbours)
}
