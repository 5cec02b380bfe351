//! Machine code in this process's memory, with the libraries that it calls.

use std::path::PathBuf;

use floey_object::{Image, Libraries, LoadError};

use super::{Linking, Native};
use crate::Error;

/// These have become parts of the C library, and no longer have a file to load.
const IN_THE_C_LIBRARY: [&str; 5] = ["c", "dl", "pthread", "rt", "util"];

impl Native<'_> {
    /// The code in this process's memory, from where its exported functions can be called.
    /// `extern` functions are found in the libraries that are named, and then in the process.
    pub fn load(&self, linking: &Linking) -> Result<Image, Error> {
        self.image(linking).map_err(refused)
    }

    pub(crate) fn image(&self, linking: &Linking) -> Result<Image, LoadError> {
        let libraries = self.libraries(linking)?;
        let resolve =
            |symbol: &str| floey_runtime::address(symbol).or_else(|| libraries.address(symbol));
        self.with_module(|module| Image::new(module, resolve))
    }

    pub(crate) fn libraries(&self, linking: &Linking) -> Result<Libraries, LoadError> {
        let mut libraries = Libraries::default();
        let named = linking.libraries.iter().filter(|&name| name != "m");
        let paths = named.filter_map(|name| {
            let path = library_file(linking, name);
            let is_own = path.components().count() > 1;
            (is_own || !IN_THE_C_LIBRARY.contains(&name.as_str())).then_some(path)
        });
        for path in paths.chain(self.calls_c().then(|| "libm.so.6".into())) {
            // SAFETY: the user asks for the code of this library to be run.
            unsafe { libraries.open(&path) }?;
        }
        Ok(libraries)
    }
}

/// The file that the linker would take from the `-L` folders, or else a name for the system to find.
pub(crate) fn library_file(linking: &Linking, name: &str) -> PathBuf {
    let [shared, archive] = ["so", "a"].map(|ending| format!("lib{name}.{ending}"));
    let mut candidates =
        linking.folders.iter().flat_map(|it| [it.join(&shared), it.join(&archive)]);
    candidates.find(|path| path.exists()).unwrap_or_else(|| shared.as_str().into())
}

pub(crate) fn refused(error: LoadError) -> Error {
    Error::refused(
        error.to_string(),
        "name the library of each `extern` function with `-l` and `-L`",
    )
}
