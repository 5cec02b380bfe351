//! `floey verify` and `--require-proof`: what counts as proved, tested, refuted and unknown.

use floey_testsuite::Answer;

use crate::Desk;

/// Compares two bodies of `f(n: Int): Int`.
fn verify(flags: &str, before: &str, after: &str) -> Answer {
    let program = |body| format!("main: f fun f(n: Int): Int {{ {body} }}");
    let desk = Desk::with("before.floey", program(before));
    desk.write("after.floey", program(after));
    desk.floey(&format!("verify {flags} before.floey after.floey"))
}

/// Counts `i` up from 0 until `done` holds.
fn counting(done: &str, step: u32, result: &str) -> String {
    format!(
        "loop up(i <- 0) {{ case {done} of [True. return {result} |False. exit up(i + {step})] }}"
    )
}

#[test]
fn a_proof_or_an_input() {
    assert!(verify("", "m <- n * 3. return m", "return n * 3").success().starts_with("proved"));
    let refuted = verify("", "return n * 3", "return n * n");
    assert!(refuted.status == 3 && refuted.out.starts_with("refuted: f("), "{refuted:?}");
}

#[test]
fn the_input_is_the_smallest_that_is_found() {
    let refuted = verify("", "return n", "case n > 1234 of [True. return 0 |False. return n]");
    assert!(refuted.out.starts_with("refuted: f(1235) "), "{refuted:?}");
    let program = |result| {
        format!(
            "main: f data List = Nil | Cons(Int, List)
             fun f(l: List, flag: Bool): Int {{ case l of [Nil. return 0 |Cons(_, rest).
               case rest of [Nil. return 0 |Cons(x, _). return {result}]] }}"
        )
    };
    let desk = Desk::with("before.floey", program("x"));
    desk.write("after.floey", program("min(x, 2)"));
    let refuted = desk.floey("verify before.floey after.floey");
    assert!(refuted.out.starts_with("refuted: f(Cons(0, Cons(3, Nil)), False) "), "{refuted:?}");
}

#[test]
fn a_test_says_why_it_is_no_proof_and_a_script_can_tell() {
    let (before, after) = ("return n && 6", "return (n && 2) || (n && 4)");
    let answer = verify("", before, after).success();
    assert!(answer.starts_with("tested: ") && answer.contains("after.floey:1:"), "{answer}");
    assert!(answer.contains("the result differs from the input's"), "{answer}");
    assert_eq!(verify("--require-proof", before, after).status, 4);
    assert_eq!(verify("--require-proof", before, before).status, 0);
}

#[test]
fn a_long_run_is_followed_to_its_end() {
    let before =
        format!("case n == 1 of [False. return 0 |True. {}]", counting("i == 300000", 1, "i"));
    let refuted = verify("", &before, &before.replace("return i", "return i + 1"));
    assert!(refuted.status == 3 && refuted.out.contains("f(1) printed \"300000"), "{refuted:?}");
}

#[test]
fn a_run_that_only_one_program_ends_is_unknown_with_its_input() {
    // For 1, a step of two never arrives.
    let program =
        |step| format!("case n == 1 of [False. return 0 |True. {}]", counting("i == n", step, "0"));
    verify("", &program(1), &program(2)).fails(2, &["unknown", "f(1)", "went on after"]);
    verify("", &program(2), "return 0").fails(2, &["unknown", "f(1)", "went on before"]);
}

#[test]
fn runs_that_fail_are_not_counted() {
    verify("", "return 1 / (n * 0)", "print(n). return 2").fails(2, &["unknown", "not proved"]);
    let answer = verify("", "return (9 / n) && 1", "return (9 / n) mod 2 && 1").success();
    assert!(answer.contains("on 1 more, BEFORE failed"), "{answer}");
}

#[test]
fn a_compilation_can_require_a_proof() {
    let desk = Desk::with_example("queens.floey");
    let answer = desk.floey("opt --require-proof queens.floey");
    assert!(answer.status == 0 && answer.err.starts_with("verified"), "{answer:?}");
}

/// The input has a million paths where the output has one.
#[test]
fn a_long_row_of_decisions_that_all_go_is_proved() {
    let decision = |at| {
        format!(
            "entry e{at} {{ case n mod 1000 == k + {at} of [True. exit e{next} |False. exit e{next}] }}",
            next = at + 1
        )
    };
    let entries: String = (0..20).map(decision).collect();
    let text =
        format!("main: f fun f(n, k: Int): Int {{ exit e0 {entries} entry e20 {{ return n }} }}");
    let answer = Desk::with("p.floey", text).floey("opt --require-proof --passes factor p.floey");
    assert!(!answer.success().contains("case"));
}

/// Multiplied out, the last square has a degree of 512.
#[test]
fn a_vector_loop_of_high_powers_is_proved() {
    let squares = "x <- x * x. ".repeat(9);
    let text = format!(
        "main: f array powers[64]: Int fun f(n, k: Int): Int {{ loop fill(i <- 0) {{ case i < 64 of
         [True. x <- i + k. {squares} powers[i] <- x. exit fill(i + 1) |False. return powers[n]] }} }}"
    );
    let command = "opt --require-proof --cpu x86-64-v3 --emit rtl p.floey";
    assert!(Desk::with("p.floey", text).floey(command).success().contains("vstore"));
}

/// The division leaves 1 in the scratch register, and that is the answer of the test too.
#[test]
fn a_test_whose_answer_is_in_the_scratch_register_by_chance_is_proved() {
    let text = "main: f fun f(n: Int, a: Int32): Int { q <- udiv(n, 1).
        case a == a of [True. return q |False. return 7] }";
    let answer =
        Desk::with("p.floey", text).floey("build -O0 --require-proof --emit asm p.floey -o -");
    assert!(answer.status == 0 && answer.err.starts_with("verified 1 of 1"), "{answer:?}");
}
