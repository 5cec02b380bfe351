//! The extracted semantics and the interpreter agree, so the theorems are about our Rtl.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;

use floey::Target;
use floey_base::{Failure, Literal};
use floey_interp::{Fault, Outcome};
use floey_rtl::{Machine, Printer, Program, Scalar, Type};
use rayon::prelude::*;

use crate::checker::Checker;
use crate::{Result, samples};

/// Instructions for one run.
pub(crate) const FUEL: u64 = 10_000;

/// Runs each program before and after allocation, each time on another list of arguments.
pub(crate) fn compare(checker: &Checker, seeds: Range<u64>) -> Result<String> {
    let endings = seeds.into_par_iter().map(|seed| {
        let sample = samples::random(seed);
        let (code, options) = (samples::read(&sample.text)?, &samples::ways()[seed as usize % 4]);
        let runs = [Target::Unallocated, Target::Native].into_iter().zip(&sample.runs);
        let endings = runs.map(|(target, args)| {
            let (program, _) = samples::compile(&code, target, options)?;
            agree(checker, &program, args).map_err(|error| format!("seed {seed}: {error}").into())
        });
        endings.collect::<Result<Vec<_>>>()
    });
    Ok(format!(
        "the semantics and the interpreter agree on {}",
        tally(endings.collect::<Result<Vec<_>>>()?.concat())
    ))
}

pub(crate) fn tally(endings: Vec<&str>) -> String {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    endings.iter().for_each(|ending| *counts.entry(ending).or_default() += 1);
    let counts: Vec<String> = counts.iter().map(|(how, count)| format!("{count} {how}")).collect();
    format!("{} runs: {}", endings.len(), counts.join(", "))
}

/// How one run ends, if both print the same and end alike.
pub(crate) fn agree(checker: &Checker, program: &Program, args: &[String]) -> Result<&'static str> {
    let (expected, outcome) = samples::interpret(program, args, FUEL)?;
    // The semantics takes up to three steps for an instruction: a call of a routine.
    let steps = if outcome == Outcome::OutOfFuel { FUEL } else { 3 * FUEL + 3 };
    let types = program.main.iter().flat_map(|main| &main.params).map(|param| param.1);
    let words = args
        .iter()
        .zip(types)
        .map(|(text, ty)| word(text, ty, program))
        .collect::<Result<Vec<_>>>()?;
    let lines =
        checker.run(&Printer::new(program, &Machine::x86_64()).to_string(), steps, &words)?;
    let mut events: Vec<&str> = lines.lines().collect();
    let (last, wanted) = (events.pop().unwrap_or_default(), ending(outcome));
    let mut output = Vec::new();
    events.iter().try_for_each(|event| print(event, &mut output))?;
    // The interpreter may have got further, or have printed part of a value that it cannot read.
    let is_cut = matches!(last, "running" | "undefined");
    let prints_same = if is_cut { expected.starts_with(&output) } else { expected == output };
    if last == wanted && prints_same {
        return Ok(wanted);
    }
    let [expected, output] = [&expected, &output].map(|bytes| String::from_utf8_lossy(bytes));
    Err(format!("on {args:?} the interpreter gives {expected:?} and {outcome:?}, but the semantics {output:?} and {last}").into())
}

/// The word of an argument, of the types that random programs take.
fn word(text: &str, ty: Type, program: &Program) -> Result<i64> {
    match ty {
        Type::Int => Ok(text.parse()?),
        Type::Real | Type::BrilReal => Ok(text.parse::<f64>()?.to_bits().cast_signed()),
        Type::Bool => Ok(text.eq_ignore_ascii_case("true").into()),
        _ if program.scalar(ty) == Some(Scalar::Int32) => {
            Ok(text.parse::<i32>()?.cast_unsigned().into())
        }
        _ => Err(format!("an argument of type {ty} is not supported").into()),
    }
}

pub(crate) fn ending(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Finished => "finished",
        Outcome::OutOfFuel => "running",
        Outcome::Failed(Fault::Operation(Failure::DivisionByZero), _) => "failed division",
        Outcome::Failed(Fault::Operation(Failure::IndexOutOfBounds), _) => "failed index",
        Outcome::Failed(Fault::Operation(Failure::NotACharacter), _) => "failed character",
        Outcome::Failed(Fault::NoTarget, _) => "failed target",
        Outcome::Failed(Fault::Trap, _) => "trapped",
        Outcome::Failed(..) => "undefined",
    }
}

/// Spells an event as the runtime would.
fn print(event: &str, out: &mut Vec<u8>) -> Result {
    let (kind, value) = event.split_once(' ').ok_or("an event has no value")?;
    if kind == "text" || kind == "int" {
        return Ok(out.write_all(value.as_bytes())?);
    }
    let word = value.parse::<i64>()?.cast_unsigned();
    let character = char::from_u32(word as u32).unwrap_or(char::REPLACEMENT_CHARACTER);
    match kind {
        "real" => write!(out, "{}", Literal::Real(f64::from_bits(word)))?,
        "float" => write!(out, "{}", Literal::BrilReal(f64::from_bits(word)))?,
        "char" => write!(out, "{}", Literal::Char(character))?,
        "uint64" => write!(out, "{word}")?,
        "real32" => {
            let shortest = format!("{:e}", f32::from_bits(word as u32)).parse()?;
            write!(out, "{}", Literal::Real(shortest))?;
        }
        "raw" => out.push(word as u8),
        "code" => write!(out, "{character}")?,
        "byte" => out.extend(Some(word as u8).filter(|&byte| byte != 0)),
        _ => return Err(format!("`{event}` is no event").into()),
    }
    Ok(())
}
