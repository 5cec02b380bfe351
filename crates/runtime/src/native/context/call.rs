//! One call of compiled code: its start, its visits to the host, and the ways in which it ends.

use core::any::Any;
use core::cell::Cell;
use core::fmt;
use core::panic::AssertUnwindSafe;
use core::ptr;
use core::sync::atomic::{Ordering, compiler_fence};
use std::boxed::Box;
use std::panic::{catch_unwind, resume_unwind};
use std::string::ToString;

use super::convention::{self, Outgoing};
use super::pages::SMALL_PAGE;
use super::{CallError, Cause, Context, Services};
use crate::native::linear;
use crate::native::stack::{self, GUARD};
use crate::native::system::{self, Interrupted};

std::thread_local! {
    /// The call whose stack this thread is on. While the host runs it is null, so that the host's
    /// faults are its own.
    static CURRENT: Cell<*const Call<'static>> = const { Cell::new(ptr::null()) };
}

/// A call that has not ended. It lives on the thread's own stack.
pub(in crate::native) struct Call<'a> {
    pub(super) context: &'a Context,
    pub(super) services: &'a dyn Services,
    /// Where the thread's own stack was left; zero before that.
    pub(super) host_stack: Cell<usize>,
    /// Where `gs` pointed, once the call has changed that.
    pub(super) outer_segment: Cell<Option<usize>>,
    end: Cell<Option<End>>,
    /// Apart from `end`, since a signal handler must not free anything.
    fault: Cell<Option<Fault>>,
}

enum End {
    Error(CallError),
    Panic(Box<dyn Any + Send>),
}

#[derive(Clone, Copy)]
struct Fault {
    address: usize,
    instruction: usize,
    stack: usize,
}

