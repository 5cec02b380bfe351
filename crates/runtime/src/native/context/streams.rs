//! A context's input and output. All bytes pass through its buffer, so that the host never touches a
//! pointer of the program's: a bad one faults on the program's side.

use super::{Call, CallError, Context, Services};
use crate::native::output::{Buffer, CAPACITY};

/// These run on the thread's own stack. No call starts while they have borrowed the streams, so
/// nothing else touches the buffer.
impl Context {
    /// Gives the host what has been printed.
    #[inline]
    pub(super) fn send(&self, services: &dyn Services) -> Result<(), CallError> {
        match self.buffer.length.replace(0) {
            0 => Ok(()),
            length => self.send_first(length, false, services),
        }
    }

    /// Gives the host so many bytes from the start of the buffer.
    pub(super) fn send_first(
        &self,
        length: usize,
        is_error: bool,
        services: &dyn Services,
    ) -> Result<(), CallError> {
        let _in_use = self.streams.borrow_mut();
        // SAFETY: the bytes are in the buffer, which nothing else touches.
        let bytes =
            unsafe { core::slice::from_raw_parts(self.buffer.start(), length.min(CAPACITY)) };
        match is_error {
            true => services
                .write_error(bytes)
                .map_err(|error| CallError::stream("write to standard error", error)),
            false => {
                services.write(bytes).map_err(|error| CallError::stream("write the output", error))
            }
        }
    }

    #[inline]
    pub(super) fn flush(&self, services: &dyn Services) -> Result<(), CallError> {
        self.send(services)?;
        let _in_use = self.streams.borrow_mut();
        services.flush().map_err(|error| CallError::stream("write the output", error))
    }

    /// Reads at most `most` bytes to the start of the buffer, and tells how many.
    pub(super) fn receive(&self, most: usize, services: &dyn Services) -> Result<usize, CallError> {
        self.send(services)?;
        let (_in_use, most) = (self.streams.borrow_mut(), most.min(CAPACITY));
        // SAFETY: the bytes are in the buffer, which nothing else touches.
        let read =
            services.read(unsafe { core::slice::from_raw_parts_mut(self.buffer.start(), most) });
        Ok(read.map_err(|error| CallError::stream("read the input", error))?.min(most))
    }
}

impl Call<'_> {
    #[inline(always)]
    pub(in crate::native) fn buffer(&self) -> &Buffer {
        &self.context.buffer
    }

    pub(in crate::native) fn send(&self) {
        self.on_host(|| self.context.send(self.services));
    }

    pub(in crate::native) fn write_error(&self, bytes: &[u8]) {
        self.send();
        for part in bytes.chunks(CAPACITY) {
            // SAFETY: the buffer is empty, and has that room.
            unsafe { self.buffer().start().copy_from(part.as_ptr(), part.len()) };
            self.on_host(|| self.context.send_first(part.len(), true, self.services));
        }
    }

    /// # Safety
    /// `to` must have room for `count` bytes.
    pub(in crate::native) unsafe fn read(&self, to: *mut u8, count: usize) -> usize {
        let count = self.on_host(|| self.context.receive(count, self.services));
        // SAFETY: the caller answers for the room, and the buffer has those bytes.
        unsafe { to.copy_from(self.buffer().start(), count) };
        count
    }
}
