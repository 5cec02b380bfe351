//! Compares two programs by running both on generated inputs.
//!
//! Only a run that finishes or traps in both programs counts as agreement. Runs start short. Those
//! that tell nothing are tried again with more fuel, first the ones in which only one program ended.
//! An input on which the two differ is then made smaller.

mod inputs;
mod shrink;
mod subjects;
mod trace;

use floey_rtl::Machine;

use self::subjects::{Root, Subject};
pub use self::trace::Excerpt;
use self::trace::{Finding, Trace};
use crate::{Interpreter, RtlInterpreter};

/// The operations allowed for one run of the first program, and for all runs together.
struct Round {
    fuel: u64,
    total: u64,
}

/// Each function gets this round for itself; all of them share the longer rounds.
const SHORT: Round = Round { fuel: 200_000, total: 20_000_000 };
const LONG: Round = Round { fuel: 5_000_000, total: 40_000_000 };
const LONGEST: Round = Round { fuel: 200_000_000, total: 200_000_000 };

/// One program is taken to have ended *without* the other if it is this many times quicker.
const LEAD: u64 = 20;

/// What runs of two programs have shown.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Runs {
    /// The inputs on which both had the same output, and finished or trapped in the same way.
    pub agreed: usize,
    /// The inputs that tell nothing: the first program failed or called C, or neither ended.
    pub unfinished: usize,
    /// An input on which the second program does what no optimization of the first may do.
    pub difference: Option<Disagreement>,
    /// An input on which one program ended, and the other was still running when the fuel ran out.
    pub undecided: Option<Disagreement>,
}

/// One input, and what each program did on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Disagreement {
    /// The function that was run.
    pub function: String,
    /// Its arguments, as on a command line.
    pub args: Vec<String>,
    /// The run of the first program.
    pub before: Excerpt,
    /// The run of the second; `None` if it has no such function, or refuses the arguments.
    pub after: Option<Excerpt>,
}

/// Runs the main function of two well-formed programs or, in a library, each exported function.
pub fn compare_tree_runs(before: &floey_tree::Program, after: &floey_tree::Program) -> Runs {
    compare(&Interpreter::new(before), &Interpreter::new(after))
}

/// Runs the main function of two well-formed programs or, in a library, each function.
pub fn compare_rtl_runs(
    before: &floey_rtl::Program,
    after: &floey_rtl::Program,
    machine: &Machine,
) -> Runs {
    compare(&RtlInterpreter::new(before, machine), &RtlInterpreter::new(after, machine))
}

/// An input that is still to be judged.
struct Case<'a, S: Subject> {
    root: &'a Root<S::Function>,
    /// The same function in the second program.
    counterpart: Option<S::Function>,
    args: Vec<String>,
    /// The latest attempt, if only one program ended in it.
    one_sided: Option<Disagreement>,
}

fn compare<S: Subject>(before: &S, after: &S) -> Runs {
    let (roots, counterparts) = (before.roots(), after.roots());
    let counterparts: hashbrown::HashMap<Option<&str>, S::Function> =
        counterparts.iter().map(|counterpart| (counterpart.key(), counterpart.function)).collect();
    let (mut runs, mut open) = (Runs::default(), Vec::new());
    for root in &roots {
        let counterpart = counterparts.get(&root.key()).copied();
        let inputs = before.inputs(root.function).into_iter();
        let cases = inputs.map(|args| Case { root, counterpart, args, one_sided: None });
        let (tried, _untried) = run_round([before, after], cases.collect(), &SHORT, &mut runs);
        open.extend(tried);
    }
    for round in [LONG, LONGEST] {
        // Two runs that have both gone on this long are likely endless.
        if round.fuel == LONGEST.fuel && runs.agreed > 0 {
            runs.unfinished += open.extract_if(.., |case| case.one_sided.is_none()).count();
        }
        open.sort_by_key(|case| case.one_sided.is_none());
        let untried;
        (open, untried) = run_round([before, after], open, &round, &mut runs);
        open.extend(untried);
    }
    runs.unfinished += open.iter().filter(|case| case.one_sided.is_none()).count();
    runs.undecided = open.into_iter().find_map(|case| case.one_sided);
    runs
}

