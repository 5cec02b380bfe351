//! The interpreter of Tree: what it reports, and how it meets the world.

use std::path::Path;

use floey::tree::Program;
use floey::{Code, Files, Pipeline};
use floey_interp::{Fault, Host, Interpreter, Outcome, Run, Stop};
use pretty_assertions::assert_eq;

use crate::Desk;

fn read(text: &str) -> Program {
    let mut files = Files::default();
    files.add(Path::new("p.floey"), text).unwrap();
    match Pipeline::default()
        .read(&mut files)
        .unwrap_or_else(|error| panic!("{text}: {error}"))
        .code
    {
        Code::Tree(program) => *program,
        Code::Rtl(_) => unreachable!(),
    }
}

fn run(program: &Program, host: &mut Host<'_>) -> Run {
    Interpreter::new(program).run_in(host, program.main.unwrap(), &[""; 0]).unwrap()
}

/// What the statements print, or their fault. `p` and `q` point to sixteen unset bytes each.
fn outcome(statements: &str) -> Result<String, Fault> {
    let program = read(&format!(
        "main: f memory: 1, 65536
         fun escape(): Ptr Int {{ cell <- scratch(1). store(cell, 1). return cell }}
         fun one(): Int {{ return 1 }}
         fun f(): Unit {{ p: Ptr Byte <- alloc(16). q: Ptr Byte <- alloc(16). {statements}. return Unit }}"
    ));
    let mut output = Vec::new();
    let run = run(&program, &mut Host::new(&mut output));
    match run.outcome {
        Outcome::Failed(fault, _) => Err(fault),
        _ => Ok(String::from_utf8(output).unwrap().trim_end().into()),
    }
}

#[test]
#[rustfmt::skip]
fn each_misuse_is_reported() {
    use Fault::*;
    for (statements, fault) in [
        ("storeAt(p, 9, 1)", OutOfBounds),
        ("storeAt(p, -1, toByte(1))", OutOfBounds),
        ("store(offset(p, 0x100000000), 1)", OutOfBounds),
        ("store(offset((cast(p): Ptr Int), 0x2000000000000000), 1)", OutOfBounds),
        ("fillBytes(p, 1, 17)", OutOfBounds),
        ("fillBytes(p, 1, 16). putString(p)", OutOfBounds),
        ("print(readBytes(p, 17))", OutOfBounds),
        ("print(load(offset(memoryAt(0, 1), 65536)))", OutOfBounds),
        ("storeAt(p, 5, toInt32(1)). print((loadAt(p, 6): Int32))", Uninitialized),
        ("fillBytes(q, 1, 16). copyBytes(q, p, 1). print(load(q))", Uninitialized),
        ("copyBytes(memoryAt(0, 1), p, 1)", Uninitialized),
        ("writeBytes(p, 1)", Uninitialized),
        ("free(p). fillBytes(p, 0, 1)", Freed),
        ("free(offset(p, 1))", InnerFree),
        ("putString(null())", NullPointer),
        ("g: fun(): Int <- null(). print(g())", NullPointer),
        ("store(\"text\", 1)", ReadOnly),
        ("copyBytes(\"text\", \"more\", 2)", ReadOnly),
        ("print(load(escape()))", ScratchEnded),
        ("free(\"text\")", NotAllocated),
        ("free((scratch(1): Ptr Int))", NotAllocated),
        ("free(memoryAt(0, 1))", NotAllocated),
        ("store(p, 2). print((loadAt(p, 0): Bool))", BadValue),
        ("storeAt(p, 0, 0xD800). print((loadAt(p, 0): Char))", BadValue),
        ("storeAt(p, 0, 1). print((loadAt(p, 0): fun(): Int))", BadValue),
        ("storeAt(p, 0, 0x100000000). print((loadAt(p, 0): Ptr Int))", BadValue),
        ("print((cast(one): fun(): Real)())", WrongSignature),
        ("print(p < q)", UnrelatedPointers),
        ("print(distance(p, q))", UnrelatedPointers),
        ("print(offset(p, 16) == q)", UnrelatedPointers),
        ("free(p). print(p == alloc(16))", UnrelatedPointers),
        ("print(distance((cast(p): Ptr Int), cast(offset(p, 4))))", UnevenDistance),
        ("poke(65533, 0, toInt32(1))", Trap),
        ("poke(-1, 1, toByte(1))", Trap),
        ("u <- memoryAt(1, 65536)", Trap),
    ] {
        assert_eq!(outcome(statements), Err(fault), "{statements}");
    }
}

#[test]
#[rustfmt::skip]
fn what_comes_close_to_misuse_is_allowed() {
    for (statements, output) in [
        ("storeAt(p, 7, -2). print((loadAt(p, 7): Int8), (loadAt(p, 13): UInt16))", "-2 65535"),
        ("copyBytes(q, p, 16). copyBytes(null(), null(), 0). fillBytes(p, 0, -1)", ""),
        ("copyBytes(p, \"abcd\", 5). copyBytes(offset(p, 1), p, 3). putString(p)", "aabc"),
        ("free(p). print(p == q, p == null(), offset(q, 16) > q, \"a\" == \"a\")", "False False True True"),
        ("print(offset(offset(p, 0x7000000000000000), -0x7000000000000000) == p)", "True"),
        ("storeAt(p, 3, one). print((loadAt(p, 3): fun(): Int)())", "1"),
        ("print((cast((cast(one): fun(): Real)): fun(): Int)())", "1"),
        ("u <- memoryAt(65536, 0). print(toReal32(0.1), toUInt64(-1), toReal32(1e16))", "0.1 18446744073709551615 1e16"),
        (
            "m <- memoryAt(0, 1). store(m, 5). print(growMemory(65535), growMemory(1)). poke(-1, 0, toByte(7)).
             print(load(m), load(offset(m, 0xFFFFFFFF)), distance(m, memoryAt(-1, 1)))",
            "1 -1\n5 7 4294967295",
        ),
    ] {
        assert_eq!(outcome(statements), Ok(output.into()), "{statements}");
    }
}

