//! Deep and huge programs work, and past a limit the answer is an error that names it. Everything
//! here runs under a cap on memory and processor time, so a blow-up fails and does not hang.

#![cfg(target_os = "linux")]

use floey_testsuite::Answer;
use pretty_assertions::assert_eq;

use crate::Desk;

const DEEP: usize = 100_000;

fn capped(desk: &Desk, script: &str) -> Answer {
    desk.shell(&format!("ulimit -d 3000000; ulimit -t 120; {script}"))
}

fn floey(declarations: &str, body: &str) -> Desk {
    Desk::with("p", format!("main: f\n{declarations}\nfun f(x: Int): Int {{ begin\n{body}\n}}"))
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// Prints the program in `form`, reads that back, and runs it.
fn round_trip(desk: &Desk, form: &str) -> String {
    capped(desk, &format!("floey opt -O0 --emit {form} p | floey run --interp -O0 - 1")).success()
}

#[test]
fn deep_expressions() {
    let nested = format!("return {}x{}{}", "-(".repeat(DEEP), ")".repeat(DEEP), "+x".repeat(DEEP));
    assert_eq!(round_trip(&floey("", &nested), "floey"), "100001\n");
}

#[test]
fn deep_decisions() {
    let chain = each(DEEP, |n| format!("case x<-{n} of [True.return 0|False.\n"))
        + "return 7"
        + &"]".repeat(DEEP);
    assert_eq!(round_trip(&floey("", &chain), "floey"), "7\n");
}

#[test]
fn deep_loops_entries_and_functions() {
    let bodies = "loop l(x<-x+1){exit e entry e{".repeat(DEEP / 2) + "return x" + &"}".repeat(DEEP);
    let functions = "fun g(): Int {".repeat(DEEP) + &"begin return 0}".repeat(DEEP);
    assert_eq!(
        capped(&floey(&functions, &bodies), "floey run --interp -O0 p 1").success(),
        "50001\n"
    );
}

#[test]
fn much_static_data_and_many_keys() {
    let constants = each(DEEP, |n| format!("const c{n} = c{} + 1\n", n + 1));
    let declarations = format!(
        "{constants} const c{DEEP} = 0 const text = \"{}\" array a[c0]: Int32 = [{}]",
        "\\xff\\\"é.".repeat(2 * DEEP),
        each(DEEP, |n| format!("c{n} * 2,"))
    );
    let branches = each(DEEP / 4, |n| format!("{}, -{}. return {n}|", 3 * n, 3 * n + 1));
    let uses = "x <- x + toInt(load(text)).".repeat(DEEP / 10);
    let body = format!("{uses} case x mod 999 + toInt(a[{DEEP} - 1]) of [{branches} _. return -1]");
    assert_eq!(round_trip(&floey(&declarations, &body), "floey"), "185\n");
}

#[test]
fn what_default_branches_stand_for_is_limited() {
    let data = format!("data T = {} Last", each(2000, |n| format!("C{n} | ")));
    let body = "case Last of [C0. return 0 |_.".repeat(2000) + "return 1" + &"]".repeat(2000);
    capped(&floey(&data, &body), "floey check p").fails(1, &["the limit on what `_` branches"]);
}

#[test]
fn deep_types_and_values() {
    let ty = format!("{}Int{}", "B (".repeat(DEEP), ")".repeat(DEEP));
    let body = format!(
        "b <- x. {} exit e(b) entry e(b: {ty}) {{ print(b). return 0 }}",
        "b <- B(b).".repeat(DEEP)
    );
    let printed = round_trip(&floey("data B a = B(a)", &body), "floey");
    assert!(printed == format!("{}1{}\n0\n", "B(".repeat(DEEP), ")".repeat(DEEP)));
}

#[test]
fn many_variables_across_many_joins_print_in_linear_size() {
    let count = 3000;
    let text = format!(
        "@main(x: int) {{ c: bool = lt x x; {} {} {} }}",
        each(count, |n| format!("v{n}: int = add x x;")),
        each(count, |n| format!("br c .t{n} .j{n}; .t{n}: print x; .j{n}:")),
        each(count, |n| format!("print v{n};")),
    );
    let desk = Desk::with("p", &text);
    assert!(capped(&desk, "floey opt -O0 --emit floey p").success().len() < 20 * text.len());
    assert!(round_trip(&desk, "floey") == "2\n".repeat(count));
}

#[test]
fn a_web_of_irreducible_jumps() {
    let count = 20_000;
    let block = |n| {
        format!(
            ".b{n}: x: int = add x one; c: bool = lt x stop; br c .b{} .b{};\n",
            (n * 7919 + 13) % count,
            n + 1
        )
    };
    let text = format!(
        "@main(x: int) {{ one: int = const 1; stop: int = const 50; {} .b{count}: print x; }}",
        each(count, block)
    );
    let (mut x, mut at) = (1, 0);
    while at < count {
        x += 1;
        at = if x < 50 { (at * 7919 + 13) % count } else { at + 1 };
    }
    assert_eq!(round_trip(&Desk::with("p", text), "bril"), format!("{x}\n"));
}

/// A loop over `count` variables, in which each of as many arms changes one and goes round again,
/// or leaves.
fn interpreter(count: usize) -> String {
    let arm = |n| {
        let next = if n % 3 == 0 { "br far .end .loop;" } else { "jmp .loop;" };
        format!(
            "k: int = const {n}; hit: bool = eq pc k; br hit .arm{n} .not{n};\n\
             .arm{n}: r{n}: int = mul r{n} r{}; far: bool = eq r{n} one; {next} .not{n}:\n",
            (n * 5 + 2) % count
        )
    };
    format!(
        "@main(x: int) {{ one: int = const 1; pc: int = const 0; s: int = id x;\n{}\
         .loop: pc: int = add pc one; more: bool = lt pc x; br more .go .end; .go:\n{} jmp .loop;\n.end: {} }}",
        each(count, |n| format!("s: int = add s x; r{n}: int = id s;\n")),
        each(count, arm),
        each(count, |n| format!("print r{n};\n")),
    )
}

/// Lists that pile up, with a way out after each.
fn lists(count: usize) -> String {
    let step = |n| format!("v{n} <- make(x + {n}). case x == -{n} of [True. return {n} | False.\n");
    format!(
        "main: f data L = N | C(Int, L)
         fun make(x: Int): L {{ case x < 0 of [True. return C(x, make(x + 1)) | False. return N] }}
         fun f(x: Int): Int {{ {} {} return 0 {} }}",
        each(count, step),
        each(count, |n| format!("print(v{n}).")),
        "]".repeat(count)
    )
}

#[test]
fn many_values_and_many_ways_into_one_place_give_linear_code() {
    for shape in [interpreter, lists] {
        let desks = [60, 360].map(|count| Desk::with("p", shape(count)));
        let expected = desks[0].floey("run --interp -O0 p 50").success();
        for level in ["-O0", "-O1", "-O2"] {
            let script = format!("floey opt --emit rtl {level} p");
            let [small, large] =
                desks.each_ref().map(|it| capped(it, &script).success().lines().count());
            assert!(
                large < 9 * small,
                "{level}: {small} lines, and {large} for six times the input"
            );
            assert_eq!(desks[0].floey(&format!("run --verify {level} p 50")).out, expected);
        }
    }
}

/// The ways out share their releases, and to follow each way to its end would be beyond the checker's limit.
#[test]
fn many_ways_out_are_proved() {
    let script = "floey opt --require-proof --time-passes --passes lower.translate p -o p.rtl";
    capped(&Desk::with("p", lists(3000)), script).fails(0, &["verified 2 of 2", "check lower"]);
}

#[test]
fn bril_output_copies_no_variable_that_does_not_change() {
    let desk = Desk::with("p", interpreter(200));
    let copies = |text: &str| text.matches("= id ").count();
    for level in ["-O0", "-O1", "-O2"] {
        let output = capped(&desk, &format!("floey opt {level} p")).success();
        assert!(copies(&output) <= copies(&desk.read("p")), "{level}: {}", copies(&output));
    }
}

#[test]
fn a_chain_of_imports() {
    let (desk, count) = (Desk::new(), 3000);
    for n in 0..count {
        desk.write(
            &format!("d/m{n}.floey"),
            format!("import \"../d/m{}.floey\" fun g{n}(): Int {{ return {n} }}", (n + 1) % count),
        );
    }
    desk.write("p", "import \"d/m0.floey\" main: g2999");
    assert_eq!(capped(&desk, "floey run --interp -O0 p").success(), "2999\n");
}

#[test]
fn deep_recursion_works_and_endless_recursion_fails() {
    let desk = floey("", "case x == 0 of [True. return 0 |False. return f(x - 1) + 1]");
    assert_eq!(capped(&desk, "floey run --interp -O0 p 3000000").success(), "3000000\n");
    capped(&desk, "floey run --interp -O0 p -1").fails(2, &["stack overflow"]);
    let greedy = floey("", "print(x). store(alloc(shl(x, 50)), 1). return 0");
    let answer = capped(&greedy, "floey run --interp -O0 p 1");
    answer.fails(2, &["out of memory"]);
    assert_eq!(answer.out, "1\n");
}

#[test]
fn each_limit_is_named() {
    let doubling =
        each(40, |n| format!("fun g{n}(x: a): Int {{ return g{0}(A(x)) + g{0}(B(x)) }}\n", n + 1));
    let instances = doubling + "fun g40(x: a): Int { return 0 } data A a = A(a) data B a = B(a)";
    for (desk, limit) in [
        (floey("", &"(".repeat(500_001)), "nesting is 500000"),
        (Desk::with("p", format!("@f(p: {}", "ptr<".repeat(500_001))), "nesting is 500000"),
        (
            floey(
                "data P a = P(a, a) data Q a b = Q(a, b)",
                &("x <- Q(x, x).".repeat(100) + "return 0"),
            ),
            "type size is",
        ),
        (floey("array a[100000][100000][4294967296000]: Int", "return 0"), "array size is"),
        (floey(&instances, "return g0(x)"), "polymorphic functions is"),
        (floey("", &("a <- b.".repeat(DEEP) + "return 0")), "errors is 100"),
    ] {
        capped(&desk, "floey check p").fails(1, &["the limit on", limit]);
    }
    let desk = Desk::new();
    std::fs::File::create(desk.path("p")).unwrap().set_len(1 << 40).unwrap();
    capped(&desk, "floey check p").fails(1, &["the limit on file size is"]);
}
