//! Which variables of one function hold references.

use floey_tree::{FuncId, Function, Program, Var};

use super::Borrowing;
use crate::layout::{Layout, Layouts};

#[derive(Clone, Copy)]
pub(super) struct Owners<'a> {
    pub program: &'a Program,
    pub layouts: &'a Layouts,
    pub borrowing: &'a Borrowing,
    pub id: FuncId,
    pub function: &'a Function,
}

impl<'a> Owners<'a> {
    pub(super) fn owns(self, var: Var) -> bool {
        self.borrowing.is_owned(self.id, var)
    }

    /// Whether `callee` owns its parameter number `at`.
    pub(super) fn is_taken_by(self, callee: FuncId, at: usize) -> bool {
        self.borrowing.is_owned(callee, self.program.functions[callee].params()[at])
    }

    /// The layout of `var`, if its values have counts.
    pub(super) fn counted(self, var: Var) -> Option<&'a Layout> {
        self.layouts.counted(self.function.vars[var].ty)
    }
}
