//! A program in memory, and calls of it.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::{fmt, io, ptr};

use floey_base::{Diagnostic, Diagnostics, Span};
use floey_object::{Image, Libraries};
use floey_runtime::{Context, Incoming, Outgoing, Services};
use hashbrown::HashMap;

use super::host::HostFunction;
use super::streams::Streams;
use super::value::listed;
use super::{
    BuildError, CallError, Cause, Host, Memory, Params, Program, Scalar, Signature, Value, typed,
};
use crate::Error;
use crate::backend::Native;
use crate::backend::load::refused;

/// A program in memory, with its own arrays, data values, linear memory, stack and streams. All of
/// that goes when it is dropped. It stays on the thread that made it.
pub struct Instance<'a> {
    context: Context,
    /// It holds the code that `exports` and `main` point to.
    _image: Image,
    exports: HashMap<String, (*const u8, Signature)>,
    main: Option<*const u8>,
    functions: Vec<HostFunction<'a>>,
    streams: RefCell<Streams<'a>>,
}

impl Program {
    /// Puts the code in memory, with the functions of `host`. The error lists every function that
    /// is missing or has another signature.
    ///
    /// # Safety
    /// As in C, nothing checks a pointer. In every call that is made of the instance, the program
    /// must use rightly its pointers and function values, those that the host gives it too. One that
    /// has only numbers, data values, arrays and a linear memory cannot go wrong, and neither can a
    /// WebAssembly module whose exports and imports take no pointers.
    ///
    /// With [`Host::with_c_libraries`], each C function must be declared rightly, may call back only
    /// on its caller's thread, and may not free a region from `alloc`.
    pub unsafe fn instantiate<'a>(&self, host: Host<'a>) -> Result<Instance<'a>, BuildError> {
        self.load(host).map_err(|error| BuildError::new(error, &self.sources))
    }

    fn load<'a>(&self, host: Host<'a>) -> Result<Instance<'a>, Error> {
        let native = Native::new(&self.code, &self.sources)?;
        let libraries = host.libraries.as_ref().map(|linking| native.libraries(linking));
        let libraries = libraries.transpose().map_err(refused)?;
        self.check_imports(&host, libraries.as_ref())?;
        let mut context = self.context(&host)?;

        let numbers: HashMap<&str, usize> =
            host.functions.keys().map(String::as_str).zip(0..).collect();
        let resolve = |symbol: &str| {
            floey_runtime::address(symbol)
                .or_else(|| context.function(*numbers.get(symbol)?))
                .or_else(|| libraries.as_ref()?.address(symbol))
        };
        let mut module = native.module();
        module.add_names();
        let image = Image::new(&module, resolve).map_err(|error| no_room(&error))?;
        // SAFETY: the table is that of the image, which the instance keeps.
        unsafe { context.set_names(image.names().unwrap_or(ptr::null())) };

        // In a program, the symbol `main` is the function that starts a run.
        let main = image.function("main").filter(|_| self.code.main.is_some());
        let exports = image.functions().filter(|&(_, code)| Some(code) != main);
        let exports = exports.filter_map(|(name, code)| {
            Some((name.into(), (code, self.interface.exports.get(name)?.clone())))
        });
        drop(numbers);
        Ok(Instance {
            context,
            exports: exports.collect(),
            main,
            _image: image,
            functions: host.functions.into_values().collect(),
            streams: host.streams.into(),
        })
    }

    fn check_imports(&self, host: &Host, libraries: Option<&Libraries>) -> Result<(), Diagnostics> {
        let faults = self.interface.imports.iter().filter_map(|import| {
            let (symbol, wanted) = (&import.symbol, &import.signature);
            match host.functions.get(symbol).map(|function| &function.signature) {
                Some(given) => (given != wanted).then(|| {
                    Diagnostic::error(
                        import.span,
                        format!("the host's function `{symbol}` is {given}"),
                    )
                    .with_help(format!("the program needs {wanted}"))
                }),
                None if libraries.is_some_and(|it| it.address(symbol).is_some()) => None,
                None => Some(
                    Diagnostic::error(import.span, format!("the host has no function `{symbol}`"))
                        .with_help(format!(
                            "give it one of type {wanted}, with `Host::with_function`"
                        ))
                        .suggesting(symbol, host.functions.keys().map(String::as_str)),
                ),
            }
        });
        let faults: Vec<Diagnostic> = faults.collect();
        if faults.is_empty() { Ok(()) } else { Err(Diagnostics(faults)) }
    }

    fn context(&self, host: &Host) -> Result<Context, Error> {
        let mut context = Context::new(host.stack_size, host.functions.len())
            .map_err(|error| no_room(&format_args!("cannot map the program's stack: {error}")))?;
        if let Some(memory) = self.interface.memory {
            context.reserve_memory(memory.pages, memory.most).map_err(|error| no_room(&error))?;
        }
        if host.streams.is_terminal() {
            context.write_by_line();
        }
        if host.libraries.is_some() {
            context.share_heap_with_c();
        }
        Ok(context)
    }
}

fn no_room(problem: &dyn fmt::Display) -> Error {
    Error::Failed(Diagnostic::error(Span::NONE, problem.to_string()).into())
}

