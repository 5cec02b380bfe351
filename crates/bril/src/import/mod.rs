//! From parsed Bril to Tree: `validate` makes a graph of blocks over mutable locals, `reducible`
//! gives every cycle one way in, `joins` finds where a local needs a parameter, `crowded` splits the
//! joins that would take too many, and `rename` writes the nodes.

mod blocks;
mod crowded;
mod dispatch;
mod joins;
mod reducible;
mod rename;
mod validate;

use floey_base::{Diagnostic, Diagnostics, Id, IdVec, Limit, Name, Span};
use floey_tree::{Dialect, FuncId, Program, TypeId, Types};

use crate::module::{Function, Import, Module, Type};
use crate::rewrite::{self, salvage};

/// The message of a run that gets to an instruction that must fail.
pub(crate) const FAULT: &str = "this instruction breaks Bril's rules";

/// A program that can be run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The program, with everything that it imports.
    pub program: Program,
    /// Where it breaks Bril's rules in a way that `brili` lets pass, in source order.
    pub warnings: Vec<Diagnostic>,
}

/// The function that each name of one module calls.
pub(crate) type Callees = IdVec<Name, Option<FuncId>>;

/// The answer to one [`Import`].
#[derive(Clone, Debug)]
pub enum Loaded {
    /// A file that has not been read before.
    New(Module),
    /// A file that has: 0 is the root, 1 the first that was [`Loaded::New`], and so on.
    Earlier(usize),
}

/// As [`check`], without the warnings.
pub fn import(
    root: Module,
    load: impl FnMut(&Import) -> Result<Loaded, Diagnostics>,
) -> Result<Program, Diagnostics> {
    check(root, load).map(|checked| checked.program)
}

/// Checks `root` and all that it imports, and gives their Tree or every error. A program without
/// `@main` is a library. One with `@main` is refused only if `brili` could not finish a run of it.
///
/// `load` reads one import. The import's span tells which file asks.
pub fn check(
    root: Module,
    load: impl FnMut(&Import) -> Result<Loaded, Diagnostics>,
) -> Result<Checked, Diagnostics> {
    let (mut modules, sources) = load_all(root, load)?;
    let mut faults = Vec::new();
    modules.iter_mut().try_for_each(|module| rewrite::remove_extensions(module, &mut faults))?;
    let errors = match translate(&mut modules, &sources, faults) {
        Ok(program) => return Ok(Checked { program, warnings: Vec::new() }),
        Err(errors) => errors,
    };
    let (warnings, faults) = match salvage::program(&mut modules, &sources, &errors) {
        None => return Err(Limit::cap_errors(errors)),
        Some(Ok(warnings)) => (Diagnostics::from(warnings).0, Vec::new()),
        Some(Err(faults)) => (Vec::new(), faults),
    };
    let program = translate(&mut modules, &sources, faults).map_err(Limit::cap_errors)?;
    Ok(Checked { program, warnings })
}

/// The Tree of modules that keep Bril's rules, or else `errors` and all that it adds to them.
fn translate(
    modules: &mut [Module],
    sources: &[Vec<usize>],
    mut errors: Vec<Diagnostic>,
) -> Result<Program, Vec<Diagnostic>> {
    let callees = link(modules, sources, &mut errors);
    let mut program = Program::default();
    program.decls.dialect = Dialect::Bril;
    program.main = modules[0].names.find("main").and_then(|main| callees[0][main]);

    // The root's names become the program's, so that in the usual case nothing is copied.
    let signatures: IdVec<FuncId, &Function> =
        modules.iter().flat_map(|module| &module.functions).collect();
    let mut other_names = (modules.len() > 1).then(|| modules[0].names.clone());
    let mut pointers = Pointers::default();
    for (index, (module, callees)) in modules.iter().zip(&callees).enumerate() {
        let mut validator = validate::Validator::new(module, callees, &signatures, &mut errors);
        for function in &module.functions {
            let Some(mut graph) = validator.graph(function) else { continue };
            let reducible = reducible::make_reducible(&mut graph);
            let shape = crowded::split_crowded_joins(&mut graph, reducible);
            let mut types = |ty| pointers.intern(&mut program.decls.types, ty);
            let mut names = |name| match &mut other_names {
                Some(names) => names.intern(&module.names[name]),
                None => name,
            };
            let mut converted = rename::function(
                function,
                &graph,
                shape,
                &mut program.decls.strings,
                &mut types,
                &mut names,
            );
            converted.exported = index == 0 && program.main.is_none();
            program.functions.push(converted);
        }
    }
    errors.extend(program.main.and_then(|main| check_main(signatures[main])));
    if !errors.is_empty() {
        return Err(errors);
    }
    program.decls.names = other_names.unwrap_or_else(|| std::mem::take(&mut modules[0].names));
    Ok(program)
}

