//! `floey verify`

use super::arguments::Verify;
use super::{Session, output};
use crate::comparison::Unproved;
use crate::{Code, Comparison, Difference, Error, backend};

/// Gives the exit status.
pub(super) fn execute(session: &mut Session<'_>, verify: &Verify) -> Result<u8, Error> {
    let unproved = match (session.read(&verify.before)?.code, session.read(&verify.after)?.code) {
        (Code::Tree(before), Code::Tree(after)) => Unproved::of_trees(&before, &after),
        (Code::Rtl(before), Code::Rtl(after)) => {
            Unproved::of_rtl(&before, &after, &backend::machine(None))
        }
        _ => {
            let help = "`floey opt --passes lower` turns Floey and Bril into Rtl";
            return Err(Error::failed("Rtl can only be compared with Rtl", help));
        }
    };
    let (answer, status) = match &unproved {
        None => ("proved: AFTER refines BEFORE on every input".into(), 0),
        Some(unproved) => answer_by_runs(session, unproved, verify.require_proof)?,
    };
    output::write(None, (answer + "\n").as_bytes()).map(|()| status)
}

fn answer_by_runs(
    session: &Session<'_>,
    Unproved { objection, runs }: &Unproved,
    require_proof: bool,
) -> Result<(String, u8), Error> {
    let place = session.files.sources().locate(objection.span);
    let place = place.map_or(String::new(), |place| format!("{place}: "));
    let why = format!("not proved: {place}{objection}");
    match Comparison::from(runs) {
        Comparison::Refuted(difference) => Ok((format!("refuted: {difference}"), 3)),
        Comparison::Tested { runs: agreed } => {
            let left_out = match runs.unfinished {
                0 => String::new(),
                count => format!("; on {count} more, BEFORE failed or did not end"),
            };
            let answer = format!(
                "tested: both finish alike on {agreed} inputs, which is no proof{left_out}\n{why}"
            );
            Ok((answer, if require_proof { Error::NOT_PROVED } else { 0 }))
        }
        _ => {
            let message = match runs.undecided.as_ref().map(Difference::from) {
                Some(difference) => format!("unknown: only one of the two ends: {difference}"),
                None => "unknown: on every input tried, BEFORE fails, calls C or goes on".into(),
            };
            Err(Error::failed(message, why))
        }
    }
}