impl Instance<'_> {
    /// The exported function `name`, which must have just these types.
    pub fn function<P: Params, R: Scalar>(
        &self,
        name: &str,
    ) -> Result<Function<'_, P, R>, CallError> {
        let (&(code, ref signature), asked) = (self.export(name)?, typed::signature::<P, R>());
        if *signature != asked {
            return Err(misuse(format!("`{name}` is {signature}, not {asked}")));
        }
        Ok(Function {
            context: &self.context,
            services: Served::of(self),
            code,
            types: PhantomData,
        })
    }

    /// Calls the exported function `name` on values whose types are known only as the host runs.
    pub fn call(&self, name: &str, values: &[Value]) -> Result<Value, CallError> {
        let (code, signature) = self.export(name)?;
        let types = values.iter().map(|value| value.ty());
        if !types.clone().eq(signature.params.iter().copied()) {
            return Err(misuse(format!(
                "`{name}` is {signature}, and was given ({})",
                listed(types)
            )));
        }
        let mut arguments = Outgoing::default();
        values.iter().for_each(|value| arguments.push(value.bits(), value.ty().is_real()));
        // SAFETY: the arguments fit, and whoever made the instance answers for its code.
        let result = unsafe { self.context.call(*code, &arguments, Served::of(self)) }?;
        Ok(Value::from_bits(result[usize::from(signature.result.is_real())], signature.result))
    }

    /// Runs the main function as `floey run` does: it reads these arguments, and prints its result.
    /// Arrays and the linear memory are as earlier calls left them.
    pub fn run(&self, args: &[&str]) -> Result<(), CallError> {
        let main =
            self.main.ok_or_else(|| misuse("this is a library, so there is nothing to run"))?;
        if args.iter().any(|arg| arg.contains('\0')) {
            return Err(misuse("an argument holds a zero byte"));
        }
        let texts = ["floey"].iter().chain(args).map(|text| [text.as_bytes(), &[0]].concat());
        let mut texts: Vec<Vec<u8>> = texts.collect();
        let mut words: Vec<*mut u8> =
            texts.iter_mut().map(Vec::as_mut_ptr).chain([ptr::null_mut()]).collect();
        let mut arguments = Outgoing::default();
        arguments.push(texts.len() as u64, false);
        arguments.push(words.as_mut_ptr() as u64, false);
        // SAFETY: that function is C's `main`, and whoever made the instance answers for what it runs.
        unsafe { self.context.call(main, &arguments, Served::of(self)) }.map(|_| ())
    }

    /// Its linear memory, if it has one.
    pub fn memory(&self) -> Option<Memory<'_>> {
        self.context.memory()
    }

    fn export(&self, name: &str) -> Result<&(*const u8, Signature), CallError> {
        self.exports
            .get(name)
            .ok_or_else(|| misuse(format!("the program exports no function `{name}`")))
    }
}

fn misuse(message: impl Into<String>) -> CallError {
    CallError::new(Cause::Misuse, message)
}

impl fmt::Debug for Instance<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Instance").field("memory", &self.memory()).finish_non_exhaustive()
    }
}

/// An instance as the runtime sees it. The wrapper keeps those methods from the instance's users.
#[repr(transparent)]
struct Served<'a>(Instance<'a>);

impl<'a> Served<'a> {
    fn of<'i>(instance: &'i Instance<'a>) -> &'i Served<'a> {
        // SAFETY: the two types have one layout.
        unsafe { &*ptr::from_ref(instance).cast() }
    }
}

impl Services for Served<'_> {
    fn call(&self, function: usize, arguments: &mut Incoming) -> Result<u64, CallError> {
        self.0.functions[function].call(&self.0, arguments)
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        self.0.streams.borrow_mut().write(bytes)
    }

    fn write_error(&self, bytes: &[u8]) -> io::Result<()> {
        self.0.streams.borrow_mut().write_error(bytes)
    }

    fn read(&self, into: &mut [u8]) -> io::Result<usize> {
        self.0.streams.borrow_mut().read(into)
    }

    fn flush(&self) -> io::Result<()> {
        self.0.streams.borrow_mut().flush()
    }
}

/// An exported function of an [`Instance`], which takes `P` and gives `R`.
pub struct Function<'i, P, R> {
    context: &'i Context,
    services: &'i dyn Services,
    code: *const u8,
    types: PhantomData<fn(P) -> R>,
}

impl<P: Params, R: Scalar> Function<'_, P, R> {
    /// Calls it. After an error the instance can be called again.
    #[inline]
    pub fn call(&self, values: P) -> Result<R, CallError> {
        let mut arguments = Outgoing::default();
        values.give(&mut arguments);
        // SAFETY: the types were checked, and whoever made the instance answers for its code.
        let result = unsafe { self.context.call(self.code, &arguments, self.services) }?;
        Ok(R::out_of_bits(result[usize::from(R::TYPE.is_real())]))
    }
}

impl<P, R> Clone for Function<'_, P, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P, R> Copy for Function<'_, P, R> {}

impl<P: Params, R: Scalar> fmt::Debug for Function<'_, P, R> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", typed::signature::<P, R>())
    }
}
