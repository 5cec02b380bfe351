//! From Tree to Bril, for the fewest executed instructions.
//!
//! Bril counts every `const`, `id` and `jmp`. `legalize` leaves only what Bril has, `constants`
//! defines each literal where it runs least, `coalesce` gives a parameter and its arguments one
//! variable, `select` writes the blocks, and `layout` orders them so that no jump is needed.

mod coalesce;
mod constants;
mod frequency;
mod layout;
mod legalize;
mod select;

use floey_base::{Diagnostic, Diagnostics, IdVec, Limit, Name, Names};
use floey_tree::{CallGraph, Dialect, Flow, FuncId, Program};
use hashbrown::HashMap;

use crate::Module;

/// The Bril form of a well-formed program, without imports. It uses the float, memory, character
/// and bit cast extensions only where the program does, and never the SSA extension.
///
/// Each construct that Bril cannot express, such as a data type or an array, is an error.
pub fn export(program: &Program) -> Result<Module, Diagnostics> {
    let (mut module, mut errors) = (Module::default(), Vec::<Diagnostic>::new());
    let (mut functions, main) = (Vec::new(), legalize::main_wrapper(program));
    for id in needed(program) {
        match legalize::function(program, &program.functions[id]) {
            Ok(function) => functions.push((Some(id), function)),
            Err(found) => errors.extend(found),
        }
    }
    let entry = if main.is_some() { None } else { program.main };
    match main.map(|wrapper| legalize::function(program, &wrapper)) {
        Some(Ok(wrapper)) => functions.push((None, wrapper)),
        Some(Err(found)) => errors.extend(found),
        None => {}
    }
    if !errors.is_empty() {
        return Err(Limit::cap_errors(errors));
    }

    let mut namer = Namer::default();
    let main_name = namer.claim(&mut module.names, "main");
    let mut callees: IdVec<FuncId, Name> = IdVec::filled(main_name, program.functions.len());
    let mut others: Vec<FuncId> =
        functions.iter().filter_map(|each| each.0).filter(|&id| Some(id) != entry).collect();
    others.sort_by_key(|&id| !program.functions[id].exported);
    for id in others {
        callees[id] =
            namer.claim(&mut module.names, &program.decls.names[program.functions[id].name]);
    }
    for (id, mut function) in functions {
        let flow = Flow::new(&function);
        let frequencies = frequency::estimate(&function, &flow);
        constants::place(&mut function, &flow, &frequencies, program.decls.dialect);
        let variables = coalesce::variables(&function, &flow, &frequencies);
        let mut selector =
            select::Selector::new(program, &function, &flow, variables, &callees, &mut module);
        let (params, result) = selector.signature();
        let blocks = selector.blocks(&frequencies);
        let instructions = layout::instructions(blocks, &mut module);
        let name = id.map_or(main_name, |id| callees[id]);
        module.functions.push(crate::module::Function {
            name,
            span: function.span,
            params,
            result,
            instructions,
        });
    }
    Ok(module)
}

/// All of a Bril program. Of a Floey program only what is called, since the rest may be inexpressible.
fn needed(program: &Program) -> Vec<FuncId> {
    let mut is_needed =
        IdVec::filled(program.decls.dialect == Dialect::Bril, program.functions.len());
    let (calls, mut pending) = (CallGraph::new(program), program.roots().collect::<Vec<_>>());
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut is_needed[id], true) {
            pending.extend(calls.callees(id));
        }
    }
    program.functions.ids().filter(|&id| is_needed[id]).collect()
}

/// Gives out distinct names that Bril's own parser accepts: `x`, `x.1`, `x.2`.
#[derive(Default)]
struct Namer(HashMap<Name, usize>);

impl Namer {
    fn claim(&mut self, names: &mut Names, wanted: &str) -> Name {
        let mut text = wanted
            .replace(|letter: char| !letter.is_ascii_alphanumeric() && !"%.".contains(letter), "_");
        let starts_well =
            text.starts_with(|first: char| first.is_ascii_alphabetic() || "_%".contains(first));
        if !starts_well || matches!(text.as_str(), "true" | "false" | "const") {
            text.insert(0, '_');
        }
        let stem = names.intern(&text);
        let mut name = stem;
        while self.0.contains_key(&name) {
            let count = self.0.entry(stem).or_default();
            *count += 1;
            name = names.intern(&format!("{text}.{count}"));
        }
        self.0.insert(name, 0);
        name
    }
}
