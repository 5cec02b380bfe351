//! Allocated Rtl as an object or as assembly.

use std::path::Path;

use floey_base::{Sources, Span};
use floey_object::{Architecture, Code, Module, ObjectOptions};
use floey_rtl::{Machine, Program};
use rayon::prelude::*;

use super::Chosen;
use super::checking::{ENCODE, check_code};
use crate::{Error, Options, Summary};

/// An allocated program, ready to become machine code.
pub struct Native<'a> {
    program: &'a Program,
    sources: &'a Sources,
    machine: Machine,
    debug: bool,
    /// The code that has been checked, which is then the code that is written or run.
    checked: Option<Module<'a, Chosen>>,
}

impl<'a> Native<'a> {
    /// Whether this host can run and link what the compiler makes.
    pub const IS_SUPPORTED: bool = Chosen::IS_HOST;

    /// `program` is what [`Target::Native`](crate::Target::Native) gives. Failures are reported at
    /// their places in `sources`.
    pub fn new(program: &'a Program, sources: &'a Sources) -> Result<Native<'a>, Error> {
        match program.functions.values().iter().find(|function| !function.allocated) {
            None => Ok(Native {
                program,
                sources,
                machine: Chosen::machine(),
                debug: false,
                checked: None,
            }),
            Some(function) => Err(Error::failed(
                format!("no pass has allocated the registers of `{}`", function.name),
                "machine code needs the pass `regalloc`, or one that does its work",
            )),
        }
    }

    /// With or without source lines for debuggers.
    pub fn with_debug(self, debug: bool) -> Native<'a> {
        Native { debug, ..self }
    }

    /// If `options` ask for checks, checks the machine code against the Rtl. `summary` is what the
    /// compilation gave, and afterwards counts a function as proved only if its code is too.
    pub fn checked(self, options: &Options, summary: &mut Summary) -> Result<Native<'a>, Error> {
        if !options.verify && !options.require_proof {
            return Ok(self);
        }
        let module = self.module();
        check_code(&module, &self.machine, summary)?;
        if options.require_proof {
            summary.require_proof()?;
        }
        Ok(Native { checked: Some(module), ..self })
    }

    /// Gives `work` the code that has been checked, if there is any.
    pub(super) fn with_module<T>(&self, work: impl FnOnce(&Module<'a, Chosen>) -> T) -> T {
        match &self.checked {
            Some(module) => work(module),
            None => work(&self.module()),
        }
    }

    /// The machine code, laid out.
    pub fn module(&self) -> Module<'a, Chosen> {
        let _span = tracing::info_span!("pass", name = ENCODE).entered();
        let (functions, machine) = (self.program.functions.values(), &self.machine);
        let codes = match super::run::is_large(self.program) {
            true => functions.par_iter().map(|function| Code::new(function, machine)).collect(),
            false => functions.iter().map(|function| Code::new(function, machine)).collect(),
        };
        Module::from_codes(self.program, machine, self.sources, codes)
    }

    /// Text for the GNU assembler.
    pub fn assembly(&self) -> String {
        floey_object::listing::<Chosen>(self.program, &self.machine, self.sources, self.debug)
    }

    /// An ELF object that needs only the C library, and the program's own `extern` functions.
    pub fn object(&self) -> Result<Vec<u8>, Error> {
        if !Native::IS_SUPPORTED {
            return Err(Native::unsupported());
        }
        self.with_module(|module| self.object_of(module))
    }

    fn object_of(&self, module: &Module<Chosen>) -> Result<Vec<u8>, Error> {
        let _span = tracing::info_span!("pass", name = "object").entered();
        let directory = self.debug.then(|| std::env::current_dir().unwrap_or_default());
        let directory = directory.as_deref().map(Path::to_string_lossy);
        let mut options = ObjectOptions::default();
        let runtime = floey_runtime::object_for(module.imports(), !self.program.scalars.is_empty());
        (options.runtime, options.debug_from) = (Some(runtime), directory.as_deref());
        module.object(options).map_err(|error| Error::fault(Span::NONE, error.to_string()))
    }

    /// Whether the program has `extern` functions.
    pub(super) fn calls_c(&self) -> bool {
        !self.program.externs.is_empty()
    }

    pub(crate) fn unsupported() -> Error {
        Error::failed(
            format!("native code is for {}, and this host is not that", Chosen::NAME),
            "`floey run` interprets here, and `--emit asm` shows the code",
        )
    }
}
