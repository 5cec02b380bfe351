//! The root of the runtime when it is compiled for the objects that `floey build` writes.

#![no_std]

/// Gives each routine its name as a symbol.
macro_rules! routines {
    ($($item:item)*) => { $(#[unsafe(no_mangle)] $item)* };
}

mod native;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    native::run::fail(format_args!("a fault in the runtime"))
}
