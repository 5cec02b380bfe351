//! Files as people save them: each gives the clean file's result, and the same places in messages.

use floey_testsuite::Answer;
use pretty_assertions::assert_eq;

use crate::{Desk, FLOEY};

/// Each program prints `42`, and has a fault on line 3 once `größe` there is misspelt.
const PROGRAMS: [(&str, &str); 3] = [
    ("floey", "main: f -- café\nfun f(): Int { größe <- 42.\n  return größe }\n"),
    ("bril", "# café\n@main { größe: int = const 42;\n  print größe; }\n"),
    (
        "json",
        "{\"functions\": [{\"name\": \"main\", \"note\": \"café\", \"instrs\": [\n\
         {\"op\": \"const\", \"dest\": \"größe\", \"type\": \"int\", \"value\": 42},\n  \
         {\"op\": \"print\", \"args\": [\"größe\"]}]}]}\n",
    ),
];

fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let (before, after) = text.split_once('é').unwrap();
    vec![
        ("mark and CRLF", windows.clone().into()),
        ("UTF-16 LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16 BE", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("non-breaking spaces", text.replace(' ', "\u{A0}").into()),
        ("no final newline", text.trim_end().into()),
        ("Latin-1 in a comment", [before.as_bytes(), b"\xE9", after.as_bytes()].concat()),
    ]
}

fn answer(words: &str, ending: &str, bytes: &[u8]) -> Answer {
    let name = format!("my programs/één.{}", ending.to_uppercase());
    let desk = Desk::with(&name, bytes);
    Answer::of(desk.command(FLOEY).args(words.split(' ')).arg(name), b"")
}

fn programs() -> Vec<(&'static str, String, String)> {
    let misspelt = |text: &str| {
        text.rsplit_once("größe").map(|(before, after)| format!("{before}größer{after}")).unwrap()
    };
    let mut all: Vec<_> =
        PROGRAMS.iter().map(|&(ending, text)| (ending, text.to_owned(), misspelt(text))).collect();
    let rtl = Desk::new().piped("opt --emit rtl", PROGRAMS[0].1.as_bytes()).success().replacen(
        '\n',
        " -- café\n",
        1,
    );
    all.push(("rtl", rtl.clone(), rtl.replace("return", "retrun")));
    all
}

#[test]
fn every_way_of_saving_gives_the_same_result() {
    for (ending, text, _) in programs() {
        for (way, bytes) in ways_to_save(&text) {
            assert_eq!(answer("run --interp", ending, &bytes).out, "42\n", "{ending}, {way}");
            assert_eq!(
                Desk::new().piped("run --interp -", &bytes).out,
                "42\n",
                "{ending}, {way}, piped"
            );
        }
    }
}

#[test]
fn every_way_of_saving_gives_the_same_places() {
    for (ending, _, wrong) in programs() {
        let clean = answer("check --message-format json", ending, wrong.as_bytes());
        clean.fails(1, &[if ending == "rtl" { "retrun" } else { r#""line":3"# }]);
        for (way, bytes) in ways_to_save(&wrong) {
            assert_eq!(
                answer("check --message-format json", ending, &bytes),
                clean,
                "{ending}, {way}"
            );
        }
    }
}

#[test]
fn near_misses_and_other_encodings_are_named() {
    for (ending, text, words) in [
        ("floey", "fun f(): Int { return 2 × 3 }", "multiplication sign"),
        ("floey", "import “lists.floey”", "left double quotation mark"),
        ("floey", "fun f\u{200B}(): Int { return 1 }", "zero width space"),
        ("bril", "@main { x: int = const –1; }", "en dash"),
        ("json", "{“functions”: []}", "left double quotation mark"),
        ("rtl", "rtl\nfun @f（", "full-width form"),
    ] {
        answer("check", ending, text.as_bytes()).fails(1, &[words]);
    }
    answer("check", "floey", b"fun f(): Char { return '\xE9' }").fails(1, &[":1:24", "Latin-1"]);
    answer("check", "bril", b"@main { c: char = const '\xE9'; }").fails(1, &[":1:25", "Latin-1"]);
    answer("check", "json", b"{\"functions\": [{\"name\": \"caf\xE9\"}]}")
        .fails(1, &[":1:25", "Latin-1"]);
}

#[test]
fn json_may_have_any_order_unknown_keys_and_all_64_bits() {
    let text = r#"{"version": [[{}]], "functions": [{"instrs": [
        {"value": 9223372036854775807, "pos": {"row": 1, "col": 3}, "type": "int", "dest": "\u0061", "op": "const"},
        {"pos": {"row": 2, "col": 1}, "label": "next"},
        {"op": "const", "dest": "n", "type": "int", "value": 1.0, "args": [], "funcs": null},
        {"op": "alloc", "dest": "p", "type": {"note": 0, "ptr": {"ptr": "bool"}}, "args": ["n"]},
        {"op": "free", "args": ["p"]},
        {"args": ["a"], "op": "print"}], "name": "main"}]}"#;
    assert_eq!(answer("run --interp", "json", text.as_bytes()).success(), "9223372036854775807\n");
}

#[test]
fn pasted_text_gets_an_error_that_names_the_cause() {
    let json = r#"{"functions": [{"name": "main", "instrs": [{"op": "const", "value": "X"}]}]}"#;
    for (name, text) in [
        ("p.floey", "fun f(): Char { return 'X' }"),
        ("p.bril", "@main { c: char = const 'X'; }"),
        ("p.json", json),
    ] {
        let check = |text: String| Desk::with(name, text).floey(&format!("check {name}"));
        check(text.replace('X', "n\u{303}")).fails(1, &["accent stored apart"]);
        check(format!("```text\n{text}\n```\n")).fails(1, &["Markdown fence"]);
        check(format!("// notes\n{text}")).fails(1, &["a comment starts with"]);
    }
}
