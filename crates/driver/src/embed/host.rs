//! What a host gives to an instance: functions, streams, and room.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt;
use std::io::{BufReader, Read, Write};
use std::rc::Rc;

use floey_runtime::Incoming;

use super::streams::Streams;
use super::{CallError, Cause, Instance, Memory, Params, Scalar, Signature, Value, typed};
use crate::backend::Linking;

const STACK_SIZE: usize = 64 << 20;
/// What a function of the host can count on of the thread's stack, when calls nest.
const STACK_MARGIN: usize = 64 << 10;

pub(super) type Imported<'a> =
    Rc<dyn Fn(Option<Memory<'_>>, &[Value]) -> Result<Vec<Value>, CallError> + 'a>;
type Body<'a> = Box<dyn Fn(&Instance<'_>, &mut Incoming) -> Result<u64, CallError> + 'a>;

/// All that an instance can reach outside itself. At first that is the process's standard streams,
/// and no function. What it is given may borrow for `'a`.
#[must_use]
pub struct Host<'a> {
    pub(super) functions: BTreeMap<String, HostFunction<'a>>,
    /// By module and name.
    pub(super) imports: BTreeMap<(String, String), Imported<'a>>,
    pub(super) streams: Streams<'a>,
    pub(super) libraries: Option<Linking>,
    pub(super) stack_size: usize,
}

pub(super) struct HostFunction<'a> {
    pub signature: Signature,
    body: Body<'a>,
}

impl Default for Host<'_> {
    fn default() -> Self {
        let (functions, imports, streams) = Default::default();
        Host { functions, imports, streams, libraries: None, stack_size: STACK_SIZE }
    }
}

impl<'a> Host<'a> {
    /// A host with no functions yet.
    pub fn new() -> Host<'a> {
        Host::default()
    }

    /// Lets `function` be the `extern` function with this symbol. It gets the instance that calls
    /// it, and its arguments. If it gives an error or panics, so does the call of the instance.
    pub fn with_function<P: Params, R: Scalar>(
        self,
        symbol: &str,
        function: impl Fn(&Instance<'_>, P) -> Result<R, CallError> + 'a,
    ) -> Host<'a> {
        let body: Body = Box::new(move |instance, arguments| {
            function(instance, P::take(arguments)).map(R::into_bits)
        });
        self.with_body(symbol, typed::signature::<P, R>(), body)
    }

    /// As [`Host::with_function`], for a closure that changes its state. A call of it fails while
    /// an earlier one has not returned.
    pub fn with_function_mut<P: Params, R: Scalar>(
        self,
        symbol: &str,
        function: impl FnMut(&Instance<'_>, P) -> Result<R, CallError> + 'a,
    ) -> Host<'a> {
        let function = RefCell::new(function);
        let message = format!(
            "`{symbol}` is called again before it has returned, which `with_function_mut` does not allow"
        );
        self.with_function(symbol, move |instance, arguments| match function.try_borrow_mut() {
            Ok(mut function) => function(instance, arguments),
            Err(_) => Err(CallError::new(Cause::Misuse, message.as_str())),
        })
    }

    /// As [`Host::with_function`], for a signature that is known only as the host runs.
    pub fn with_dynamic_function(
        self,
        symbol: &str,
        signature: Signature,
        function: impl Fn(&Instance<'_>, &[Value]) -> Result<Value, CallError> + 'a,
    ) -> Host<'a> {
        let (name, Signature { params, result }) = (symbol.to_owned(), signature.clone());
        let body: Body = Box::new(move |instance, arguments| {
            let values =
                params.iter().map(|&ty| Value::from_bits(arguments.take(ty.is_real()), ty));
            let value = function(instance, &values.collect::<Vec<_>>())?;
            if value.ty() != result {
                let message = format!(
                    "`{name}` gave a value of type {}, and its result is {result}",
                    value.ty()
                );
                return Err(CallError::new(Cause::Misuse, message));
            }
            Ok(value.bits())
        });
        self.with_body(symbol, signature, body)
    }

    /// Lets `function` be what a WebAssembly [`Module`](super::Module) imports by these two names. It gets
    /// the module's memory and the arguments, and gives the results.
    pub fn with_import(
        mut self,
        module: &str,
        name: &str,
        function: impl Fn(Option<Memory<'_>>, &[Value]) -> Result<Vec<Value>, CallError> + 'a,
    ) -> Host<'a> {
        self.imports.insert((module.into(), name.into()), Rc::new(function));
        self
    }

    fn with_body(mut self, symbol: &str, signature: Signature, body: Body<'a>) -> Host<'a> {
        self.functions.insert(symbol.into(), HostFunction { signature, body });
        self
    }

    /// Looks for any other `extern` function in these shared libraries, and then in the C and maths
    /// libraries and the process. Nothing can check the signatures of those.
    pub fn with_c_libraries(self, linking: Linking) -> Host<'a> {
        Host { libraries: Some(linking), ..self }
    }

    /// Takes standard input from `input`, which may be read ahead.
    pub fn with_input(mut self, input: impl Read + 'a) -> Host<'a> {
        self.streams.input = Some(Box::new(BufReader::new(input)));
        self
    }

    /// Sends standard output to `output`, such as a [`Captured`](super::Captured).
    pub fn with_output(mut self, output: impl Write + 'a) -> Host<'a> {
        self.streams.output = Some(Box::new(output));
        self
    }

    /// Sends standard error to `errors`.
    pub fn with_errors(mut self, errors: impl Write + 'a) -> Host<'a> {
        self.streams.errors = Some(Box::new(errors));
        self
    }

    /// Gives the code a stack of so many bytes, in place of 64 MiB. Only what is used takes memory.
    pub fn with_stack_size(self, stack_size: usize) -> Host<'a> {
        Host { stack_size, ..self }
    }
}

impl fmt::Debug for Host<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Host").field("functions", &self.functions.keys()).finish_non_exhaustive()
    }
}

thread_local! {
    /// How much of the thread's stack was left when the innermost function of a host began.
    static STACK_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

impl HostFunction<'_> {
    /// A host and its code can call each other without end. That fills the thread's own stack, whose
    /// overflow would abort the process, so the call fails before one more round would not fit.
    #[inline]
    pub(super) fn call(
        &self,
        instance: &Instance,
        arguments: &mut Incoming,
    ) -> Result<u64, CallError> {
        struct Outer(Option<usize>);
        impl Drop for Outer {
            fn drop(&mut self) {
                STACK_LEFT.set(self.0);
            }
        }
        let left = stacker::remaining_stack();
        let outer = Outer(STACK_LEFT.replace(left));
        if outer
            .0
            .zip(left)
            .is_some_and(|(outer, left)| left < STACK_MARGIN + outer.saturating_sub(left))
        {
            return Err(CallError::new(Cause::StackOverflow, "stack overflow"));
        }
        (self.body)(instance, arguments)
    }
}
