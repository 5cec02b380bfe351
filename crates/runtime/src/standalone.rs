//! The root of the runtime when it is compiled for the objects that `floey build` writes.

#![no_std]

/// Gives each routine its name as a symbol.
macro_rules! routines {
    ($($item:item)*) => { $(#[unsafe(no_mangle)] $item)* };
}

mod native;
#[macro_use]
mod symbols;

/// Gives each routine a second symbol, which only this edition has. Of the weak symbols that objects
/// share, the linker takes the first, and that may be the lean edition's or an older release's.
#[cfg(full)]
macro_rules! second_symbols {
    ($($($module:ident: $($name:ident)*;)+)|*) => {
        core::arch::global_asm!($($($(
            concat!(".globl ", stringify!($name), ".2"),
            concat!(".set ", stringify!($name), ".2, ", stringify!($name)),
        )*)*)*);
    };
}

#[cfg(full)]
with_routines!(second_symbols);

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    native::run::fail(format_args!("a fault in the runtime"))
}
