//! A WebAssembly module in a host, by its own names. Its code checks every access, so using one is safe.

use std::path::Path;

use floey_base::{Diagnostic, Diagnostics, SourceFile, Sources};
use floey_wasm::{Entry, Export, ExportKind, Import, Translation, ValueType};
use hashbrown::HashMap;

use super::host::Imported;
use super::value::listed;
use super::{BuildError, CallError, Cause, Host, Instance, Memory, Program, Type, Value};
use crate::{Code, Options, Pipeline};

/// A compiled WebAssembly module. A `funcref` is an `Int32` that means something only to its own instance,
/// and an `externref` is an `Int`. Null is zero.
///
/// ```
/// use floey::embed::{Host, Module, Value};
///
/// let text = r#"(module (import "clock" "now" (func $now (result i64)))
///     (func (export "since") (param i64) (result i64) (i64.sub (call $now) (local.get 0))))"#;
/// let host = Host::new().with_import("clock", "now", |_, _| Ok(vec![Value::Int(50)]));
/// let instance = Module::from_source("timer.wat", text)?.instantiate(host)?;
/// assert_eq!(instance.call("since", &[Value::Int(8)])?, [Value::Int(42)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Module {
    program: Program,
    imports: Vec<Import>,
    exports: Vec<Export>,
}

/// Why a module has no instance.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// An import is missing, or there is no room for the code or the memory.
    #[error(transparent)]
    Build(#[from] BuildError),
    /// A segment does not fit, or the start function has trapped.
    #[error(transparent)]
    Call(#[from] CallError),
}

impl Module {
    /// Compiles a module, binary or text, at `-O2`. Under WASI it has no variables and no folders.
    pub fn from_source(
        name: impl AsRef<Path>,
        source: impl Into<Vec<u8>>,
    ) -> Result<Module, BuildError> {
        Module::compile(
            name,
            source,
            &floey_wasm::Options::default(),
            &Pipeline::default(),
            &super::program::for_this_host(),
        )
    }

    /// The same, with the variables and folders of `world`, and with any pipeline and options.
    pub fn compile(
        name: impl AsRef<Path>,
        source: impl Into<Vec<u8>>,
        world: &floey_wasm::Options,
        pipeline: &Pipeline,
        options: &Options,
    ) -> Result<Module, BuildError> {
        let (mut sources, mut world) = (Sources::default(), world.clone());
        world.entry = Entry::Library;
        let translate = |file: &SourceFile| floey_wasm::translate(file, &world);
        let translated = sources
            .add(name.as_ref().to_string_lossy(), source)
            .map_err(Diagnostics::from)
            .and_then(translate);
        let Translation { program, imports, exports, .. } =
            translated.map_err(|faults| BuildError::new(faults.into(), &sources))?;
        let program = Program::compile(Code::Tree(program.into()), &sources, pipeline, options)?;
        Ok(Module { program, imports, exports })
    }

    /// The functions that a host must give.
    pub fn imports(&self) -> &[Import] {
        &self.imports
    }

    /// What it exports, but for tables.
    pub fn exports(&self) -> &[Export] {
        &self.exports
    }

    /// Makes an instance, and runs its start function. It gets the streams of `host`, and the functions given by
    /// [`Host::with_import`]. The error lists every one that is missing.
    pub fn instantiate<'a>(&self, mut host: Host<'a>) -> Result<ModuleInstance<'a>, StartError> {
        (host.functions, host.libraries) = Default::default();
        let signatures: HashMap<&str, _> = self.program.imports().collect();
        let mut missing = Vec::new();
        for import in &self.imports {
            match host.imports.get(&(import.module.clone(), import.name.clone())).cloned() {
                Some(function) => {
                    let (signature, own) =
                        (signatures[import.symbol.as_str()].clone(), import.clone());
                    let body = move |instance: &Instance, args: &[Value]| {
                        call_import(&own, &function, instance, args)
                    };
                    host = host.with_dynamic_function(&import.symbol, signature, body);
                }
                None => missing.push(
                    Diagnostic::error(
                        import.span,
                        format!("the host has no import `{}` `{}`", import.module, import.name),
                    )
                    .with_help(format!(
                        "give it one of type {}, with `Host::with_import`",
                        import.signature
                    )),
                ),
            }
        }
        if !missing.is_empty() {
            return Err(BuildError::new(Diagnostics(missing).into(), &self.program.sources).into());
        }
        // SAFETY: the only pointers that cross are the places for several results, and this file sees to those.
        let instance = unsafe { self.program.instantiate(host) }?;
        for start in self.exports.iter().filter(|export| export.kind == ExportKind::Instantiate) {
            instance.call(&start.symbol, &[])?;
        }
        let is_named = |export: &&Export| {
            matches!(export.kind, ExportKind::Function(_) | ExportKind::Global(_))
        };
        let exports = self
            .exports
            .iter()
            .filter(is_named)
            .map(|export| (export.name.clone(), export.clone()))
            .collect();
        Ok(ModuleInstance { instance, exports })
    }
}

