//! The checks of the two changes of form: the Rtl against its Tree, and the machine code against its Rtl.

use floey_base::{Diagnostic, Id};
use floey_object::Module;
use floey_rtl::{FuncId, Machine, Printer, Program, Translation};
use floey_verify::lower::LowerCheck;
use floey_verify::{Objection, Verdict};
use rayon::prelude::*;

use super::{Chosen, ChosenChecker, LOWER};
use crate::manager::timed;
use crate::{Error, Reproducer, Summary};

/// The name of the step from Rtl to machine code.
pub(crate) const ENCODE: &str = "encode";
const CHECK_ENCODE: &str = "check encode";
const CHECK_LOWER: &str = "check lower";

/// The functions of `program` that are not proved to do what `tree` does, each with the reason.
pub(super) fn check_translation(
    tree: &floey_tree::Program,
    program: &Program,
    witness: &Translation,
    machine: &Machine,
) -> Result<Vec<(FuncId, Objection)>, Error> {
    let wrong = |what: &str, objection: Objection| Error::Fault {
        diagnostic: Diagnostic::error(objection.span, format!("{what} is wrong: {objection}"))
            .into(),
        reproducer: Some(Reproducer {
            pass: LOWER.into(),
            ending: "floey",
            text: floey_tree::print(tree),
        }),
    };
    let checker = timed(CHECK_LOWER, || LowerCheck::new(tree, program, witness, machine))
        .map_err(|objection| wrong("the lowering", objection))?;
    doubts(program, |id| timed(CHECK_LOWER, || checker.function(id)))
        .map_err(|(name, objection)| wrong(&format!("the lowering of `{name}`"), objection))
}

/// Lowers the assurance of each function in `summary` whose code is not proved.
pub(super) fn check_code(
    module: &Module<Chosen>,
    machine: &Machine,
    summary: &mut Summary,
) -> Result<(), Error> {
    let layout = module.layout();
    let (program, checker) = (layout.program, ChosenChecker::new(&layout, machine));
    let checker =
        if summary.is_module { timed(CHECK_ENCODE, || checker.confined()) } else { checker };
    let doubts = doubts(program, |id| timed(CHECK_ENCODE, || checker.check(id)));
    let doubts = doubts.map_err(|(name, objection)| {
        let message = format!("the code for `{name}` is wrong: {objection}");
        let text = Printer::new(program, machine).to_string();
        Error::Fault {
            diagnostic: Diagnostic::error(objection.span, message).into(),
            reproducer: Some(Reproducer { pass: ENCODE.into(), ending: "rtl", text }),
        }
    })?;
    for (id, objection) in doubts {
        summary.doubt_code(id, &program.functions[id], ENCODE, objection);
    }
    Ok(())
}

/// Checks each function, and gives those that stay unknown. The error names the first that is refuted.
fn doubts(
    program: &Program,
    check: impl Fn(FuncId) -> Verdict + Sync,
) -> Result<Vec<(FuncId, Objection)>, (&str, Objection)> {
    let check = |at| check(FuncId::new(at));
    let verdicts: Vec<Verdict> = match super::run::is_large(program) {
        true => (0..program.functions.len()).into_par_iter().map(check).collect(),
        false => (0..program.functions.len()).map(check).collect(),
    };
    let mut doubts = Vec::new();
    for ((id, function), verdict) in program.functions.iter().zip(verdicts) {
        match verdict {
            Verdict::Proved => {}
            Verdict::Unknown(mut objection) => {
                objection.place = format!("function `{}`, {}", function.name, objection.place);
                doubts.push((id, objection));
            }
            Verdict::Refuted(objection) => return Err((&function.name, objection)),
        }
    }
    Ok(doubts)
}
