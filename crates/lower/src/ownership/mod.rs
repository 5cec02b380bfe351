//! The first step of lowering: decides who holds a reference to each data value, and when.
//!
//! [`Borrowing`] finds, for the whole program, the variables that need no reference counts. A
//! [`Plan`] then lists for one function each change of a count, each cell that is used again, and
//! whether its recursion can become a loop. It is plain data; the translation only writes it out.

mod borrowing;
mod cleanup;
mod counts;
pub(crate) mod holes;
mod owners;
pub(crate) mod tail;

use floey_base::{IdVec, define_id};
use floey_tree::{Atom, Flow, FuncId, Function, NodeId, Op, Program, Var};
use hashbrown::HashMap;

pub(crate) use self::borrowing::Borrowing;
pub(crate) use self::cleanup::{Destination, Link, LinkId};
use crate::layout::Layouts;

define_id! {
    /// A cell that has died, and waits to be used again.
    pub(crate) struct SpareId;
}

/// What one function does about references.
#[derive(Default)]
pub(crate) struct Plan {
    pub originals: Originals,
    /// Whether its recursion becomes a loop that fills [holes].
    pub has_holes: bool,
    /// Whether it has scratch memory, and so can make no tail call.
    pub has_scratch: bool,
    /// For each node, in order. Empty for a function without data values.
    steps: IdVec<NodeId, Vec<(Moment, Step)>>,
    /// How many fields each spare cell has.
    pub spares: IdVec<SpareId, usize>,
    /// By the variable that a constructor defines.
    pub reuses: HashMap<Var, Reuse>,
    /// The shared clean-up code that some nodes go through as they end.
    pub cleanups: HashMap<NodeId, (LinkId, Destination)>,
    pub links: IdVec<LinkId, Link>,
}

/// A point in a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(usize);

impl Moment {
    /// Just after the parameters are bound.
    pub(crate) const ARRIVAL: Moment = Moment(0);

    /// Before the assignment at `position`; past the last one, before the end.
    pub(crate) fn before(position: usize) -> Moment {
        Moment(2 * position + 1)
    }

    pub(crate) fn after(position: usize) -> Moment {
        Moment(2 * position + 2)
    }
}

pub(crate) enum Step {
    Share(Share),
    Release(Release),
    /// No constructor ahead can use this cell.
    FreeSpare(SpareId),
}

/// Adds references to a value.
pub(crate) struct Share {
    pub var: Var,
    pub references: usize,
    /// Whether a `case` has shown that it has fields, and so a count.
    pub is_cell: bool,
}

/// Gives up the reference that a variable holds.
pub(crate) struct Release {
    pub var: Var,
    /// The live variables that were read out of it. They get references of their own, unless the
    /// cell is taken apart and so hands them its own.
    pub live_fields: Vec<Share>,
    /// `None` if its constructor is not known.
    pub parts: Option<Parts>,
}

/// What becomes of a cell of a known constructor, if this was its last reference.
pub(crate) struct Parts {
    pub fields: usize,
    /// The fields that nothing needs, each with its position.
    pub dead: Vec<(usize, Release)>,
    /// `None` if it is freed.
    pub spare: Option<SpareId>,
}

/// A constructor takes a spare cell.
pub(crate) struct Reuse {
    pub spare: SpareId,
    /// Bit `i` is set if field `i` already holds the right value.
    pub unchanged: u32,
    pub keeps_code: bool,
}

impl Plan {
    pub(crate) fn new(
        program: &Program,
        layouts: &Layouts,
        borrowing: &Borrowing,
        id: FuncId,
        flow: &Flow,
    ) -> Plan {
        let function = &program.functions[id];
        let mut plan = Plan {
            originals: Originals::new(function, flow, layouts),
            has_scratch: function.takes_scratch(),
            ..Plan::default()
        };
        if function.vars.values().iter().any(|var| layouts.counted(var.ty).is_some()) {
            plan.has_holes = holes::has_holes(id, function, flow);
            counts::place(
                owners::Owners { program, layouts, borrowing, id, function },
                flow,
                &mut plan,
            );
        }
        plan
    }

    pub(crate) fn steps(&self, node: NodeId, moment: Moment) -> impl Iterator<Item = &Step> {
        let steps = self.steps.get(node).map_or(&[][..], Vec::as_slice);
        let from = &steps[steps.partition_point(|step| step.0 < moment)..];
        from.iter().take_while(move |step| step.0 == moment).map(|step| &step.1)
    }
}

/// The copies that are only another name: those of constants, and of values that have counts.
#[derive(Clone, Default)]
pub(crate) struct Originals(IdVec<Var, Option<Atom>>);

impl Originals {
    fn new(function: &Function, flow: &Flow, layouts: &Layouts) -> Originals {
        let mut originals = Originals::default();
        let assigns = flow.order().flat_map(|node| &function[node].assigns);
        for copy in assigns.filter(|assign| assign.op == Op::Copy) {
            let original = originals.of(copy.args[0]);
            if original.var().is_none() || layouts.counted(function.vars[copy.var].ty).is_some() {
                originals.0.grow(function.vars.len(), None);
                originals.0[copy.var] = Some(original);
            }
        }
        originals
    }

    #[inline]
    pub(crate) fn of(&self, atom: Atom) -> Atom {
        atom.var().and_then(|var| *self.0.get(var)?).unwrap_or(atom)
    }
}
