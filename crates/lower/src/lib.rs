#![doc = include_str!("../README.md")]

mod header;
mod layout;
mod ownership;
mod passes;
mod translate;

use floey_rtl::{Machine, Program};

pub use crate::header::c_header;
pub use crate::passes::{PASSES, Pass};
pub use crate::translate::{translate, translate_with_witness};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_rtl, floey_tree};

/// The whole lowering for the default target: [`translate()`], and then each of [`PASSES`].
pub fn lower(program: &floey_tree::Program) -> Program {
    let machine = &Machine::x86_64();
    let mut lowered = translate(program, machine);
    for function in lowered.functions.values_mut() {
        PASSES.iter().for_each(|pass| _ = pass.run(function, machine));
    }
    lowered
}
