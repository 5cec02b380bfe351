//! Rewrites that come with no witness: the right ones are proved, and no wrong one is.

use floey::optimizer::{Assurance, Level, Optimizer, Request, TreePass};
use floey_fuzz::{Behaviour, read};
use floey_testgen::{Choices, Features, bril_program, floey_program};
use floey_tree::Program;

use crate::mutation::{is_inferred, mutant};

/// A program around the body of `f`.
fn program(body: &str) -> Program {
    let text = format!(
        "main: f array seen[8]: Int
         fun step(x, by: Int): Int {{ case x < by of [True. print(x). return x + by |False. return x / by] }}
         fun f(n, k: Int): Int {{ {body} }}"
    );
    read(&text).unwrap_or_else(|error| panic!("{body}: {error}"))
}

const LOOP: &str = "loop a(i <- 0, s <- 1) { case i < n of
    [True. seen[i mod 8] <- s. t <- step(s, k). exit a(i + 1, t + i) |False. return s + seen[2]] }";

/// Each does what [`LOOP`] does.
#[rustfmt::skip]
const SAME: [(&str, &str); 9] = [
    ("renamed", "loop z(v <- 1, u <- 0) { case u < n of
        [True. seen[u mod 8] <- v. w <- step(v, k). exit z(w + u, u + 1) |False. return v + seen[2]] }"),
    ("every variable passed on", "loop z(one <- 1, u <- 0, v <- 1, m <- n, j <- k, dead <- 0) { case u < m of
        [True. seen[u mod 8] <- v. w <- step(v, j). exit z(one, u + one, w + u, m, j, w) |False. return v + seen[2]] }"),
    ("inverted", "loop z(u <- 0, v <- 1) { case u >= n of
        [False. seen[u mod 8] <- v. w <- step(v, k). exit z(u + 1, w + u) |True. return v + seen[2]] }"),
    ("split and copied", "loop z(u <- 0, v <- 1) { case u < n of
        [True. case k > 3 of [True. seen[u mod 8] <- v. exit rest(u + 1) |False. seen[u mod 8] <- v. exit rest(1 + u)]
        |False. return v + seen[2]]
        entry rest(next: Int) { w <- step(v, k). exit z(next, w + u) } }"),
    ("rotated", "case 0 < n of [False. return 1 + seen[2] |True. loop z(u <- 0, v <- 1) {
        seen[u mod 8] <- v. w <- step(v, k) + u. case n > u + 1 of [True. exit z(u + 1, w) |False. return w + seen[2]] }]"),
    ("peeled", "case 0 < n of [False. return 1 + seen[2] |True. seen[0] <- 1. first <- step(1, k).
        loop z(u <- 1, v <- first) { case u < n of
        [True. seen[u mod 8] <- v. w <- step(v, k). exit z(u + 1, w + u) |False. return v + seen[2]] }]"),
    ("unrolled", "loop z(u <- 0, v <- 1) { case u < n of [False. return v + seen[2]
        |True. seen[u mod 8] <- v. w <- step(v, k) + u. case u + 1 < n of [False. return w + seen[2]
        |True. seen[(u + 1) mod 8] <- w. x <- step(w, k). exit z(u + 2, x + u + 1)]] }"),
    ("inlined", "loop z(u <- 0, v <- 1) { case u < n of
        [True. seen[u mod 8] <- v. case v < k of [True. print(v). exit back(v + k) |False. exit back(v / k)]
        |False. return v + seen[2]]
        entry back(w: Int) { exit z(u + 1, w + u) } }"),
    ("peeled, and inlined there", "case n <= 0 of [True. return 1 + seen[2] |False. seen[0] <- 1. loop once() {
        case 1 < k of [True. print(1). exit rest(1 + k) |False. exit rest(1 / k)]
        entry rest(first: Int) { loop z(u <- 1, v <- first) { case u < n of
        [True. seen[u mod 8] <- v. w <- step(v, k). exit z(u + 1, w + u) |False. return v + seen[2]] } } }]"),
];

#[test]
fn each_kind_of_rewrite_is_proved() {
    for (kind, body) in SAME {
        assert!(is_inferred(&program(LOOP), &program(body)), "{kind}");
        assert!(kind == "inlined" || is_inferred(&program(body), &program(LOOP)), "{kind}, undone");
    }
}

#[test]
#[rustfmt::skip]
fn loops_and_risks_are_kept() {
    let count = |from, test, by| format!("loop a(i <- {from}) {{ case {test} of [True. exit a(i + {by}) |False. return 0] }}");
    let divide = |before, inside| format!("{before} loop a(i <- 0, s <- 0) {{ case i < n of [True. exit a(i + 1, s + {inside}) |False. return s] }}");
    let guarded = format!("case 0 < n of [False. return 0 |True. {}]", divide("q <- 9 / k.", "q"));
    for (before, after, is_allowed) in [
        (count(0, "i < 3", 1), "return 0".into(), true),
        (count(0, "i != n", 2), "return 0".into(), false),
        ("return 0".into(), count(0, "i != n", 2), false),
        (count(0, "i != n", 1), count(0, "i != n", 2), false),
        (count(0, "i != n", 1), count(0, "i != n", 0), false),
        (count(0, "i != n", 1), count(1, "i != n", 1), false),
        (divide("", "9 / k"), divide("q <- 9 / k.", "q"), false),
        (divide("", "9 / k"), guarded, true),
        (divide("q <- 9 / k.", "q"), divide("", "9 / k"), true),
        ("case n < 1 of [True. return k |False. return f(n - 1, k * 2)]".into(),
         "loop a(m <- n, j <- k) { case m < 1 of [True. return j |False. exit a(m - 1, j * 2)] }".into(), true),
    ] {
        assert_eq!(is_inferred(&program(&before), &program(&after)), is_allowed, "{before} ⇒ {after}");
    }
}

