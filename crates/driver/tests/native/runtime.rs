//! The runtime, in memory and in executables: arguments, depth, memory, and closed pipes.

use pretty_assertions::assert_eq;

use crate::{Done, Folder};

const LIST: &str = "data List = Nil | Cons(Int, List)\n";

/// What the program does when run in memory, which a built executable must do too.
fn run(program: &str, before: &str, args: &str) -> Done {
    let folder = Folder::with(&[("p.floey", &format!("main: f\n{LIST}{program}"))]);
    folder.run("floey build p.floey -o p");
    let done = folder.try_run(&format!("{before} floey run p.floey {args}"));
    assert_eq!(folder.try_run(&format!("{before} ./p {args}")), done);
    done
}

#[test]
fn arguments_are_literals() {
    let program = "data T a = Leaf | Node(T a, a, Bool)
        fun f(n: Int, x, z: Real, b: Bool, c, d: Char, t: T Char): T Char { print(n, x, z, b, c, d). return t }";
    let args = r#"-9223372036854775808 2.5e-3 -0 true é "'\u{a}'" "(Node(Node(Leaf, ',', True) , '\'', false))""#;
    let expected = "-9223372036854775808 0.0025 0.0 True 'é' '\\n'\nNode(Node(Leaf, ',', True), '\\'', False)\n";
    assert_eq!(run(program, "", args).out, expected);
}

#[test]
fn a_truth_value_may_be_in_either_case_on_every_engine() {
    let program = "main: f fun f(a, b: Bool): Bool { print(a). return b }";
    let folder = Folder::with(&[("p.floey", program)]);
    for engine in ["", "--interp", "--interp --passes lower"] {
        assert_eq!(folder.run(&format!("floey run {engine} p.floey TRUE fAlse")), "True\nFalse\n");
    }
}

#[test]
fn wrong_arguments_name_the_expected_ones() {
    for args in [
        "1",
        "1 Nil 2",
        "1.5 Nil",
        "9223372036854775808 Nil",
        "1 'Cons(1)'",
        "1 'Cons(1, Nil'",
        "1 ''",
    ] {
        let done = run("fun f(n: Int, l: List): Int { print(l). return n }", "", args);
        assert_eq!((done.status, done.out.as_str()), (Some(2), ""));
        assert!(done.err.contains("`f` takes (n: Int, l: List)"), "{}", done.err);
    }
}

#[test]
fn recursion_goes_three_million_deep_and_then_overflows_with_a_message() {
    let program =
        "fun g(n: Int): Int { case n == 0 of [True. return 0 | False. return g(n - 1) * 3 xor n] }
        fun f(n: Int): Bool { print(n). return g(n) != 0 }";
    assert_eq!(run(program, "", "3000000").out, "3000000\nTrue\n");
    let overflow =
        Done { status: Some(2), out: "-1\n".into(), err: "error: stack overflow\n".into() };
    assert_eq!(run(program, "ulimit -d 100000;", "-1"), overflow);
}

#[test]
fn a_list_of_ten_million_cells_is_printed_and_freed() {
    let program = "array kept[1]: List
        fun f(n: Int): Int { loop l(list <- Nil, i <- 0) { case i < n of
          [True. exit l(Cons(7, list), i + 1) | False. kept[0] <- list. print(kept[0]). kept[0] <- Nil. return i] } }";
    assert_eq!(
        run(program, "", "10000000 | wc -c").out.trim(),
        (9 * 10_000_000 + 4 + 9).to_string()
    );
}

#[test]
fn a_tree_that_leans_left_is_printed_and_freed() {
    let program = "data T = L | N(T, T) array kept[1]: T
        fun f(n: Int): Int { loop l(t <- L, i <- 0) { case i < n of
          [True. exit l(N(t, N(L, L)), i + 1) | False. kept[0] <- t. print(kept[0]). kept[0] <- L. return i] } }";
    assert_eq!(run(program, "", "1 | head -1").out, "N(L, N(L, L))\n");
    assert_eq!(run(program, "", "1000000 | tail -c 19").out, ", N(L, L))\n1000000\n");
}

#[test]
fn cells_are_reclaimed_and_exhausting_memory_is_a_failure() {
    let program = "array kept[1]: List
        fun f(n, alive: Int): Int { print(n). loop l(i <- 0) { case i < n of
          [ False. return i
          | True. case i mod alive == 0 of [True. kept[0] <- Nil. exit l(i + 1) | False. kept[0] <- Cons(i, kept[0]). exit l(i + 1)]] } }";
    assert_eq!(run(program, "ulimit -d 250000;", "30000000 1000").out, "30000000\n30000000\n");
    let exhausted =
        Done { status: Some(2), out: "30000000\n".into(), err: "error: out of memory\n".into() };
    assert_eq!(run(program, "ulimit -d 250000;", "30000000 30000000"), exhausted);
    let huge = run(
        "fun f(n: Int): Int { p <- alloc(n). store(p, n). print(p). return load(p) }",
        "",
        "4611686018427387904",
    );
    assert_eq!((huge.status, huge.err.as_str()), (Some(2), "error: out of memory\n"));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_and_a_full_disk_does_not() {
    let program = "fun f(): Int { loop l(i <- 0) { print(i). exit l(i + 1) } }";
    assert_eq!(
        run(program, "", "| head -2"),
        Done { status: Some(0), out: "0\n1\n".into(), err: "".into() }
    );
    let full = run(program, "", "> /dev/full");
    assert_eq!((full.status, full.err.as_str()), (Some(2), "error: cannot write the output\n"));
}

#[test]
fn the_largest_arrays_are_in_reach() {
    let program = "array a[125000000]: Int array b[124999999]: Real
        fun f(i: Int): Real { a[i] <- i. b[i] <- 0.5. print(Cons(a[i], Nil)). return b[124999998] }";
    assert_eq!(run(program, "", "124999998").out, "Cons(124999998, Nil)\n0.5\n");
}
