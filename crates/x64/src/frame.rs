//! A function's stack frame, and the blocks that need it.
//!
//! From the stack pointer up: outgoing arguments, slots, the area, further results, saved real registers, padding,
//! saved integer registers, the return address, incoming arguments. A block needs the frame if it
//! calls, uses a slot or a register that must be saved, or follows a block that does. The others
//! run without one.

use floey_base::IdSet;
use floey_object::Hints;
use floey_rtl::{
    Base, BlockId, Class, Convention, Function, Instr, Intrinsic, Kind, Machine, Reg, RegSet,
    Widths,
};

use crate::inst::{RSP, Rm};
use crate::results::Homes;

/// The most copies of the prologue that are worth their space.
const MOST_PROLOGUES: usize = 4;

pub(crate) struct Frame {
    /// In the order in which they are pushed.
    pub pushed: Vec<Reg>,
    /// The real registers that are saved, each with its distance from the stack pointer.
    pub stored: Vec<(Reg, i32)>,
    /// The bytes below the pushed registers.
    pub locals: i32,
    /// The bytes of arguments that the function pops when it returns.
    pub popped: i32,
    /// `None` if further results stay in their registers.
    pub homes: Option<Homes>,
    slots: i32,
    /// A word, unless some slot holds a vector.
    slot_size: i32,
    area: i32,
    pub is_framed: IdSet<BlockId>,
    /// Whether a block is framed and can be entered from outside the frame.
    pub has_prologue: IdSet<BlockId>,
}

/// The bytes that the arguments among `places` take on the stack, which stays aligned.
pub(crate) fn stack_bytes(places: impl Iterator<Item = Reg>) -> i32 {
    (8 * places.filter(|place| place.in_memory()).count().next_multiple_of(2)) as i32
}

impl Frame {
    pub(crate) fn new(function: &Function, machine: &Machine, widths: &Widths) -> Frame {
        let volatile =
            machine.convention(function.convention).clobbers | RegSet::from_iter(machine.scratch);
        let results = machine.convention(function.convention).results;
        let volatile = volatile | function.result.iter().map(|&it| results[it as usize]).collect();
        let (mut written, mut slots, mut outgoing, mut calls) = (RegSet::EMPTY, 0, 0, false);
        let mut has_further_results = false;
        let mut needs_frame = |instr: &Instr| {
            let is_call = instr.op.calls_and_returns();
            has_further_results |=
                matches!(instr.op.intrinsic(), Some(Intrinsic::Give | Intrinsic::Take));
            let mut writes: RegSet = instr.dest.into_iter().collect();
            if function.convention == Convention::Preserving {
                writes |= machine.destroyed(instr);
            }
            let mut uses_stack = instr.op.mode().is_some_and(|mode| mode.base == Base::Area);
            for place in instr.uses().chain(instr.dest).filter(|place| place.in_memory()) {
                match place.kind() {
                    Kind::Slot => slots = slots.max(place.index() + 1),
                    Kind::Outgoing => outgoing = outgoing.max(place.index() + 1),
                    _ => continue,
                }
                uses_stack = true;
            }
            (written, calls) = (written | writes, calls | is_call);
            is_call || uses_stack || !(writes - volatile).is_empty()
        };
        let mut is_framed = IdSet::new(function.blocks.len());
        let mut slot_size = 8;
        for (id, block) in function.blocks.iter() {
            is_framed.set(id, block.instrs.iter().fold(false, |any, it| any | needs_frame(it)));
            let stores =
                block.instrs.iter().enumerate().filter(|it| it.1.dest.is_some_and(Reg::in_memory));
            slot_size = stores.fold(slot_size, |most, (at, _)| most.max(widths.at(id, at).into()));
        }
        let slots_start = 8 * outgoing.next_multiple_of(2) as i32;
        let area = slots_start + slot_size * slots as i32;
        let mut stored_start = area + function.area.next_multiple_of(8) as i32;
        let homes = has_further_results
            .then(|| Homes::if_needed(function, machine, &mut stored_start))
            .flatten();
        is_framed.extend(homes.is_some().then_some(BlockId::ENTRY));
        let has_prologue = spread(function, &mut is_framed);

        let saved = (written - volatile).indices().map(|index| machine.register(index));
        let (pushed, stored): (Vec<Reg>, Vec<Reg>) =
            saved.partition(|reg| reg.class() == Class::Int);
        let mut locals = stored_start + 8 * stored.len() as i32;
        if calls && (locals + 8 * pushed.len() as i32) % 16 == 0 {
            locals += 8;
        }
        let stored = stored.into_iter().zip((stored_start..).step_by(8)).collect();
        let pops = function.convention != Convention::C;
        let popped = if pops { stack_bytes(function.params.iter().copied()) } else { 0 };
        Frame {
            pushed,
            stored,
            locals,
            popped,
            homes,
            slots: slots_start,
            slot_size,
            area,
            is_framed,
            has_prologue,
        }
    }

    /// The bytes from the stack pointer up to the return address.
    pub(crate) fn size(&self) -> i32 {
        self.locals + 8 * self.pushed.len() as i32
    }

    /// What a checker is told about it.
    pub(crate) fn hints(&self) -> Hints {
        let mut hints = Hints::default();
        (hints.frame, hints.slots, hints.area) = (self.size(), self.slots, self.area);
        hints.slot_size = self.slot_size;
        if let Some(homes) = &self.homes {
            (hints.given, hints.taken) = (homes.given.clone(), homes.taken.clone());
        }
        hints
    }

    /// Where a slot or stack argument is, from inside the frame or outside it.
    pub(crate) fn place(&self, place: Reg, framed: bool) -> Rm {
        let start = match place.kind() {
            Kind::Incoming if framed => self.size() + 8,
            Kind::Incoming => 8,
            Kind::Slot => return Rm::at(RSP, self.slots + self.slot_size * place.index() as i32),
            _ => 0,
        };
        Rm::at(RSP, start + 8 * place.index() as i32)
    }

    pub(crate) fn area(&self, offset: i32) -> Rm {
        Rm::at(RSP, self.area + offset)
    }
}

/// Frames every block that follows a framed one, and says where the frame is set up.
fn spread(function: &Function, is_framed: &mut IdSet<BlockId>) -> IdSet<BlockId> {
    let mut pending: Vec<BlockId> = is_framed.iter().collect();
    let any_framed = !pending.is_empty();
    while let Some(block) = pending.pop() {
        let targets = function[block].targets.iter();
        pending.extend(targets.filter(|&&target| is_framed.insert(target)));
    }
    let mut has_prologue = IdSet::new(function.blocks.len());
    let mut leaves_early = false;
    for (_, block) in function.blocks.iter().filter(|&(id, _)| !is_framed[id]) {
        leaves_early |= block.targets.is_empty();
        has_prologue.extend(block.targets.iter().copied().filter(|&target| is_framed[target]));
    }
    let copies = has_prologue.iter().count();
    if any_framed && (is_framed[BlockId::ENTRY] || !leaves_early || copies > MOST_PROLOGUES) {
        is_framed.extend(function.blocks.ids());
        has_prologue = IdSet::new(function.blocks.len());
        has_prologue.insert(BlockId::ENTRY);
    }
    has_prologue
}
