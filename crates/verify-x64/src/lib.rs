#![doc = include_str!("../README.md")]

mod duties;
mod flaw;
mod frame;
mod lanes;
mod lemmas;
mod live;
mod meaning;
mod narrow;
mod path;
mod processor;
mod registers;
#[cfg(test)]
mod rules;
mod saved;
mod signatures;
mod simplify;
mod state;
mod step;
mod terms;
mod text;
mod walk;

use floey_base::Id;
use floey_object::{Layout, Link};
use floey_rtl::{FuncId, Machine, Widths};
use floey_verify::{Objection, Verdict};

use crate::flaw::Flaw;
use crate::frame::Frame;
use crate::narrow::Narrowness;
use crate::signatures::Signatures;
use crate::state::Setting;
use crate::walk::Place;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_object, floey_rtl, floey_verify};

/// Checks the functions of one module. Each can be checked on a thread of its own.
pub struct Checker<'a> {
    layout: &'a Layout<'a>,
    machine: &'a Machine,
    /// The layout's, in order.
    links: Vec<Link>,
    /// Known only if the accesses to the linear memory are to be confined.
    signatures: Option<Signatures>,
}

impl<'a> Checker<'a> {
    /// The program of `layout` is [well-formed](floey_rtl::check), and allocated for `machine`.
    pub fn new(layout: &'a Layout<'a>, machine: &'a Machine) -> Checker<'a> {
        let mut links = layout.links.to_vec();
        links.sort_by_key(|link| link.at);
        Checker { layout, machine, links, signatures: None }
    }

    /// Also demands that each access to the linear memory stays within its reservation, whatever
    /// words come from outside the program or through a function value.
    pub fn confined(self) -> Checker<'a> {
        Checker { signatures: Some(signatures::infer(self.layout.program, self.machine)), ..self }
    }

    /// Decides whether the code of a function does what its Rtl says, given that its callees do.
    pub fn check(&self, id: FuncId) -> Verdict {
        let Checker { layout, machine, .. } = *self;
        let (function, (extent, hints)) =
            (&layout.program.functions[id], &layout.functions[id.index()]);
        let mut place = Place { instr: None, offset: extent.start };
        let narrowness =
            self.signatures.as_ref().map(|all| Narrowness::new(function, &all[id], all, machine));
        let proof = Frame::new(function, hints, machine).and_then(|frame| {
            let setting =
                Setting { layout, machine, function, frame, widths: Widths::new(function) };
            walk::check(&setting, id.index(), &self.links, narrowness.as_ref(), &mut place)
        });
        let Err(flaw) = proof else { return Verdict::Proved };
        let (name, span) = match place.instr {
            Some((block, at)) => (
                format!("block b{}, instruction {}", block.index(), at + 1),
                function[block].instrs[at].span,
            ),
            None => ("the entry".into(), function.span),
        };
        let place =
            format!("{name}, byte {:#x} of its code", place.offset.wrapping_sub(extent.start));
        match flaw {
            Flaw::Wrong(reason) => Verdict::Refuted(Objection::new(place, span, reason)),
            Flaw::Differs(reg) => {
                let reason = format!("`{}` does not hold what the Rtl says", machine.name(reg));
                Verdict::Refuted(Objection::new(place, span, reason))
            }
            Flaw::Unproved(reason) => Verdict::Unknown(Objection::new(place, span, reason)),
        }
    }
}
