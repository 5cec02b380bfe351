//! The check of the machine code against its Rtl.

use floey_base::{Diagnostic, Id};
use floey_object::Module;
use floey_rtl::{FuncId, Machine, Printer};
use floey_verify::Verdict;
use rayon::prelude::*;

use super::{Chosen, ChosenChecker};
use crate::manager::timed;
use crate::{Error, Reproducer, Summary};

/// The name of the step from Rtl to machine code.
pub(crate) const ENCODE: &str = "encode";
const CHECK_ENCODE: &str = "check encode";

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
    let check = |at| timed(CHECK_ENCODE, || checker.check(FuncId::new(at)));
    let verdicts: Vec<Verdict> = match super::run::is_large(program) {
        true => (0..program.functions.len()).into_par_iter().map(check).collect(),
        false => (0..program.functions.len()).map(check).collect(),
    };
    for ((id, function), verdict) in program.functions.iter().zip(verdicts) {
        match verdict {
            Verdict::Proved => {}
            Verdict::Unknown(mut objection) => {
                objection.place = format!("function `{}`, {}", function.name, objection.place);
                summary.doubt_code(id, function, ENCODE, objection);
            }
            Verdict::Refuted(objection) => {
                let message = format!("the code for `{}` is wrong: {objection}", function.name);
                let text = Printer::new(program, machine).to_string();
                return Err(Error::Fault {
                    diagnostic: Diagnostic::error(objection.span, message).into(),
                    reproducer: Some(Reproducer { pass: ENCODE.into(), ending: "rtl", text }),
                });
            }
        }
    }
    Ok(())
}
