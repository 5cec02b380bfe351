//! `floey verify`

use std::path::Path;

use super::{Session, output};
use crate::{Code, Comparison, Error, compare_programs};

impl Session<'_> {
    /// Gives the exit status.
    pub(super) fn verify(&mut self, before: &Path, after: &Path) -> Result<u8, Error> {
        let (Code::Tree(before), Code::Tree(after)) =
            (self.read(before)?.code, self.read(after)?.code)
        else {
            return Err(Error::failed(
                "`verify` compares Floey and Bril programs",
                "check passes on Rtl with `--verify`",
            ));
        };
        let (answer, status) = match compare_programs(&before, &after) {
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
