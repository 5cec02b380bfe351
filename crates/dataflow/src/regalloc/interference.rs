//! The interference graph, and what each choice of register would cost.
//!
//! Two pseudo-registers interfere if one is set while the other is live, unless it is set to a copy
//! of the other. The parameters are all set at once.

use std::ops::RangeInclusive;

use floey_base::Id;
use floey_rtl::{
    BlockId, Constraints, Convention, Function, Instr, Kind, Machine, Reg, RegSet, Tie,
};

use super::arrivals;
use super::spill::Spiller;
use crate::Liveness;
use crate::shape::Shape;

/// The graph is quadratic in the number of values live at once, so it is not built beyond this.
const MOST_LIVE: usize = 96;

/// Nor is it built beyond this many edges while more values are live than there are registers: such
/// a graph takes several rounds, and none of them fits in the cache.
const MOST_CROWDED_EDGES: usize = 500_000;
/// How much more often an innermost loop without calls is taken to run than other loops.
const TIGHT_LOOP: f32 = 8.0;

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
        Interference::build(function, machine, &Shape::new(function), &spiller)
    }

    pub(super) fn build(
        function: &'a Function,
        machine: &'a Machine,
        shape: &Shape,
        spiller: &Spiller,
    ) -> Option<Interference<'a>> {
        let liveness = Liveness::new(function);
        let count = function.pseudo_count;
        let mut walk = Walk {
            machine,
            spiller,
            allocatable: [0, 1].map(|class| machine.allocatable[class].iter().copied().collect()),
            nodes: vec![Node::default(); count],
            edges: Vec::with_capacity(8 * count),
            affinities: Vec::with_capacity(count),
            live: Default::default(),
            marks: vec![Mark::default(); count],
            clock: 0,
            frequency: 1.0,
            in_tight_loop: false,
            hottest_call: 0.0,
        };
        let (frequencies, loose) = (shape.flow(function).frequencies, shape.loose_loops(function));
        for id in shape.edges.order().rev().map(BlockId::new) {
            walk.in_tight_loop =
                shape.loops.innermost(id.index()).is_some_and(|header| !loose.contains(header));
            walk.frequency =
                frequencies[id.index()] * if walk.in_tight_loop { TIGHT_LOOP } else { 1.0 };
            walk.block(function, &liveness, id)?;
        }
        walk.parameters(function);
        let Walk { nodes, edges, affinities, hottest_call, .. } = walk;
        let (first_neighbour, neighbours) = adjacency(count, &edges);
        // A push and a pop, on the paths that need a frame.
        let saving_cost = 2.25 * if hottest_call > 0.0 { hottest_call.min(1.0) } else { 1.0 };
        Some(Interference {
            function,
            machine,
            liveness,
            nodes,
            first_neighbour,
            neighbours,
            affinities,
            saving_cost,
        })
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

/// The walk backward through each block.
struct Walk<'a> {
    machine: &'a Machine,
    spiller: &'a Spiller,
    allocatable: [RegSet; 2],
    nodes: Vec<Node>,
    edges: Vec<[u32; 2]>,
    affinities: Vec<Affinity>,
    /// By class.
    live: [Vec<u32>; 2],
    marks: Vec<Mark>,
    /// Counts instructions.
    clock: u32,
    frequency: f32,
    in_tight_loop: bool,
    hottest_call: f32,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    /// Where it is in its list of live registers, if it is there.
    position: u32,
    /// When it became live.
    since: u32,
    /// Whether a call has been passed since it was last read, and since it was last set.
    restored: bool,
    saved: bool,
}

