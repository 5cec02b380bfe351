//! What both sides share while one block is checked.

use floey_object::Layout;
use floey_rtl::{Function, Machine, Widths};
use hashbrown::HashMap;

use crate::frame::Frame;
use crate::terms::{Node, Term, Terms};

/// What stays the same for a whole function.
pub(crate) struct Setting<'a> {
    pub layout: &'a Layout<'a>,
    pub machine: &'a Machine,
    pub function: &'a Function,
    pub frame: Frame,
    /// The size of the vectors of each instruction.
    pub widths: Widths,
}

/// The words of the stack that have been written in this block. After each instruction the Rtl and
/// the code agree on them, so there is one copy.
#[derive(Default)]
pub(crate) struct Stack(pub HashMap<i64, Term>);

impl Stack {
    pub(crate) fn word(&self, offset: i64, terms: &mut Terms) -> Term {
        self.0
            .get(&offset)
            .copied()
            .unwrap_or_else(|| terms.intern(Node::Stacked(offset), u64::MAX))
    }
}
