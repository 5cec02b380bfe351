//! The commands and options that no program in the suite exercises.

use floey_testsuite::{Answer, entries, suite};
use pretty_assertions::assert_eq;
use serde_json::{Value, json};

use crate::{Desk, FLOEY};

#[test]
fn standard_input_is_told_apart_by_content_and_answered_in_its_form() {
    let desk = Desk::with_example("collatz.bril");
    for (form, start) in [("floey", "main: "), ("bril", "@"), ("bril-json", "{"), ("rtl", "rtl")] {
        let text = desk.floey(&format!("opt -O0 --emit {form} collatz.bril")).success();
        let again = desk.piped("opt", text.as_bytes()).success();
        assert!(again.starts_with(start), "{again}");
        assert_eq!(desk.piped("run --interp - 30", again.as_bytes()).success(), "27 111\n");
    }
}

#[test]
fn operations_are_counted_as_the_language_defines_them() {
    // A call, `null`, `-`, `Box`, a control statement, its `case`, two accesses and `+`.
    let program = "main: f data Box = Box(Int) array a[1]: Int
        def open(b: Box)[with(Int)] { case b of [Box(n). exit with(n)] }
        fun g(x: Int): Int { _ <- null(). y <- x. open(Box(-y)) of [with(n). a[0] <- n. return a[0] + -1] }
        fun f(): Int { return g(2) }";
    let answer = Desk::with("p.floey", program).floey("run -O0 --count p.floey");
    assert_eq!((answer.out.as_str(), answer.err.as_str()), ("-3\n", "operations: 9\n"));
}

#[test]
fn passes_can_be_dumped_timed_traced_and_asked_why() {
    let desk = Desk::with_example("shipping.floey");
    let dumped = desk.floey("opt --passes normalize,reduce --dump-after reduce shipping.floey");
    assert_eq!(dumped.err, format!("-- after reduce\n{}\n", dumped.out));
    desk.floey("opt --time-passes shipping.floey").fails(0, &["read\n", "normalize\n", "total\n"]);
    desk.floey("opt -O1 --remarks shipping.floey").fails(0, &["shipping.floey:9:14: remark: "]);
    let traced =
        desk.command(FLOEY).env("FLOEY_LOG", "info").args(["opt", "shipping.floey"]).output();
    assert!(String::from_utf8_lossy(&traced.unwrap().stderr).contains("normalize"));
    let listed = desk.floey("passes").success();
    for name in [
        "normalize",
        "repeat",
        "reduce",
        "invariant",
        "inline",
        "constprop",
        "regalloc",
        "deadcode",
    ] {
        assert!(listed.contains(&format!("\n  {name} ")), "{name}");
    }
}

#[test]
fn messages_as_json() {
    let desk = Desk::with("p.floey", "fun f(größe: Int): Int {\n  return größe + grösse\n}");
    let answer = desk.floey("check --message-format json p.floey");
    let span = json!({"file": "p.floey", "line": 2, "column": 18, "end_line": 2, "end_column": 24});
    let expected = json!({
        "severity": "error", "message": "unknown variable `grösse`", "span": span, "related": [],
        "help": "did you mean `größe`?",
    });
    assert_eq!((answer.status, serde_json::from_str::<Value>(&answer.err).unwrap()), (1, expected));
}

#[test]
fn fmt_keeps_comments_and_settles() {
    let untidy = "fun f(x:Int,l:List(List a)):Int{ -- why\n\n\n{- {- kept -}\n  as it is -}\ny←x-(- -1).\n\
        case x<-1 of\n[True.return -y\n|False.\nreturn y]}  ";
    let tidy = "fun f(x: Int, l: List (List a)): Int { -- why\n\n    {- {- kept -}\n  as it is -}\n    \
        y <- x - (- -1).\n    case x < -1 of\n    [True. return -y\n    |False.\n        return y] }\n";
    let desk = Desk::with("p.floey", untidy);
    assert_eq!(
        desk.floey("fmt --check p.floey"),
        Answer { status: 1, out: "p.floey\n".into(), err: String::new() }
    );
    desk.floey("fmt p.floey").success();
    assert_eq!(desk.read("p.floey"), tidy);
    desk.floey("fmt --check p.floey").success();

    let latin = b"fun f():Int{return 1} -- caf\xe9";
    desk.write("latin.floey", latin);
    desk.floey("fmt latin.floey").fails(1, &["UTF-8"]);
    assert_eq!(std::fs::read(desk.path("latin.floey")).unwrap(), latin);
}

#[test]
fn the_examples_are_formatted() {
    let mut examples = entries(&suite().join("examples"));
    examples.retain(|path| path.extension().is_some_and(|ending| ending == "floey"));
    assert_eq!(
        Answer::of(Desk::new().command(FLOEY).args(["fmt", "--check"]).args(examples), b"")
            .success(),
        ""
    );
}

#[test]
fn each_command_has_its_own_help() {
    assert!(Desk::new().floey("build -h").success().starts_with("Write an executable"));
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Desk::new().floey(&format!("completions {shell}")).success();
        assert!(script.contains("explain") && script.contains("dump-after"));
    }
}

#[test]
fn arguments_may_follow_two_dashes_and_a_late_option_gets_a_hint() {
    let desk =
        Desk::with("p.floey", "main: f fun f(x: Real, c: Char): Real { print(c). return x }");
    for words in ["run p.floey -- -Infinity -", "run --interp -- p.floey -Infinity -"] {
        let answer = desk.floey(words);
        assert_eq!((answer.out.as_str(), answer.err.as_str()), ("'-'\n-Infinity\n", ""));
    }
    for option in ["--interp", "-O1", "-lm", "--passes=reduce"] {
        desk.floey(&format!("run p.floey 1 a {option}"))
            .fails(2, &[&format!("`{option}` comes after the file"), "options before the file"]);
    }
}

#[test]
fn a_dump_that_never_comes_is_explained() {
    let desk = Desk::with("p.floey", "fun f(x: Int): Int { return x }");
    for (words, why) in [
        ("opt -O1 --dump-after inline", "`inline` does not run"),
        ("opt --passes normalize --dump-after normalize,reduce", "`reduce` does not run"),
        ("opt --dump-after regalloc", "--emit rtl"),
        ("opt -O0 --dump-after all", "no pass runs"),
        ("opt -O1 --dump-after sink", "changed nothing"),
        ("explain -o p.html --dump-after all", "the page shows"),
    ] {
        desk.floey(&format!("{words} p.floey")).fails(0, &["nothing is dumped", why]);
    }
}

#[test]
fn compare_counts_each_list_of_passes() {
    let desk = Desk::with_example("shipping.floey");
    desk.write(
        "more/a, b.bril",
        "# ARGS: 4\n@main(n: int) { a: int = add n n; b: int = add n n; print a b; }",
    );
    let csv = desk.floey("compare --csv --passes O0 --passes normalize,reduce .").success();
    let starts = [
        "program,passes,operations,instructions,code bytes,compile ms,output",
        "\"./more/a, b.bril\",O0,3,",
        "\"./more/a, b.bril\",\"normalize,reduce\",2,",
        "./shipping.floey,O0,8,",
        "./shipping.floey,\"normalize,reduce\",4,",
    ];
    assert!(csv.lines().zip(starts).all(|(line, start)| line.starts_with(start)), "{csv}");
    assert_eq!(csv.matches(",same\n").count(), 4);
    desk.floey("compare --passes O1 shipping.floey -- 1").fails(2, &["express: Bool"]);
}
