//! Whether one program refines another: by proof if the checker finds one, otherwise by runs.

use std::fmt;

use floey_base::Span;
use floey_interp::{Disagreement, Runs, compare_rtl_runs, compare_tree_runs};
use floey_rtl::{Machine, Witness};
use floey_tree::Effects;
use floey_verify::rtl::check_pass;
use floey_verify::tree::{PassCheck, align};
use floey_verify::{Objection, Verdict};

/// Whether a program *refines* an earlier one: it does the same wherever that finishes, and prints
/// at least as much wherever that fails or never ends.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Comparison {
    /// It does, on every input.
    Proved,
    /// It does on this many generated inputs. That is no proof.
    Tested {
        /// On how many inputs both programs finished.
        runs: usize,
    },
    /// It does not.
    Refuted(Difference),
    /// There is no proof, and no run finished in both programs, or one finished in only one.
    Unknown,
}

/// An input on which two programs differ.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Difference {
    /// The function that was run.
    pub function: String,
    /// Its arguments, as on a command line.
    pub args: Vec<String>,
    /// What the first program did, in words.
    pub before: String,
    /// What the second program did.
    pub after: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{}({}) {} before, and {} after",
            self.function,
            self.args.join(", "),
            self.before,
            self.after
        )
    }
}

impl From<&Disagreement> for Difference {
    fn from(found: &Disagreement) -> Difference {
        Difference {
            function: found.function.clone(),
            args: found.args.clone(),
            before: found.before.to_string(),
            after: found.after.as_ref().map_or("cannot be called so".into(), ToString::to_string),
        }
    }
}

impl From<&Runs> for Comparison {
    fn from(runs: &Runs) -> Comparison {
        match &runs.difference {
            Some(difference) => Comparison::Refuted(difference.into()),
            None if runs.agreed == 0 || runs.undecided.is_some() => Comparison::Unknown,
            None => Comparison::Tested { runs: runs.agreed },
        }
    }
}

/// Decides whether `after` refines `before`. Both are well-formed.
pub fn compare_programs(before: &floey_tree::Program, after: &floey_tree::Program) -> Comparison {
    Unproved::of_trees(before, after).map_or(Comparison::Proved, |it| (&it.runs).into())
}

/// Decides whether `after` refines `before`. Both are well-formed for `machine`.
pub fn compare_rtl(
    before: &floey_rtl::Program,
    after: &floey_rtl::Program,
    machine: &Machine,
) -> Comparison {
    Unproved::of_rtl(before, after, machine).map_or(Comparison::Proved, |it| (&it.runs).into())
}

/// Why there is no proof, and what runs have shown in its place.
pub(crate) struct Unproved {
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command tells it"))]
    pub(crate) objection: Objection,
    pub(crate) runs: Runs,
}

impl Unproved {
    /// `None` if `after` is proved to refine `before`.
    pub(crate) fn of_trees(
        before: &floey_tree::Program,
        after: &floey_tree::Program,
    ) -> Option<Unproved> {
        let effects = Effects::new(before);
        let objection = match align(before, after) {
            None => other_declarations(),
            Some(after) => match PassCheck::new(before, &after, &effects) {
                Ok(check) => after
                    .functions
                    .ids()
                    .find_map(|id| objection(check.function_by_inference(id)))?,
                Err(verdict) => objection(verdict).unwrap_or_else(other_declarations),
            },
        };
        Some(Unproved { objection, runs: compare_tree_runs(before, after) })
    }

    /// `None` if `after` is proved to refine `before`.
    pub(crate) fn of_rtl(
        before: &floey_rtl::Program,
        after: &floey_rtl::Program,
        machine: &Machine,
    ) -> Option<Unproved> {
        let declarations = |it: &floey_rtl::Program| {
            let mut declarations = it.clone();
            declarations.functions = Default::default();
            declarations
        };
        let objection = if declarations(before) == declarations(after)
            && before.functions.len() == after.functions.len()
        {
            let mut pairs = before.functions.values().iter().zip(after.functions.values());
            pairs.find_map(|(old, new)| {
                let mut found =
                    objection(check_pass(old, new, &Witness::default(), before, machine))?;
                found.place = format!("`{}`, {}", new.name, found.place);
                Some(found)
            })?
        } else {
            other_declarations()
        };
        Some(Unproved { objection, runs: compare_rtl_runs(before, after, machine) })
    }
}

fn objection(verdict: Verdict) -> Option<Objection> {
    match verdict {
        Verdict::Proved => None,
        Verdict::Refuted(objection) | Verdict::Unknown(objection) => Some(objection),
    }
}

fn other_declarations() -> Objection {
    let reason = "the two do not declare the same functions, types, arrays and C functions";
    Objection::new("the program", Span::NONE, reason)
}
