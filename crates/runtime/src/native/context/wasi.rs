//! WASI in a context: the module's standard streams are the host's, and its files close with the context.

use core::ptr;
use std::boxed::Box;
use std::string::ToString;

use super::{Call, CallError, Cause};
use crate::native::output::CAPACITY;
use crate::native::world::{self, Process, Session};
use crate::wasi::{Wasi, World};

impl Call<'_> {
    /// As `floey_wasi_open`. A second run closes the files of the first.
    pub(in crate::native) fn open_wasi(&self, process: Process) -> *mut Session {
        self.on_host(|| {
            let unopened =
                |folder| CallError::new(Cause::Failure, world::unopened(folder).to_string());
            let mut wasi = Wasi::new(&process).map_err(unopened)?;
            wasi.are_streams_ready = true;
            let mut session = self.context.wasi.borrow_mut();
            Ok(ptr::from_mut(&mut **session.insert(Box::new(Session { wasi, process }))))
        })
    }

    /// As `floey_wasi_call`.
    pub(in crate::native) fn call_wasi(
        &self,
        name: &[u8],
        memory: &mut [u8],
        args: &[u64; 9],
    ) -> i32 {
        let memory = ptr::from_mut(memory);
        self.on_host(|| {
            let mut session = self.context.wasi.borrow_mut();
            let unopened = || CallError::new(Cause::Failure, "WASI has not been opened");
            let Session { wasi, process } = &mut **session.as_mut().ok_or_else(unopened)?;
            let mut world =
                Hosted { call: self, process, outcome: self.context.send(self.services) };
            // SAFETY: this is the slice from above, which is not used meanwhile.
            let number = wasi.call(&mut world, name, unsafe { &mut *memory }, args);
            world.outcome.and_then(|()| self.context.flush(self.services))?;
            Ok(number.into())
        })
    }
}

struct Hosted<'a> {
    call: &'a Call<'a>,
    process: &'a Process,
    /// The first error of a stream. It ends the call once WASI has returned.
    outcome: Result<(), CallError>,
}

impl World for Hosted<'_> {
    fn settings(&self) -> &[u8] {
        self.process.settings()
    }

    fn argument(&self, number: usize) -> Option<&[u8]> {
        self.process.argument(number)
    }

    fn variable(&self, name: &[u8]) -> Option<&[u8]> {
        self.process.variable(name)
    }

    fn read(&mut self, into: &mut [u8]) -> usize {
        let Call { context, services, .. } = *self.call;
        let count = context.receive(into.len(), services).unwrap_or_else(|error| {
            self.outcome = Err(error);
            0
        });
        // SAFETY: the buffer has so many bytes, and `into` has room for them.
        unsafe { into.as_mut_ptr().copy_from(context.buffer.start(), count) };
        count
    }

    fn write(&mut self, is_error: bool, bytes: &[u8]) {
        let Call { context, services, .. } = *self.call;
        for part in bytes.chunks(CAPACITY) {
            if self.outcome.is_ok() {
                // SAFETY: the buffer is empty, and has that room.
                unsafe { context.buffer.start().copy_from(part.as_ptr(), part.len()) };
                self.outcome = context.send_first(part.len(), is_error, services);
            }
        }
    }
}
