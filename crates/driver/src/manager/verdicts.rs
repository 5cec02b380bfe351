//! What a checker's verdicts on a pass come to: an error, a doubt, or nothing.

use floey_verify::{Objection, Verdict};

use super::{Form, Heading, Outcome};
use crate::Comparison;
use crate::optimizer::Assurance;

/// A wrong result of a pass.
pub(crate) struct Wrong {
    pub pass: String,
    pub function: String,
    pub objection: Objection,
}

/// What the checks of all passes so far have shown.
#[derive(Default)]
pub(crate) struct Verdicts {
    /// One for each function, or none if nothing is checked.
    pub assurances: Vec<Assurance>,
    /// Each pass that was not proved, and why.
    pub doubts: Vec<(String, Objection)>,
}

impl Verdicts {
    /// Takes in the verdicts of `outcome`. `form` holds the program before and after `pass`.
    pub(super) fn weigh(
        &mut self,
        pass: &Heading,
        outcome: &mut Outcome,
        form: &impl Form,
    ) -> Result<(), Box<Wrong>> {
        let wrong = |function: &str, objection: Objection| {
            Box::new(Wrong { pass: pass.name.to_string(), function: function.into(), objection })
        };
        if let Some((function, objection)) = outcome.fault.take() {
            return Err(wrong(&function, objection));
        }
        let program = form.snapshot();
        if outcome.mixes_functions {
            // A doubt about one function is now a doubt about all.
            let least = self.assurances.iter().copied().min().unwrap_or(Assurance::Proved);
            self.assurances = vec![least; program.function_count()];
        }
        let mut assurance = Assurance::Unknown;
        // Nobody has vouched for the witness of a pass from outside, so only a run can refute it.
        if let Some(&(first, _)) = outcome.unproved.first().filter(|_| pass.is_foreign) {
            match form.compare_runs() {
                Comparison::Refuted(difference) => {
                    let (name, span) = program.function(first);
                    let place = "a run in the interpreter";
                    return Err(wrong(name, Objection::new(place, span, difference.to_string())));
                }
                Comparison::Tested { .. } => assurance = Assurance::Tested,
                _ => {}
            }
        }
        for (function, verdict) in outcome.unproved.drain(..) {
            match verdict {
                Verdict::Proved => {}
                Verdict::Refuted(objection) if !pass.is_foreign => {
                    return Err(wrong(program.function(function).0, objection));
                }
                Verdict::Refuted(objection) | Verdict::Unknown(objection) => {
                    self.doubts.push((pass.name.to_string(), objection));
                    self.assurances[function] = self.assurances[function].min(assurance);
                }
            }
        }
        Ok(())
    }
}
