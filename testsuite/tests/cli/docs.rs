//! The programs and commands of the README and the docs.
//!
//! A `floey`, `bril` or `rtl` block whose first line is a comment with a file name is saved under
//! that name. In a `console` block each `$ floey …` is run, and must print the lines below it; a line
//! `…` stands for any others. A `floey` block with a `main:` line must be accepted.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

use std::fs;

use floey_testsuite::{entries, suite};

use crate::Desk;

#[test]
fn every_program_and_command_does_what_its_page_says() {
    let root = suite().parent().unwrap();
    let mut pages = entries(&root.join("docs"));
    pages.retain(|page| page.extension().is_some_and(|ending| ending == "md"));
    let mut commands = 0;
    for page in pages.into_iter().chain([root.join("README.md")]) {
        let (desk, text) = (Desk::new(), fs::read_to_string(&page).unwrap());
        std::os::unix::fs::symlink(suite(), desk.path("testsuite")).unwrap();
        for (language, block) in
            text.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            let first =
                block.lines().next().unwrap_or_default().trim_start_matches(['-', '#', '/', ' ']);
            if first.ends_with(&format!(".{language}")) && !first.contains(' ') {
                desk.write(first, format!("{block}\n"));
            } else if language == "floey" && block.contains("main:") {
                desk.piped("check -", block.as_bytes()).success();
            } else if language == "console" {
                for session in
                    format!("\n{block}").split("\n$ ").skip(1).filter(|it| !it.starts_with("cargo"))
                {
                    let (command, expected) = session.split_once('\n').unwrap_or((session, ""));
                    let answer = desk.shell(&format!("exec 2>&1; {command}"));
                    let is_quiet_failure = answer.status != 0
                        && !expected.contains("error")
                        && !expected.contains("refuted");
                    assert!(
                        matches(expected, &answer.out) && !is_quiet_failure,
                        "{}: {command}\n{}",
                        page.display(),
                        answer.out
                    );
                    commands += 1;
                }
            }
        }
    }
    assert!(commands >= 10, "only {commands} commands were found");
}

fn matches(expected: &str, actual: &str) -> bool {
    let [expected, actual] = [expected, actual]
        .map(|text| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>());
    fn from(expected: &[&str], actual: &[&str]) -> bool {
        match expected.split_first() {
            None => actual.is_empty(),
            Some((&"…", rest)) => {
                (0..=actual.len()).any(|skipped| from(rest, &actual[skipped..]))
            }
            Some((line, rest)) => actual.first() == Some(line) && from(rest, &actual[1..]),
        }
    }
    from(&expected, &actual)
}

#[test]
fn the_tutorial_shows_the_example_pass() {
    let read = |path| fs::read_to_string(suite().join(path)).unwrap();
    let example = read("../crates/driver/examples/tree_pass.rs");
    assert!(read("../docs/tutorial.md").contains(&example[example.find("use std").unwrap()..]));
}

#[test]
fn an_ellipsis_stands_for_any_lines() {
    assert!(matches("a\n…\nd", "a\nb\nc\nd\n") && matches("…", ""));
    assert!(!matches("a\n…\nd", "a\nb\n") && !matches("a", "a\nb"));
}