fn type_of(ty: ValueType) -> Type {
    Type::of(ty.in_tree(), &floey_tree::Types::default()).expect("it is a number")
}

fn require_types(
    name: &str,
    verb: &str,
    values: &[Value],
    types: &[ValueType],
) -> Result<(), CallError> {
    let (found, expected) =
        (values.iter().map(|value| value.ty()), types.iter().map(|&ty| type_of(ty)));
    let wrong = || {
        format!("`{name}` {verb} ({}), not ({})", listed(expected.clone()), listed(found.clone()))
    };
    if found.clone().eq(expected.clone()) {
        Ok(())
    } else {
        Err(CallError::new(Cause::Misuse, wrong()))
    }
}

/// After the arguments come the places for the results, if there are several.
fn call_import(
    import: &Import,
    function: &Imported,
    instance: &Instance,
    args: &[Value],
) -> Result<Value, CallError> {
    let (args, places) = args.split_at(import.signature.params.len());
    let results = function(instance.memory(), args)?;
    require_types(&import.name, "must give", &results, &import.signature.results)?;
    for (place, result) in places.iter().zip(&results) {
        let size = if matches!(result, Value::Int32(_) | Value::Real32(_)) { 4 } else { 8 };
        // SAFETY: the module's code passes room for a value of the type that has just been checked.
        unsafe { (place.bits() as *mut u8).copy_from(result.bits().to_le_bytes().as_ptr(), size) };
    }
    Ok(if let [only] = results[..] { only } else { Value::Unit })
}

/// An instance of a [`Module`]. It stays on the thread that made it.
#[derive(Debug)]
pub struct ModuleInstance<'a> {
    instance: Instance<'a>,
    exports: HashMap<String, Export>,
}

impl ModuleInstance<'_> {
    /// Calls the exported function `name`. After a trap the instance can be called again.
    pub fn call(&self, name: &str, args: &[Value]) -> Result<Vec<Value>, CallError> {
        let Some(Export { symbol, kind: ExportKind::Function(signature), .. }) =
            self.exports.get(name)
        else {
            return Err(CallError::new(
                Cause::Misuse,
                format!("the module exports no function `{name}`"),
            ));
        };
        require_types(name, "takes", args, &signature.params)?;
        if signature.results.len() <= 1 {
            let result = self.instance.call(symbol, args)?;
            return Ok(signature.results.iter().map(|_| result).collect());
        }
        let mut words = vec![0_u64; signature.results.len()];
        let places = words.iter_mut().map(|word| Value::Pointer(std::ptr::from_mut(word) as usize));
        self.instance.call(symbol, &args.iter().copied().chain(places).collect::<Vec<_>>())?;
        Ok(words
            .into_iter()
            .zip(&signature.results)
            .map(|(word, &ty)| Value::from_bits(word, type_of(ty)))
            .collect())
    }

    /// The value of the exported global `name`.
    pub fn global(&self, name: &str) -> Option<Value> {
        let export =
            self.exports.get(name).filter(|export| matches!(export.kind, ExportKind::Global(_)))?;
        self.instance.call(&export.symbol, &[]).ok()
    }

    /// Its memory, if it has one, whether that is exported or not.
    pub fn memory(&self) -> Option<Memory<'_>> {
        self.instance.memory()
    }
}
