//! Each mistake gets one clear message and its exit status, and leaves nothing half-written.

use floey_testsuite::{IS_NATIVE, entries};
use pretty_assertions::assert_eq;

use crate::Desk;

#[test]
fn files_that_are_not_programs() {
    let desk = Desk::with("folder.floey/inside", "");
    desk.write("empty.bril", " \n");
    desk.write("binary.floey", b"\x7fELF\x02\x01\x01\0\0\0");
    desk.write("list.json", "[1, 2]");
    desk.write("cut.json", r#"{"functions": [{"name""#);
    for (file, words) in [
        ("missing.floey", "no such file"),
        ("folder.floey", "is a directory"),
        ("empty.bril", "is empty"),
        ("binary.floey", "is a binary file"),
        ("list.json", "expected an object"),
        ("cut.json", "malformed JSON"),
    ] {
        for command in ["check", "run", "opt", "build -o out", "explain -o out"] {
            let answer = desk.floey(&format!("{command} {file}"));
            answer.fails(1, &[file, words]);
            assert_eq!(answer.err.matches("error:").count(), 1);
            assert!(!desk.path("out").exists());
        }
    }
}

#[test]
fn a_library_cannot_be_run() {
    Desk::with_example("lists.floey").floey("run lists.floey").fails(1, &["library"]);
}

#[test]
fn wrong_arguments_name_the_expected_ones() {
    let desk = Desk::with_example("gcd.floey");
    for way in ["--interp", ""] {
        for args in ["", "1", "1 2 3", "1 two", "1 2.5", "1 9223372036854775808", "1 --help"] {
            desk.floey(&format!("run {way} gcd.floey {args}")).fails(2, &["x: Int", "y: Int"]);
        }
    }
}

#[test]
fn misuse_has_status_two() {
    let desk = Desk::with_example("gcd.floey");
    desk.floey("opt --passes normalise gcd.floey").fails(2, &["did you mean `normalize`?"]);
    desk.floey("opt --dump-after nothing gcd.floey").fails(2, &["no pass `nothing`"]);
    desk.floey("opt -O3 gcd.floey").fails(2, &["'3'"]);
    desk.floey("opt --registers 3 gcd.floey").fails(2, &["--registers"]);
    desk.floey("opt gcd.floey -o nowhere/out").fails(2, &["cannot write `nowhere/out`"]);
}

#[test]
fn no_file_is_lost() {
    let desk = Desk::with_example("gcd.floey");
    let source = desk.read("gcd.floey");
    desk.floey("opt gcd.floey -o ./gcd.floey").fails(2, &["is an input"]);
    assert_eq!(desk.read("gcd.floey"), source);

    desk.write("out", "earlier");
    desk.write(
        "foreign.floey",
        "main: f extern fun absent(): Int fun f(): Int { return absent() }",
    );
    desk.floey("opt --emit bril foreign.floey -o out")
        .fails(1, &["Bril cannot express calls of C functions"]);
    if IS_NATIVE {
        assert_ne!(desk.floey("build foreign.floey -o out").status, 0);
    }
    assert_eq!((desk.read("out").as_str(), entries(desk.0.path()).len()), ("earlier", 3));
}

#[test]
fn source_text_cannot_steer_the_terminal() {
    let answer =
        Desk::with("p.floey", "fun f(): Int { return y } -- \x1b[2J\n").floey("check p.floey");
    answer.fails(1, &["p.floey:1:23", "return y"]);
    assert!(!answer.err.contains('\x1b'));
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let desk = Desk::with(
        "p.floey",
        "main: f fun f(): Int { loop l(i <- 0) { print(i). exit l(i + 1) } }",
    );
    for way in ["--interp", ""] {
        let answer = desk.shell(&format!("floey run {way} p.floey | head -n 2"));
        assert_eq!((answer.out.as_str(), answer.err.as_str()), ("0\n1\n", ""));
    }
}
