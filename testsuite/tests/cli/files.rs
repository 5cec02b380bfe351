//! Every command that writes a file: streams are written through, and no source is lost.

#![cfg(all(target_arch = "x86_64", target_os = "linux"))]

use std::fs;
use std::os::unix::fs::PermissionsExt;

use floey_testsuite::entries;
use pretty_assertions::assert_eq;

use crate::Desk;

const PROGRAM: &str = "main: f\nfun f(): Int { return 6 * 7 }\n";
const LIBRARY: &str = "import part\nfun g(n: Int): Int { return n }\n";

/// Each is followed by the name of its output.
const WRITERS: [&str; 9] = [
    "opt p.floey -o",
    "build p.floey -o",
    "build --emit obj p.floey -o",
    "build --emit asm p.floey -o",
    "build --emit runtime -o",
    "build --emit obj lib.floey -o lib.o --header",
    "build --emit obj lib.floey -o lib.o --depfile",
    "build --emit obj lib.floey -o lib.o --certificate",
    "explain p.floey -o",
];

fn desk() -> Desk {
    let desk = Desk::with("p.floey", PROGRAM);
    desk.write("lib.floey", LIBRARY);
    desk.write("part.floey", "data Part = Part\n");
    desk
}

#[test]
fn open_files_and_pipes_are_written_through() {
    let desk = desk();
    desk.shell("ln -s /dev/stdout link && mkfifo fifo").success();
    for writer in WRITERS {
        desk.floey(&format!("{writer} plain")).success();
        let plain = fs::read(desk.path("plain")).unwrap();
        let expected = [b"before\n", &plain[..], b"after\n"].concat();
        for command in [
            "{ echo before; floey WRITER /dev/stdout; echo after; } > log",
            "{ echo before; floey WRITER -; echo after; } | cat > log",
            "echo before > log; floey WRITER link >> log; echo after >> log",
            "echo before > log; floey WRITER /dev/stderr 2>> log; echo after >> log",
            "echo before > log; floey WRITER /dev/fd/5 5>> log; echo after >> log",
            "echo before > log; cat fifo >> log & floey WRITER fifo; wait; echo after >> log",
        ] {
            let command = command.replace("WRITER", writer);
            desk.shell(&format!("set -e; {command}; test -L link -a -p fifo")).success();
            assert!(fs::read(desk.path("log")).unwrap() == expected, "{command}");
        }
        desk.floey(&format!("{writer} /dev/full")).fails(2, &["cannot write `/dev/full`"]);
    }
}

#[test]
fn a_link_stays_a_link_and_a_private_file_stays_private() {
    let desk = desk();
    desk.shell("mkdir d && ln -s ../target d/link && ln -s loop loop").success();
    desk.floey("build p.floey -o d/link").success();
    assert_eq!(desk.shell("test -L d/link && ./target").success(), "42\n");
    desk.shell("chmod 600 target && floey opt p.floey -o d/link").success();
    assert!(desk.read("target").contains("return 42"));
    assert_eq!(fs::metadata(desk.path("target")).unwrap().permissions().mode() & 0o777, 0o600);
    desk.floey("opt p.floey -o loop").fails(2, &["cannot write `loop`"]);
}

#[test]
fn no_source_is_replaced_by_something_else() {
    let desk = desk();
    let sources = ["other.floey", "Other.BRIL", "other.json", "other.rtl", "main.c"];
    sources.iter().for_each(|name| desk.write(name, "precious"));
    desk.shell("ln -s other.floey innocent").success();
    for writer in &WRITERS[1..] {
        for name in sources.iter().chain(&["innocent"]) {
            desk.floey(&format!("{writer} {name}")).fails(2, &["names a source file"]);
        }
    }
    desk.floey("opt p.floey -o main.c").fails(2, &["not Floey"]);
    desk.floey("opt lib.floey -o part.floey").fails(2, &["is an input"]);
    desk.shell("floey opt p.floey -o /dev/stdout >> p.floey").fails(2, &["is an input"]);
    sources.iter().for_each(|name| assert_eq!(desk.read(name), "precious"));
    assert_eq!(desk.read("p.floey"), PROGRAM);
}

