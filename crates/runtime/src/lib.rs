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

/// The runtime as an ELF object for x86-64 Linux; empty on any other host.
pub const OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/floey_runtime.o"));

/// Where the routine with this symbol is in the present process.
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
pub fn address(symbol: &str) -> Option<usize> {
    use native::{memory, print, run};
    macro_rules! among {
        ($($module:ident: $($name:ident)*;)*) => {
            match symbol {
                $($(stringify!($name) => Some($module::$name as *const () as usize),)*)*
                _ => None,
            }
        };
    }
    among! {
        run: floey_start floey_fail;
        memory: floey_alloc floey_free floey_cells;
        print: floey_print_int floey_print_real floey_print_char floey_print_bool floey_print_unit
            floey_print_pointer floey_print_data floey_print_bril_real floey_print_bril_bool
            floey_print_text floey_flush;
    }
}

/// Where the routine with this symbol is in the present process: on this host, nowhere.
#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
pub fn address(_symbol: &str) -> Option<usize> {
    None
}
