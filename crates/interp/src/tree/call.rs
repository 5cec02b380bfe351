//! What a Rust function sees when the program calls it in place of a C function.

use std::fmt;
use std::io::Write;

use floey_base::Span;

use super::memory::Memory;
use crate::Fault;
use crate::host::Streams;

/// One call of a [function of the host](crate::Host::with_function). Memory is checked as it is for
/// the program, so a bad pointer gives the same [`Fault`].
pub struct Call<'a, 'host> {
    pub(super) args: &'a [u64],
    pub(super) memory: &'a mut Memory,
    pub(super) streams: &'a mut Streams<'host>,
    pub(super) span: Span,
}

impl<'a> Call<'a, '_> {
    /// The arguments, as words (see [`floey_base::Prim`]). That of a pointer means something only
    /// to the methods here, except that null is zero.
    pub fn args(&self) -> &'a [u64] {
        self.args
    }

    /// The `length` bytes at `pointer`.
    pub fn bytes(&self, pointer: u64, length: usize) -> Result<&[u8], Fault> {
        self.memory.read(pointer, length)
    }

    /// The bytes from `pointer` up to the next zero.
    pub fn string(&self, pointer: u64) -> Result<&[u8], Fault> {
        self.memory.read_string(pointer)
    }

    /// The eight bytes that are `distance` after `pointer`. They may hold a pointer.
    pub fn word(&self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.memory.load(pointer, distance, 8)
    }

    /// Copies `bytes` to `pointer`.
    pub fn set_bytes(&mut self, pointer: u64, bytes: &[u8]) -> Result<(), Fault> {
        let copy = |into: &mut [u8]| {
            into.copy_from_slice(bytes);
            Ok(bytes.len())
        };
        self.memory.write(pointer, bytes.len(), copy).map(drop)
    }

    /// The pointer `distance` bytes after `pointer`.
    pub fn offset(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.memory.offset(pointer, distance, 1)
    }

    /// `length` unset bytes, as from `alloc`.
    pub fn alloc(&mut self, length: usize) -> Result<u64, Fault> {
        self.memory.alloc(length.try_into().map_err(|_| Fault::OutOfMemory)?, 1, self.span)
    }

    /// Frees what `alloc` gave, here or in the program.
    pub fn free(&mut self, pointer: u64) -> Result<(), Fault> {
        self.memory.free(pointer)
    }

    /// The whole linear memory. It is empty if the program has none.
    pub fn linear_memory(&mut self) -> &mut [u8] {
        self.memory.linear().bytes_mut()
    }

    /// Lends the linear memory to `action`, which can use the streams meanwhile.
    pub fn with_linear_memory<T>(&mut self, action: impl FnOnce(&mut Self, &mut [u8]) -> T) -> T {
        let mut lent = self.memory.linear().take();
        let result = action(self, lent.bytes_mut());
        *self.memory.linear() = lent;
        result
    }

    /// The program's standard output.
    pub fn output(&mut self) -> &mut dyn Write {
        self.streams.output
    }

    /// Writes to the program's standard error.
    pub fn write_error(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.streams.write_error(bytes)
    }

    /// Reads from the program's standard input, as `readBytes` does.
    pub fn read_input(&mut self, into: &mut [u8]) -> Result<usize, Fault> {
        self.streams.read(into)
    }
}

impl fmt::Debug for Call<'_, '_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Call").field("args", &self.args).finish_non_exhaustive()
    }
}
