//! What a Rust function sees when the program calls it in place of a C function.

use std::fmt;
use std::io::Write;

use floey_base::Span;

use crate::Fault;
use crate::host::Streams;

/// One call of a [function of the host](crate::Host::with_function). Memory is checked as it is for
/// the program, so a bad pointer gives the same [`Fault`].
pub struct Call<'a, 'host> {
    pub(crate) args: &'a [u64],
    pub(crate) memory: &'a mut dyn Reachable,
    pub(crate) streams: &'a mut Streams<'host>,
    pub(crate) span: Span,
}

/// The memory of either interpreter, as a function of the host reaches it.
pub(crate) trait Reachable {
    fn get(&self, pointer: u64, length: usize) -> Result<&[u8], Fault>;
    fn get_string(&self, pointer: u64) -> Result<&[u8], Fault>;
    fn get_word(&self, pointer: u64, distance: i64) -> Result<u64, Fault>;
    fn set(&mut self, pointer: u64, bytes: &[u8]) -> Result<(), Fault>;
    fn advance(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault>;
    fn obtain(&mut self, length: i64, span: Span) -> Result<u64, Fault>;
    fn release(&mut self, pointer: u64) -> Result<(), Fault>;
    /// Exchanges the contents of the linear memory, if there is one.
    fn swap_linear(&mut self, bytes: &mut Vec<u8>);
}

impl<'a> Call<'a, '_> {
    /// The arguments, as words (see [`floey_base::Prim`]). That of a pointer means something only
    /// to the methods here, except that null is zero.
    pub fn args(&self) -> &'a [u64] {
        self.args
    }

    /// The `length` bytes at `pointer`.
    pub fn bytes(&self, pointer: u64, length: usize) -> Result<&[u8], Fault> {
        self.memory.get(pointer, length)
    }

    /// The bytes from `pointer` up to the next zero.
    pub fn string(&self, pointer: u64) -> Result<&[u8], Fault> {
        self.memory.get_string(pointer)
    }

    /// The eight bytes that are `distance` after `pointer`. They may hold a pointer.
    pub fn word(&self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.memory.get_word(pointer, distance)
    }

    /// Copies `bytes` to `pointer`.
    pub fn set_bytes(&mut self, pointer: u64, bytes: &[u8]) -> Result<(), Fault> {
        self.memory.set(pointer, bytes)
    }

    /// The pointer `distance` bytes after `pointer`.
    pub fn offset(&mut self, pointer: u64, distance: i64) -> Result<u64, Fault> {
        self.memory.advance(pointer, distance)
    }

    /// `length` unset bytes, as from `alloc`.
    pub fn alloc(&mut self, length: usize) -> Result<u64, Fault> {
        self.memory.obtain(length.try_into().map_err(|_| Fault::OutOfMemory)?, self.span)
    }

    /// Frees what `alloc` gave, here or in the program.
    pub fn free(&mut self, pointer: u64) -> Result<(), Fault> {
        self.memory.release(pointer)
    }

    /// Lends the linear memory to `action`, which can use the streams meanwhile. It is empty if the
    /// program has none.
    pub fn with_linear_memory<T>(&mut self, action: impl FnOnce(&mut Self, &mut [u8]) -> T) -> T {
        let mut lent = Vec::new();
        self.memory.swap_linear(&mut lent);
        let result = action(self, &mut lent);
        self.memory.swap_linear(&mut lent);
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
