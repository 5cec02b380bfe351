//! The names under which the linker, and a caller in memory, find each function.

use floey_base::c_name::{self, Standing};
use floey_rtl::Program;
use hashbrown::HashSet;

use crate::start;

pub(crate) struct Symbol {
    pub name: String,
    linkage: Linkage,
    /// A second, global name, for an export whose own name C cannot rely on.
    alias: Option<String>,
    /// Its name in the program, if it can be called from outside.
    pub exported_as: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Linkage {
    Private,
    /// It gives way to a function of that name in another object.
    Weak,
    Global,
}

impl Symbol {
    fn new(name: &str, is_exported: bool) -> Symbol {
        let linkage = if is_exported { Linkage::Global } else { Linkage::Private };
        let exported_as = is_exported.then(|| name.into());
        Symbol { name: name.into(), linkage, alias: None, exported_as }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = (&str, Linkage)> {
        let alias = self.alias.as_deref().map(|alias| (alias, Linkage::Global));
        std::iter::once((self.name.as_str(), self.linkage)).chain(alias)
    }
}

/// The symbol of each function. A function keeps its name unless that is needed for something else.
pub(crate) fn symbols(program: &Program) -> Vec<Symbol> {
    let externs: HashSet<&str> = program.externs.values().iter().map(|it| &*it.name).collect();
    let is_start = |name| program.main.is_some() && start::NAMES.contains(&name);
    let functions = program.functions.values();
    let exports = functions.iter().filter(|it| it.exported).map(|it| it.name.as_str());
    let aliases = c_name::aliases(exports);
    let own = functions.iter().map(|function| {
        let name = function.name.as_str();
        let renamed = || Symbol::new(&format!("floey.{name}.own"), false);
        if !function.exported || is_start(name) {
            let clashes =
                externs.contains(name) || name.starts_with("floey_") || name.starts_with('.');
            return if clashes || is_start(name) { renamed() } else { Symbol::new(name, false) };
        }
        let Some(alias) = aliases.get(name) else { return Symbol::new(name, true) };
        let own = match c_name::standing(name) {
            Standing::Taken => renamed(),
            _ => Symbol { linkage: Linkage::Weak, ..Symbol::new(name, true) },
        };
        Symbol { alias: Some(alias.clone()), exported_as: Some(name.into()), ..own }
    });
    let starters = start::NAMES.iter().map(|&name| Symbol::new(name, name == "main"));
    own.chain(starters.filter(|_| program.main.is_some())).collect()
}
