//! Random programs do not come to every intrinsic. So each that computes, on words or on vectors, gets
//! a program of its own, which must have its certificates accepted and run alike in the semantics.

use floey::Target;
use floey_rtl::{Class, Intrinsic, Routine, Vector};
use floey_smt::samples::{edges, word};
use rayon::prelude::*;

use crate::checker::Checker;
use crate::{Result, acceptance, agreement, samples};

/// On how many sets of operands each is run.
const RUNS: u64 = 6;

pub(crate) fn try_each(checker: &Checker) -> Result<String> {
    let texts: Vec<_> =
        Routine::INTRINSICS.iter().filter_map(|&it| Some((it, program(it)?))).collect();
    let try_one = |(routine, text): &(Routine, String)| -> Result<Vec<&str>> {
        let code = samples::read(text).map_err(|error| format!("{error}:\n{text}"))?;
        acceptance::certify(checker, &code, routine.name())?;
        let (program, _) = samples::compile(&code, Target::Native, &samples::ways()[3])?;
        let (mut rng, edges) = (fastrand::Rng::with_seed(*routine as u64), edges());
        let run = |_| {
            let args = [(); 6].map(|()| word(&mut rng, &edges).cast_signed().to_string());
            agreement::agree(checker, &program, &args).map_err(|it| format!("{it}:\n{text}").into())
        };
        (0..RUNS).map(run).collect()
    };
    let endings = texts.par_iter().map(try_one).collect::<Result<Vec<_>>>()?.concat();
    if endings.contains(&"undefined") {
        return Err("the program for an intrinsic is undefined".into());
    }
    Ok(format!(
        "{} intrinsics are certified, and agree on {}",
        texts.len(),
        agreement::tally(endings)
    ))
}

/// It stores its six arguments, runs `routine` on what it loads from there, and prints the result.
fn program(routine: Routine) -> Option<String> {
    let vector = match routine.intrinsic()? {
        Intrinsic::Primitive(_) => None,
        // The others use these.
        Intrinsic::Vector(Vector::Load(_) | Vector::Store(_) | Vector::End) => return None,
        Intrinsic::Vector(vector) => Some(vector),
        _ => return None,
    };
    let bytes = if matches!(vector, Some(Vector::Join(_))) { 16 } else { 32 };
    let mut lines: Vec<String> =
        (0..6).map(|at| format!("store8 r{at}, [$words + {}]", 8 * at)).collect();
    lines.push("r6 = address [$words]".into());
    let operands = routine.params().iter().enumerate().map(|(at, &class)| {
        let name = format!("{}1{at}", if class == Class::Int { "r" } else { "f" });
        lines.push(match vector {
            Some(Vector::Splat(_)) if at == 1 => return bytes.to_string(),
            Some(_) if class == Class::Int => return "3".into(),
            Some(vector) if at < vector.vector_operands() => {
                format!("{name} = vload{bytes} r6, {}", 8 * at)
            }
            _ => format!("{name} = load8 [r6 + {}]", 8 * at),
        });
        name
    });
    let operands = operands.collect::<Vec<_>>().join(", ");
    let result = if routine.result()? == Class::Int { "r20" } else { "f20" };
    lines.push(format!("{result} = {} {operands}", routine.name()));
    lines.push(match vector {
        None | Some(Vector::Lane(_) | Vector::Join(4)) => format!("store8 {result}, [r6]"),
        Some(Vector::Join(8)) => "vstore16 f20, r6, 0".into(),
        Some(_) => "vstore32 f20, r6, 0".into(),
    });
    lines.push("vend".into());
    lines.extend(
        (0..4).map(|at| format!("r7 = load8 [r6 + {}]\ncall runtime print_int(r7, 10)", 8 * at)),
    );
    Some(format!(
        "rtl\nglobal $words 48\nmain @f(a: int, b: int, c: int, d: int, e: int, f: int): unit\n\
         fun @f(r0, r1, r2, r3, r4, r5) {{\nb0:\n{}\nreturn\n}}\n",
        lines.join("\n")
    ))
}
