//! What the commands do for a WebAssembly module alone.

use std::ffi::OsString;

use floey_base::{Diagnostic, Limit, Span, printable};
use floey_wasm::{Entry, Options};

use super::arguments::Compile;
use crate::{Code, Error, Format, Input};

impl Compile {
    /// A module that is wanted `as_library` is one, whatever it exports.
    pub(super) fn module_options(&self, as_library: bool) -> Options {
        let bytes =
            |texts: &[OsString]| texts.iter().map(|text| text.as_encoded_bytes().into()).collect();
        let mut options = Options::default();
        (options.environment, options.folders) =
            (bytes(&self.environment), bytes(&self.folders_given));
        options.entry = match &self.invoke {
            Some(name) => Entry::Invoke(name.clone()),
            None if as_library => Entry::Library,
            None => Entry::Usual,
        };
        options
    }

    /// An option that promises confinement must not be ignored.
    pub(super) fn require_module(&self, input: &Input) -> Result<(), Error> {
        let given = [
            ("--invoke", self.invoke.is_some()),
            ("--dir", !self.folders_given.is_empty()),
            ("--env", !self.environment.is_empty()),
        ];
        match given.into_iter().find(|&(_, is_given)| is_given && input.format != Format::Wasm) {
            Some((option, _)) => Err(Error::failed(
                format!("`{option}` is for a WebAssembly module"),
                "leave it out",
            )),
            None => Ok(()),
        }
    }
}

/// Fails if the module imports anything but WASI. The C library is not searched unasked, since it
/// would let a module out of its confinement.
pub(super) fn require_no_imports(input: &Input) -> Result<(), Error> {
    let missing = input.imports.iter().map(|import| {
        let message = format!("nothing provides the import `{}` `{}`", import.module, import.name);
        let help = format!(
            "link with an object or a library that has the C function `{}`, of type {}",
            import.symbol, import.signature
        );
        Diagnostic::error(import.span, message).with_help(help)
    });
    if input.imports.is_empty() { Ok(()) } else { Err(Limit::cap_errors(missing.collect()).into()) }
}

/// Where each function of a module starts, and its name. A byte offset alone would tell a reader little.
#[derive(Default)]
pub(super) struct Functions(Vec<(Span, String)>);

impl Functions {
    pub(super) fn of(input: &Input) -> Functions {
        let (Code::Tree(program), Format::Wasm) = (&input.code, input.format) else {
            return Functions::default();
        };
        let own = program.functions.values().iter().map(|function| (function.span, function.name));
        // The main function copies the segments, which stand anywhere.
        let main = program.main.map(|main| &program.functions[main]);
        let segments = main.into_iter().flat_map(|main| {
            main.nodes
                .values()
                .iter()
                .flat_map(|node| &node.assigns)
                .map(|assign| (assign.span, main.name))
        });
        let placed = own.chain(segments).filter(|&(span, _)| span != Span::NONE);
        Functions(
            placed.map(|(span, name)| (span, printable(&program.decls.names[name]))).collect(),
        )
    }

    /// As in `` in `f` ``, for the end of a message.
    pub(super) fn around(&self, span: Span) -> String {
        let earlier = self.0.iter().filter(|(own, _)| own.start <= span.start);
        earlier
            .max_by_key(|(own, _)| own.start)
            .map_or_else(String::new, |(_, name)| format!(" in `{name}`"))
    }
}
