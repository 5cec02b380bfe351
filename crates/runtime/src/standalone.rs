//! The root of the runtime when it is compiled for the objects that `floey build` writes.

#![no_std]

/// Gives each routine its name as a symbol.
macro_rules! routines {
    ($($item:item)*) => { $(#[unsafe(no_mangle)] $item)* };
}

mod native;
#[macro_use]
mod symbols;
#[cfg(wasi)]
mod wasi;

/// Gives each routine a second symbol, which only this edition has. Of the weak symbols that objects
/// share, the linker takes the first, and that may be the lean edition's or an older release's.
#[cfg(not(lean))]
macro_rules! second_symbols {
    ($ending:literal, $($name:ident)*) => {
        core::arch::global_asm!($(
            concat!(".globl ", stringify!($name), $ending),
            concat!(".set ", stringify!($name), $ending, ", ", stringify!($name)),
        )*);
    };
    ($($a:ident: $($lean:ident)*;)+ | $($b:ident: $($full:ident)*;)+ | $($c:ident: $($wasi:ident)*;)+) => {
        #[cfg(full)]
        second_symbols!(".2", $($($lean)*)* $($($full)*)*);
        #[cfg(wasi)]
        second_symbols!(".3", $($($lean)*)* $($($full)*)* $($($wasi)*)*);
    };
}

#[cfg(not(lean))]
with_routines!(second_symbols);

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    native::run::fail(format_args!("a fault in the runtime"))
}