/// Two actions that give the same truth value on a path are still two actions.
#[test]
#[rustfmt::skip]
fn an_action_is_not_known_by_its_truth_value() {
    let program = |last: &str| {
        let text = format!(
            "main: f array lit[3]: Bool
             fun odd(n: Int): Bool {{ case n == 1 of [True. return True |False. return not(odd(n - 1))] }}
             fun f(a, b, c: Int): Bool {{ case lit[a] of [False. return False |True. case lit[b] of
                [True. return True |False. {last}]] }}"
        );
        read(&text).unwrap()
    };
    let (plain, both_ways) = ("return True", "of [True. return True |False. return True]");
    assert!(is_inferred(&program(plain), &program(&format!("case c < 0 {both_ways}"))));
    assert!(!is_inferred(&program(plain), &program(&format!("case lit[c] {both_ways}"))));
    assert!(!is_inferred(&program(plain), &program(&format!("case odd(c) {both_ways}"))));
}

#[test]
fn functions_are_paired_by_what_they_do() {
    let program = |[a, b]: [&str; 2], [first, second]: [&str; 2]| {
        let text = format!(
            "main: f fun {a}(x: Int): Int {{ return x * 3 }} fun {b}(x: Int): Int {{ return x + 7 }}
             fun f(n: Int): Int {{ return {first}({second}(n)) }}"
        );
        read(&text).unwrap()
    };
    let before = program(["triple", "more"], ["triple", "more"]);
    assert!(is_inferred(&before, &program(["p", "q"], ["p", "q"])));
    assert!(!is_inferred(&before, &program(["p", "q"], ["q", "p"])));
}

#[test]
fn a_label_and_a_copy_do_not_hide_a_tail_call_in_bril() {
    let program = |ending: &str| {
        let text = format!(
            "@down(n: int): int {{ one: int = const 1; done: bool = lt n one; br done .join .again;
             .again: n: int = sub n one; n: int = call @down n; {ending}
             .join: result: int = id n; ret result; }}"
        );
        read(&text).unwrap()
    };
    assert!(is_inferred(&program("ret n;"), &program("jmp .join;")));
    let hidden = "zero: int = const 0; n: int = add n zero;";
    assert!(!is_inferred(&program("ret n;"), &program(hidden)));
}

/// If the call in `g` stood for the source of `h`, each of the two would pass by calling the other.
#[test]
fn a_call_does_not_stand_for_the_source_of_its_caller() {
    let program = |body: &str| {
        let text =
            format!("main: h fun g(n: Int): Int {{ {body} }} fun h(n: Int): Int {{ return g(n) }}");
        read(&text).unwrap()
    };
    let counts = "loop a(i <- 0) { case i < n of [True. exit a(i + 1) |False. return i] }";
    assert!(!is_inferred(&program(counts), &program("return h(n)")));
}

#[test]
fn a_pass_from_outside_needs_no_witness() {
    for (_, body) in SAME {
        let mut optimizer = Optimizer::default();
        optimizer.add(TreePass::on_program("anew", "", move |old, _, _| {
            *old = program(body);
            true
        }));
        let mut request = Request::default();
        request.verify = true;
        let report = optimizer.run(&mut program(LOOP), &["anew"], request, &mut |_| {}).unwrap();
        assert_eq!(report.assurances.values(), [Assurance::Proved; 2]);
    }
}

/// How many of so many mutants of `after` the interpreter can tell from `before`. None may be proved.
fn try_faults(
    before: &Program,
    after: &Program,
    runs: &[Vec<String>],
    seed: u64,
    tries: usize,
) -> usize {
    let (expected, choices) = (Behaviour::of_source(before, runs), &mut Choices::seeded(seed));
    let faulty = (0..tries).filter_map(|_| mutant(after, choices)).filter(|(fault, mutant)| {
        let actual = Behaviour::of_result(mutant, runs);
        let differs = actual.iter().zip(&expected).any(|(actual, source)| !actual.keeps(source));
        assert!(
            !(differs && is_inferred(before, mutant)),
            "seed {seed}: {fault}\n{}",
            floey_tree::print(mutant)
        );
        differs
    });
    faulty.count()
}

#[test]
fn no_wrong_rewrite_is_proved() {
    let runs = [[0, 2], [1, 0], [1, 5], [2, 1], [5, 3], [11, 9]]
        .map(|args| args.map(|it| it.to_string()).into());
    let mut faulty = 0;
    for (seed, (_, body)) in (0..).zip(SAME) {
        faulty += try_faults(&program(LOOP), &program(body), &runs, seed, 200);
        faulty += try_faults(&program(body), &program(LOOP), &runs, seed, 100);
    }
    let (optimizer, mut proved) = (Optimizer::default(), 0);
    for seed in floey_testgen::seeds(40) {
        let choices = &mut Choices::seeded(seed);
        let sample = if seed % 2 == 0 {
            bril_program(choices)
        } else {
            floey_program(choices, Features::ALL)
        };
        let before = read(&sample.text).unwrap();
        let mut after = before.clone();
        optimizer
            .run(&mut after, &optimizer.schedule(Level::O1), Request::default(), &mut |_| {})
            .unwrap();
        if is_inferred(&before, &after) {
            proved += 1;
            faulty += try_faults(&before, &after, &sample.runs, seed, 40);
        }
    }
    println!("{faulty} faulty rewrites, none proved; {proved} results of -O1 proved");
    assert!(faulty >= 500 && proved >= 10);
}
