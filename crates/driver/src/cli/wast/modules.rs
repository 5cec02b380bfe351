//! The modules of a script, and the linking of their functions.
//!
//! A module that imports anything else is skipped. It might have changed what it imports, so from then on
//! whatever uses the module that exports that is skipped too.

use std::cell::Cell;
use std::rc::Rc;

use floey_base::SourceFile;
use floey_wasm::{ExportKind, Import, Signature, ValueType};
use hashbrown::HashMap;
use wasmparser::{Parser, Payload, TypeRef};
use wast::token::Id;
use wast::{QuoteWat, QuoteWatTest};

use crate::embed::{CallError, Host, Module, ModuleInstance, StartError};
use crate::{Options, Pipeline};

const IMPORTS_STATE: &str = "the module imports a memory, a table or a global";
const SHARES_STATE: &str =
    "the module shares its state with one that imports a memory, a table or a global";

/// Why a command has not been carried out.
#[derive(Debug, thiserror::Error)]
pub(super) enum Stop {
    #[error("{0}")]
    Skipped(&'static str),
    #[error("{0}")]
    Ended(CallError),
    #[error("{0}")]
    Unlinkable(String),
    #[error("{0}")]
    Unmet(String),
}

struct Loaded {
    module: Module,
    instance: ModuleInstance<'static>,
    /// The modules whose functions it imports.
    providers: Vec<Rc<Loaded>>,
    /// Whether a skipped module might have changed its state.
    is_spoiled: Cell<bool>,
}

impl Loaded {
    fn can_be_trusted(&self) -> bool {
        !self.is_spoiled.get() && self.providers.iter().all(|provider| provider.can_be_trusted())
    }
}

#[derive(Clone)]
enum Slot {
    Loaded(Rc<Loaded>),
    Skipped(&'static str),
    Failed,
}

pub(super) struct Modules<'a> {
    pipeline: &'a Pipeline,
    options: &'a Options,
    latest: Slot,
    by_label: HashMap<String, Slot>,
    registered: HashMap<String, Slot>,
}

impl<'a> Modules<'a> {
    pub(super) fn new(pipeline: &'a Pipeline, options: &'a Options) -> Modules<'a> {
        Modules {
            pipeline,
            options,
            latest: Slot::Failed,
            by_label: HashMap::new(),
            registered: HashMap::new(),
        }
    }

    pub(super) fn define(&mut self, mut module: QuoteWat) -> Result<(), Stop> {
        let outcome = self.load(&mut module);
        self.latest = match &outcome {
            Ok(loaded) => Slot::Loaded(Rc::clone(loaded)),
            Err(Stop::Skipped(reason)) => Slot::Skipped(reason),
            Err(_) => Slot::Failed,
        };
        self.by_label.extend(module.name().map(|label| (label.name().into(), self.latest.clone())));
        outcome.map(drop)
    }

    pub(super) fn instantiate(&self, module: &mut QuoteWat) -> Result<(), Stop> {
        self.load(module).map(drop)
    }

    pub(super) fn register(&mut self, name: &str, label: Option<Id>) -> Result<(), Stop> {
        self.registered.insert(name.into(), self.slot(label)?.clone());
        Ok(())
    }

