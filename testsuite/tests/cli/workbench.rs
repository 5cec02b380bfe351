//! The examples of the library, and the stages that they do not swap.

use std::path::Path;

use floey::tree::{Atom, Builder, Program, TypeId};
use floey::{Error, Files, Pipeline, Snapshot};
use floey_testsuite::{Answer, IS_NATIVE, suite};
use pretty_assertions::assert_eq;

use crate::Desk;

/// Runs an example of the driver, which `cargo test --workspace` has usually built already.
fn example(desk: &Desk, name: &str, words: &str) -> Answer {
    let mut cargo = desk.command(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace", "--example", name, "--message-format=json"]);
    let messages = Answer::of(cargo.current_dir(suite()), b"").success();
    let messages =
        messages.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let built =
        messages.filter_map(|message| message["executable"].as_str().map(String::from)).next_back();
    Answer::of(desk.command(built.unwrap()).args(words.split_whitespace()), b"")
}

#[test]
fn a_new_pass_is_listed_run_dumped_and_timed() {
    let desk = Desk::with_example("shipping.floey");
    assert!(example(&desk, "tree_pass", "passes").success().contains("normalize,double,"));
    let answer = example(
        &desk,
        "tree_pass",
        "opt -O1 --verify --dump-after double --time-passes shipping.floey",
    );
    answer.fails(0, &["-- after double", "weight + weight + 5", "  double\n", "of 1 functions"]);
}

#[test]
fn linear_scan_in_place_of_colouring_is_proved_and_runs() {
    let desk = Desk::with_example("queens.floey");
    let expected = example(&desk, "linear_scan", "run --interp -O0 queens.floey 6").success();
    assert_eq!(
        example(&desk, "linear_scan", "run --registers 4 queens.floey 6").success(),
        expected
    );
    let answer =
        example(&desk, "linear_scan", "opt -O0 --emit rtl --verify --registers 4 queens.floey");
    answer.fails(0, &["verified"]);
    assert!(!answer.err.contains("not proved"));
}

#[test]
fn a_wrong_pass_is_caught_and_can_be_reproduced() {
    let desk = Desk::with("p.floey", "main: f fun f(x: Int): Int { return x / 2 }");
    let answer = example(&desk, "wrong_pass", "opt --verify --passes halve p.floey -o out");
    answer.fails(3, &["`halve`", "`f`", "to see it again: floey "]);
    assert!(!desk.path("out").exists());
    let again = answer.err.split("to see it again: floey ").nth(1).unwrap().lines().next().unwrap();
    example(&desk, "wrong_pass", again).fails(3, &["`halve`"]);

    let compared = example(&desk, "wrong_pass", "compare --passes O0 --passes halve p.floey -- -7");
    compared.fails(3, &["after `halve`, `p.floey` prints something else"]);
    example(&desk, "wrong_pass", "explain --passes halve p.floey -o page.html")
        .fails(3, &["`halve`"]);
    assert!(desk.read("page.html").contains("refuted: the pass `halve`"));
}

#[test]
fn a_tiny_language_is_called_from_rust() {
    if IS_NATIVE {
        assert_eq!(
            example(&Desk::new(), "tiny_language", "").success(),
            "by way of larger numbers\n27 reaches 1 in 111 steps\n"
        );
    }
}

#[test]
fn a_front_end_can_be_added_and_is_checked() {
    let mut pipeline = Pipeline::default();
    pipeline.set_front_end("number", |file| {
        let mut program = Program::default();
        let value = file.text().parse().map_or(Atom::bool(false), Atom::int);
        Builder::function(&mut program, "number", &[], TypeId::INT).return_value(value);
        Ok(program)
    });
    let read = |text: &str| {
        let mut files = Files::default();
        files.add(Path::new("p.number"), text).unwrap();
        pipeline.read(&mut files)
    };
    assert!(Snapshot::from(&read("42").unwrap().code).to_string().contains("return 42"));
    assert!(matches!(read("many"), Err(Error::Fault { .. })));
}
