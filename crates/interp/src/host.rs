//! What surrounds a run: its streams, the functions that stand in for C, and what it leaves behind.

use std::fmt;
use std::io::{self, BufRead, BufReader, Read, Write};

use floey_base::Span;
use hashbrown::HashMap;

use crate::{Call, Fault, Outcome, Run, Stop};

type HostFunction<'a> = Box<dyn FnMut(&mut Call<'_, '_>) -> Result<u64, Stop> + 'a>;

/// What a program can reach outside itself. At first its input is empty, what it writes to standard
/// error is dropped, and a call of a C function fails.
pub struct Host<'a> {
    pub(crate) streams: Streams<'a>,
    pub(crate) functions: HashMap<String, HostFunction<'a>>,
    pub(crate) linear_memory: Vec<u8>,
    trap_message: Option<Vec<u8>>,
}

impl<'a> Host<'a> {
    /// A host that sends standard output to `output`.
    pub fn new(output: &'a mut dyn Write) -> Host<'a> {
        Host {
            streams: Streams { output, errors: None, input: None },
            functions: HashMap::new(),
            linear_memory: Vec::new(),
            trap_message: None,
        }
    }

    /// Takes standard input from `input`, which may be read ahead.
    pub fn with_input(mut self, input: impl Read + 'a) -> Host<'a> {
        self.streams.input = Some(BufReader::new(Box::new(input)));
        self
    }

    /// Sends standard error to `errors`.
    pub fn with_errors(mut self, errors: &'a mut dyn Write) -> Host<'a> {
        self.streams.errors = Some(errors);
        self
    }

    /// Lets `function` stand for the C function `symbol`. It gives its result as a word
    /// (see [`floey_base::Prim`]), which is cut to the declared type.
    pub fn with_function(
        mut self,
        symbol: &str,
        function: impl FnMut(&mut Call<'_, '_>) -> Result<u64, Stop> + 'a,
    ) -> Host<'a> {
        self.functions.insert(symbol.into(), Box::new(function));
        self
    }

    /// The message of the [trap](Fault::Trap) that ended the latest run, if one did.
    pub fn trap_message(&self) -> Option<&[u8]> {
        self.trap_message.as_deref()
    }

    /// The linear memory as the latest run left it.
    pub fn linear_memory(&self) -> &[u8] {
        &self.linear_memory
    }

    /// The report of a run that ended at `span`. The host keeps the message of a trap.
    pub(crate) fn conclude(
        &mut self,
        ended: Result<Outcome, Stop>,
        span: Span,
        operations: u64,
    ) -> Run {
        let (outcome, halted, message) = match ended {
            Ok(outcome) => (outcome, None, None),
            Err(Stop::Halted(status)) => (Outcome::Finished, Some(status), None),
            Err(Stop::Failed(fault)) => (Outcome::Failed(fault, span), None, None),
            Err(Stop::Trapped(message)) => {
                (Outcome::Failed(Fault::Trap, span), None, Some(message))
            }
        };
        self.trap_message = message;
        Run { outcome, operations, halted }
    }
}

impl fmt::Debug for Host<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Host").field("functions", &self.functions.keys()).finish_non_exhaustive()
    }
}

/// Standard input, output and error.
pub(crate) struct Streams<'a> {
    pub(crate) output: &'a mut dyn Write,
    errors: Option<&'a mut dyn Write>,
    input: Option<BufReader<Box<dyn Read + 'a>>>,
}

impl Streams<'_> {
    /// Fills the start of `into`, and tells how much. Zero is the end of the input, unless `into`
    /// is empty. A prompt is flushed before any wait.
    pub(crate) fn read(&mut self, into: &mut [u8]) -> Result<usize, Fault> {
        let Some(input) = self.input.as_mut().filter(|_| !into.is_empty()) else { return Ok(0) };
        if input.buffer().is_empty() {
            self.output.flush()?;
        }
        loop {
            match input.fill_buf().and_then(|mut ready| ready.read(into)) {
                Ok(count) => {
                    input.consume(count);
                    return Ok(count);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Fault::Input(error.kind())),
            }
        }
    }

    /// Standard output is flushed first, so that the two keep their order in one file.
    pub(crate) fn write_error(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        if let Some(errors) = &mut self.errors {
            self.output.flush()?;
            // There is nowhere left to report that this failed.
            _ = errors.write_all(bytes);
        }
        Ok(())
    }
}
