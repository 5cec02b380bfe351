//! An instance's standard input, output and error.

use std::cell::RefCell;
use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::rc::Rc;

/// A place to send output, from which it can be taken while an instance lives. Its clones share
/// their bytes.
#[derive(Clone, Debug, Default)]
pub struct Captured(Rc<RefCell<Vec<u8>>>);

impl Captured {
    /// What has been written since it was last taken.
    pub fn take(&self) -> Vec<u8> {
        self.0.take()
    }

    /// The same as text, with a stand-in for any bytes that are not UTF-8.
    pub fn take_text(&self) -> String {
        String::from_utf8_lossy(&self.take()).into()
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Each that is `None` is the process's own.
#[derive(Default)]
pub(super) struct Streams<'a> {
    pub input: Option<Box<dyn BufRead + 'a>>,
    pub output: Option<Box<dyn Write + 'a>>,
    pub errors: Option<Box<dyn Write + 'a>>,
    needs_flush: bool,
    /// Whether the latest read left bytes in the input's buffer, so that the next need not wait.
    is_input_ready: bool,
}

impl Streams<'_> {
    pub(super) fn is_terminal(&self) -> bool {
        self.output.is_none() && io::stdout().is_terminal()
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.needs_flush = true;
        self.output.as_deref_mut().unwrap_or(&mut io::stdout()).write_all(bytes)
    }

    #[inline]
    pub(super) fn flush(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.needs_flush) {
            true => self.output.as_deref_mut().unwrap_or(&mut io::stdout()).flush(),
            false => Ok(()),
        }
    }

    /// The output is flushed first, so that the two keep their order in one file.
    pub(super) fn write_error(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.flush()?;
        let mut standard = io::stderr();
        let errors = self.errors.as_deref_mut().unwrap_or(&mut standard);
        errors.write_all(bytes).and_then(|()| errors.flush())
    }

    /// A prompt is flushed before any wait.
    pub(super) fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if !self.is_input_ready {
            self.flush()?;
        }
        let count;
        (count, self.is_input_ready) = match &mut self.input {
            Some(input) => read_ready(input, into)?,
            None => read_ready(&mut io::stdin().lock(), into)?,
        };
        Ok(count)
    }
}

/// Gives how many bytes it read, and whether more are ready.
fn read_ready(input: &mut dyn BufRead, into: &mut [u8]) -> io::Result<(usize, bool)> {
    loop {
        match input.fill_buf() {
            Ok(mut ready) => {
                let (count, has_more) = (ready.read(into)?, !ready.is_empty());
                input.consume(count);
                return Ok((count, has_more));
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
