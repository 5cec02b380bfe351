#![doc = include_str!("../README.md")]
#![no_std]

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
extern crate std;

/// Gives nothing a symbol: a compiler that links this crate finds the routines by [`address`].
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
macro_rules! routines {
    ($($item:item)*) => { $($item)* };
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[expect(unsafe_code, reason = "the runtime works on the memory of generated code")]
mod native;
#[macro_use]
mod symbols;
pub mod wasi;

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub use native::context::{CallError, Cause, Context, Incoming, Memory, Outgoing, Services};

/// The whole runtime as an ELF object for x86-64 Linux; empty on any other host.
pub const OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/wasi.o"));

const FULL_OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/full.o"));
const LEAN_OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/lean.o"));

/// The smallest edition of [`OBJECT`] that serves a program which calls these symbols, and which
/// may read or print `floey_rtl::Scalar`s.
pub fn object_for<'a>(
    symbols: impl IntoIterator<Item = &'a str>,
    has_scalars: bool,
) -> &'static [u8] {
    macro_rules! edition {
        ($($($module:ident: $($name:ident)*;)+)|*) => {
            |symbol: &str| [$(matches!(symbol, $($(stringify!($name))|*)|*)),*].iter().position(|&has| has)
        };
    }
    let needed = symbols
        .into_iter()
        .filter_map(with_routines!(edition))
        .fold(has_scalars.into(), usize::max);
    [LEAN_OBJECT, FULL_OBJECT, OBJECT][needed]
}

/// Where the routine with this symbol is in the present process.
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub fn address(symbol: &str) -> Option<usize> {
    macro_rules! among {
        ($($($module:ident: $($name:ident)*;)+)|*) => {
            match symbol {
                $($($(stringify!($name) => Some(native::$module::$name as *const () as usize),)*)*)*
                _ => None,
            }
        };
    }
    with_routines!(among)
}

/// Where the routine with this symbol is in the present process: on this host, nowhere.
#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
pub fn address(_symbol: &str) -> Option<usize> {
    None
}
