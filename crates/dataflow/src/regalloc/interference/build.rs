//! Finds the edges, costs and affinities of the graph, by a walk backward through each block.

use floey_base::Id;
use floey_rtl::{BlockId, Constraints, Convention, Function, Instr, Machine, Reg, RegSet, Tie};

use super::{Affinity, Interference, Node, adjacency};
use crate::Liveness;
use crate::regalloc::arrivals;
use crate::regalloc::spill::Spiller;
use crate::shape::Shape;

/// The graph is quadratic in the number of values live at once, so it is not built beyond this.
const MOST_LIVE: usize = 96;

/// Nor is it built beyond this many edges while more values are live than there are registers: such
/// a graph takes several rounds, and none of them fits in the cache.
const MOST_CROWDED_EDGES: usize = 500_000;
/// How much more often an innermost loop without calls is taken to run than other loops.
const TIGHT_LOOP: f32 = 8.0;

/// The graph of `function`; `None` if too many values are live at once.
pub(in crate::regalloc) fn graph<'a>(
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
        let (mut fixed, mut fixed_operands) = (RegSet::EMPTY, 0_u8);
        self.machine.each_fixed(instr, &constraints, |at, place| {
            fixed |= RegSet::of(place);
            fixed_operands |= 1 << at.min(7);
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
                    .filter(|&(at, _)| call.is_none() && fixed_operands >> at & 1 == 0);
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
