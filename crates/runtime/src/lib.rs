#![doc = include_str!("../README.md")]
#![no_std]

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

/// The whole runtime as an ELF object for x86-64 Linux; empty on any other host.
pub const OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/full.o"));

const LEAN_OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/lean.o"));

/// The smallest edition of [`OBJECT`] that serves a program which calls these symbols, and which
/// may read or print `floey_rtl::Scalar`s.
pub fn object_for<'a>(
    symbols: impl IntoIterator<Item = &'a str>,
    has_scalars: bool,
) -> &'static [u8] {
    macro_rules! beyond_lean {
        ($($_module:ident: $($_name:ident)*;)* | $($module:ident: $($name:ident)*;)*) => {
            |symbol| matches!(symbol, $($(stringify!($name))|*)|*)
        };
    }
    let needs_more = has_scalars || symbols.into_iter().any(with_routines!(beyond_lean));
    if needs_more { OBJECT } else { LEAN_OBJECT }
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
