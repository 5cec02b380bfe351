//! Bytes in and out, strings and narrow numbers as arguments, and `halt`.

use std::fs;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use pretty_assertions::assert_eq;

use crate::Folder;

const WAYS: [&str; 3] = ["floey run p.floey", "./p", "floey run --interp p.floey"];

fn built(program: &str) -> Folder {
    let folder = Folder::with(&[("p.floey", &format!("main: f\n{program}"))]);
    folder.run("floey build p.floey -o p");
    folder
}

const COPY: &str = "fun f(size: Int): Unit { putString(\"? \"). buffer <- alloc(size).
    loop more() { count <- readBytes(buffer, size).
      case count == 0 of [True. return Unit | False. writeBytes(buffer, count). exit more()] } }";

#[test]
fn input_is_copied_whole_in_pieces_of_any_size() {
    let folder = built(COPY);
    let bytes: Vec<u8> =
        (0..100_003_u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    fs::write(folder.0.path().join("in"), bytes).unwrap();
    for (way, size) in WAYS[..2].iter().flat_map(|way| [1, 7, 4096, 70_000].map(|size| (way, size)))
    {
        folder.run(&format!("{way} {size} < in | tail -c +3 | cmp - in && cat in | {way} {size} | tail -c +3 | cmp - in"));
        let unreadable = folder.try_run(&format!("{way} {size} < ."));
        assert_eq!(
            (unreadable.status, unreadable.err.as_str()),
            (Some(2), "error: cannot read the input\n")
        );
    }
}

#[test]
fn a_prompt_appears_before_the_wait_even_if_the_input_is_non_blocking() {
    let folder = built(COPY);
    for (size, is_non_blocking) in [("9", false), ("9", true), ("9000", false), ("9000", true)] {
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(is_non_blocking).unwrap();
        let mut command = Command::new(folder.0.path().join("p"));
        let mut child =
            command.arg(size).stdin(OwnedFd::from(theirs)).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, mut two) = (child.stdout.take().unwrap(), [0; 2]);
        for (expected, reply) in [(b"? ", b"ab"), (b"ab", b"cd"), (b"cd", b"ef")] {
            output.read_exact(&mut two).unwrap();
            assert_eq!(&two, expected);
            ours.write_all(reply).unwrap();
        }
        drop(ours);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn input_and_output_are_shared_with_c_and_halt_flushes_both() {
    let folder = built(
        "extern fun getchar(): Int32 extern fun putchar(c: Int32): Int32
         extern fun fopen(path, mode: Ptr Byte): Ptr Byte extern fun fputs(text, file: Ptr Byte): Int32
         fun f(): Unit { two <- alloc(2).
           putchar(getchar()). writeBytes(two, readBytes(two, 2)). putchar(getchar()). writeError(\"!\", 1).
           writeBytes(two, readBytes(two, 2)). fputs(\"kept\", fopen(\"notes\", \"w\")). return halt(259) }",
    );
    for way in &WAYS[..2] {
        assert_eq!(
            folder.run(&format!("printf abcde | {way} 2>&1; echo \" $?\"; cat notes; rm notes")),
            "abcd!e 3\nkept"
        );
    }
}

#[test]
fn arguments_of_every_type_are_read_as_the_interpreter_reads_them() {
    let folder = built(
        "data Row = Row(Int8, Int32, UInt64, Real32)
         fun f(a: Int8, b: Byte, c: Int16, d: UInt16, e: Int32, g: UInt32, h: UInt64, x: Real32, row: Row,
               text: Ptr Byte, rest: Ptr (Ptr Byte)): Int32 {
           print(a, b, c, d, e, g, h, x, row, isNull(load(rest))). putString(text). return e }",
    );
    let good = [
        "-128",
        "255",
        "-32768",
        "65535",
        "-2147483648",
        "4294967295",
        "18446744073709551615",
        "16777217.1",
        "'Row(127, -1, -0, 1e-45)'",
        "' t '",
    ];
    let printed = "-128 255 -32768 65535 -2147483648 4294967295 18446744073709551615 16777218.0 Row(127, -1, 0, 1e-45)";
    let bad = [
        "128",
        "-1",
        "-32769",
        "65536",
        "2147483648",
        "4294967296",
        "18446744073709551616",
        "0x1",
        "'Row(-129, 0, 0, 0)'",
    ];
    for way in WAYS {
        assert_eq!(
            folder.run(&format!("{way} {}", good.join(" "))),
            format!("{printed} True\n t -2147483648\n")
        );
        assert_eq!(
            folder.run(&format!("{way} {} more", good.join(" "))),
            format!("{printed} False\n t -2147483648\n")
        );
        assert_eq!(folder.try_run(&format!("{way} {}", good[..9].join(" "))).status, Some(2));
        for (at, bad) in bad.into_iter().enumerate() {
            let mut args = good;
            args[at] = bad;
            let done = folder.try_run(&format!("{way} {}", args.join(" ")));
            assert!(
                done.status == Some(2) && done.err.contains("is not a value of type"),
                "{done:?}"
            );
        }
    }
    let too_large = folder.try_run(&format!("./p 200 {}", good[1..].join(" "))).err;
    assert!(too_large.contains("type Int8, for `a`; it holds -128 to 127"), "{too_large}");
}

/// The linker takes each weak symbol from the first object, and the lean runtime has only the old ones.
#[test]
fn objects_with_different_runtimes_print_in_order() {
    let folder = Folder::with(&[
        ("lean.floey", "fun number(n: Int): Unit { print(n). return Unit }"),
        (
            "full.floey",
            "data Box = Box(Byte) fun text(n: Byte): Unit { putString(\"a \"). print(Box(n)). return Unit }",
        ),
        (
            "main.c",
            "void number(long), text(unsigned char); int main(void) { number(1); text(2); number(3); text(4); }",
        ),
    ]);
    folder.run("floey build --emit obj lean.floey -o lean.o && floey build --emit obj full.floey -o full.o");
    assert!(!folder.run("nm lean.o").contains("floey_put_string"));
    folder.run("cc -shared lean.o -o liblean.so && cc -shared full.o -o libfull.so");
    for objects in [
        "lean.o full.o",
        "full.o lean.o",
        "-L. -llean -lfull -Wl,-rpath,.",
        "lean.o -L. -lfull -Wl,-rpath,.",
    ] {
        assert_eq!(
            folder.run(&format!("cc main.c {objects} && ./a.out")),
            "1\na Box(2)\n3\na Box(4)\n",
            "{objects}"
        );
    }
}
