//! Lets values that are never live together share a slot.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use floey_base::Id;
use floey_graph::Edges;
use floey_rtl::{BlockId, Function, Kind, Reg};

/// The first and last position of a place, and the one block that sets it before all its other
/// mentions, if there is one.
type Mentions = (u32, u32, Reg, Option<usize>);

/// For each of the `count` places of this kind that is mentioned, two positions in reverse
/// postorder outside which it is dead, sorted by the first. This needs no liveness, so it stays
/// linear however many are live: a value is live only between its mentions, or round a cycle that
/// holds one.
pub(super) fn hulls(
    function: &Function,
    edges: &Edges,
    kind: Kind,
    count: usize,
) -> Vec<(u32, u32, Reg)> {
    let mut found: Vec<Option<Mentions>> = vec![None; count];
    let mut starts = vec![0; function.blocks.len()];
    let mut cycles: Vec<(u32, u32)> = Vec::new();
    let mut position = 0;
    let mut mention = |reg: Reg, position: u32, block: usize, sets: bool| {
        if reg.kind() == kind {
            let hull =
                found[reg.index()].get_or_insert((position, position, reg, sets.then_some(block)));
            (hull.1, hull.3) = (position, hull.3.filter(|&only| only == block));
        }
    };
    function.params.iter().for_each(|&param| mention(param, 0, 0, true));
    for node in edges.order() {
        let block = &function[BlockId::new(node)];
        starts[node] = position;
        for instr in &block.instrs {
            instr.uses().for_each(|reg| mention(reg, position + 1, node, false));
            position += 2;
            instr.dest.into_iter().for_each(|dest| mention(dest, position, node, true));
        }
        let back =
            block.targets.iter().filter(|it| edges.position(it.index()) <= edges.position(node));
        if let Some(mut start) = back.map(|target| starts[target.index()]).min() {
            while let Some((earlier, _)) = cycles.pop_if(|cycle| cycle.1 >= start) {
                start = start.min(earlier);
            }
            cycles.push((start, position));
        }
    }
    let around = |position: u32| {
        let cycle = cycles.get(cycles.partition_point(|cycle| cycle.1 < position));
        cycle.copied().filter(|cycle| cycle.0 <= position).unwrap_or((position, position))
    };
    let widen = |(first, last, reg, only): Mentions| match only {
        Some(_) => (first, last, reg),
        None => (around(first).0, around(last).1, reg),
    };
    let mut hulls: Vec<(u32, u32, Reg)> = found.into_iter().flatten().map(widen).collect();
    hulls.sort_unstable();
    hulls
}

/// Renumbers the `count` slots of an allocated function.
pub(super) fn share(function: &mut Function, edges: &Edges, count: usize) {
    if count < 2 {
        return;
    }
    let mut numbers = vec![0; count];
    let mut in_use: BinaryHeap<Reverse<(u32, usize)>> = BinaryHeap::new();
    for (start, end, slot) in hulls(function, edges, Kind::Slot, count) {
        let free = in_use.peek().is_some_and(|earliest| earliest.0.0 < start);
        let reused = if free { in_use.pop() } else { None };
        numbers[slot.index()] = reused.map_or(in_use.len(), |Reverse((_, number))| number);
        in_use.push(Reverse((end, numbers[slot.index()])));
    }
    let renumber = |reg: Reg| match reg.kind() {
        Kind::Slot => Reg::new(Kind::Slot, reg.class(), numbers[reg.index()]),
        _ => reg,
    };
    function.instrs_mut().for_each(|instr| instr.rename(renumber));
}
