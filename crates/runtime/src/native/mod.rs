//! The runtime proper. Outside a [`context`], compiled code runs on one thread at a time, which is
//! what makes the global state sound.

/// Does `$work` if this thread is in a call of a [`context::Context`], whose state and streams then
/// take the place of the process's.
macro_rules! if_embedded {
    ($call:ident => $work:expr) => {
        #[cfg(not(standalone))]
        if let Some($call) = $crate::native::context::Call::current() {
            $work;
        }
    };
}

mod arguments;
mod c;
mod description;
pub(crate) mod memory;
mod output;
pub(crate) mod print;
pub(crate) mod run;
mod signals;
mod stack;
pub(crate) mod system;

#[cfg(not(lean))]
pub(crate) mod bytes;
#[cfg(not(standalone))]
pub(crate) mod context;
#[cfg(not(lean))]
mod faults;
#[cfg(not(lean))]
pub(crate) mod input;
#[cfg(not(lean))]
pub(crate) mod linear;
#[cfg(not(lean))]
mod names;
#[cfg(not(lean))]
pub(crate) mod scalars;
#[cfg(not(lean))]
pub(crate) mod traps;
#[cfg(not(any(lean, full)))]
pub(crate) mod world;

use core::cell::Cell;

/// A variable of the one thread that runs compiled code.
struct Global<T>(Cell<T>);

// SAFETY: callers of compiled code promise to use one thread at a time.
unsafe impl<T> Sync for Global<T> {}

impl<T> Global<T> {
    const fn new(value: T) -> Global<T> {
        Global(Cell::new(value))
    }
}

impl<T> core::ops::Deref for Global<T> {
    type Target = Cell<T>;
    fn deref(&self) -> &Cell<T> {
        &self.0
    }
}