#[test]
fn a_build_writes_all_of_its_outputs_or_none() {
    let desk = desk();
    desk.floey("build --emit obj lib.floey -o x --header ./x").fails(2, &["two outputs"]);
    desk.floey("build --emit obj lib.floey -o x --depfile no/x.d").fails(2, &["cannot write"]);
    assert_eq!(entries(desk.0.path()).len(), 3);
    for _ in 0..2 {
        desk.floey("build --emit obj lib.floey -o /dev/null --depfile /dev/null --header x.c")
            .success();
    }
}

#[test]
fn the_ending_of_the_output_chooses_its_form() {
    let desk = desk();
    desk.floey("opt --emit floey p.floey -o asked.bril").success();
    assert!(desk.read("asked.bril").starts_with("main:"));
    for (name, start) in
        [("a.bril", "@"), ("a.json", "{"), ("a.rtl", "rtl"), ("a.floey", "main"), ("a.txt", "main")]
    {
        desk.floey(&format!("opt p.floey -o {name}")).success();
        assert!(desk.read(name).starts_with(start), "{name}");
        assert_eq!(desk.floey(&format!("run {name}")).success(), "42\n");
    }
    desk.floey("opt a.bril -o b.floey").success();
    desk.floey("opt --emit bril-json a.bril -o b.bril").success();
    desk.floey("opt a.bril -o b.dot").success();
    assert_eq!(desk.shell("floey run b.floey && floey run b.bril").success(), "42\n42\n");
    assert!(desk.read("b.dot").starts_with("digraph"));
}

#[test]
fn fmt_prints_what_it_cannot_put_back() {
    let desk = Desk::with("p.floey", PROGRAM.replace(" * ", "*"));
    for command in ["floey fmt /dev/stdin < p.floey", "mkfifo f; cat p.floey > f & floey fmt f"] {
        assert_eq!(desk.shell(command).success(), PROGRAM);
    }
    desk.shell("ln -s p.floey link.floey && floey fmt link.floey && test -L link.floey").success();
    assert_eq!(desk.read("p.floey"), PROGRAM);
}

#[test]
fn a_depfile_lists_each_import_once() {
    let desk =
        Desk::with("main.floey", "import \"my lib/a.floey\" import b fun f(): Int { return 1 }");
    desk.write("my lib/a.floey", "import \"../b.floey\" import \"../main.floey\"");
    desk.write("b.floey", "");
    desk.floey("build --emit obj main.floey -o main.o --depfile main.d").success();
    let rules = "main.o: main.floey my\\ lib/a.floey b.floey\nmy\\ lib/a.floey:\nb.floey:\n";
    assert_eq!(desk.read("main.d"), rules);
}

#[test]
fn make_follows_an_import_of_any_name_until_it_is_deleted() {
    if Desk::new().shell("command -v make").status != 0 {
        return eprintln!("skipped: make is not installed");
    }
    for name in r"a b,a#b,a$b,a:b,a%b,a=b=c,a;b,a|b,a*b,a[1],a\b,a\ b,a\#b,a\*,a(b)c,é&".split(',')
    {
        let desk = Desk::with("m.floey", format!("import \"{name}\" fun f(): Int {{ return 1 }}"));
        desk.write(name, "");
        desk.write("Makefile", "m.o:\n\t@true\ninclude m.d\n");
        desk.floey("build --emit obj m.floey -o m.o --depfile m.d").success();
        // Its status is 0 if the target is up to date, 1 if it is not, and 2 for an error.
        let ask = || desk.shell("make -q m.o").status;
        let fresh = ask();
        desk.shell(&format!("touch -d tomorrow '{name}'")).success();
        let stale = ask();
        fs::remove_file(desk.path(name)).unwrap();
        assert_eq!([fresh, stale, ask()], [0, 1, 1], "{}", desk.read("m.d"));
    }
}
