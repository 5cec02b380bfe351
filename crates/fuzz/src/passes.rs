//! The trial of the passes on Tree.

use floey::optimizer::{Finished, Level, Optimizer, Request};
use floey_testgen::Sample;
use floey_tree::{Goal, Program};

use crate::{Behaviour, Trial, read};

/// How closely to look.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// Run and print the result of every pass.
    EachPass,
    /// Run and print the result of each level.
    EachLevel,
}

/// Optimizes a sample for each goal. Every pass must be proved; the results must behave as the
/// source and print as programs that do too; and at `-O1` no run may get longer.
pub fn try_passes(sample: &Sample, depth: Depth) -> Trial {
    let source = read(&sample.text)?;
    let expected = Behaviour::of_source(&source, &sample.runs);
    let optimizer = Optimizer::default();
    for (level, goal) in [
        (Level::O1, Goal::Operations),
        (Level::O2, Goal::Speed),
        (Level::O2, Goal::BrilInstructions),
    ] {
        let mut request = Request::default();
        (request.verify, request.settings.goal) = (true, goal);
        let mut program = source.clone();
        let mut outcome = Ok(());
        let mut bounds: Vec<u64> = expected.iter().map(|run| run.operations).collect();
        let mut examine = |pass: &str, program: &Program| {
            if outcome.is_ok() {
                let bounds = (goal == Goal::Operations).then_some(&mut bounds[..]);
                outcome = try_result(program, sample, &expected, bounds)
                    .map_err(|fault| format!("{pass} for {goal:?}: {fault}"));
            }
        };
        let mut after_each = |finished: Finished<'_>| {
            if depth == Depth::EachPass && finished.changed {
                examine(finished.pass, finished.program);
            }
        };
        let report =
            optimizer.run(&mut program, &optimizer.schedule(level), request, &mut after_each);
        if report.is_ok() {
            examine("the whole level", &program);
        }
        outcome?;
        if let Some((pass, doubt)) =
            report.map_err(|error| format!("{error}, for {goal:?}"))?.doubts.first()
        {
            return Err(format!("{pass} for {goal:?} is not proved: {doubt}"));
        }
        floey_normal_form::check(&program)
            .map_err(|violation| format!("{violation}, for {goal:?}"))?;
    }
    Ok(())
}

/// `bounds` are the most operations that each run may take, and become what it does take.
fn try_result(
    program: &Program,
    sample: &Sample,
    expected: &[Behaviour],
    mut bounds: Option<&mut [u64]>,
) -> Trial {
    floey_tree::check(program).map_err(|fault| fault.to_string())?;
    let text = floey_tree::print(program);
    let printed = read(&text).map_err(|fault| format!("the printed program is {fault}\n{text}"))?;
    for (what, program) in [("the result", program), ("the printed result", &printed)] {
        for (index, (actual, expected)) in
            Behaviour::of_result(program, &sample.runs).iter().zip(expected).enumerate()
        {
            let args = &sample.runs[index];
            if !actual.keeps(expected) {
                return Err(format!(
                    "on {args:?}, {what} gives {actual:?} for {expected:?}\n{text}"
                ));
            }
            if let Some(bound) =
                bounds.as_mut().map(|bounds| &mut bounds[index]).filter(|_| expected.is_exact())
            {
                if actual.operations > *bound {
                    return Err(format!(
                        "on {args:?}, {what} takes {} operations for {bound}\n{text}",
                        actual.operations
                    ));
                }
                // Reading the text may fold a constant that the next pass still has.
                if what == "the result" {
                    *bound = actual.operations;
                }
            }
        }
    }
    Ok(())
}
