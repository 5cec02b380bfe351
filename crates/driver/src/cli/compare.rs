//! `floey compare`

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use floey_base::{Diagnostic, Span};

use super::arguments::Compare;
use super::compile::pass_list;
use super::{Session, output};
use crate::backend::Native;
use crate::measure::Measured;
use crate::optimizer::Level;
use crate::{Code, Error, Files, Format, Options, Target};

const COLUMNS: [&str; 7] =
    ["program", "passes", "operations", "instructions", "code bytes", "compile ms", "output"];
/// The time that is reported is the least of this many.
const TIMINGS: usize = 3;

type Row = [String; COLUMNS.len()];

/// Gives the exit status. In a folder, one bad program stops no other.
pub(super) fn execute(session: &mut Session<'_>, compare: &Compare) -> Result<u8, Error> {
    let variants: Vec<Options> = compare.passes.iter().map(|text| options(text)).collect();
    let mut named = variants.iter().flat_map(|options| options.passes.iter().flatten());
    named.try_for_each(|name| session.pipeline.require_pass(name))?;
    let (mut rows, mut status) = (vec![COLUMNS.map(String::from)], 0);
    for path in programs(&compare.path)? {
        session.files = Files::default();
        match rows_of(session, &path, compare, &variants) {
            Ok(more) => rows.extend(more),
            Err(error) => status = status.max(session.report(error)),
        }
    }
    if rows.len() > 1 {
        output::write(None, if compare.csv { csv(&rows) } else { table(&rows) }.as_bytes())?;
    }
    let differing = rows.iter().filter(|row| row[6] == "DIFFERS");
    let faults: Vec<Diagnostic> = differing
        .map(|row| {
            Diagnostic::error(
                Span::NONE,
                format!("after `{}`, `{}` prints something else or ends otherwise", row[1], row[0]),
            )
        })
        .collect();
    session.messages.report(session.files.sources(), &faults);
    Ok(if faults.is_empty() { status } else { 3 })
}

fn rows_of(
    session: &mut Session<'_>,
    path: &Path,
    compare: &Compare,
    variants: &[Options],
) -> Result<Vec<Row>, Error> {
    let source = session.read(path)?.code;
    let written = written_arguments(session.files.sources().files()[0].text());
    let args = if compare.args.is_empty() { &written } else { &compare.args };
    let measure = |code: &Code| Measured::new(code.into(), args, compare.fuel);
    let reference = measure(&source)?;
    let mut rows = Vec::new();
    for (options, label) in variants.iter().zip(&compare.passes) {
        let timed = |_| -> Result<_, Error> {
            let (code, start) = (source.clone(), Instant::now());
            let (code, _) = session.pipeline.compile_unwatched(code, Target::Native, options)?;
            let Code::Rtl(program) = &code else { unreachable!("the native target gives Rtl") };
            let size = Native::new(program, session.files.sources())?.module().code_size();
            Ok((start.elapsed(), size, code))
        };
        let (time, size, native) = (1..TIMINGS).try_fold(timed(0)?, |best, round| {
            timed(round).map(|next| if next.0 < best.0 { next } else { best })
        })?;
        let mut on_tree = options.clone();
        on_tree
            .passes
            .iter_mut()
            .for_each(|names| names.retain(|name| !session.pipeline.backend.knows(name)));
        let tree = match source {
            Code::Tree(_) => measure(
                &session.pipeline.compile_unwatched(source.clone(), Target::Tree, &on_tree)?.0,
            )?,
            Code::Rtl(_) => None,
        };
        let runs = [tree, measure(&native)?];
        let [operations, instructions] = runs
            .map(|run| run.and_then(Measured::count).map_or("-".into(), |count| count.to_string()));
        let agreement = runs.into_iter().filter_map(|run| run?.agrees_with(reference?)).min();
        let verdict = agreement.map_or("unknown", |agrees| if agrees { "same" } else { "DIFFERS" });
        let (name, time) = (path.display().to_string(), format!("{:.2}", time.as_secs_f64() * 1e3));
        rows.push([
            name,
            label.clone(),
            operations,
            instructions,
            size.to_string(),
            time,
            verdict.into(),
        ]);
    }
    Ok(rows)
}

fn options(text: &str) -> Options {
    match [Level::O0, Level::O1, Level::O2]
        .into_iter()
        .find(|level| format!("{level:?}") == text.trim_start_matches('-'))
    {
        Some(level) => Options { level, ..Options::default() },
        None => Options { level: Level::O1, passes: Some(pass_list(text)), ..Options::default() },
    }
}

/// The path itself, or the programs under it in a fixed order.
fn programs(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (mut found, mut folders) = (Vec::new(), vec![path.to_path_buf()]);
    while let Some(folder) = folders.pop() {
        let unreadable = |error| {
            Error::refused(
                format!("cannot read `{}`: {error}", folder.display()),
                "name a folder that you may read",
            )
        };
        for entry in fs::read_dir(&folder).map_err(unreadable)?.flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(entry.path());
            } else if Format::of_path(&entry.path()).is_some() && entry.path().is_file() {
                found.push(entry.path());
            }
        }
    }
    found.sort();
    if found.is_empty() {
        return Err(Error::refused(
            format!("there is no program in `{}`", path.display()),
            "programs end in `.floey`, `.bril`, `.json`, `.wasm`, `.wat` or `.rtl`",
        ));
    }
    Ok(found)
}

/// The words of the first `-- run:` or `# ARGS:` comment.
pub(super) fn written_arguments(text: &str) -> Vec<String> {
    let comments = text.lines().filter_map(|line| {
        line.trim_start().strip_prefix("--").or(line.trim_start().strip_prefix('#'))
    });
    let mut lists = comments
        .map(str::trim_start)
        .filter_map(|rest| rest.strip_prefix("run:").or(rest.strip_prefix("ARGS:")));
    lists.next().unwrap_or_default().split_whitespace().map(String::from).collect()
}

fn table(rows: &[Row]) -> String {
    let widths: Vec<usize> = (0..COLUMNS.len())
        .map(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &Row| {
        let cells = row.iter().zip(&widths).enumerate().map(|(at, (cell, width))| match at {
            2..=5 => format!("{cell:>width$}"),
            _ => format!("{cell:width$}"),
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn csv(rows: &[Row]) -> String {
    let field = |cell: &String| {
        // A spreadsheet would take a name that starts like this for a formula.
        let text = if cell.len() > 1 && cell.starts_with(['=', '+', '-', '@']) {
            format!("'{cell}")
        } else {
            cell.clone()
        };
        if text.contains([',', '"', '\n', '\r']) {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text
        }
    };
    rows.iter().map(|row| row.iter().map(field).collect::<Vec<_>>().join(",") + "\n").collect()
}
