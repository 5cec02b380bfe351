//! The interpreter of Tree.

mod arguments;
mod code;
mod heap;
mod machine;
mod memory;
mod pointer;
mod region;
mod show;
mod world;

use std::io::Write;

use floey_tree::{FuncId, Program};

use self::code::Code;
use self::heap::Heap;
use self::machine::Machine;
use self::memory::Memory;
use self::world::World;
use crate::start::{Start, as_bytes};
use crate::{BadArguments, Host, Run};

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
        self.run_in(&mut Host::new(output), function, &as_bytes(args))
    }

    /// The same, with the streams and functions of `host`, and with arguments that need not be
    /// UTF-8. A parameter of type `Ptr Byte` gets the text of its argument. A last one of type
    /// `Ptr (Ptr Byte)` gets all that remain, with a null after them.
    pub fn run_in(
        &self,
        host: &mut Host<'_>,
        function: FuncId,
        args: &[impl AsRef<[u8]>],
    ) -> Result<Run, BadArguments> {
        self.start(function, args, self.fuel, host)
    }
}

impl Start for Interpreter<'_> {
    type Function = FuncId;

    fn start(
        &self,
        function: FuncId,
        args: &[impl AsRef<[u8]>],
        fuel: u64,
        host: &mut Host<'_>,
    ) -> Result<Run, BadArguments> {
        let (program, code) = (self.program, &self.code);
        let (mut heap, mut memory) = (Heap::new(code.shapes.clone()), Memory::new(&program.decls));
        let args = arguments::parse(program, function, args, &mut heap, &mut memory)?;
        let world = World { decls: &program.decls, code, host, heap, memory };
        Ok(Machine::new(program, world).run(function, &args, fuel))
    }
}
