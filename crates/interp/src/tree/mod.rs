//! The interpreter of Tree.

mod arguments;
mod code;
mod heap;
mod machine;
mod show;

use std::io::Write;

use floey_tree::{FuncId, Program};

use self::code::Code;
use self::machine::Machine;
use crate::start::Start;
use crate::{BadArguments, Run};

/// Runs a [well-formed](floey_tree::check) program, any number of times.
#[derive(Debug)]
pub struct Interpreter<'a> {
    pub(crate) program: &'a Program,
    code: Code,
    fuel: u64,
}

impl<'a> Interpreter<'a> {
    /// Prepares `program`, in linear time.
    pub fn new(program: &'a Program) -> Interpreter<'a> {
        Interpreter { program, code: Code::new(program), fuel: u64::MAX }
    }

    /// Stops each run soon after this many operations, or ten times as many exits.
    pub fn with_fuel(self, fuel: u64) -> Interpreter<'a> {
        Interpreter { fuel, ..self }
    }

    /// Runs `function` as the main function, with fresh arrays and memory. `args` are literals, as
    /// on a command line. `output` gets what it prints and then its result, unless that is `Unit`;
    /// for a control operation the result is the branch taken.
    pub fn run(
        &self,
        function: FuncId,
        args: &[impl AsRef<str>],
        output: &mut dyn Write,
    ) -> Result<Run, BadArguments> {
        self.start(function, args, self.fuel, output)
    }
}

impl Start for Interpreter<'_> {
    type Function = FuncId;

    fn start(
        &self,
        function: FuncId,
        args: &[impl AsRef<str>],
        fuel: u64,
        output: &mut dyn Write,
    ) -> Result<Run, BadArguments> {
        let mut machine = Machine::new(self.program, &self.code, output);
        let args = arguments::parse(self.program, function, args, &mut machine.heap)?;
        Ok(machine.run(function, &args, fuel))
    }
}
