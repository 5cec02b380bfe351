#![doc = include_str!("../README.md")]

mod error;
mod format;
mod grammar;
mod habits;
mod lexer;
mod token;

use floey_ast::Module;
use floey_base::{Diagnostics, Limit, SourceFile};

// The crates that the signatures use, so that this one is the only dependency that a user needs.
pub use {floey_ast, floey_base};

/// The syntax tree of `file`, or every syntax error in it.
pub fn parse(file: &SourceFile) -> Result<Module, Diagnostics> {
    let tokens = lexer::lex(file)?;
    let (module, mut errors, unexpected) = grammar::parse(file, &tokens);
    if errors.is_empty() && unexpected.is_empty() && tokens.errors.is_empty() {
        return Ok(module);
    }
    errors.extend(error::diagnose(file, &tokens, unexpected));
    Err(Limit::cap_errors(errors))
}

/// The text of `file` with standard spacing and indentation. Comments and line breaks stay, and
/// formatting the result changes nothing. A file with syntax errors is refused.
pub fn format(file: &SourceFile) -> Result<String, Diagnostics> {
    parse(file)?;
    Ok(format::lay_out(file, &lexer::lex(file)?))
}
