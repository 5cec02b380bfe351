//! `floey passes`

use std::fmt::Write;

use crate::Pipeline;
use crate::backend::{LOWER, TRANSLATE};
use crate::optimizer::Level;

impl Pipeline {
    /// What the pass or step with this name does, in one line.
    pub(crate) fn summary_of(&self, name: &str) -> &str {
        let on_tree = self.optimizer.passes().iter().map(|pass| (pass.name(), pass.summary()));
        let on_rtl = self.backend.passes().iter().map(|pass| (pass.name(), pass.summary()));
        let lowering = [
            (LOWER, "go from Tree to Rtl, by each of the `lower.` steps in turn"),
            (TRANSLATE, "lay out data, place reference counts, and write plain Rtl"),
        ];
        on_tree.chain(on_rtl).chain(lowering).find(|pass| pass.0 == name).map_or("", |pass| pass.1)
    }
}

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
    for name in [LOWER, TRANSLATE] {
        _ = writeln!(text, "  {name:20}{}", pipeline.summary_of(name));
    }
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
