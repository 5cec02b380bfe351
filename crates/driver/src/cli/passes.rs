//! `floey passes`

use std::fmt::Write;

use crate::Pipeline;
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
        _ = writeln!(text, "  {:18}{}{members}", pass.name(), pass.summary());
    }
    text += "\nLevels:\n";
    for level in [Level::O0, Level::O1, Level::O2] {
        _ = writeln!(text, "  -{level:?}  {}", pipeline.optimizer.schedule(level).join(","));
    }
    text
}
