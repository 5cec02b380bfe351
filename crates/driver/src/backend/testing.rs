//! Whether one Rtl program behaves as another: by proof where their blocks match, otherwise by runs.

use floey_interp::RtlInterpreter;
use floey_rtl::{FuncId, Machine, Program, Type, Witness};
use floey_verify::Verdict;
use floey_verify::rtl::check_pass;

use crate::Comparison;
use crate::compare_programs::{FUEL, RUNS, Trace, compare_runs};

/// Decides whether `after` behaves as `before`. Both are well-formed for `machine`.
pub fn compare_rtl(before: &Program, after: &Program, machine: &Machine) -> Comparison {
    let declarations =
        |it: &Program| (it.globals.clone(), it.externs.clone(), it.data.clone(), it.main.clone());
    let mut pairs = before.functions.values().iter().zip(after.functions.values());
    let is_proved = declarations(before) == declarations(after)
        && before.functions.len() == after.functions.len()
        && pairs.all(|(old, new)| {
            check_pass(old, new, &Witness::default(), before, machine) == Verdict::Proved
        });
    if is_proved { Comparison::Proved } else { test_rtl(before, after, machine) }
}

/// Compares runs on generated inputs: of the main function or, in a library, of each function.
pub(super) fn test_rtl(before: &Program, after: &Program, machine: &Machine) -> Comparison {
    let old = RtlInterpreter::new(before, machine).with_fuel(FUEL);
    let new = RtlInterpreter::new(after, machine).with_fuel(20 * FUEL);
    let heirs: hashbrown::HashMap<&str, FuncId> =
        after.functions.iter().map(|(id, function)| (function.name.as_str(), id)).collect();
    let main = |program: &Program| program.main.as_ref().map(|main| main.function);
    let trace = |interpreter: &RtlInterpreter, id, args: &[String]| {
        let mut output = Vec::new();
        interpreter.run(id, args, &mut output).ok().map(|run| Trace::new(output, run))
    };
    let mut rng = fastrand::Rng::with_seed(0);
    let mut runs = 0;
    for (root, function) in
        before.functions.iter().filter(|it| main(before).is_none_or(|main| main == it.0))
    {
        let heir = main(before).and(main(after)).or(heirs.get(function.name.as_str()).copied());
        let (params, _) = old.signature(root);
        let mut generate = || {
            params.iter().map(|&(_, ty)| literal(before, ty, 5, &mut rng)).collect::<Option<_>>()
        };
        let inputs = (0..if params.is_empty() { 1 } else { RUNS }).filter_map(|_| generate());
        let compared = compare_runs(
            &function.name,
            inputs,
            |args| trace(&old, root, args),
            |args| trace(&new, heir?, args),
        );
        match compared {
            Ok(more) => runs += more,
            Err(difference) => return Comparison::Refuted(difference),
        }
    }
    if runs == 0 { Comparison::Unknown } else { Comparison::Tested { runs } }
}

/// A random value of type `ty`, nested at most `depth` deep, if one is found.
fn literal(program: &Program, ty: Type, depth: usize, rng: &mut fastrand::Rng) -> Option<String> {
    let choices: &[&str] = match ty {
        Type::Int if rng.u8(0..4) > 0 => return Some(rng.i64(-4..20).to_string()),
        Type::Int => &["-9223372036854775808", "9223372036854775807", "4294967296", "-1000", "255"],
        Type::Real | Type::BrilReal => {
            &["0.0", "-0.0", "1.0", "-2.5", "7.25", "1e300", "NaN", "Infinity"]
        }
        Type::Char => &["'a'", "'Z'", "'\\0'", "'é'"],
        Type::Bool => &["False", "True"],
        Type::Unit => &["Unit"],
        Type::Pointer => &[],
        Type::Data(id) => {
            let fits =
                program.data[id].constructors.iter().filter(|it| it.fields.len() <= 2 * depth);
            let constructor = rng.choice(fits.collect::<Vec<_>>())?;
            let fields =
                constructor.fields.iter().map(|&field| literal(program, field, depth - 1, rng));
            let fields = fields.collect::<Option<Vec<_>>>()?.join(", ");
            let name = &constructor.name;
            return Some(if fields.is_empty() {
                name.clone()
            } else {
                format!("{name}({fields})")
            });
        }
    };
    rng.choice(choices).map(|&text| text.into())
}
