//! The page of `floey explain`: one file, with its data as JSON that `page.js` shows.
//!
//! Text from the program reaches the page only through `textContent`, or escaped inside a drawing.

mod rtl_drawings;
mod steps;
mod svg;
mod tree_drawing;

use floey_base::{Id, Sources};
use floey_tree::FuncId;
use serde_json::{Value, json};

use self::steps::{Recorder, Version};
use crate::backend::Native;
use crate::{Code, Error, Options, Pipeline, Snapshot, Step, Target};

/// Of a longer text, the page has only this many lines.
const MOST_LINES: usize = 6000;
/// Only this many functions of each form are drawn.
const MOST_DRAWN: usize = 40;

/// The page, and the fault if a pass was refuted. It may show `only` the functions of one name.
pub(crate) fn explain(
    pipeline: &Pipeline,
    sources: &Sources,
    code: Code,
    mut options: Options,
    (args, only): (&[String], Option<&str>),
) -> Result<(String, Option<Error>), Error> {
    (options.verify, options.remarks) = (true, true);
    let mut recorder = Recorder::new(pipeline, sources, &code, args, only)?;
    let mut drawings = Vec::new();
    if let Code::Tree(source) = &code {
        drawings.extend(decision_trees(source, "Decision tree of the source", only));
    }
    let compiled = pipeline
        .compile(code, Target::Native, &options, &mut |step: Step<'_>| recorder.record(step));
    if let Some(optimized) = &recorder.last_tree {
        drawings.extend(decision_trees(optimized, "Decision tree after the passes", only));
    }
    if let Some(program) = &recorder.last_unallocated {
        let machine = options.machine();
        for function in
            drawn(Snapshot::Rtl(program), only).map(|at| &program.functions.values()[at])
        {
            let drawn = rtl_drawings::all(program, function, &machine).into_iter();
            drawings.extend(drawn.map(
                |(kind, title, svg)| json!({"function": function.name, "kind": kind, "title": title, "svg": svg}),
            ));
        }
    }
    let (mut assembly, mut doubts) = (String::new(), Vec::new());
    let encoded = compiled.and_then(|(code, mut summary)| {
        if let Code::Rtl(program) = &code {
            let native = Native::new(program, sources)?;
            assembly = native.assembly();
            if only.is_some() {
                assembly = excerpt(&assembly, drawn(Snapshot::Rtl(program), only));
            }
            native.checked(&options, &mut summary)?;
        }
        Ok(summary)
    });
    let (verdict, fault) = match encoded {
        Ok(summary) => {
            doubts.extend(summary.reservations().map(|(_, note)| note));
            (summary.verdict(), None)
        }
        Err(fault @ Error::Fault { .. }) => (format!("refuted: {fault}"), Some(fault)),
        Err(error) => return Err(error),
    };
    let files = sources
        .files()
        .iter()
        .map(|file| json!({"name": file.name(), "text": clipped(file.binary().map_or(file.text(), |_| "(a binary file)"))}));
    let data = json!({
        "files": files.collect::<Vec<_>>(),
        "args": args,
        "verdict": verdict,
        "sound": fault.is_none() && doubts.is_empty(),
        "doubts": doubts,
        "versions": recorder.versions.iter().map(Version::described).collect::<Vec<_>>(),
        "steps": recorder.steps,
        "drawings": drawings,
        "assembly": clipped(&assembly),
    });
    // With no `<` in it, the data cannot end its element.
    let data = data.to_string().replace('<', "\\u003c");
    let (style, script) = (include_str!("page.css"), include_str!("page.js"));
    Ok((format!(include_str!("page.html"), style = style, script = script, data = data), fault))
}

/// The positions of the functions to draw.
fn drawn<'a>(program: Snapshot<'a>, only: Option<&'a str>) -> impl Iterator<Item = usize> {
    let is_shown = move |&at: &usize| only.is_none_or(|name| program.is_called(at, name));
    (0..program.function_count()).filter(is_shown).take(MOST_DRAWN)
}

/// The code of the functions at these positions. In the assembly, an empty line stands before each.
fn excerpt(assembly: &str, positions: impl Iterator<Item = usize>) -> String {
    let functions: Vec<&str> = assembly.split("\n\n").skip(1).collect();
    positions.filter_map(|at| functions.get(at).copied()).collect::<Vec<_>>().join("\n\n")
}

fn decision_trees(program: &floey_tree::Program, title: &str, only: Option<&str>) -> Vec<Value> {
    let drawn = drawn(Snapshot::Tree(program), only).map(FuncId::new).map(|id| {
        let name = &program.decls.names[program.functions[id].name];
        let svg = tree_drawing::decision_tree(program, id);
        json!({"function": name, "kind": "tree", "title": title, "svg": svg})
    });
    drawn.collect()
}

/// `text` within [`MOST_LINES`] lines of a sensible width, with a last line that tells of any more.
fn clipped(text: &str) -> String {
    let mut lines = text.lines();
    let shown = lines.by_ref().take(MOST_LINES).flat_map(|line| {
        let end = line.floor_char_boundary(400);
        [&line[..end], if end < line.len() { "…\n" } else { "\n" }]
    });
    let shown: String = shown.collect();
    match lines.count() {
        0 => shown,
        more => format!("{shown}… and {more} more lines, which `--dump-after` prints\n"),
    }
}
