//! Compiled code inside a Rust program: compile a [`Program`], give it the functions and streams of
//! a [`Host`], and call the [`Instance`]. Whatever ends a call early comes back as a [`CallError`].
//!
//! ```
//! use floey::embed::{Cause, Host, Program};
//!
//! let source = "extern fun price(item: Int): Int
//!               fun share(item, people: Int): Int { return price(item) / people }";
//! let program = Program::from_source("share.floey", source)?;
//! let host = Host::new().with_function("price", |_, item: i64| Ok(100 * item));
//! // SAFETY: the program uses no pointers.
//! let instance = unsafe { program.instantiate(host) }?;
//!
//! let share = instance.function::<(i64, i64), i64>("share")?;
//! assert_eq!(share.call((3, 0)).unwrap_err().cause(), Cause::Failure);
//! assert_eq!(share.call((3, 4))?, 75);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod host;
#[expect(unsafe_code, reason = "generated code is mapped and entered here")]
mod instance;
#[expect(unsafe_code, reason = "a module's code is entered here")]
mod module;
mod program;
mod streams;
mod typed;
mod value;

pub use floey_runtime::{CallError, Cause, Memory};

pub use self::host::Host;
pub use self::instance::{Function, Instance};
pub use self::module::{Module, ModuleInstance, StartError};
pub use self::program::{BuildError, Program};
pub use self::streams::Captured;
pub use self::typed::{Params, Scalar};
pub use self::value::{Signature, Type, Value};