#[test]
fn the_tail_call_of_a_value_uses_no_stack() {
    let text = |start: &str| {
        format!(
            "main: f array next[1]: fun(Int): Unit = [count]
             fun count(n: Int): Unit {{ {start} case n of [0. return print(0) |_. next[0](n - 1). return Unit] }}
             fun f(): Unit {{ return count(21000000) }}"
        )
    };
    let outcome = |start| run(&read(&text(start)), &mut Host::new(&mut Vec::new())).outcome;
    assert_eq!(outcome(""), Outcome::Finished);
    let with_scratch = outcome("cells: Ptr Int <- scratch(100000).");
    assert!(matches!(with_scratch, Outcome::Failed(Fault::StackOverflow, _)));
}

#[test]
fn a_host_stands_in_for_c() {
    let program = read(
        r#"main: f memory: 1
           extern "strdup" fun copy(text: Ptr Byte): Ptr Byte
           extern fun getchar(): Int32
           extern "exit" fun quit(status: Int32): Unit
           fun f(): Unit { text <- copy("hi "). putString(text). free(text).
             print(getchar(), getchar()). poke(1, 0, toByte(9)). quit(3). return print(1) }"#,
    );
    let mut output = Vec::new();
    let mut host = (Host::new(&mut output).with_input(&b"a"[..]))
        .with_function("strdup", |call| {
            let text = [call.string(call.args()[0])?, &[0]].concat();
            let copy = call.alloc(text.len())?;
            Ok(call.set_bytes(copy, &text).map(|()| copy)?)
        })
        .with_function("getchar", |call| {
            let mut byte = [0];
            Ok(if call.read_input(&mut byte)? == 1 { byte[0].into() } else { u32::MAX.into() })
        })
        .with_function("exit", |call| {
            Err(Stop::Halted(
                call.args()[0] as i64 + i64::from(call.with_linear_memory(|_, bytes| bytes[1])),
            ))
        });
    assert_eq!(run(&program, &mut host).status(), 12);
    assert_eq!(host.linear_memory()[..3], [0, 9, 0]);
    drop(host);
    assert_eq!(output, b"hi 97 -1\n");
    let alone = run(&program, &mut Host::new(&mut output));
    assert!(matches!(alone.outcome, Outcome::Failed(Fault::Foreign, _)));
}

#[test]
fn the_command_passes_on_streams_arguments_and_the_status() {
    let desk = Desk::with(
        "p.floey",
        r#"main: f
           fun f(status: Byte, first: Ptr Byte, rest: Ptr (Ptr Byte)): Unit {
             buffer <- scratch(8). writeBytes(buffer, readBytes(buffer, 8)). putString(first).
             require(not(isNull(load(rest))), "one more, please").
             putString(load(rest)). writeError("done\n", 5). return halt(toInt(status)) }"#,
    );
    for option in ["--interp", "--count"] {
        let answer = desk.piped(&format!("run {option} p.floey 7 a b"), b"in");
        answer.fails(7, &["done\n"]);
        assert_eq!(answer.out, "inab");
        let answer = desk.floey(&format!("run {option} p.floey 7 a"));
        answer.fails(2, &["error: one more, please", "p.floey:4:"]);
        desk.floey(&format!("run {option} p.floey 256 a b"))
            .fails(2, &["`256` is not a value of type Byte"]);
    }
    assert_eq!(
        desk.shell(r#"floey run --interp p.floey 0 "$(printf '\377')" b | od -An -tx1"#).out.trim(),
        "ff 62"
    );
}

#[test]
fn two_programs_differ_if_their_traps_or_statuses_do() {
    let program = |body: &str| format!("main: f memory: 1 fun f(n: Int32): Unit {{ {body} }}");
    for (before, after, shown) in [
        ("return halt(1)", "return halt(2)", "halted with status 2"),
        (r#"return fail("a")"#, r#"return fail("b")"#, r#"trapped ("b")"#),
        (r#"require(n != 3, "a"). return Unit"#, "return Unit", r#"trapped ("a")"#),
        (r#"poke(0, 0, n). return fail("a")"#, r#"return fail("a")"#, "memory of digest"),
        (r#"return writeError("a", 1)"#, r#"return writeError("b", 1)"#, "standard error"),
    ] {
        let desk = Desk::with("before.floey", program(before));
        desk.write("after.floey", program(after));
        let answer = desk.floey("verify before.floey after.floey");
        assert_eq!(answer.status, 3, "{before}");
        assert!((answer.out + &answer.err).contains(shown), "{before}");
    }
}

#[test]
fn a_string_stays_text_in_the_page() {
    let desk = Desk::with(
        "p.floey",
        r#"main: f array table[1]: fun(Int32): Unit = [g]
           fun g(n: Int32): Unit { return putString("</script><b>&") }
           fun f(n: Int32): Unit { case n of [-1, 7. table[0] <- g. return Unit |_. return table[0](n)] }"#,
    );
    desk.floey("explain p.floey -o page.html -- 3").success();
    let page = desk.read("page.html");
    assert!(!page.contains("<b>") && !page.contains("</script><b"));
    for drawn in
        [r#"putString(\"&lt;/script>&lt;b>&amp;\")"#, ">-1, 7", "put table(0, g)", "apply #"]
    {
        assert!(page.contains(drawn), "{drawn}");
    }
}
