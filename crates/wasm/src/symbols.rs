//! Symbols for imports and exports, whose own names may be anything and may repeat.

use hashbrown::HashMap;

/// The symbols that are taken, and how often each has been asked for.
#[derive(Default)]
pub(crate) struct Symbols(HashMap<String, usize>);

impl Symbols {
    /// Takes `symbol`, with a number after it if it is not free.
    pub(crate) fn take(&mut self, mut symbol: String) -> String {
        while let Some(count) = self.0.get_mut(&symbol) {
            *count += 1;
            symbol = format!("{symbol}_{count}");
        }
        self.0.insert(symbol.clone(), 1);
        symbol
    }
}

/// `name`, if a symbol can be called that.
pub(crate) fn as_symbol(name: &str) -> String {
    if name.is_empty() { "_".into() } else { name.replace(char::is_control, "_") }
}
