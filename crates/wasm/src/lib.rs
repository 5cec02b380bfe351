#![doc = include_str!("../README.md")]

mod body;
mod decode;
mod entry;
mod imports;
mod interface;
mod refusal;
mod source;
mod state;
mod symbols;
mod tables;
mod writer;

use floey_base::{Diagnostics, SourceFile};
use floey_tree::Program;

pub use self::interface::{
    Entry, Export, ExportKind, Import, Options, Signature, Translation, ValueType,
};
use self::source::Source;
use self::state::State;

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_base, floey_tree};

/// Whether `file` is a valid module that uses only what is supported. Its imports are not looked at.
pub fn validate(file: &SourceFile) -> Result<(), Diagnostics> {
    decode::module(&Source::new(file)?)?;
    Ok(())
}

/// Translates the module in `file`, which is binary or text.
pub fn translate(file: &SourceFile, options: &Options) -> Result<Translation, Diagnostics> {
    let source = Source::new(file)?;
    let module = decode::module(&source)?;
    imports::check(&module)?;
    let mut program = Program::default();
    program.decls.is_module = true;
    program.decls.is_optimized = module.is_optimized();
    let mut state = State::declare(&module, &mut program)?;
    let imports = imports::define(&mut state, &mut program);
    body::define_all(&source, &mut state, &mut program)?;
    let exports = entry::define(&mut state, options, file.name(), &mut program)?;
    Ok(Translation { program, imports, exports })
}
