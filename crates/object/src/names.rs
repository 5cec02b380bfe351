//! The table from which the runtime learns which function a trap is in. It follows the code, in a
//! program that refers to it. The README of `floey-runtime` gives its layout.

use floey_rtl::Program;
use hashbrown::HashMap;

/// What messages call each function. A wrapper has the name of the function that it serves, and a
/// helper that serves them all has none.
fn in_messages(program: &Program) -> Vec<&str> {
    let functions = program.functions.values();
    // An export keeps the source's name, and otherwise the first function does.
    let mut by_origin: HashMap<usize, &str> = HashMap::new();
    for function in functions.iter().filter(|it| it.exported).chain(functions) {
        if let Some(origin) = function.origin {
            by_origin.entry(origin).or_insert(&function.name);
        }
    }
    let names = functions.iter().map(|function| match function.origin {
        Some(origin) => by_origin[&origin],
        None if by_origin.is_empty() => &function.name,
        None => "",
    });
    names.collect()
}

/// The table, but for where each function starts.
pub(crate) struct Names {
    /// For each function, those that start a run too: where its name is, from the table's start.
    pub offsets: Vec<u32>,
    pub texts: Vec<u8>,
}

impl Names {
    pub(crate) fn new(program: &Program, functions: usize) -> Names {
        let mut table = Names { offsets: Vec::with_capacity(functions), texts: Vec::new() };
        for name in in_messages(program).into_iter().chain(std::iter::repeat("")).take(functions) {
            table.offsets.push((4 + 8 * functions + table.texts.len()) as u32);
            table.texts.extend(name.bytes().chain([0]));
        }
        table
    }

    /// Appends the table to `text`, whose functions have these starts. Gives its own start.
    pub(crate) fn append(&self, text: &mut Vec<u8>, starts: impl Iterator<Item = u32>) -> usize {
        let table = text.len().next_multiple_of(4);
        text.resize(table, 0);
        let rows =
            starts.zip(&self.offsets).flat_map(|(start, &name)| [table as u32 - start, name]);
        let words = [self.offsets.len() as u32].into_iter().chain(rows);
        text.extend(words.flat_map(u32::to_le_bytes));
        text.extend(&self.texts);
        table
    }
}
