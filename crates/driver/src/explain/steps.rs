//! What each pass did: its changes to the text, its remarks, and the count of a run after it.

use floey_base::{Remark, Sources};
use serde_json::{Value, json};
use similar::{DiffTag, TextDiff};

use super::{MOST_LINES, clipped};
use crate::measure::Measured;
use crate::{Code, Error, Pipeline, Snapshot, Step};

/// A run after one pass is stopped after this many operations.
const FUEL: u64 = 100_000_000;
const MOST_REMARKS: usize = 300;

/// The program between two passes. The page has each text once, and steps refer to it by position.
pub(super) struct Version {
    text: String,
    form: &'static str,
    /// What a run executes.
    count: Option<u64>,
}

impl Version {
    pub(super) fn described(&self) -> Value {
        json!({"text": self.text, "form": self.form, "count": self.count})
    }
}

pub(super) struct Recorder<'a> {
    pipeline: &'a Pipeline,
    sources: &'a Sources,
    /// `None` if the program needs arguments and has none, or runs too long to be counted.
    args: Option<&'a [String]>,
    only: Option<&'a str>,
    /// The source first, and last the program as it is now.
    pub(super) versions: Vec<Version>,
    /// The members of a group are not shown one by one for a large program.
    shows_members: bool,
    remarks: Vec<Value>,
    pub(super) steps: Vec<Value>,
    /// For the group that is running: where its members start in `steps`, and the version before it.
    group: (usize, usize),
    pub(super) last_tree: Option<floey_tree::Program>,
    pub(super) last_unallocated: Option<floey_rtl::Program>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(
        pipeline: &'a Pipeline,
        sources: &'a Sources,
        source: &Code,
        args: &'a [String],
        only: Option<&'a str>,
    ) -> Result<Recorder<'a>, Error> {
        let count = match Measured::new(source.into(), args, FUEL) {
            Err(error) if !args.is_empty() => return Err(error),
            measured => measured.ok().flatten().and_then(Measured::count),
        };
        let text = clipped(&Snapshot::from(source).text(only));
        let (last_unallocated, form) = match source {
            Code::Tree(_) => (None, "Tree"),
            Code::Rtl(program) => (Some((**program).clone()), "Rtl"),
        };
        let summary = format!("the program as it was read into {form}, before any pass");
        Ok(Recorder {
            pipeline,
            sources,
            args: count.map(|_| args),
            only,
            shows_members: text.lines().count() <= MOST_LINES,
            versions: vec![Version { text, form, count }],
            remarks: Vec::new(),
            steps: vec![json!({"pass": "source", "summary": summary, "after": 0, "remarks": []})],
            group: (1, 0),
            last_tree: None,
            last_unallocated,
        })
    }

    pub(super) fn record(&mut self, step: Step<'_>) {
        let room = MOST_REMARKS.saturating_sub(self.remarks.len());
        self.remarks
            .extend(step.remarks.iter().take(room).map(|remark| described(self.sources, remark)));
        if step.is_member && !self.shows_members {
            return;
        }
        let before = if step.is_member { self.versions.len() - 1 } else { self.group.1 };
        if step.changed {
            self.add_version(step.program);
        }
        let after = self.versions.len() - 1;
        let [old, new] = [before, after].map(|at| &self.versions[at]);
        let entry = json!({
            "pass": step.pass,
            "summary": self.pipeline.summary_of(step.pass),
            "member": step.is_member,
            "before": before,
            "after": after,
            // Tree and Rtl have no line in common.
            "changes": (before != after && old.form == new.form).then(|| changes(&old.text, &new.text)),
            "remarks": std::mem::take(&mut self.remarks),
        });
        if step.is_member {
            self.steps.push(entry);
        } else {
            // A group finishes after its members, but is listed before them.
            self.steps.insert(self.group.0, entry);
            self.group = (self.steps.len(), after);
        }
    }

    fn add_version(&mut self, program: Snapshot<'_>) {
        let form = match program {
            Snapshot::Tree(program) => {
                self.last_tree = Some(program.clone());
                "Tree"
            }
            Snapshot::Rtl(program) => {
                if program.functions.values().iter().all(|function| !function.allocated) {
                    self.last_unallocated = Some(program.clone());
                }
                "Rtl"
            }
        };
        let text = clipped(&program.text(self.only));
        // A large program may have changed past the end of its text.
        if !self.shows_members || self.versions.last().is_none_or(|last| last.text != text) {
            let run = self.args.and_then(|args| Measured::new(program, args, 10 * FUEL).ok()?);
            self.versions.push(Version { text, form, count: run.and_then(Measured::count) });
        }
    }
}

fn described(sources: &Sources, remark: &Remark) -> Value {
    let file = sources.files().iter().position(|file| remark.span.start <= file.end().end);
    let line = sources.file_of(remark.span).map(|file| file.line_of(remark.span));
    json!({"text": remark.to_string(), "done": remark.obstacle.is_none(), "file": file, "line": line})
}

/// Stretches of lines, each as `[is equal, lines before, lines after]`. Indentation is ignored, as it
/// changes whenever code moves into or out of a branch.
fn changes(before: &str, after: &str) -> Value {
    let [before, after] = [before, after]
        .map(|text| text.lines().map(|line| line.trim().trim_end_matches(']')).collect::<Vec<_>>());
    let diff = TextDiff::from_slices(&before, &after);
    diff.ops()
        .iter()
        .map(|op| json!([op.tag() == DiffTag::Equal, op.old_range().len(), op.new_range().len()]))
        .collect()
}
