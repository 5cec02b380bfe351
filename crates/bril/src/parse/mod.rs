//! From a file to a [`Module`].

mod json;
mod scanner;
mod text;

use floey_base::{Diagnostics, Limit, SourceFile, is_blank};

use crate::Module;

/// Reads Bril as JSON if it starts with `{` or `[`, and otherwise as text. Gives every syntax error.
pub fn parse(file: &SourceFile) -> Result<Module, Diagnostics> {
    let is_json = file.text().trim_start_matches(is_blank).starts_with(['{', '[']);
    let (module, errors) = if is_json { json::parse(file) } else { text::parse(file) };
    if errors.is_empty() { Ok(module) } else { Err(Limit::cap_errors(errors)) }
}
