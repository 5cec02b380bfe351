//! The extracted checker accepts the certificates that the compiler writes.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use floey::{Code, Files, Format, Pipeline, Target};
use floey_testgen::Choices;
use rayon::prelude::*;

use crate::checker::{Answer, Checker};
use crate::{Result, samples};

pub(crate) fn test_suite(checker: &Checker) -> Result<String> {
    let suite = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testsuite");
    let mut paths = Vec::new();
    for folder in entries(&suite)?.iter().filter(|it| it.is_dir() && !it.ends_with("errors")) {
        paths.extend(entries(folder)?.into_iter().filter(|path| Format::of_path(path).is_some()));
    }
    let certify_file = |path: &PathBuf| {
        let mut files = Files::default();
        files.open(path).map_err(|error| error.to_string())?;
        let input = Pipeline::default().read(&mut files);
        let name = path.strip_prefix(&suite)?.display();
        certify(
            checker,
            &input.map_err(|error| format!("{name}: {error}"))?.code,
            &name.to_string(),
        )
    };
    report("programs of the test suite", paths.par_iter().map(certify_file).collect::<Result<_>>()?)
}

pub(crate) fn random_programs(checker: &Checker, seeds: Range<u64>) -> Result<String> {
    let certify_seed = |seed| {
        certify(checker, &samples::read(&samples::random(seed).text)?, &format!("seed {seed}"))
    };
    report("random programs", seeds.into_par_iter().map(certify_seed).collect::<Result<_>>()?)
}

pub(crate) fn random_modules(checker: &Checker, seeds: Range<u64>) -> Result<String> {
    let certify_seed = |seed| {
        let module = floey_fuzz::wasm_module(&mut Choices::seeded(seed));
        certify(checker, &samples::read(module)?, &format!("module {seed}"))
    };
    report("random modules", seeds.into_par_iter().map(certify_seed).collect::<Result<_>>()?)
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

/// What the checker says it covered, for each way of compiling the program.
pub(crate) fn certify(checker: &Checker, code: &Code, name: &str) -> Result<Vec<String>> {
    let mut certificates = Vec::new();
    for mut options in samples::ways() {
        options.certificate = true;
        let (_, summary) = samples::compile(code, Target::Native, &options)?;
        certificates.push(summary.certificate.ok_or("the compiler wrote no certificate")?);
    }
    let answers = checker.judge(&certificates)?.into_iter().zip(samples::ways());
    let coverage = answers.map(|(answer, way)| match answer {
        Answer::Accepted(coverage) => Ok(coverage),
        Answer::Rejected(why) => {
            Err(format!("{name} at {:?}, registers {:?}: {why}", way.level, way.registers).into())
        }
    });
    coverage.collect()
}

fn report(what: &str, programs: Vec<Vec<String>>) -> Result<String> {
    if programs.is_empty() {
        return Err(format!("there are no {what}").into());
    }
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    programs.iter().flatten().for_each(|coverage| *counts.entry(coverage).or_default() += 1);
    let lines = counts.iter().map(|(coverage, count)| format!("\n  {count} with {coverage}"));
    Ok(format!("accepted all certificates of {} {what}:", programs.len())
        + &lines.collect::<String>())
}
