//! Allocation by a walk through the blocks, in time that is linear in the function.
//!
//! A value keeps its register until that is needed for one that will be read sooner (Belady's rule, carried
//! across blocks as by Braun and Hack). So a live range is split wherever that helps: around a call on a
//! rare path, or outside the loop that needs the registers.
//!
//! 1. Values that are moved to each other become one [web](webs), if they are never live together.
//! 2. The [outlook] tells at each place how soon a value is read, and whether it must outlast a call.
//! 3. The walk gives each [instruction](instr) its [registers]. Where paths [join](joins), they vote on what
//!    is in which register, and those that lose get moves.
//!
//! A function with loops is walked twice. The first walk only finds how the ways back to each loop will vote.

mod instr;
mod joins;
mod outlook;
mod registers;
mod webs;

use floey_base::Id;
use floey_graph::Edges;
use floey_rtl::{BlockId, Function, Instr, Machine};

use self::joins::Joins;
use self::outlook::{LiveSets, Outlook};
use self::registers::Registers;
use super::{fusion, slots};
use crate::shape::{Flow, Shape};

/// The walk looks at each live value on each edge, and may do that so often for each instruction.
const MOST_LOOKS: usize = 200;

/// `None`, with `function` as it was, if the machine has too few registers or too much is live. `length` is
/// the number of its instructions.
pub(super) fn allocate(function: &mut Function, machine: &Machine, length: usize) -> Option<()> {
    machine
        .allocatable
        .iter()
        .all(|class| class.len() >= Machine::FEWEST_REGISTERS)
        .then_some(())?;
    let live = LiveSets::new(function, MOST_LOOKS * length)?;
    fusion::pass_in_scratch(function, machine);
    let shape = Shape::new(function);
    let flow = shape.flow(function);
    let leaders = webs::merge(function, &live, &flow.frequencies, MOST_LOOKS * length);
    let outlook = Outlook::new(function, machine, &shape, &flow, &live, &leaders);

    let mut walk = Walk {
        registers: Registers::new(function, machine, outlook, &flow),
        joins: Joins::new(function, &shape, &flow),
        shape: &shape,
        flow: &flow,
    };
    if shape.has_cycles() {
        walk.all_blocks(function, false);
    }
    walk.all_blocks(function, true);
    (function.allocated, function.pseudo_count) = (true, 0);
    slots::share(function, &Edges::new(function), walk.registers.slot_count);
    Some(())
}

struct Walk<'a> {
    registers: Registers<'a>,
    joins: Joins<'a>,
    shape: &'a Shape,
    flow: &'a Flow,
}

impl Walk<'_> {
    /// Changes `function` only if this walk `is_final`.
    fn all_blocks(&mut self, function: &mut Function, is_final: bool) {
        let Walk { registers, joins, .. } = self;
        registers.start_walk();
        joins.start_walk();
        for id in self.shape.edges.order().map(BlockId::new) {
            registers.start_block(
                function,
                id,
                self.flow.frequencies[id.index()],
                self.shape.loops.depth(id.index()) > 0,
            );
            if id == BlockId::ENTRY {
                let places = registers.receive(function);
                if is_final {
                    function.params = places;
                }
            } else {
                joins.enter(id, registers);
            }
            let instrs: &mut Vec<Instr> = &mut function[id].instrs;
            if is_final {
                instrs.drain(..).for_each(|instr| registers.instr(instr));
                instrs.append(&mut registers.code.instrs);
            } else {
                instrs.iter().for_each(|instr| registers.instr(instr.clone()));
                registers.code.instrs.clear();
            }
            joins.leave(id, registers);
        }
        joins.connect(function, registers, is_final);
    }
}
