//! The interpreter of Rtl, by the rules of Leroy's report.
//!
//! It runs code before and after allocation. After it, whatever an instruction destroys on the
//! machine loses its value here too, so a wrong allocation fails or prints something else.

mod execute;
mod memory;
mod routines;
pub(crate) mod values;
mod vectors;

use std::io::Write;

use floey_rtl::{FuncId, Machine, Program, Scalar, Type};

use self::execute::{Execution, Registers};
use crate::start::{Start, as_bytes, read_arguments, too_many};
use crate::{BadArguments, Host, Run};

/// Runs a [well-formed](floey_rtl::check) Rtl program, any number of times.
#[derive(Debug)]
pub struct RtlInterpreter<'a> {
    pub(crate) program: &'a Program,
    machine: &'a Machine,
    registers: Vec<Registers>,
    fuel: u64,
}

impl<'a> RtlInterpreter<'a> {
    /// Prepares `program`, in linear time.
    pub fn new(program: &'a Program, machine: &'a Machine) -> RtlInterpreter<'a> {
        let registers = program.functions.values().iter().map(Registers::new).collect();
        RtlInterpreter { program, machine, registers, fuel: u64::MAX }
    }

    /// Stops each run after this many instructions. They are what [`Run::operations`] counts.
    pub fn with_fuel(self, fuel: u64) -> RtlInterpreter<'a> {
        RtlInterpreter { fuel, ..self }
    }

    /// Runs `function` with fresh globals and memory. `args` are literals, as on a command line,
    /// and `output` gets what it prints and then its result. For any function but the main one,
    /// the types of these are `Int` and `Real`.
    pub fn run(
        &self,
        function: FuncId,
        args: &[impl AsRef<str>],
        output: &mut dyn Write,
    ) -> Result<Run, BadArguments> {
        self.run_in(&mut Host::new(output), function, &as_bytes(args))
    }

    /// The same, with the streams of `host`, and with arguments that need not be UTF-8.
    pub fn run_in(
        &self,
        host: &mut Host<'_>,
        function: FuncId,
        args: &[impl AsRef<[u8]>],
    ) -> Result<Run, BadArguments> {
        self.start(function, args, self.fuel, host)
    }

    /// The names and types of the arguments that [`RtlInterpreter::run`] takes for `function`, and
    /// the type of its result.
    pub fn signature(&self, function: FuncId) -> (Vec<(String, Type)>, Type) {
        if let Some(main) = self.program.main.as_ref().filter(|main| main.function == function) {
            return (main.params.clone(), main.result);
        }
        let ty = |class| [Type::Int, Type::BrilReal][class as usize];
        let function = &self.program.functions[function];
        let params =
            function.params.iter().map(|&param| (self.machine.name(param), ty(param.class())));
        (params.collect(), function.result.map_or(Type::Unit, ty))
    }
}

impl Start for RtlInterpreter<'_> {
    type Function = FuncId;

    fn start(
        &self,
        function: FuncId,
        args: &[impl AsRef<[u8]>],
        fuel: u64,
        host: &mut Host<'_>,
    ) -> Result<Run, BadArguments> {
        let (params, result) = self.signature(function);
        let mut execution = Execution::new(self, fuel, host);
        let (program, memory) = (self.program, &mut execution.memory);
        let takes_rest = params.last().and_then(|it| program.scalar(it.1)) == Some(Scalar::Strings);
        let read = |at: usize, text| values::read(program, memory, text, params[at].1);
        let param = |at: usize| (params[at].0.clone(), params[at].1.to_string());
        let mut words = read_arguments(args, (params.len(), takes_rest), read, param)?;
        if takes_rest {
            words.push(values::strings(memory, &args[words.len()..]).map_err(too_many)?);
        }
        Ok(execution.run(function, words, result))
    }
}
