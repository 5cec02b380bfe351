//! What each pass did: its changes to the text, its remarks, and the count of a run after it.

use floey_base::{Remark, Sources};
use serde_json::{Value, json};
use similar::{DiffTag, TextDiff};

use super::{MOST_LINES, clipped};
use crate::measure::Measured;
use crate::{Code, Error, Snapshot, Step};

/// A run after one pass is stopped after this many operations.
const FUEL: u64 = 100_000_000;
const MOST_REMARKS: usize = 300;

pub(super) struct Recorder<'a> {
    sources: &'a Sources,
    /// `None` if the program needs arguments and has none, or runs too long to be counted.
    args: Option<&'a [String]>,
    /// The program as the last recorded step left it.
    text: String,
    /// The members of a group are not shown one by one for a large program.
    shows_members: bool,
    remarks: Vec<Value>,
    pub(super) steps: Vec<Value>,
    /// Where the members of the group that is running start in `steps`.
    first_member: usize,
    pub(super) last_tree: Option<floey_tree::Program>,
    pub(super) last_unallocated: Option<floey_rtl::Program>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(
        sources: &'a Sources,
        source: &Code,
        args: &'a [String],
    ) -> Result<Recorder<'a>, Error> {
        let count = match Measured::new(source.into(), args, FUEL) {
            Err(error) if !args.is_empty() => return Err(error),
            measured => measured.ok().flatten().and_then(Measured::count),
        };
        let text = clipped(&Snapshot::from(source).to_string());
        let (last_unallocated, unit) = match source {
            Code::Tree(_) => (None, "operations"),
            Code::Rtl(program) => (Some((**program).clone()), "instructions"),
        };
        Ok(Recorder {
            sources,
            args: count.map(|_| args),
            shows_members: text.lines().count() <= MOST_LINES,
            remarks: Vec::new(),
            steps: vec![
                json!({"pass": "source", "text": text, "count": count, "unit": unit, "remarks": []}),
            ],
            text,
            first_member: 1,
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
        let mut entry = json!({"pass": step.pass, "member": step.is_member, "remarks": std::mem::take(&mut self.remarks)});
        match step.program {
            _ if !step.changed => return self.add(entry),
            Snapshot::Tree(program) => {
                (self.last_tree, entry["unit"]) = (Some(program.clone()), "operations".into())
            }
            Snapshot::Rtl(program) => {
                entry["unit"] = "instructions".into();
                if program.functions.values().iter().all(|function| !function.allocated) {
                    self.last_unallocated = Some(program.clone());
                }
            }
        }
        let text = clipped(&step.program.to_string());
        if text != self.text || !self.shows_members {
            let run =
                self.args.and_then(|args| Measured::new(step.program, args, 10 * FUEL).ok()?);
            entry["count"] = run.and_then(Measured::count).into();
            entry["changes"] = changes(&self.text, &text);
            entry["text"] = text.as_str().into();
            self.text = text;
        }
        self.add(entry);
    }

    /// A group finishes after its members, but is listed before them.
    fn add(&mut self, entry: Value) {
        if entry["member"] == true {
            self.steps.push(entry);
        } else {
            self.steps.insert(self.first_member, entry);
            self.first_member = self.steps.len();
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