impl Call<'_> {
    /// The call that a routine or a signal handler is in. It must not be kept beyond their return.
    #[inline(always)]
    pub(in crate::native) fn current() -> Option<&'static Call<'static>> {
        // SAFETY: it is set only while the call waits further up the thread's stack.
        unsafe { CURRENT.get().as_ref() }
    }

    /// # Safety
    /// As for [`Context::call`].
    pub(super) unsafe fn run(
        context: &Context,
        services: &dyn Services,
        code: *const u8,
        arguments: &Outgoing,
    ) -> Result<[u64; 2], CallError> {
        if context.streams.try_borrow_mut().is_err() {
            return Err(CallError::new(
                Cause::Misuse,
                "a stream cannot call the program that is using it",
            ));
        }
        let (host_stack, outer_segment, end, fault) = Default::default();
        let call = Call { context, services, host_stack, outer_segment, end, fault };
        let outer = CURRENT.replace(ptr::from_ref(&call).cast());
        let top = context.stack_top.get();
        // SAFETY: the caller answers for the code, and no call uses the stack below its top.
        let result = unsafe { convention::enter(code, arguments, top, call.host_stack.as_ptr()) };
        CURRENT.set(outer);
        let end = call.end.take().or_else(|| Some(End::Error(call.explain(call.fault.get()?))));
        if let Some(segment) = call.outer_segment.get().filter(|_| end.is_some()) {
            system::set_segment(segment);
        }
        let flushed = context.flush(services);
        match end {
            None => flushed.map(|()| result),
            Some(End::Error(error)) if matches!(error.cause(), Cause::Halt(_)) => {
                flushed.and(Err(error))
            }
            Some(End::Error(error)) => Err(error),
            Some(End::Panic(payload)) => resume_unwind(payload),
        }
    }

    /// Does `work` on the thread's own stack. If that fails or panics, the call must end.
    #[inline(always)]
    pub(super) fn try_on_host<T: Copy>(
        &self,
        work: impl FnOnce() -> Result<T, CallError> + Copy,
    ) -> Option<T> {
        let mut result = None;
        let mut visit = |left_at: usize| {
            CURRENT.set(ptr::null());
            compiler_fence(Ordering::SeqCst);
            let top = self.context.stack_top.replace(left_at);
            match catch_unwind(AssertUnwindSafe(work)) {
                Ok(Ok(value)) => result = Some(value),
                Ok(Err(error)) => self.end.set(Some(End::Error(error))),
                Err(payload) => self.end.set(Some(End::Panic(payload))),
            }
            self.context.stack_top.set(top);
            compiler_fence(Ordering::SeqCst);
            CURRENT.set(ptr::from_ref(self).cast());
        };
        // SAFETY: the thread's stack is free below where it was left, and `visit` does not unwind.
        unsafe { visit_stack(&mut visit, self.host_stack.get()) };
        result
    }

    /// Does `work` on the thread's own stack, and ends the call if that fails or panics. Being
    /// `Copy`, neither the work nor its result owns anything that the end of the call could lose.
    #[inline(always)]
    pub(super) fn on_host<T: Copy>(&self, work: impl FnOnce() -> Result<T, CallError> + Copy) -> T {
        // SAFETY: only generated code and routines are on the program's stack, and they own nothing.
        self.try_on_host(work)
            .unwrap_or_else(|| unsafe { convention::escape(self.host_stack.get()) })
    }

    /// Ends the call with the error that `make` gives.
    pub(in crate::native) fn stop(&self, make: impl FnOnce() -> CallError + Copy) -> ! {
        match self.on_host::<core::convert::Infallible>(move || Err(make())) {}
    }

    pub(in crate::native) fn stop_with(&self, cause: Cause, message: fmt::Arguments) -> ! {
        self.stop(|| CallError::new(cause, message.to_string()))
    }

    /// `text` is the compiler's, as in `division by zero at f.floey:3:7`.
    pub(in crate::native) fn fail_at_place(&self, text: &str) -> ! {
        let (message, place) = text.split_once(" at ").unwrap_or((text, ""));
        self.stop(|| CallError::new(Cause::Failure, message).located(place.as_bytes(), None))
    }

    pub(in crate::native) fn trap(
        &self,
        message: &[u8],
        place: &[u8],
        function: Option<&[u8]>,
    ) -> ! {
        self.stop(|| CallError::trap(message).located(place, function))
    }

    /// From a signal handler: has the call end once the handler returns, if it has begun.
    pub(in crate::native) fn recover(&self, address: usize, interrupted: &mut Interrupted) -> bool {
        let Interrupted { instruction, stack, .. } = *interrupted;
        let has_begun = self.host_stack.get() != 0;
        if has_begun {
            self.fault.set(Some(Fault { address, instruction, stack }));
            interrupted.instruction = convention::escape as *const () as usize;
            interrupted.first_argument = self.host_stack.get();
        }
        has_begun
    }

    #[cold]
    fn explain(&self, fault: Fault) -> CallError {
        let context = self.context;
        let (bottom, top) = (context.stack.start + GUARD, context.stack_top.get());
        // SAFETY: that part of the program's stack is mapped, and as the fault left it.
        let function =
            unsafe { context.names.innermost(fault.instruction, fault.stack.max(bottom)..top) };
        let error = if (context.stack.start..bottom).contains(&fault.address) {
            // SAFETY: the calls that go on are all above the top.
            unsafe {
                system::discard(bottom, top.saturating_sub(bottom) / SMALL_PAGE * SMALL_PAGE)
            };
            CallError::new(Cause::StackOverflow, "stack overflow")
        } else if context.memory.reaches(fault.address) {
            CallError::trap(linear::OUT_OF_BOUNDS)
        } else {
            CallError::new(Cause::InvalidAccess, "invalid memory access")
        };
        error.located(&[], function)
    }
}

/// Calls `visit` on the stack that starts at `top`, and tells it where the present one was left.
///
/// # Safety
/// That stack must be free.
#[inline(always)]
unsafe fn visit_stack<F: FnMut(usize)>(visit: &mut F, top: usize) {
    extern "C" fn start<F: FnMut(usize)>(visit: &mut F, left_at: usize) -> i32 {
        visit(left_at);
        0
    }
    // SAFETY: the caller answers for the stack, and `start` takes that argument.
    unsafe { stack::call_on_stack(ptr::from_mut(visit).cast(), start::<F> as *const (), top) };
}
