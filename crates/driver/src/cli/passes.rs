//! `floey passes`

use std::fmt::Write;

use crate::Pipeline;
use crate::backend::{LOWER, TRANSLATE};
use crate::optimizer::Level;

/// Every pass on a line, and then each level's pipeline.
pub(super) fn list(pipeline: &Pipeline) -> String {
    let mut text = String::from("Passes on Tree:\n");
    for pass in pipeline.optimizer.passes() {
        let members = if pass.members().is_empty() {
            String::new()
        } else {
            format!(": {}", pass.members().join(","))
        };
        _ = writeln!(text, "  {:20}{}{members}", pass.name(), pass.summary());
    }
    text += "\nPasses on Rtl:\n";
    _ = writeln!(text, "  {LOWER:20}from Tree to Rtl: each of the `lower.` steps in turn");
    _ = writeln!(text, "  {TRANSLATE:20}lay out data, place reference counts, and write plain Rtl");
    for pass in pipeline.backend.passes() {
        _ = writeln!(text, "  {:20}{}", pass.name(), pass.summary());
    }
    text += "\nLevels:\n";
    for level in [Level::O0, Level::O1, Level::O2] {
        let names =
            [pipeline.optimizer.schedule(level), vec![LOWER], pipeline.backend.schedule(level)];
        _ = writeln!(text, "  -{level:?}  {}", names.concat().join(","));
    }
    text
}
