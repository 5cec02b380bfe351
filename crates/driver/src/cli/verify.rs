//! `floey verify`

use std::path::Path;

use super::{Session, output};
use crate::{Code, Comparison, Error, backend, compare_programs};

impl Session<'_> {
    /// Gives the exit status.
    pub(super) fn verify(&mut self, before: &Path, after: &Path) -> Result<u8, Error> {
        let comparison = match (self.read(before)?.code, self.read(after)?.code) {
            (Code::Tree(before), Code::Tree(after)) => compare_programs(&before, &after),
            (Code::Rtl(before), Code::Rtl(after)) => {
                backend::compare_rtl(&before, &after, &backend::machine(None))
            }
            _ => {
                let help = "`floey opt --passes lower` turns Floey and Bril into Rtl";
                return Err(Error::failed("Rtl can only be compared with Rtl", help));
            }
        };
        let (answer, status) = match comparison {
            Comparison::Proved => ("proved: they behave alike on every input".into(), 0),
            Comparison::Tested { runs } => {
                (format!("tested: they behave alike on {runs} inputs, which is no proof"), 0)
            }
            Comparison::Refuted(difference) => (format!("refuted: {difference}"), 3),
            Comparison::Unknown => {
                let help = "the interpreter cannot run programs that call C or never end";
                return Err(Error::failed(
                    "unknown: there is no proof, and no run could be compared",
                    help,
                ));
            }
        };
        output::write(None, (answer + "\n").as_bytes()).map(|()| status)
    }
}
