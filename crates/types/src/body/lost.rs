//! Warns of an assignment that is meant to change a variable, but only hides it.
//!
//! ```text
//! total <- 0.
//! loop next(i <- 0) { … total <- total + i. exit next(i + 1) … }
//! ```
//!
//! The second `total` ends with its block, so each round of the loop sees the first again. So does
//! an entry. Reads and exits are stamped with a clock, which makes the test a few comparisons.

use floey_base::{Diagnostic, Id, Name};
use floey_tree::Var;

use super::BodyChecker;

/// Only this many of the enclosing loops, and of the enclosing bodies, are looked at.
const MOST_TARGETS: usize = 16;

/// An assignment to a name that was in scope already.
#[derive(Clone, Copy)]
pub(super) struct Hiding {
    pub(super) new: Var,
    pub(super) old: Var,
    /// Whether the new value is computed from the old.
    pub(super) is_update: bool,
    pub(super) time: u32,
}

/// What an exit can go to: a loop, or the entries of one body.
pub(super) struct Target {
    /// It sees no variable with a higher number that was not made for it.
    first_var: usize,
    pub(super) last_exit: u32,
    /// For entries: the assignments that are lost if one of them reads the old variable.
    pub(super) suspects: Vec<Hiding>,
}

impl Target {
    /// Whether an exit has gone here, and so back to the old variable, since `hiding`.
    fn undoes(&self, hiding: &Hiding) -> bool {
        self.is_within(hiding) && self.last_exit > hiding.time
    }

    fn is_within(&self, hiding: &Hiding) -> bool {
        hiding.old.index() < self.first_var
    }
}

impl BodyChecker<'_> {
    pub(super) fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    /// A target that starts here.
    pub(super) fn target(&self) -> Target {
        Target { first_var: self.variables.len(), last_exit: 0, suspects: Vec::new() }
    }

    /// Judges an assignment at the end of its block.
    pub(super) fn judge(&mut self, hiding: Hiding) {
        let new = &self.variables[hiding.new];
        if !hiding.is_update && new.last_read > 0 {
            return;
        }
        let loops = self.loops.iter().rev().take(MOST_TARGETS);
        let mut loops = loops.filter(|(_, target)| target.is_within(&hiding));
        let lists = self.lists.iter_mut().rev().take(MOST_TARGETS).map(|list| &mut list.target);
        let entries = lists.filter(|_| !new.is_passed).find(|entries| entries.undoes(&hiding));
        // An entry inside a loop is likely to start it again.
        let restarted = loops.find(|(_, target)| {
            target.undoes(&hiding)
                || entries.as_ref().is_some_and(|entries| entries.first_var >= target.first_var)
        });
        match (restarted, entries) {
            (Some(&(name, _)), _) => self.lost.push((hiding, Some(name))),
            (None, Some(entries)) if new.last_read == 0 => entries.suspects.push(hiding),
            (None, _) => {}
        }
    }

    /// Judges the suspects of entries whose code has been checked since `start`.
    pub(super) fn judge_entries(&mut self, entries: &Target, start: u32) {
        let is_lost = |hiding: &&Hiding| self.variables[hiding.old].last_read > start;
        self.lost.extend(entries.suspects.iter().filter(is_lost).map(|&hiding| (hiding, None)));
    }

    pub(super) fn warn_of_lost_assignments(&mut self) {
        for (Hiding { new, old, .. }, restarted) in std::mem::take(&mut self.lost) {
            let (names, vars) = (&self.checker.names, &self.function.vars);
            let name = vars[new].name.map_or("_", |name: Name| &names[name]);
            if self.variables[old].last_read == 0 || name.starts_with('_') {
                continue;
            }
            let (when, help) = match restarted.map(|label| &names[label]) {
                Some(label) => (
                    format!("`{label}` starts again"),
                    format!(
                        "make it a variable of the loop: `loop {label}(…, {name} <- {name})`, \
                         and pass the new value in `exit {label}(…, {name})`"
                    ),
                ),
                None => (
                    "an entry is reached".into(),
                    format!("make `{name}` a parameter of the entry, and pass it in the `exit`"),
                ),
            };
            let message = format!("this new `{name}` is lost when {when}");
            let warning = Diagnostic::serious_warning(vars[new].span, message).with_help(help);
            let warning = warning.with_related(vars[old].span, "this one never changes");
            self.checker.warnings.push(warning);
            // It is not reported as unused too.
            self.variables[new].last_read = self.clock;
        }
    }
}
