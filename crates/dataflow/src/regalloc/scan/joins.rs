//! What the registers hold between blocks. Where paths join, each has a vote that weighs as much as it is
//! taken, and gets the moves that make it agree with the outcome.

use std::ops::Range;

use floey_base::{Id, IdSet, Span};
use floey_rtl::{BlockId, Function, Op, Reg, RegSet};

use super::outlook::nearness;
use super::registers::Registers;
use crate::regalloc::moves::Source;
use crate::shape::{Flow, Shape};

/// A value counts as backed up after a join if the paths that would have to store it have less than this share.
const RARELY: f32 = 0.35;

#[derive(Clone, Copy)]
struct Held {
    value: u32,
    reg: Reg,
    is_backed_up: bool,
}

/// What the registers hold at one place of each block.
#[derive(Default)]
struct Records {
    held: Vec<Held>,
    ranges: Vec<Option<Range<u32>>>,
}

impl Records {
    fn new(blocks: usize) -> Records {
        Records { held: Vec::with_capacity(8 * blocks), ranges: vec![None; blocks] }
    }

    fn of(&self, block: usize) -> Option<&[Held]> {
        self.ranges
            .get(block)?
            .as_ref()
            .map(|range| &self.held[range.start as usize..range.end as usize])
    }

    fn add(&mut self, block: BlockId, registers: &Registers) {
        let start = self.held.len() as u32;
        self.held.extend(registers.occupied.indices().map(|index| {
            let reg = registers.machine.register(index);
            Held {
                value: registers.holders[index].0,
                reg,
                is_backed_up: registers.backed_up.contains(reg),
            }
        }));
        self.ranges[block.index()] = Some(start..self.held.len() as u32);
    }
}

/// The votes on one value. Each number is a sum of how often paths are taken.
#[derive(Clone, Copy)]
struct Tally {
    value: u32,
    in_register: f32,
    only_there: f32,
    /// Its register on the likeliest path that has it in one: among those of this walk, and among all.
    present: Option<(f32, Reg)>,
    best: (f32, Reg),
}

pub(super) struct Joins<'a> {
    shape: &'a Shape,
    flow: &'a Flow,
    /// Only of the joins.
    starts: Records,
    ends: Records,
    /// From the walk before.
    former_ends: Records,
    is_framed: IdSet<BlockId>,
    tallies: Vec<Tally>,
    /// By value: where it is in a list. That is true only if the list has it there.
    positions: Vec<u32>,
}

