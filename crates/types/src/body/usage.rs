//! Warns of a variable that is never read, and of an assignment that is meant to change a variable
//! but only hides it:
//!
//! ```text
//! total <- 0.
//! loop next(i <- 0) { … total <- total + i. exit next(i + 1) … }
//! ```
//!
//! The second `total` ends with its block, so each round of the loop sees the first again. So does
//! an entry. Reads and exits are stamped with a clock, which makes the test a few comparisons.

use floey_base::{Diagnostic, Id, IdVec, Name};
use floey_tree::{Function, Var};

use crate::checker::Checker;

/// Only this many of the enclosing loops, and of the enclosing bodies, are looked at.
const MOST_TARGETS: usize = 16;

/// The reads, assignments and exits that the walk over one body has met.
#[derive(Default)]
pub(super) struct Usage {
    clock: u32,
    reads: IdVec<Var, Reads>,
    /// Whether the walk is in the arguments of an exit.
    pub(super) is_in_exit: bool,
    /// The enclosing loops, outermost first.
    loops: Vec<(Name, Target)>,
    /// The entries of each enclosing body, outermost first.
    bodies: Vec<Target>,
    /// Each assignment that is lost, with the loop that loses it unless an entry does.
    lost: Vec<(Hiding, Option<Name>)>,
}

#[derive(Default)]
struct Reads {
    /// Zero if the variable is never read.
    last: u32,
    /// Whether the arguments of an exit read it.
    is_passed: bool,
}

/// An assignment to a name that was in scope already.
#[derive(Clone, Copy)]
pub(super) struct Hiding {
    new: Var,
    old: Var,
    /// Whether the new value is computed from the old.
    is_update: bool,
    time: u32,
}

/// What an exit can go to: a loop, or the entries of one body.
struct Target {
    /// It sees no variable with a higher number that was not made for it.
    first_var: usize,
    last_exit: u32,
    /// For entries: the assignments that are lost if one of them reads the old variable.
    suspects: Vec<Hiding>,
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

impl Usage {
    pub(super) fn now(&self) -> u32 {
        self.clock
    }

    fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    pub(super) fn add_var(&mut self) {
        self.reads.push(Reads::default());
    }

    pub(super) fn read(&mut self, var: Var) {
        self.reads[var].last = self.tick();
        self.reads[var].is_passed |= self.is_in_exit;
    }

    /// `new` hides `old`, and its value has been computed since `start`.
    pub(super) fn hide(&mut self, old: Var, new: Var, start: u32) -> Hiding {
        Hiding { new, old, is_update: self.reads[old].last > start, time: self.tick() }
    }

    /// A target that starts here.
    fn target(&self) -> Target {
        Target { first_var: self.reads.len(), last_exit: 0, suspects: Vec::new() }
    }

    /// Gives the number of loops around this one.
    pub(super) fn start_loop(&mut self, name: Name) -> usize {
        self.loops.push((name, self.target()));
        self.loops.len() - 1
    }

    pub(super) fn exit_to_loop(&mut self, depth: usize) {
        self.loops[depth].1.last_exit = self.tick();
    }

    pub(super) fn end_loop(&mut self) {
        self.loops.pop();
    }

    pub(super) fn start_body(&mut self) {
        self.bodies.push(self.target());
    }

    pub(super) fn exit_to_entry(&mut self, depth: usize) {
        self.bodies[depth].last_exit = self.tick();
    }

    /// Judges the suspects of the body's entries, whose code has been checked since `start`.
    pub(super) fn end_body(&mut self, start: u32) {
        let suspects = self.bodies.pop().into_iter().flat_map(|entries| entries.suspects);
        let lost = suspects.filter(|hiding| self.reads[hiding.old].last > start);
        self.lost.extend(lost.map(|hiding| (hiding, None)));
    }

    /// Judges an assignment at the end of its block.
    pub(super) fn judge(&mut self, hiding: Hiding) {
        let new = &self.reads[hiding.new];
        if !hiding.is_update && new.last > 0 {
            return;
        }
        let loops = self.loops.iter().rev().take(MOST_TARGETS);
        let mut loops = loops.filter(|(_, target)| target.is_within(&hiding));
        let bodies = self.bodies.iter_mut().rev().take(MOST_TARGETS);
        let entries = bodies.filter(|_| !new.is_passed).find(|entries| entries.undoes(&hiding));
        // An entry inside a loop is likely to start it again.
        let restarted = loops.find(|(_, target)| {
            target.undoes(&hiding)
                || entries.as_ref().is_some_and(|entries| entries.first_var >= target.first_var)
        });
        match (restarted, entries) {
            (Some(&(name, _)), _) => self.lost.push((hiding, Some(name))),
            (None, Some(entries)) if new.last == 0 => entries.suspects.push(hiding),
            (None, _) => {}
        }
    }

    pub(super) fn warn(mut self, checker: &mut Checker, function: &Function) {
        self.warn_of_lost_assignments(checker, function);
        for (var, _) in self.reads.iter().filter(|(_, reads)| reads.last == 0) {
            let variable = &function.vars[var];
            let name = variable.name.map_or("_", |name| &checker.names[name]);
            if !name.starts_with('_') {
                let message = format!("unused variable `{name}`");
                let help = format!("if that is meant, call it `_` or `_{name}`");
                checker.warnings.push(Diagnostic::warning(variable.span, message).with_help(help));
            }
        }
    }

    fn warn_of_lost_assignments(&mut self, checker: &mut Checker, function: &Function) {
        let (names, vars) = (&checker.names, &function.vars);
        for &(Hiding { new, old, .. }, restarted) in &self.lost {
            let name = vars[new].name.map_or("_", |name| &names[name]);
            if self.reads[old].last == 0 || name.starts_with('_') {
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
            checker.warnings.push(warning);
            // It is not reported as unused too.
            self.reads[new].last = self.clock;
        }
    }
}
