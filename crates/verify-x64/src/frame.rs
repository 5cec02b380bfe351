//! Where the Rtl's places are on the stack. Offsets count from the return address, which is at 0.
//!
//! The target's hints say where they are. Any places will do, if they are in the frame and apart.

use std::ops::Range;

use floey_object::Hints;
use floey_rtl::{Convention, Function, Kind, Machine, Reg};

use crate::flaw::{Flaw, require};

pub(crate) struct Frame {
    /// Where the stack pointer is inside the frame. Outside, it is at 0.
    pub bottom: i64,
    slots: i64,
    pub slot_size: i64,
    pub area: Range<i64>,
    /// Where further results wait, if they do not stay in their registers.
    pub given: Vec<(Reg, i64)>,
    pub taken: Vec<(Reg, i64)>,
    /// All of those, and the outgoing arguments, in order.
    homes: Vec<Range<i64>>,
    /// Where the incoming arguments end.
    pub top: i64,
    /// The bytes of them that are the function's to pop.
    pub popped: i64,
}

/// The bytes that a callee pops, if it has so many arguments on the stack. They keep it aligned.
pub(crate) fn popped(convention: Convention, arguments: usize) -> i64 {
    if convention == Convention::C { 0 } else { 8 * arguments.next_multiple_of(2) as i64 }
}

impl Frame {
    pub(crate) fn new(
        function: &Function,
        hints: &Hints,
        machine: &Machine,
    ) -> Result<Frame, Flaw> {
        let (mut slot_count, mut out_count) = (0, 0);
        for place in function.instrs().flat_map(|instr| instr.uses().chain(instr.dest)) {
            match place.kind() {
                Kind::Slot => slot_count = slot_count.max(place.index() as i64 + 1),
                Kind::Outgoing => out_count = out_count.max(place.index() as i64 + 1),
                _ => {}
            }
        }
        // A callee may pop one word of padding too.
        out_count += out_count % 2;
        let slot_size = i64::from(hints.slot_size);
        require(matches!(slot_size, 8 | 16 | 32), "a slot has no size that a value has")?;
        let is_further =
            |home: &(Reg, i32)| machine.further_results.iter().any(|it| it.contains(&home.0));
        require(
            hints.given.iter().chain(&hints.taken).all(is_further),
            "a home is for no further result",
        )?;
        let bottom = -i64::from(hints.frame);
        let at = |offset: i32| bottom + i64::from(offset);
        let [given, taken]: [Vec<(Reg, i64)>; 2] = [&hints.given, &hints.taken]
            .map(|homes| homes.iter().map(|&(reg, offset)| (reg, at(offset))).collect());
        let (slots, area) =
            (at(hints.slots), at(hints.area)..at(hints.area) + i64::from(function.area));

        let mut homes = vec![
            bottom..bottom + 8 * out_count,
            slots..slots + slot_size * slot_count,
            area.clone(),
        ];
        homes.extend(given.iter().chain(&taken).map(|&(_, home)| home..home + 8));
        homes.retain(|home| !home.is_empty());
        homes.sort_by_key(|home| home.start);
        let mut end = bottom;
        for home in homes.iter().chain([&(0..8)]) {
            let is_free =
                std::mem::replace(&mut end, home.end) <= home.start && home.start % 8 == 0;
            require(is_free, "the parts of the frame overlap, or lie outside it")?;
        }
        let stacked = function.params.iter().filter(|param| param.in_memory()).count();
        let popped = popped(function.convention, stacked);
        let top = 8 + popped.max(8 * stacked as i64);
        Ok(Frame { bottom, slots, slot_size, area, given, taken, homes, top, popped })
    }

    /// Where a slot or a stack argument is.
    pub(crate) fn offset(&self, place: Reg) -> i64 {
        let (start, size) = match place.kind() {
            Kind::Incoming => (8, 8),
            Kind::Slot => (self.slots, self.slot_size),
            _ => (self.bottom, 8),
        };
        start + size * place.index() as i64
    }

    /// Whether the word at `offset` holds the return address, or something of the Rtl's.
    pub(crate) fn is_occupied(&self, offset: i64) -> bool {
        offset >= 0 || self.homes.iter().any(|home| home.contains(&offset))
    }
}
