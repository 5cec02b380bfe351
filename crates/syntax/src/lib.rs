#![doc = include_str!("../README.md")]

mod error;
mod format;
mod grammar;
mod lexer;
mod token;

use floey_ast::Module;
use floey_base::{Diagnostics, Limit, SourceFile};

/// The syntax tree of `file`, or every syntax error in it.
pub fn parse(file: &SourceFile) -> Result<Module, Diagnostics> {
    let tokens = lexer::lex(file)?;
    let (module, mut errors) = grammar::parse(file, &tokens);
    errors.extend(tokens.errors);
    if errors.is_empty() {
        return Ok(module);
    }
    errors.sort_by_key(|error| error.span.start);
    // Recovery can stumble more than once at one place.
    errors.dedup_by_key(|error| error.span.start);
    Err(Limit::cap_errors(errors))
}

/// The text of `file` with standard spacing and indentation. Comments and line breaks stay, and
/// formatting the result changes nothing. A file with syntax errors is refused.
pub fn format(file: &SourceFile) -> Result<String, Diagnostics> {
    parse(file)?;
    Ok(format::lay_out(file, &lexer::lex(file)?))
}