impl<'a> Joins<'a> {
    pub(super) fn new(function: &Function, shape: &'a Shape, flow: &'a Flow) -> Joins<'a> {
        let (starts, ends, former_ends, tallies) = Default::default();
        let (is_framed, positions) =
            (IdSet::new(function.blocks.len()), vec![0; function.pseudo_count]);
        Joins { shape, flow, starts, ends, former_ends, is_framed, tallies, positions }
    }

    pub(super) fn start_walk(&mut self) {
        let blocks = self.shape.edges.node_count();
        self.former_ends = std::mem::replace(&mut self.ends, Records::new(blocks));
        self.starts = Records::new(blocks);
    }

    /// Fills the empty `registers` with what they hold at the start of a block.
    pub(super) fn enter(&mut self, id: BlockId, registers: &mut Registers) {
        let ways = self.flow.ways_in(id);
        registers.is_framed = ways.iter().any(|way| self.is_framed[way.0]);
        if let [(only, _)] = ways {
            for held in self.ends.of(only.index()).expect("it comes earlier") {
                let future = registers.outlook.of(held.value);
                if future.is_live() {
                    registers.hold(held.reg, held.value, future, held.is_backed_up);
                }
            }
        } else {
            self.vote(id, registers);
            self.starts.add(id, registers);
        }
        let header = self.shape.loops.innermost(id.index());
        for held in header.and_then(|header| self.starts.of(header)).unwrap_or_default() {
            registers.values[held.value as usize].usual = Some(held.reg);
            registers.spoken_for |= RegSet::of(held.reg);
        }
    }

    pub(super) fn leave(&mut self, id: BlockId, registers: &Registers) {
        self.ends.add(id, registers);
        self.is_framed.set(id, registers.is_framed);
    }

    /// Gives the weight of all the votes.
    fn count_votes(&mut self, id: BlockId, registers: &Registers) -> f32 {
        self.tallies.clear();
        let mut total = 0.0;
        for &(from, weight) in self.flow.ways_in(id) {
            let present = self.ends.of(from.index());
            let Some(all) = present.or_else(|| self.former_ends.of(from.index())) else { continue };
            total += weight;
            for held in all.iter().filter(|held| registers.outlook.of(held.value).is_live()) {
                let (position, vote) =
                    (&mut self.positions[held.value as usize], (weight, held.reg));
                if self
                    .tallies
                    .get(*position as usize)
                    .is_none_or(|tally| tally.value != held.value)
                {
                    *position = self.tallies.len() as u32;
                    self.tallies.push(Tally {
                        value: held.value,
                        in_register: 0.0,
                        only_there: 0.0,
                        present: None,
                        best: vote,
                    });
                }
                let tally = &mut self.tallies[*position as usize];
                tally.in_register += weight;
                tally.only_there += if held.is_backed_up { 0.0 } else { weight };
                tally.best = if weight > tally.best.0 { vote } else { tally.best };
                if present.is_some() && tally.present.is_none_or(|it| weight > it.0) {
                    tally.present = Some(vote);
                }
            }
        }
        total
    }

    fn vote(&mut self, id: BlockId, registers: &mut Registers) {
        let (total, is_header) =
            (self.count_votes(id, registers), self.shape.loops.is_header(id.index()));
        // Keeping a value costs a load on the paths that lack it. Dropping it costs stores, and perhaps a load later.
        let gain = |tally: &Tally| {
            let later = 0.9 * total * nearness(registers.outlook.of(tally.value).read_at);
            later + 0.5 * tally.only_there - (total - tally.in_register)
        };
        self.tallies.retain(|tally| gain(tally) >= 0.0);
        self.tallies.sort_by(|a, b| gain(b).total_cmp(&gain(a)));
        let mut room = registers.machine.allocatable.each_ref().map(Vec::len);
        self.tallies.retain(|tally| {
            let room = &mut room[tally.best.1.class() as usize];
            std::mem::replace(room, room.saturating_sub(1)) > 0
        });
        for has_first_choice in [true, false] {
            self.tallies.retain(|tally| {
                let (value, (_, best)) = (tally.value, tally.best);
                let future = registers.outlook.of(value);
                // A loop need not move a value on entering, if its register is as good as the one it had last time.
                let is_as_good = |reg: &Reg| {
                    registers.callee_saved.contains(*reg) || !registers.callee_saved.contains(best)
                };
                let wished = tally.present.map(|it| it.1).filter(is_as_good).unwrap_or(best);
                let reg = match registers.occupied.contains(wished) {
                    true if has_first_choice => return true,
                    true => registers.choose(value, future, RegSet::EMPTY, Some(best)),
                    false => wished,
                };
                let is_stored_early = is_header && registers.values[value as usize].is_stored_early;
                let is_backed_up = is_stored_early || tally.only_there <= RARELY * total;
                registers.hold(reg, value, future, is_backed_up);
                false
            });
        }
    }

    /// Puts the moves on the edges that lead to joins. Unless this walk `is_final`, it only counts their stores.
    pub(super) fn connect(
        &mut self,
        function: &mut Function,
        registers: &mut Registers,
        is_final: bool,
    ) {
        let mut is_live_in: Vec<Option<BlockId>> = vec![None; registers.values.len()];
        let mut detours: Vec<(BlockId, BlockId, BlockId)> = Vec::new();
        registers.code.span = Span::NONE;
        for join in (0..self.starts.ranges.len()).map(BlockId::new) {
            let Some(wanted) = self.starts.of(join.index()) else { continue };
            registers
                .outlook
                .entering(join)
                .for_each(|value| is_live_in[value as usize] = Some(join));
            wanted.iter().zip(0..).for_each(|(held, at)| self.positions[held.value as usize] = at);
            for &(from, weight) in self.flow.ways_in(join) {
                let mut sources: [Option<Reg>; 64] = [None; 64];
                let held = self.ends.of(from.index()).expect("every block has been walked");
                for held in held.iter().filter(|held| is_live_in[held.value as usize] == Some(join))
                {
                    let at = self.positions[held.value as usize] as usize;
                    let goal = wanted.get(at).filter(|goal| goal.value == held.value);
                    goal.inspect(|_| sources[at] = Some(held.reg));
                    if !held.is_backed_up && goal.is_none_or(|goal| goal.is_backed_up) {
                        registers.values[held.value as usize].stores += weight;
                        let slot = registers.slot(held.value);
                        registers.moves.extend(is_final.then_some((slot, Source::Place(held.reg))));
                    }
                }
                for (goal, source) in
                    wanted.iter().zip(sources).filter(|it| is_final && it.1 != Some(it.0.reg))
                {
                    let source = source.map_or_else(|| registers.backup(goal.value), Source::Place);
                    registers.moves.push((goal.reg, source));
                }
                if !registers.moves.is_empty() {
                    registers.code.parallel(&mut registers.moves);
                    detours.extend(
                        on_edges(function, from, join, registers)
                            .map(|between| (from, join, between)),
                    );
                }
            }
        }
        // A switch can have many edges to one join, and all of them take its detour.
        detours.sort_unstable();
        for own in detours.chunk_by(|a, b| a.0 == b.0) {
            for target in &mut function[own[0].0].targets {
                *target = own
                    .binary_search_by_key(target, |detour| detour.1)
                    .map_or(*target, |at| own[at].2);
            }
        }
    }
}

/// Puts the code that `registers` has at the end of `from`, or else in a new block, which it gives.
fn on_edges(
    function: &mut Function,
    from: BlockId,
    join: BlockId,
    registers: &mut Registers,
) -> Option<BlockId> {
    let code = std::mem::take(&mut registers.code.instrs);
    if function[from].end().op == Op::Jump {
        function.insert_on_edge(from, 0, code);
        return None;
    }
    Some(function.add_detour(from, join, code))
}