/// Returns the cases that need more fuel, and those that the round's total did not reach.
fn run_round<'a, S: Subject>(
    [before, after]: [&S; 2],
    cases: Vec<Case<'a, S>>,
    round: &Round,
    runs: &mut Runs,
) -> (Vec<Case<'a, S>>, Vec<Case<'a, S>>) {
    let (mut cases, mut open, mut spent) = (cases.into_iter(), Vec::new(), 0);
    while spent < round.total
        && runs.difference.is_none()
        && let Some(mut case) = cases.next()
    {
        let Some(trial) = Trial::new([before, after], &case, &case.args, round) else { continue };
        spent += trial.cost();
        match trial.finding {
            Finding::Agrees => runs.agreed += 1,
            Finding::TellsNothing => runs.unfinished += 1,
            Finding::Differs => {
                let found = trial.disagreement(&case, &case.args);
                runs.difference = Some(smallest([before, after], &case, found, round));
            }
            Finding::OneEnds | Finding::NeitherEnds => {
                let only_one_ends = trial.finding == Finding::OneEnds;
                case.one_sided = only_one_ends.then(|| trial.disagreement(&case, &case.args));
                open.push(case);
            }
        }
    }
    (open, cases.collect())
}

/// The smallest input that is found on which the two differ too, within another round's total.
fn smallest<S: Subject>(
    subjects: [&S; 2],
    case: &Case<'_, S>,
    mut found: Disagreement,
    round: &Round,
) -> Disagreement {
    let mut spent = 0;
    let mut differs = |args: &[String], found: &mut Disagreement| {
        (spent < round.total).then_some(())?;
        let Some(trial) = Trial::new(subjects, case, args, round) else { return Some(false) };
        spent += trial.cost();
        if trial.finding == Finding::Differs {
            *found = trial.disagreement(case, args);
        }
        Some(trial.finding == Finding::Differs)
    };
    shrink::shrink(found.args.clone(), |args| differs(args, &mut found));
    // Steps in one argument at a time may miss a smaller input of another shape.
    let mut others = subjects[0].inputs(case.root.function);
    others.retain(|args| shrink::size(args) < shrink::size(&found.args));
    others.sort_by_cached_key(|args| shrink::size(args));
    if let Some(args) = others.into_iter().find(|args| differs(args, &mut found) == Some(true)) {
        shrink::shrink(args, |args| differs(args, &mut found));
    }
    found
}

/// A run of each program on one input.
struct Trial {
    expected: Trace,
    actual: Option<Trace>,
    finding: Finding,
}

impl Trial {
    /// `None` if the first program refuses the arguments.
    fn new<S: Subject>(
        [before, after]: [&S; 2],
        case: &Case<'_, S>,
        args: &[String],
        round: &Round,
    ) -> Option<Trial> {
        let expected = before.trace(case.root.function, args, round.fuel)?;
        let fuel = match expected.has_ended() {
            true => (LEAD * expected.cost()).clamp(round.fuel, 2 * round.total),
            false => round.fuel / LEAD,
        };
        let actual = case.counterpart.and_then(|counterpart| after.trace(counterpart, args, fuel));
        let finding = actual.as_ref().map_or(Finding::Differs, |actual| actual.judge(&expected));
        Some(Trial { expected, actual, finding })
    }

    fn cost(&self) -> u64 {
        self.expected.cost() + self.actual.as_ref().map_or(0, Trace::cost)
    }

    fn disagreement<S: Subject>(&self, case: &Case<'_, S>, args: &[String]) -> Disagreement {
        let at = self.actual.as_ref().map_or(0, |actual| actual.common_length(&self.expected));
        Disagreement {
            function: case.root.name.clone(),
            args: args.to_vec(),
            before: self.expected.excerpt(at),
            after: self.actual.as_ref().map(|actual| actual.excerpt(at)),
        }
    }
}
