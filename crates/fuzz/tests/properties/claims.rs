//! Pairs of programs about traps, bytes, strings and function values. Each is tried with every claim
//! that a witness could make about one assignment, true or not.

use floey::optimizer::{Level, Optimizer, Request};
use floey_fuzz::{Depth, read, try_passes};
use floey_testgen::Sample;
use floey_tree::{End, Program, Witness};
use floey_verify::tree::align;

use crate::mutation::{is_inferred, is_proved};

fn program(body: &str) -> Program {
    let text = format!(
        "main: f memory: 1, 2 array row[4]: Int
         fun spin(n: Int): Int {{ return spin(n) }}
         fun checked(n: Int): Int {{ require(n > 0, \"checked\"). return n }}
         array both[2]: fun(Int): Int = [spin, checked]
         fun f(n: Int, c: Bool, a: Int32, x: Real, p: Ptr Int, g: fun(Int): Int): Int {{ {body} }}"
    );
    read(&text).unwrap_or_else(|error| panic!("{body}: {error}"))
}

fn can_be_proved(before: &Program, after: &Program) -> bool {
    let Some(after) = align(before, after) else { return false };
    let main = before.main.unwrap();
    let claims: [fn(&mut Witness, _); 3] = [
        |_, _| {},
        |witness, var| witness.passed_traps.push(var),
        |witness, var| witness.dead_stores.push(var),
    ];
    before.functions[main].vars.ids().any(|var| {
        claims.iter().any(|claim| {
            let mut after = after.clone();
            after.functions[after.main.unwrap()].update_witness(|witness| {
                witness.ranges = Some(Vec::new());
                claim(witness, var);
            });
            is_proved(before, &after)
        })
    })
}

/// Each row is a body, another, and whether the second may replace the first. Both return 0, unless
/// they have an end of their own.
fn check(rows: &[(&str, &str, bool)]) {
    for &(before, after, is_allowed) in rows {
        let end =
            |body: &str| if body.ends_with('.') || body.is_empty() { " return 0" } else { "" };
        let [old, new] = [before, after].map(|body| program(&format!("{body}{}", end(body))));
        assert_eq!(can_be_proved(&old, &new), is_allowed, "{before} ⇒ {after}");
        assert!(is_allowed || !is_inferred(&old, &new), "{before} ⇒ {after} is inferred");
    }
}

#[test]
#[rustfmt::skip]
fn a_trap_is_not_dropped_moved_or_altered() {
    check(&[
        (r#"require(c, "a")."#, "", false),
        (r#"require(True, "a")."#, "", true),
        (r#"require(c, "a"). require(c, "b")."#, r#"require(c, "a")."#, true),
        (r#"require(c, "a"). require(c, "b")."#, r#"require(c, "b")."#, false),
        (r#"require(n > 5, "a"). require(n > 3, "b")."#, r#"require(n > 5, "a")."#, true),
        (r#"require(n > 3, "a"). require(n > 5, "b")."#, r#"require(n > 3, "a")."#, false),
        (r#"require(c, "a")."#, r#"require(True, "a")."#, false),
        (r#"require(c, "a"). require(n > 0, "b")."#, r#"require(n > 0, "b"). require(c, "a")."#, false),
        (r#"require(c, "a"). row[0] <- n."#, r#"row[0] <- n. require(c, "a")."#, false),
        (r#"row[0] <- n. require(c, "a")."#, r#"require(c, "a"). row[0] <- n."#, false),
        (r#"row[0] <- n. require(c, "a"). row[0] <- 1."#, r#"require(c, "a"). row[0] <- 1."#, false),
        (r#"row[0] <- n. u: Unit <- halt(1)."#, r#"u: Unit <- halt(1). row[0] <- n."#, false),
        (r#"require(n != 0, "a"). return 1 / n"#, r#"q <- 1 / n. require(n != 0, "a"). return q"#, false),
        (r#"q <- 1 / n. require(c, "a"). return q"#, r#"require(c, "a"). return 1 / n"#, true),
        (r#"require(c, "a"). print(c)."#, r#"require(c, "a"). print(True)."#, true),
        (r#"print(c). require(c, "a")."#, r#"print(True). require(c, "a")."#, false),
        (r#"u <- spin(n). require(c, "a")."#, r#"require(c, "a")."#, false),
        (r#"require(c, "a"). loop l() { exit l() }"#, "loop l() { exit l() }", false),
        (r#"loop l() { require(c, "a"). exit l() }"#, "loop l() { exit l() }", false),
        // No run gets past the trap, but one may fail before it.
        (r#"require(n > 5 && n < 3, "a"). case c of [True. return 1 |False. return 2]"#,
         r#"q <- 1 / n. require(n > 5 && n < 3, "a"). case c of [True. return 1 |False. return 2]"#, false),
        ("u <- checked(n).", "", false),
        ("return checked(n) + checked(n)", "u <- checked(n). return u + u", true),
        ("u: Int <- peek(a, 0).", "", false),
        ("u: Byte <- peek(a, 0). v: Int <- peek(a, 0).", "u: Byte <- peek(a, 0).", false),
        ("u: Int <- peek(a + 4, 0). return u", "u: Int <- peek(a, 4). return u", false),
        ("poke(a, 0, n). poke(a, 8, n). poke(a, 0, 1).", "poke(a, 8, n). poke(a, 0, 1).", false),
        ("u <- growMemory(1). return peek(a, 0)", "v: Int <- peek(a, 0). u <- growMemory(1). return v", false),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_value_is_forwarded_only_past_bytes_that_it_does_not_share() {
    let forwards = |write: &str, read: &str, between: &str, is_allowed| {
        let [before, after] = [read, "n"].map(|result| format!("{write}. {between}. return {result}"));
        check(&[(&before, &after, is_allowed)]);
    };
    for (between, is_allowed) in [
        ("storeAt(p, 0, n + 1)", true), ("storeAt(p, 1, n)", false), ("storeAt(p, 7, toByte(n))", true),
        ("storeAt(p, 15, toByte(n))", false), ("storeAt(p, 16, toByte(n))", true), ("storeAt(p, n, c)", false),
        ("store(offset((cast(p): Ptr Byte), 8), 1)", false), ("store(offset((cast(p): Ptr Byte), 1), 1)", true),
        ("fillBytes(cast(p), 0, n)", false), ("row[n] <- 1", true), ("store(scratch(1), 1)", true),
    ] {
        forwards("store(offset(p, 1), n)", "load(offset(p, 1))", between, is_allowed);
    }
    for (between, is_allowed) in [
        ("poke(a, 0, 1)", true), ("poke(a, 1, 1)", false), ("poke(a + 16, 0, 1)", true), ("poke(a + 9, 0, a)", false),
        ("poke(a - 2147483647 - 1, -2147483640, 1)", false), ("poke(0, 0, 1)", false), ("row[0] <- 1", true),
        ("store(memoryAt(0, 1), 1)", false), ("store(p, 1)", true), ("storeAt(p, 0, 1)", true),
        ("store(cast(memoryAt(0, 8)), n + 1)", false),
    ] {
        forwards("poke(a, 8, n)", "peek(a, 8)", between, is_allowed);
    }
    check(&[
        ("storeAt(p, 0, n). storeAt(p, 0, 1).", "storeAt(p, 0, 1).", true),
        ("storeAt(p, 0, n). storeAt(p, 0, a).", "storeAt(p, 0, a).", false),
        ("u <- memoryPages(). v <- growMemory(1). print(memoryPages()).", "u <- memoryPages(). v <- growMemory(1). print(u).", false),
    ]);
}

#[test]
#[rustfmt::skip]
fn constants_and_numbers_keep_their_meaning() {
    check(&[
        (r#"putString("b"). putString("a")."#, r#"putString("a"). putString("b")."#, false),
        (r#"u <- "a". putString("b")."#, r#"putString("b")."#, true),
        (r#"u <- "a". putString("b")."#, r#"putString(offset("a", 1))."#, false),
        ("q: Ptr Int <- null(). print(isNull(q)).", "print(True).", true),
        ("print(isNull(choose(c, p, null()))).", "print(isNull(p)).", false),
        ("return realBits(x * 1.0)", "return realBits(x)", false),
        ("print(a * 65536 * 65536).", "print(toInt32(0)).", true),
        ("return toInt(a + 1)", "return toInt(a) + 1", false),
        ("return toInt(toInt32(n))", "return n", false),
        ("case n of [1, 2. return toInt(n == 3) |_. return 0]", "return 0", true),
        ("case n of [1, 2. return toInt(n == 2) |_. return 0]", "return 0", false),
        ("case n of [1, 2. return 0 |_. return toInt(n == 3)]", "return 0", false),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_call_of_a_value_keeps_its_callee_and_stays_a_tail_call() {
    check(&[
        ("return g(n)", "r <- g(n). return r + 0", false),
        ("r <- g(n). return r + 0", "return g(n)", true),
        ("k <- checked. return k(n)", "return checked(n)", true),
        ("k <- checked. return k(n)", "return spin(n)", false),
        ("k <- checked. return k(n)", "r <- checked(n). return r + 0", false),
    ]);
    let unit = |body: &str| {
        let text = format!("main: f fun nothing(): Unit {{ return Unit }} fun f(h: fun(): Unit): Unit {{ {body} }}");
        read(&text).unwrap()
    };
    assert!(can_be_proved(&unit("h(). return Unit"), &unit("return h()")));
    assert!(!can_be_proved(&unit("return h()"), &unit("h(). return nothing()")));
}

#[test]
fn a_function_that_keeps_its_frame_gains_no_tail_call_and_loses_no_recursion() {
    let mut before = read(
        "main: f
         fun deep(n: Int): Int { return 1 + deep(n) }
         fun again(n: Int): Int { r <- again(n). return r + 0 }
         fun f(n: Int, g: fun(Int): Int): Int { u <- deep(n). v <- again(n). r <- g(n). return r + 0 }",
    )
    .unwrap();
    before.functions.values_mut().iter_mut().for_each(|function| function.keeps_frame = true);
    let (optimizer, mut request, mut after) =
        (Optimizer::default(), Request::default(), before.clone());
    request.verify = true;
    let report = optimizer.run(&mut after, &optimizer.schedule(Level::O2), request, &mut |_| {});
    assert!(report.unwrap().doubts.is_empty());
    assert_eq!(after.functions.len(), 3);
    for function in after.functions.values() {
        assert!(function.nodes.values().iter().any(|node| node.callees().next().is_some()));
        for (id, node) in function.nodes.iter() {
            assert!(
                !matches!(node.end, End::TailCall { .. })
                    && function.tail_application(id).is_none()
            );
        }
    }

    let [mut before, mut after] = ["r <- f(n). return r + 0", "return f(n)"]
        .map(|body| read(&format!("main: f fun f(n: Int): Int {{ {body} }}")).unwrap());
    assert!(can_be_proved(&before, &after));
    [&mut before, &mut after]
        .into_iter()
        .for_each(|it| it.functions.values_mut()[0].keeps_frame = true);
    assert!(!can_be_proved(&before, &after) && !is_inferred(&before, &after));
}

/// The passes know each of these things, so the checker must too.
#[test]
fn what_the_passes_know_is_proved() {
    for body in [
        // Nothing after a sure trap is run.
        r#"require(False, "a"). case c xor c of [True. return 1 |False. case False of [True. return 2 |False. return 3]]"#,
        r#"case c of [True. return 0 |False. require(c, "a"). case c of [True. return 1 |False. return 2]]"#,
        // A pointer that a loop takes into the linear memory reaches no allocation.
        "p <- alloc(1). store(p, 7). loop l(i <- 0) { store(memoryAt(toInt32(i), 1), 1).
           case i < n of [True. exit l(i + 1) |False. return toInt((load(p): Byte))] }",
        // On a path that cannot be taken, a condition is both true and false.
        "never <- not(n <= n). case never of [True. return choose(never, n, 2) |False. return 0]",
    ] {
        let text = format!("main: f memory: 1 fun f(n: Int, c: Bool): Int {{ {body} }}");
        let sample = Sample { text, runs: vec![vec!["3".into(), "False".into()]] };
        assert_eq!(try_passes(&sample, Depth::EachPass), Ok(()), "{body}");
    }
}