impl Walk<'_> {
    fn block(&mut self, function: &Function, liveness: &Liveness, id: BlockId) -> Option<()> {
        self.live.iter_mut().for_each(Vec::clear);
        liveness.each_live_out(id, |reg| {
            self.make_live(reg);
            self.node(reg).is_long = true;
        });
        for instr in function[id].instrs.iter().rev() {
            let is_huge = self.edges.len() > MOST_CROWDED_EDGES && !self.spiller.has_relieved;
            let most =
                |class: usize| if is_huge { self.allocatable[class].len() } else { MOST_LIVE };
            if (0..2).any(|class| self.live[class].len() > most(class)) {
                return None;
            }
            self.clock += 1;
            self.instr(instr);
        }
        let crowd = if id == BlockId::ENTRY {
            function.params.iter().filter(|it| it.is_pseudo()).count()
        } else {
            0
        };
        (crowd <= 2 * MOST_LIVE).then_some(())
    }

    #[inline]
    fn node(&mut self, reg: Reg) -> &mut Node {
        let node = &mut self.nodes[reg.index()];
        if node.reg.is_none() {
            node.reg = Some(reg);
            node.allowed = self.allocatable[reg.class() as usize];
            node.is_temporary = self.spiller.is_temporary(reg);
        }
        node
    }

    #[inline]
    fn is_live(&self, reg: Reg) -> bool {
        let position = self.marks[reg.index()].position as usize;
        self.live[reg.class() as usize].get(position) == Some(&(reg.index() as u32))
    }

    #[inline]
    fn make_live(&mut self, reg: Reg) {
        if !self.is_live(reg) {
            let live = &mut self.live[reg.class() as usize];
            let position = live.len() as u32;
            self.marks[reg.index()] = Mark { position, since: self.clock, ..Mark::default() };
            live.push(reg.index() as u32);
        }
    }

    /// Notes that `dest` is set, perhaps to a copy of `source`.
    #[inline]
    fn set(&mut self, dest: Reg, source: Option<Reg>, is_constant: bool) {
        let (Mark { position, since, .. }, was_live) =
            (self.marks[dest.index()], self.is_live(dest));
        let (frequency, is_long) = (self.frequency, was_live && self.clock - since > 1);
        let in_tight_loop = self.in_tight_loop;
        let node = self.node(dest);
        node.writes += frequency;
        node.set_in_tight_loop |= in_tight_loop;
        node.is_long |= is_long;
        node.varies |= std::mem::replace(&mut node.is_set, true) || !is_constant;
        let live = &mut self.live[dest.class() as usize];
        if was_live {
            live.swap_remove(position as usize);
            live.get(position as usize)
                .into_iter()
                .for_each(|&it| self.marks[it as usize].position = position);
        }
        let exempt =
            source.filter(|source| source.is_pseudo()).map_or(u32::MAX, |it| it.index() as u32);
        let others = live.iter().filter(|&&other| other != exempt);
        self.edges.extend(others.map(|&other| [dest.index() as u32, other]));
    }

    #[inline]
    fn instr(&mut self, instr: &Instr) {
        let dest = instr.dest.filter(|dest| dest.is_pseudo());
        let copied = instr.as_move().map(|(_, source)| source);
        if let Some(dest) = dest {
            self.set(dest, copied, instr.is_constant());
        }
        match (dest, copied) {
            (Some(dest), Some(source)) => self.add_affinity(dest, source, 1.0, true),
            (_, Some(_)) => {}
            _ => self.demands(instr, dest),
        }
        for reg in instr.uses().filter(|reg| reg.is_pseudo()) {
            let frequency = self.frequency;
            self.node(reg).reads += frequency;
            self.nodes[reg.index()].read_in_tight_loop |= self.in_tight_loop;
            self.make_live(reg);
            self.marks[reg.index()].restored = false;
        }
    }

    /// What the machine asks of an instruction, whose result has just been taken from the live set.
    fn demands(&mut self, instr: &Instr, dest: Option<Reg>) {
        let constraints = self.machine.constraints(instr);
        let (mut fixed, mut pinned) = (RegSet::EMPTY, 0_u8);
        self.machine.each_fixed(instr, &constraints, |at, place| {
            fixed |= RegSet::of(place);
            pinned |= 1 << at.min(7);
            if let Some(reg) = instr.args[at].reg().filter(|reg| reg.is_pseudo()) {
                self.add_affinity(reg, place, 1.0, false);
            }
        });
        if let Some((dest, place)) = dest.zip(constraints.result) {
            self.add_affinity(dest, place, 1.0, false);
        }
        let taken = constraints.clobbers | fixed;
        match instr.op.true_call() {
            Some((_, Convention::Floey | Convention::C)) => self.cross_call(instr, taken),
            _ if taken.is_empty() => {}
            call => {
                for &other in self.live.iter().flatten() {
                    let node = &mut self.nodes[other as usize];
                    // An operand may stay where it must be, unless it is destroyed there.
                    let at = instr.args.iter().position(|arg| arg.reg() == node.reg);
                    let own = at.and_then(|at| *constraints.fixed.get(at)?).into_iter().collect();
                    node.allowed = node.allowed - constraints.clobbers - (fixed - own);
                }
                let others = instr
                    .args
                    .iter()
                    .enumerate()
                    .filter(|&(at, _)| call.is_none() && pinned >> at & 1 == 0);
                let tied = dest.filter(|_| constraints.result.is_none());
                for reg in
                    others.filter_map(|it| it.1.reg()).filter(|it| it.is_pseudo()).chain(tied)
                {
                    let node = self.node(reg);
                    node.allowed = node.allowed - taken;
                }
            }
        }
        if let Some(dest) = dest {
            self.tie(instr, dest, &constraints);
        }
    }

    fn cross_call(&mut self, instr: &Instr, destroyed: RegSet) {
        if instr.op.calls_and_returns() {
            self.hottest_call = self.hottest_call.max(self.frequency);
        }
        for &other in self.live.iter().flatten() {
            let (node, mark) = (&mut self.nodes[other as usize], &mut self.marks[other as usize]);
            let once =
                |done: &mut bool| if std::mem::replace(done, true) { 0.0 } else { self.frequency };
            node.crossed |= destroyed;
            node.restores += once(&mut mark.restored);
            node.saves += once(&mut mark.saved);
        }
    }

    fn tie(&mut self, instr: &Instr, dest: Reg, constraints: &Constraints) {
        let pseudo = |at: usize| {
            instr.args.get(at)?.reg().filter(|it| it.is_pseudo() && it.class() == dest.class())
        };
        let (candidates, weight, required) = match constraints.tie {
            Tie::Free => return,
            Tie::Prefers(first) => (first as usize..first as usize + 2, 0.25, false),
            Tie::Either => (0..2, 0.875, true),
            Tie::First => (0..1, 0.875, true),
        };
        for operand in candidates.filter_map(pseudo) {
            if !self.is_live(operand) {
                self.add_affinity(dest, operand, weight, required);
            }
        }
        if constraints.tie == Tie::First {
            // The first operand is copied into the result before the others are read.
            let others = (1..instr.args.len()).filter_map(pseudo);
            for other in others.filter(|&other| other != dest && Some(other) != pseudo(0)) {
                self.edges.push([dest.index() as u32, other.index() as u32]);
            }
        }
    }

    #[inline]
    fn add_affinity(&mut self, reg: Reg, other: Reg, weight: f32, may_coalesce: bool) {
        if other.in_memory() || reg == other {
            return;
        }
        self.node(reg).wanted |= RegSet::of(other);
        let may_coalesce = may_coalesce && self.spiller.may_coalesce(reg, other);
        let weight = weight * self.frequency;
        self.affinities.push(Affinity { node: reg.index() as u32, other, weight, may_coalesce });
    }

    /// The walk has just reached the start of the entry block.
    fn parameters(&mut self, function: &Function) {
        let places = arrivals(function, self.machine);
        let params = function.params.iter().copied().zip(places).filter(|it| it.0.is_pseudo());
        let params: Vec<(Reg, Reg)> = params.collect();
        params.iter().for_each(|&(param, _)| self.make_live(param));
        self.clock += 2;
        for (param, place) in params {
            self.set(param, None, false);
            self.add_affinity(param, place, 1.0, false);
        }
    }
}
