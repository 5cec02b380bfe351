//! Compiled code inside a Rust program.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]
#![expect(unsafe_code, reason = "generated code is entered here")]

mod calls;
mod errors;
mod modules;
mod process;
mod state;

use floey::embed::{CallError, Cause, Host, Instance, Program};

fn compile(source: &str) -> Program {
    let name = if source.starts_with("(module") { "t.wat" } else { "t.floey" };
    Program::from_source(name, source).unwrap_or_else(|error| panic!("{error}"))
}

fn start<'a>(program: &Program, host: Host<'a>) -> Instance<'a> {
    // SAFETY: the only bad pointers of these programs lead to the first page, which is never mapped.
    unsafe { program.instantiate(host) }.unwrap_or_else(|error| panic!("{error}"))
}

fn load<'a>(source: &str, host: Host<'a>) -> Instance<'a> {
    start(&compile(source), host)
}

/// Calls a function from `Int` to `Int`.
fn call(instance: &Instance, name: &str, argument: i64) -> Result<i64, CallError> {
    instance.function::<i64, i64>(name)?.call(argument)
}

fn failure<T: std::fmt::Debug>(result: Result<T, CallError>) -> (Cause, String) {
    let error = result.unwrap_err();
    (error.cause(), error.to_string())
}