/// Every module, and for each the module that each of its imports reads.
fn load_all(
    root: Module,
    mut load: impl FnMut(&Import) -> Result<Loaded, Diagnostics>,
) -> Result<(Vec<Module>, Vec<Vec<usize>>), Diagnostics> {
    let (mut modules, mut sources, mut errors) = (vec![root], Vec::new(), Vec::new());
    while let Some(module) = modules.get(sources.len()) {
        let mut read = Vec::new();
        for import in module.imports.clone() {
            match load(&import) {
                Ok(Loaded::Earlier(index)) => read.push(index),
                Ok(Loaded::New(module)) => {
                    read.push(modules.len());
                    modules.push(module);
                }
                Err(found) => errors.extend(found.0),
            }
        }
        sources.push(read);
    }
    if errors.is_empty() { Ok((modules, sources)) } else { Err(Limit::cap_errors(errors)) }
}

/// What the names of each module call.
pub(crate) fn link(
    modules: &[Module],
    sources: &[Vec<usize>],
    errors: &mut Vec<Diagnostic>,
) -> Vec<Callees> {
    let twice = |name: &str, span: Span| {
        Diagnostic::error(span, format!("`@{name}` is defined twice"))
            .with_help("rename one of them")
    };
    let (mut tables, mut ids) = (Vec::new(), (0..).map(FuncId::new));
    for module in modules {
        let mut table = IdVec::filled(None, module.names.count());
        for (function, id) in module.functions.iter().zip(&mut ids) {
            errors.extend(
                table[function.name]
                    .replace(id)
                    .map(|_| twice(&module.names[function.name], function.span)),
            );
        }
        tables.push(table);
    }
    let mut imported = Vec::new();
    for (index, module) in modules.iter().enumerate() {
        for (import, &source) in module.imports.iter().zip(&sources[index]) {
            for &(name, alias) in &import.functions {
                let name = &module.names[name];
                let there = modules.get(source).and_then(|module| module.names.find(name));
                match there.and_then(|name| tables[source][name]) {
                    Some(id) => imported.push((index, alias, id, import.span)),
                    None => errors.push(
                        Diagnostic::error(
                            import.span,
                            format!("`{}` does not define `@{name}`", import.path),
                        )
                        .with_help("import each function from the file that defines it"),
                    ),
                }
            }
        }
    }
    for (index, alias, id, span) in imported {
        let other = tables[index][alias].replace(id).filter(|&other| other != id);
        errors.extend(other.map(|_| twice(&modules[index].names[alias], span)));
    }
    tables
}

fn check_main(main: &Function) -> Option<Diagnostic> {
    let (message, help) = if main.result.is_some() {
        ("`@main` cannot return a value", "`print` it instead")
    } else if main.params.iter().any(|param| param.1.pointers > 0) {
        ("`@main` cannot take a pointer", "its arguments come from the command line")
    } else {
        return None;
    };
    Some(Diagnostic::error(main.span, message).with_help(help))
}

/// For each scalar, the pointer types over it so far, by depth.
#[derive(Default)]
struct Pointers([Vec<TypeId>; 4]);

impl Pointers {
    fn intern(&mut self, types: &mut Types, ty: Type) -> TypeId {
        let Some(depth) = (ty.pointers as usize).checked_sub(1) else { return ty.scalar };
        let known = &mut self.0[ty.scalar.index()];
        while known.len() <= depth {
            known.push(
                types.intern(floey_tree::Type::Ptr(known.last().copied().unwrap_or(ty.scalar))),
            );
        }
        known[depth]
    }
}
