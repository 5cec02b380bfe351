//! `cargo xtask prove`: checks the theories in `crates/proofs`, builds the checker that is
//! extracted from them, and has `floey-proofs` make its trials.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::workspace::files;
use crate::{Result, cargo, output, root, run};

/// Each program that is needed, and the Debian package that has it.
const TOOLS: [(&str, &str); 5] = [
    ("coqc", "coq"),
    ("coqdep", "coq"),
    ("coqchk", "coq"),
    ("ocamlopt", "ocaml-nox"),
    ("z3", "z3"),
];
const LIBRARY: [&str; 3] = ["-Q", ".", "Floey"];
/// In the order in which they use each other. Coq writes the first two.
const CHECKER: &str = "proved.mli proved.ml numbers.ml intrinsics.ml vectors.ml operations.ml \
    reader.ml certificate.ml memory.ml runner.ml main.ml";

/// With no arguments it does all. `theories` stops before the trials, and any other arguments are
/// for the trials alone.
pub(crate) fn prove(args: &[String]) -> Result {
    require_tools()?;
    let folder = root().join("target/proofs");
    let only_theories = args == ["theories"];
    if args.is_empty() || only_theories || !folder.join("checker").exists() {
        check_theories(&folder)?;
    }
    if only_theories {
        return Ok(());
    }
    run(cargo("run --package floey-proofs --").args(args))?;
    if args.is_empty() || args.iter().any(|arg| arg == "rules") {
        prove_rules_of_checkers()?;
    }
    Ok(())
}

/// The rules of the checkers of Rtl and of machine code are private, so their own tests ask z3.
fn prove_rules_of_checkers() -> Result {
    let said = output(cargo("test --workspace --lib rules -- --nocapture").env("FLOEY_Z3", "1"))?;
    let reports: Vec<&str> =
        said.lines().filter_map(|line| Some(&line[line.find("z3 ")?..])).collect();
    println!("{}", reports.join("\n"));
    if reports.is_empty() { Err("no test has asked z3".into()) } else { Ok(()) }
}

fn require_tools() -> Result {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_found = |tool| std::env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    let (tools, mut packages): (Vec<&str>, Vec<&str>) =
        TOOLS.into_iter().filter(|&(tool, _)| !is_found(tool)).unzip();
    packages.dedup();
    if tools.is_empty() {
        return Ok(());
    }
    let (tools, packages) = (tools.join(", "), packages.join(" "));
    Err(format!("not found: {tools}\non Debian or Ubuntu: sudo apt-get install {packages}").into())
}

/// Builds in an empty folder, so that nothing stale is ever checked.
fn check_theories(folder: &Path) -> Result {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)?;
    let sources = root().join("crates/proofs");
    let theories = files(&sources, "v")?;
    for path in theories.iter().chain(&files(&sources, "ml")?) {
        // The examples are among no theorem's assumptions.
        if fs::read_to_string(path)?.contains("Admitted") {
            return Err(format!("{}: a proof is admitted", path.display()).into());
        }
        fs::copy(path, folder.join(path.file_name().unwrap_or_default()))?;
    }
    let tool = |name: &str| {
        let mut command = Command::new(name);
        command.current_dir(folder);
        command
    };
    let names = theories.iter().filter_map(|path| path.file_name());
    let order = output(tool("coqdep").args(LIBRARY).arg("-sort").args(names))?;
    let mut modules = Vec::new();
    for theory in order.split_whitespace() {
        run(tool("coqc").arg("-q").args(LIBRARY).arg(theory))?;
        modules.push(Path::new(theory).with_extension("vo"));
    }

    let statements = fs::read_to_string(folder.join("Statements.v"))?;
    let theorems = theorems(&statements);
    let questions = theorems.iter().map(|name| format!("Print Assumptions Statements.{name}.\n"));
    let questions = "From Floey Require Statements.\n".to_owned() + &questions.collect::<String>();
    fs::write(folder.join("Assumptions.v"), questions)?;
    let answers = output(tool("coqc").arg("-q").args(LIBRARY).arg("Assumptions.v"))?;
    if theorems.is_empty() || !are_all_closed(&answers, theorems.len()) {
        return Err(format!("a theorem rests on an assumption:\n{answers}").into());
    }
    run(tool("coqchk").arg("-silent").args(LIBRARY).args(&modules))?;
    println!("{} theorems are proved with no axiom, and coqchk agrees", theorems.len());
    run(tool("ocamlopt").args(["-inline", "100", "-o", "checker"]).args(CHECKER.split(' ')))
}

fn theorems(theory: &str) -> Vec<&str> {
    theory.lines().filter_map(|line| line.strip_prefix("Theorem ")?.split(' ').next()).collect()
}

fn are_all_closed(answers: &str, count: usize) -> bool {
    answers.lines().eq(std::iter::repeat_n("Closed under the global context", count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axiom_or_a_missing_answer_is_noticed() {
        let closed = "Closed under the global context\n";
        assert_eq!(theorems("Theorem a : True.\nLemma b : True.\nTheorem c :\n"), ["a", "c"]);
        assert!(are_all_closed(&closed.repeat(2), 2));
        assert!(!are_all_closed(closed, 2));
        assert!(!are_all_closed(&format!("{closed}Axioms:\nc : False\n"), 2));
    }
}
