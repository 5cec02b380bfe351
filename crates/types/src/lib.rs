#![doc = include_str!("../README.md")]

mod body;
mod built_in;
mod checker;
mod cycles;
mod declare;
mod foreign;
mod habits;
mod infer;
mod instantiate;
mod scope;
mod statics;
mod type_set;
mod type_table;

use floey_ast::{Import, Module};
use floey_base::{Diagnostic, Diagnostics, Limit};
use floey_tree::Program;

use crate::checker::{Checker, File};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_ast, floey_base, floey_tree};

/// A program that passed the check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The program, with everything that it imports.
    pub program: Program,
    /// Unused variables, lost assignments and unreachable entries, in source order.
    pub warnings: Vec<Diagnostic>,
}

/// Checks `root` and all that it imports, and gives their Tree or every error.
///
/// `load` reads one import. The import's span tells which file asks. It answers `None` for a file
/// that it has given before, and for `root` itself.
pub fn check(
    root: Module,
    load: impl FnMut(&Import) -> Result<Option<Module>, Diagnostics>,
) -> Result<Checked, Diagnostics> {
    let modules = with_imports(root, load)?;
    let mut checker = Checker::new();
    let files: Vec<File> = modules.into_iter().map(|module| checker.add_file(module)).collect();
    let main = checker.check_program(&files);
    cycles::refuse_growing_recursion(&mut checker);
    if !checker.errors.is_empty() {
        return Err(Limit::cap_errors(checker.errors));
    }
    let warnings = Diagnostics::from(std::mem::take(&mut checker.warnings)).0;
    Ok(Checked { program: instantiate::program(checker, main)?, warnings })
}

fn with_imports(
    root: Module,
    mut load: impl FnMut(&Import) -> Result<Option<Module>, Diagnostics>,
) -> Result<Vec<Module>, Diagnostics> {
    let (mut modules, mut errors) = (vec![root], Vec::new());
    let mut next = 0;
    while let Some(module) = modules.get_mut(next) {
        for import in std::mem::take(&mut module.imports) {
            match load(&import) {
                Ok(module) => modules.extend(module),
                Err(found) => errors.extend(found.0),
            }
        }
        next += 1;
    }
    if errors.is_empty() { Ok(modules) } else { Err(Limit::cap_errors(errors)) }
}

/// Runs one level of a recursion that follows the nesting of the source, on more stack if needed.
fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(64 << 10, 4 << 20, level)
}
