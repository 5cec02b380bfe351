//! The programs of the trials, and the ways in which they are compiled.

use std::path::Path;

use floey::optimizer::Level;
use floey::{Code, Cpu, Files, Options, Pipeline, Summary, Target};
use floey_interp::{Outcome, RtlInterpreter};
use floey_rtl::{Machine, Program};
use floey_testgen::{
    Choices, Features, Sample, bril_program, floey_program, loop_program, rtl_program,
};

use crate::Result;

/// Each level, and the highest with four registers and the widest vectors.
pub(crate) fn ways() -> [Options; 4] {
    [(Level::O0, None), (Level::O1, None), (Level::O2, None), (Level::O2, Some(4))].map(|way| {
        let mut options = Options::default();
        (options.level, options.registers) = way;
        options.cpu = if way.1.is_some() { Cpu::Extended } else { Cpu::Baseline };
        options
    })
}

/// Floey, Bril and Rtl in turn, and now and then counted loops.
pub(crate) fn random(seed: u64) -> Sample {
    let choices = &mut Choices::seeded(seed);
    match seed % 3 {
        _ if seed % 13 == 12 => loop_program(choices),
        0 => without_string_argument(floey_program(choices, Features::ALL)),
        1 => bril_program(choices),
        _ => rtl_program(choices),
    }
}

/// The extracted semantics takes only words as arguments, so the string becomes a constant.
fn without_string_argument(mut sample: Sample) -> Sample {
    if let Some((before, after)) = sample.text.split_once(", word: Ptr Byte") {
        sample.text = format!("{before}{after}\nconst word = \"é b\"\n");
        sample.runs.iter_mut().for_each(|args| _ = args.pop());
    }
    sample
}

pub(crate) fn read(text: impl AsRef<[u8]>) -> Result<Code> {
    let mut files = Files::default();
    files.add(Path::new("-"), text.as_ref()).map_err(|error| error.to_string())?;
    Ok(Pipeline::default().read(&mut files).map_err(|error| error.to_string())?.code)
}

pub(crate) fn compile(
    code: &Code,
    target: Target,
    options: &Options,
) -> Result<(Program, Summary)> {
    let compiled = Pipeline::default().compile(code.clone(), target, options, &mut |_| {});
    match compiled.map_err(|error| error.to_string())? {
        (Code::Rtl(program), summary) => Ok((*program, summary)),
        _ => Err("the target is not Rtl".into()),
    }
}

/// What the interpreter prints within so many instructions, and how the run ends.
pub(crate) fn interpret(
    program: &Program,
    args: &[String],
    fuel: u64,
) -> Result<(Vec<u8>, Outcome)> {
    let (machine, mut output) = (Machine::x86_64(), Vec::new());
    let main = program.main.as_ref().ok_or("a sample has no main function")?.function;
    let run =
        RtlInterpreter::new(program, &machine).with_fuel(fuel).run(main, args, &mut output)?;
    Ok((output, run.outcome))
}
