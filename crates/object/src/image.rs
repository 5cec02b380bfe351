//! Machine code in this process's memory, ready to be called.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use memmap2::{MmapMut, MmapOptions};

use crate::Architecture;
use crate::module::{LINE, Module, Part};

/// A multiple of the size of a page on any Linux.
const PAGE: usize = 64 << 10;

/// Why a module cannot be put in memory.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// It calls a function that nothing provides.
    #[error("there is no C function `{0}`")]
    Undefined(String),
    /// A shared library cannot be opened, for the reason that the system gives.
    #[error("{0}")]
    Library(String),
    /// The system gives no memory for it.
    #[error("cannot map the program into memory: {0}")]
    Memory(#[from] std::io::Error),
    /// It is for the processor of this name, and this process runs on another.
    #[error("code for {0} cannot run here")]
    OtherProcessor(&'static str),
}

/// A module's code and globals in memory. They go when this is dropped.
pub struct Image {
    memory: MmapMut,
    exports: Vec<(String, usize)>,
    has_main: bool,
    names: Option<usize>,
}

impl Image {
    /// Maps `module`. `resolve` gives the address of each routine of the runtime and each C function.
    pub fn new<A: Architecture>(
        module: &Module<A>,
        resolve: impl Fn(&str) -> Option<usize>,
    ) -> Result<Image, LoadError> {
        if !A::IS_HOST {
            return Err(LoadError::OtherProcessor(A::NAME));
        }
        if !A::host_is_extended() && crate::start::is_extended::<A>(module.program) {
            return Err(LoadError::OtherProcessor(A::EXTENDED));
        }
        let data = module.text.len().next_multiple_of(LINE as usize);
        let imports = (data + module.data.len()).next_multiple_of(8);
        let globals = (imports + 8 * module.imports.len() + 1).next_multiple_of(PAGE);
        let zeros = (globals + module.globals.values.len()).next_multiple_of(LINE as usize);
        let size = zeros + module.globals.zeros as usize;
        let mut memory = MmapOptions::new().len(size).no_reserve_swap().map_anon()?;
        memory[..module.text.len()].copy_from_slice(&module.text);
        memory[data..][..module.data.len()].copy_from_slice(&module.data);
        for (symbol, word) in module.imports.iter().zip(memory[imports..].chunks_exact_mut(8)) {
            let address = resolve(symbol).ok_or_else(|| LoadError::Undefined(symbol.clone()))?;
            word.copy_from_slice(&address.to_le_bytes());
        }
        let start_of = |part: Part| match part {
            Part::Text => 0,
            Part::Data => data,
            Part::Values => globals,
            Part::Zeros => zeros,
            Part::Import(index) => imports + 8 * index,
        };
        memory[globals..][..module.globals.values.len()].copy_from_slice(&module.globals.values);
        for (at, (part, offset)) in module.addresses() {
            let address = memory.as_ptr() as usize + start_of(part) + offset as usize;
            memory[globals + at as usize..][..8].copy_from_slice(&address.to_le_bytes());
        }
        for link in &module.links {
            let start = start_of(link.part);
            let (bytes, target) = (&mut memory[link.at as usize..], start as i64 + link.addend);
            A::patch(link.relocation, bytes, link.at.into(), target);
        }
        // SAFETY: these pages are the start of the mapping, which nothing writes to from here on.
        if unsafe {
            libc::mprotect(memory.as_mut_ptr().cast(), globals, libc::PROT_READ | libc::PROT_EXEC)
        } != 0
        {
            return Err(std::io::Error::last_os_error().into());
        }
        let exports = (module.functions.iter())
            .filter_map(|it| Some((it.symbol.exported_as.clone()?, it.start as usize)))
            .collect();
        Ok(Image { memory, exports, has_main: module.program.main.is_some(), names: module.names })
    }

    /// The address of an exported function, which follows the C convention and stays valid as long
    /// as this image.
    pub fn function(&self, name: &str) -> Option<*const u8> {
        let (_, start) = self.exports.iter().find(|export| export.0 == name)?;
        Some(self.memory.as_ptr().wrapping_add(*start))
    }

    /// Each exported function, with its [address](Image::function).
    pub fn functions(&self) -> impl Iterator<Item = (&str, *const u8)> {
        self.exports
            .iter()
            .map(|(name, start)| (name.as_str(), self.memory.as_ptr().wrapping_add(*start)))
    }

    /// The address of the table of [names](crate::Referent::Names), if the module has one.
    pub fn names(&self) -> Option<*const u8> {
        Some(self.memory.as_ptr().wrapping_add(self.names?))
    }

    /// Runs the main function on these words of a command line, and gives the exit status; `None`
    /// for a library. A failure of the program ends the process.
    ///
    /// # Safety
    /// The program can do whatever C can: it must use pointers and C functions rightly. Only one
    /// thread at a time may be in compiled code that prints or makes data values.
    pub unsafe fn run(&self, arguments: &[CString]) -> Option<i32> {
        let main = self.function("main").filter(|_| self.has_main)?;
        // The program may write to its arguments.
        let texts = [c"floey"].into_iter().chain(arguments.iter().map(CString::as_c_str));
        let mut texts: Vec<Vec<u8>> = texts.map(|text| text.to_bytes_with_nul().into()).collect();
        let words = texts.iter_mut().map(|text| text.as_mut_ptr().cast());
        let mut words: Vec<*mut c_char> = words.chain([std::ptr::null_mut()]).collect();
        type Main = unsafe extern "C" fn(c_int, *mut *mut c_char) -> c_int;
        // SAFETY: that function is C's `main`, and the caller answers for what it runs.
        Some(unsafe {
            std::mem::transmute::<*const u8, Main>(main)(texts.len() as c_int, words.as_mut_ptr())
        })
    }
}

/// Shared libraries in which C functions are looked for, after which comes the process itself.
/// They stay loaded until it ends.
#[derive(Debug, Default)]
pub struct Libraries(Vec<*mut c_void>);

impl Libraries {
    /// Loads a library. A name without a slash is looked for where the system looks.
    ///
    /// # Safety
    /// Loading runs the library's own initialization, which can do anything.
    pub unsafe fn open(&mut self, path: &Path) -> Result<(), LoadError> {
        let path = CString::new(path.as_os_str().as_bytes());
        let path = path.map_err(|_| LoadError::Library("a path holds a zero byte".into()))?;
        // SAFETY: the path is a string, and the caller answers for the library.
        let handle = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL) };
        if handle.is_null() {
            // SAFETY: after a failure, `dlerror` gives a string.
            let reason = unsafe { CStr::from_ptr(libc::dlerror()) };
            return Err(LoadError::Library(reason.to_string_lossy().into()));
        }
        self.0.push(handle);
        Ok(())
    }

    /// The address of `symbol`.
    pub fn address(&self, symbol: &str) -> Option<usize> {
        let symbol = CString::new(symbol).ok()?;
        let handles = self.0.iter().copied().chain([libc::RTLD_DEFAULT]);
        // SAFETY: each handle is open, and the symbol is a string.
        let mut found = handles.map(|handle| unsafe { libc::dlsym(handle, symbol.as_ptr()) });
        found.find(|address| !address.is_null()).map(|address| address as usize)
    }
}
