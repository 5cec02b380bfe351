//! The passes that turn plainly translated Rtl into good code for a target.
//!
//! Each takes any well-formed function that is not allocated, and leaves one that is allocated as
//! it is. None changes what a block does or what it leaves in a register, only how, so one checker
//! proves them all: see [`Witness::SameValues`].

mod copy_returns;
mod hoist;
mod if_convert;
mod registers;
mod schedule;
mod select;

use floey_rtl::{Function, Machine, Witness};

/// A step of the lowering that works on Rtl.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pass {
    /// The name by which `--passes` and `--dump-after` know it.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    work: fn(&mut Function, &Machine),
}

impl Pass {
    /// Runs it on one function.
    pub fn run(&self, function: &mut Function, machine: &Machine) -> Witness {
        if function.allocated {
            return Witness::SameBlocks;
        }
        (self.work)(function, machine);
        Witness::SameValues
    }
}

/// The passes that follow [`translate()`](crate::translate()), in order.
pub const PASSES: &[Pass] = &[
    Pass {
        name: "lower.select",
        summary: "choose instructions: addresses, memory operands, fused tests, quick division",
        work: select::select,
    },
    Pass {
        name: "lower.if-convert",
        summary: "replace a branch that only chooses values by conditional moves",
        work: if_convert::if_convert,
    },
    Pass {
        name: "lower.hoist",
        summary: "move wide constants, and the fixed parts of addresses, out of loops",
        work: hoist::hoist,
    },
    Pass {
        name: "lower.schedule",
        summary: "move `i + 1` after the last use of `i`, so that both fit one register",
        work: schedule::schedule,
    },
    Pass {
        name: "lower.copy-returns",
        summary: "copy a short block that returns to each path that jumps to it",
        work: copy_returns::copy_returns,
    },
];