    pub(super) fn instance(&self, label: Option<Id>) -> Result<&ModuleInstance<'static>, Stop> {
        match self.slot(label)? {
            Slot::Loaded(loaded) if loaded.can_be_trusted() => Ok(&loaded.instance),
            Slot::Loaded(_) => Err(Stop::Skipped(SHARES_STATE)),
            Slot::Skipped(reason) => Err(Stop::Skipped(reason)),
            Slot::Failed => Err(Stop::Unmet("there is no instance of the module".into())),
        }
    }

    fn slot(&self, label: Option<Id>) -> Result<&Slot, Stop> {
        let Some(label) = label else { return Ok(&self.latest) };
        self.by_label
            .get(label.name())
            .ok_or_else(|| Stop::Unmet(format!("there is no module `${}`", label.name())))
    }

    fn load(&self, module: &mut QuoteWat) -> Result<Rc<Loaded>, Stop> {
        let bytes = module.encode().map_err(|error| Stop::Unmet(error.message()))?;
        self.skip_if_needed(&bytes)?;
        let compiled = Module::compile(
            "module",
            bytes,
            &floey_wasm::Options::default(),
            self.pipeline,
            self.options,
        );
        let module = compiled.map_err(|error| {
            Stop::Unmet(
                error
                    .error()
                    .diagnostics()
                    .iter()
                    .map(|it| it.message.as_str())
                    .collect::<Vec<_>>()
                    .join("; "),
            )
        })?;
        let (mut host, mut providers) = (Host::new(), Vec::new());
        for import in module.imports() {
            let unlinkable = || {
                Stop::Unlinkable(format!(
                    "nothing of type {} is registered as `{}` `{}`",
                    import.signature, import.module, import.name
                ))
            };
            host = match self.registered.get(&import.module) {
                Some(Slot::Loaded(provider)) if provides(provider, import) => {
                    let (provider, name) = (Rc::clone(provider), import.name.clone());
                    providers.push(Rc::clone(&provider));
                    host.with_import(&import.module, &import.name, move |_, args| {
                        provider.instance.call(&name, args)
                    })
                }
                None if is_printer(import) => {
                    host.with_import(&import.module, &import.name, |_, _| Ok(Vec::new()))
                }
                _ => return Err(unlinkable()),
            };
        }
        let instance = module.instantiate(host).map_err(|error| match error {
            StartError::Call(error) => Stop::Ended(error),
            other => Stop::Unmet(other.to_string()),
        })?;
        Ok(Rc::new(Loaded { module, instance, providers, is_spoiled: Cell::new(false) }))
    }

    fn skip_if_needed(&self, bytes: &[u8]) -> Result<(), Stop> {
        let sections = Parser::new(0).parse_all(bytes).map_while(Result::ok);
        let section = sections.filter_map(|it| {
            if let Payload::ImportSection(section) = it { Some(section) } else { None }
        });
        let imports: Vec<wasmparser::Import> =
            section.flat_map(|it| it.into_imports().map_while(Result::ok)).collect();
        let reason = imports.iter().find_map(|import| {
            match (import.ty, self.registered.get(import.module)) {
                (TypeRef::Func(_), Some(Slot::Skipped(reason))) => Some(*reason),
                (TypeRef::Func(_), _) => None,
                _ => Some(IMPORTS_STATE),
            }
        });
        let Some(reason) = reason else { return Ok(()) };
        for import in imports.iter().filter(|import| {
            !matches!(import.ty, TypeRef::Func(_))
                && !matches!(import.ty, TypeRef::Global(ty) if !ty.mutable)
        }) {
            if let Some(Slot::Loaded(provider)) = self.registered.get(import.module) {
                provider.is_spoiled.set(true);
            }
        }
        Err(Stop::Skipped(reason))
    }
}

fn provides(provider: &Loaded, import: &Import) -> bool {
    let is_it = |kind: &ExportKind| matches!(kind, ExportKind::Function(signature) if *signature == import.signature);
    provider.module.exports().iter().any(|export| export.name == import.name && is_it(&export.kind))
}

/// Whether `import` is a function of the module `spectest`, which every script has. Each is named for its parameters.
fn is_printer(import: &Import) -> bool {
    use ValueType::{F32, F64, I32, I64};
    let Signature { params, results, .. } = &import.signature;
    let suffix: String = params.iter().map(|ty| format!("_{ty:?}").to_lowercase()).collect();
    let exists = matches!(params[..], [] | [I32 | I64 | F32 | F64] | [I32, F32] | [F64, F64]);
    import.module == "spectest"
        && exists
        && results.is_empty()
        && import.name == format!("print{suffix}")
}

pub(super) fn is_valid(module: &mut QuoteWat) -> bool {
    let file = match module.to_test() {
        Ok(QuoteWatTest::Binary(bytes)) => {
            Some(SourceFile::of_bytes("module", bytes)).filter(|it| it.binary().is_some())
        }
        Ok(QuoteWatTest::Text(text)) => {
            String::from_utf8(text).ok().map(|text| SourceFile::new("module", text))
        }
        Err(_) => None,
    };
    file.is_some_and(|file| floey_wasm::validate(&file).is_ok())
}
