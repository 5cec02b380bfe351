//! A compiled program, with the signatures of what it exports and imports.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use floey_base::{Sources, Span};
use floey_rtl::Class;
use floey_tree::{LinearMemory, Outcome, TypeId};

use super::{Signature, Type};
use crate::backend::Native;
use crate::{Code, Cpu, Error, Files, Options, Pipeline, Target};

/// A compiled program or library. Any number of [instances](Program::instantiate) can be made of
/// it, on any thread.
pub struct Program {
    pub(super) code: floey_rtl::Program,
    pub(super) sources: Sources,
    pub(super) interface: Interface,
}

/// What the code has in common with its host.
pub(super) struct Interface {
    pub exports: BTreeMap<String, Signature>,
    pub imports: Vec<Import>,
    pub memory: Option<LinearMemory>,
}

pub(super) struct Import {
    pub symbol: String,
    pub signature: Signature,
    pub span: Span,
}

impl Program {
    /// Compiles source at `-O2`. The ending of `name` tells its language, as for the command, and
    /// files that it imports are looked for beside it.
    pub fn from_source(
        name: impl AsRef<Path>,
        source: impl Into<Vec<u8>>,
    ) -> Result<Program, BuildError> {
        let (pipeline, mut files) = (Pipeline::default(), Files::default());
        let added = files
            .add(name.as_ref(), source)
            .map(|_| ())
            .map_err(|error| Error::Refused(error.into()));
        let input = added.and_then(|()| pipeline.read(&mut files));
        let code = input.map_err(|error| BuildError::new(error, files.sources()))?.code;
        Program::compile(code, files.sources(), &pipeline, &for_this_host())
    }

    /// Checks a Tree, such as a [`Builder`](floey_tree::Builder) makes, and compiles it at `-O2`.
    pub fn from_tree(tree: floey_tree::Program) -> Result<Program, BuildError> {
        let (pipeline, options) = (Pipeline::default(), for_this_host());
        Program::compile(Code::Tree(tree.into()), &Sources::default(), &pipeline, &options)
    }

    /// Compiles with any pipeline and options. Errors give their places in `sources`.
    pub fn compile(
        code: Code,
        sources: &Sources,
        pipeline: &Pipeline,
        options: &Options,
    ) -> Result<Program, BuildError> {
        let refuse = |error| BuildError::new(error, sources);
        let mut interface = match &code {
            Code::Tree(tree) => {
                floey_tree::check(tree).map_err(|fault| {
                    refuse(Error::fault(fault.span, format!("the Tree is ill-formed: {fault}")))
                })?;
                Interface::of_tree(tree)
            }
            Code::Rtl(rtl) => Interface::of_rtl(rtl),
        };
        let (Code::Rtl(code), mut summary) =
            pipeline.compile_unwatched(code, Target::Native, options).map_err(refuse)?
        else {
            unreachable!("native code is made from Rtl")
        };
        if options.verify || options.require_proof {
            Native::new(&code, sources)
                .and_then(|it| it.checked(options, &mut summary))
                .map_err(refuse)?;
        }
        // Only what the lowering has made callable is an export.
        let exported = code.functions.values().iter().filter(|function| function.exported);
        interface.exports =
            exported.filter_map(|it| interface.exports.remove_entry(&it.name)).collect();
        Ok(Program { code: *code, sources: sources.clone(), interface })
    }

    /// The functions that a host can call, in the order of their names.
    pub fn exports(&self) -> impl Iterator<Item = (&str, &Signature)> {
        self.interface.exports.iter().map(|(name, signature)| (name.as_str(), signature))
    }

    /// The symbols of the `extern` functions that a host must give.
    pub fn imports(&self) -> impl Iterator<Item = (&str, &Signature)> {
        self.interface.imports.iter().map(|import| (import.symbol.as_str(), &import.signature))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Program")
            .field("exports", &self.interface.exports.keys())
            .finish_non_exhaustive()
    }
}

impl Interface {
    fn of_tree(tree: &floey_tree::Program) -> Interface {
        let decls = &tree.decls;
        let signature = |params: &mut dyn Iterator<Item = TypeId>, result: TypeId| {
            let params = params.map(|ty| Type::of(ty, &decls.types).filter(|&ty| ty != Type::Unit));
            Some(Signature {
                params: params.collect::<Option<_>>()?,
                result: Type::of(result, &decls.types)?,
            })
        };
        let mut exports = BTreeMap::new();
        for function in tree.functions.values().iter().filter(|function| function.exported) {
            let mut params = function.params().iter().map(|&param| function.vars[param].ty);
            if let Outcome::Value(result) = function.outcome
                && let Some(signature) = signature(&mut params, result)
            {
                exports.entry(decls.names[function.name].into()).or_insert(signature);
            }
        }
        let imports = decls.externs.values().iter().filter_map(|declared| {
            // C's `...` takes a `float` as a `double`.
            let is_promoted =
                |at, ty| ty == TypeId::REAL32 && declared.fixed.is_some_and(|fixed| at >= fixed);
            let params = declared.params.iter().enumerate();
            let mut params =
                params.map(|(at, &(_, ty))| if is_promoted(at, ty) { TypeId::REAL } else { ty });
            Import::new(
                &decls.names[declared.name],
                signature(&mut params, declared.result)?,
                declared.span,
            )
        });
        Interface { exports, imports: imports.collect(), memory: decls.memory }
    }

    /// Rtl knows only two types.
    fn of_rtl(rtl: &floey_rtl::Program) -> Interface {
        let ty = |class| if class == Class::Real { Type::Real } else { Type::Int };
        let exports = rtl.functions.values().iter().filter(|it| it.exported).map(|function| {
            let params = function.params.iter().map(|param| ty(param.class()));
            (function.name.clone(), Signature::new(params, function.result.map_or(Type::Unit, ty)))
        });
        let imports = rtl.externs.values().iter().filter_map(|declared| {
            let params = declared.params.iter().copied().map(ty);
            Import::new(
                &declared.name,
                Signature::new(params, declared.result.map_or(Type::Unit, ty)),
                Span::NONE,
            )
        });
        Interface { exports: exports.collect(), imports: imports.collect(), memory: None }
    }
}

impl Import {
    /// `None` for what the runtime gives.
    fn new(symbol: &str, signature: Signature, span: Span) -> Option<Import> {
        floey_runtime::address(symbol).is_none().then(|| Import {
            symbol: symbol.into(),
            signature,
            span,
        })
    }
}

/// Why a program cannot be compiled or instantiated. It displays as the command reports it, with
/// each file, line and source.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{report}")]
pub struct BuildError {
    error: Error,
    report: String,
}

impl BuildError {
    pub(super) fn new(error: Error, sources: &Sources) -> BuildError {
        BuildError { report: error.report(sources).to_string().trim_end().into(), error }
    }

    /// The error itself, with its [diagnostics](Error::diagnostics).
    pub fn error(&self) -> &Error {
        &self.error
    }
}

/// The default for code that never leaves this process.
pub(super) fn for_this_host() -> Options {
    Options { cpu: Cpu::Native, ..Options::default() }
}
