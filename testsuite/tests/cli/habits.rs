//! What people write out of habit from other languages, and the first hint that each gets.

use floey::base::Diagnostic;
use floey::{Files, Pipeline};
use pretty_assertions::assert_eq;

use crate::Desk;

/// Each line has a part of the hint, `⇐`, and the body of a function.
const BODIES: &str = r#"
`case condition ⇐ if n > 9 then return 9 else return n
`case condition ⇐ if (n > 9) { return 9; } else { return n; }
`case condition ⇐ if (n > 9) return 9. return n
`case condition ⇐ if n > 9: ⏎ return 9 ⏎ else: ⏎ return n
`case condition ⇐ return if n > 9 then 9 else n
`case condition ⇐ m <- if (n > 9) 9 else n. return m
`case condition ⇐ return 9 if n > 9 else n
`case condition ⇐ return n > 9 ? 9 : n
`case condition ⇐ case n > 9 of [True. return 9 else return n]
`case condition ⇐ case n > 9 of [True. if n > 20 of [True. return 2 |False. return 1] |False. return 0]
`loop next ⇐ while n > 0 { n <- n - 1. } return n
`loop next ⇐ while (!done) { n--; } return n
`loop next ⇐ for (int i = 0; i < n; i++) { print(i); } return n
`loop next ⇐ for i in range(n): ⏎ print(i) ⏎ return n
`loop next ⇐ do { print(n). } while (n > 0)
`loop next ⇐ loop { print(n). }
`exit` to an `entry` ⇐ loop l() { case n > 0 of [True. break |False. exit l] }
`exit next ⇐ loop l() { case n > 0 of [True. continue. |False. return 0] }
`<-` ⇐ let m = n + 1 in return m
`<-` ⇐ let mut m: Int = n; return m
`<-` ⇐ var m <- n. return m
no `.` after it ⇐ const m = n; return m
`<-` ⇐ print(n). const m = n return m
`const size = 10` ⇐ const m <- 1. return m
`<-` ⇐ int m = n; return m
`<-` ⇐ Int m = n. return m
`<-` ⇐ m: Int = n. return m
`<-` ⇐ m = n. return m
`<-` ⇐ cells[0] = n. return n
`<-` ⇐ loop l(i = 0) { return i }
`<-` ⇐ m := n. return m
`n <- n + ….` ⇐ n += 2. return n
`n <- n - ….` ⇐ n -= 2. return n
`n <- n / ….` ⇐ n /= 2. return n
`n <- n mod ….` ⇐ n %= 2. return n
`cells[i] <- cells[i] * ….` ⇐ cells[n] *= 2. return n
`n <- n + 1.` ⇐ n++. return n
`n <- n + 1.` ⇐ ++n. return n
`n <- n + 1.` ⇐ return n++
`n <- n - 1.` ⇐ n--. ⏎ return n
one variable at a time ⇐ a, b <- n. return n
lower-case ⇐ M <- n. return n
ends with `.` ⇐ m <- n; return m
ends with `.` ⇐ m <- n ⏎ return m
ends with `.` ⇐ m <- n ⏎ k <- m. return k
ends with `.` ⇐ print(n) ⏎ print(n). return n
nothing follows a `return` ⇐ return n;
nothing follows a `return` ⇐ return n.
nothing follows a `return` ⇐ loop l() { exit l(). }
nothing follows a `case` ⇐ case n > 0 of [True. return 1 |False. return 2] return 3
nothing follows a `case` ⇐ loop l() { exit l() }. print(n). return n
`--` ⇐ ⏎ // if it's n ⏎ return n
`--` ⇐ return n // the same ⏎
`--` ⇐ /* for now: ⏎ nothing; */ return n
`--` ⇐ (* for now *) return n
`--` ⇐ ⏎ # that's all ⏎ return n
`/` divides ⇐ return n // 2
`mod` ⇐ return n % 2
`mod` ⇐ return n rem 2
`not(…)` ⇐ case !(n > 0) of [True. return 1 |False. return 2]
`not(…)` ⇐ case not n > 0 of [True. return 1 |False. return 2]
`&&` ⇐ case n > 0 and n < 9 of [True. return 1 |False. return 2]
`&&` ⇐ return n & 1
`||` ⇐ b <- (n > 0) or (n < 9). return n
`||` ⇐ return n | 1
`xor` ⇐ return n ^ 1
`shl(a, n)` ⇐ return 1 << n
`shr(a, n)` ⇐ return n >> 1
power ⇐ return n ** 2
`==` ⇐ case n = 0 of [True. return 1 |False. return 2]
`==` ⇐ case n === 0 of [True. return 1 |False. return 2]
`!=` ⇐ case n /= 0 of [True. return 1 |False. return 2]
`!=` ⇐ case n <> 0 of [True. return 1 |False. return 2]
`!=` ⇐ case n !== 0 of [True. return 1 |False. return 2]
`f(x, y)` ⇐ putString "hello". return n
double quotes ⇐ print('hello'). return n
`print(…)` ⇐ println(n). return n
`print(…)` ⇐ console.log(n). return n
`f(x)` ⇐ return l.length()
`case p of ⇐ return l.head
no suffix ⇐ return 0xFFu
no suffix ⇐ return 0o17
no suffix ⇐ return 1_000
digit on each side ⇐ return toInt(.5)
digit on each side ⇐ return toInt(5.)
`f(x, y)` ⇐ return f n l
`f(x, y)` ⇐ print n. return n
`Cons(1, Nil)` ⇐ return f(n, [1, 2])
tuples ⇐ p <- (n, n). return n
`load(p)` ⇐ p <- alloc(1). return (*p)
`toInt(…)` ⇐ return n as Int
anonymous ⇐ g <- fun(x: Int): Int { return x }. return n
at the top level ⇐ memory: 1 begin return n
`True` ⇐ b <- true. return n
`case rest of ⇐ case l of [Nil. return 0 |Cons(x, Cons(y, _)). return y]
`case rest of ⇐ case l of [Nil. return 0 |Cons(x, Nil). return x]
list the keys ⇐ case n of [0..9. return 1 |_. return 2]
with commas ⇐ case n of [0 | 1. return 1 |_. return 2]
`case n of [0. ⇐ case l of [Nil. return 0 |Cons(-1, r). return 1]
is `_` ⇐ case n of [0. return 0 |default. return 1]
is `_` ⇐ case l of [otherwise. return 1]
`True` ⇐ case n > 0 of [true. return 1 |false. return 2]
`Cons(x, rest).` ⇐ case l of [Nil. return 0 |Cons x r. return x]
`Cons(x, rest)` ⇐ case l of [Nil. return 0 |x::r. return x]
with commas ⇐ case l of [Nil | Cons(x, r). return 0]
ends with `.` ⇐ case l of [Nil -> return 0 |Cons(x, r) -> return x]
`Label(x). …` ⇐ case l of [Nil => return 0 |Cons(x, r) => return x]
`case x of [ ⇐ case l of [| Nil. return 0 |Cons(x, r). return x]
`case x of [ ⇐ case l of ⏎ Nil -> 0 ⏎ Cons x r -> x
`case x of [ ⇐ case l { Nil => 0, Cons(x, r) => x }
separated by `|` ⇐ case l of [Nil. return 0, Cons(x, r). return x]
`case value ⇐ match l { Nil => 0, Cons(x, r) => x }
`case value ⇐ match l with | Nil -> 0 | Cons (x, r) -> x
`case value ⇐ switch (n) { case 0: return 1; default: return 2; }
gives no value ⇐ return case l of [Nil. 0 |Cons(x, r). x]
`exit again(…)` ⇐ loop again(i <- n) { case i > 0 of [True. again(i - 1) |False. return i] }
`exit again(…)` ⇐ loop again(i <- n) { case i > 0 of [False. return i |True. again(i - 1).] }
`exit again(…)` ⇐ loop again(i <- n) { print(i). again(i - 1) }
`exit last(…)` ⇐ last(n) entry last(m: Int) { return m }
`exit again` ⇐ loop again(i <- n) { return again(i - 1) }
`exit` to a loop ⇐ loop again(i <- n) { print(i). }
`exit` names a loop ⇐ exit(1)
`return f(…)` ⇐ f(n - 1, l)
`return n` ⇐ n
`return` before ⇐ n * 2
`return` before ⇐ case n > 0 of [True. 1 |False. 2]
`return` before ⇐ f(n - 1, l) + 1
`Unit` ⇐ print(n)
`return Unit` ⇐ print(n). return
`return Unit` ⇐ case n > 0 of [True. return |False. return]
`return Unit` ⇐ return;
`Unit` ⇐ return ()
"#;

/// As above, with whole files.
const FILES: &str = r"
`fun name ⇐ fn twice(n: i64) -> i64 { n * 2 }
`fun name ⇐ function twice(n) { return n * 2; }
`fun name ⇐ int twice(int n) { return n * 2; }
`fun name ⇐ def twice(n): ⏎ return n * 2
`fun name ⇐ def twice(n: Int): Int { return n * 2 }
`fun name ⇐ let rec twice n = n * 2
`fun name ⇐ twice :: Int -> Int ⏎ twice n = n * 2
`fun name ⇐ fun twice n = n * 2
`fun name ⇐ fun twice(n: Int): Int = n * 2
`fun name ⇐ fun twice(int n): Int { return n * 2 }
each parameter has a type ⇐ fun twice(n): Int { return n * 2 }
write `:` ⇐ fun twice(n: Int) -> Int { return n * 2 }
`: Unit` ⇐ fun show(n: Int) { print(n). return Unit }
write `Int` ⇐ fun twice(n: int): int { return n * 2 }
write `Real` ⇐ fun twice(x: Double): Real { return 2 }
`Ptr Byte` ⇐ fun greet(name: String): Int { return 2 }
`List Int` ⇐ fun size(l: List<Int>): Int { return 2 }
`data Shape ⇐ struct Point { x: Int, y: Int }
`data Shape ⇐ enum Colour { Red, Green }
`data Shape ⇐ type t = Leaf | Node of t * t
`Cons(Int, List)` ⇐ data List = Nil | Cons Int List
`import ⇐ from lists import sum
`extern fun` ⇐ #include <math.h> ⏎ fun f(): Int { return 1 }
`array name ⇐ int cells[10];
row after row ⇐ array grid[2][2]: Int = [[1, 2], [3, 4]]
in brackets ⇐ array row[2]: Int = {1, 2}
has a size ⇐ array row[]: Int = [1, 2]
`const size = 10` ⇐ const int size = 10;
`const size = 10` ⇐ let size = 10
upper-case ⇐ const SIZE = 10
`memory: 1, 16` ⇐ memory 1 16
`fun(Int, Real): Bool` ⇐ fun twice(f: Int -> Int): Int { return f(f(1)) }
only a C function ⇐ fun sum(n: Int, ...): Int { return n }
";

fn errors(text: &str) -> Vec<Diagnostic> {
    let mut files = Files::default();
    files.add("p.floey".as_ref(), text.replace('⏎', "\n")).unwrap();
    Pipeline::default().read(&mut files).err().map_or(vec![], |error| error.diagnostics().into())
}

fn in_function(body: &str) -> String {
    format!(
        "data List = Nil | Cons(Int, List) array cells[2]: Int\nfun f(n: Int, l: List): Int {{ {body} }}"
    )
}

#[test]
fn the_first_hint_shows_the_floey_way() {
    let rows = |table: &'static str| table.lines().filter_map(|line| line.split_once(" ⇐ "));
    let bodies = rows(BODIES).map(|(hint, body)| (hint, in_function(body)));
    let mut misses = String::new();
    for (hint, text) in bodies.chain(rows(FILES).map(|(hint, file)| (hint, file.into()))) {
        let help = errors(&text).first().and_then(|error| error.help.clone()).unwrap_or_default();
        if !help.contains(hint) {
            misses += &format!("{}\n    {help}\n", text.lines().last().unwrap());
        }
    }
    assert!(misses.is_empty(), "{misses}");
}

#[test]
fn a_foreign_construct_is_one_error_and_hides_no_other_function() {
    let foreign = in_function("if (n > 9) { return 9; } else { return n % 2; }");
    let found = errors(&(foreign + "\nfun g(): Int { return 1 + }"));
    let messages: Vec<&str> = found.iter().map(|error| error.message.as_str()).collect();
    assert_eq!(messages, ["Floey has no `if`", "expected an expression, found `}`"]);
}

#[test]
fn a_word_that_the_program_uses_as_a_name_is_not_blamed() {
    assert_eq!(errors(&in_function("end <- n. match <- end. return match")), []);
    let found = errors(&in_function("end <- n. return 1 + end ⏎ print(end)"));
    assert!(!found[0].message.contains("has no"), "{found:?}");
}

/// The serious warnings about a function with this body.
fn lost(body: &str) -> Vec<String> {
    let mut files = Files::default();
    files.add("p.floey".as_ref(), in_function(body)).unwrap();
    let warnings = Pipeline::default().read(&mut files).unwrap().warnings;
    warnings.into_iter().filter(|it| it.is_serious).map(|it| it.message).collect()
}

#[test]
fn an_assignment_that_a_loop_or_entry_forgets_is_found() {
    let counting = |step: &str, entries: &str| {
        format!(
            "s <- 0. loop a(i <- 0) {{ case i < n of [True. {step} |False. return s] {entries} }}"
        )
    };
    for (step, entries) in [
        ("s <- s + i. exit a(i + 1)", ""),
        ("s <- s + i. print(s). exit a(i + 1)", ""),
        ("s <- 1. exit a(i + 1)", ""),
        ("t <- s + 1. s <- t. exit a(i + 1)", ""),
        ("s <- s + 1. print(s). exit on", "entry on { exit a(i + 1) }"),
        ("loop b(j <- 0) { s <- s + j. case j < i of [True. return s |False. exit a(i + 1)] }", ""),
    ] {
        assert_eq!(
            lost(&counting(step, entries)),
            ["this new `s` is lost when `a` starts again"],
            "{step}"
        );
    }
    let body = "case n < 0 of [True. n <- -n. exit e |False. exit e] entry e { return n }";
    assert_eq!(lost(body), ["this new `n` is lost when an entry is reached"]);

    for (step, entries) in [
        ("i <- i + 1. exit a(i)", ""),
        ("s <- s + i. return s", ""),
        ("s <- i * i. print(s). exit a(i + 1)", ""),
        ("s <- s + 1. exit out(s * 2)", "entry out(r: Int) { return r + s }"),
        ("s <- s + 1. loop b(j <- s) { case j > 0 of [True. exit b(j - 1) |False. return s] }", ""),
    ] {
        assert_eq!(lost(&counting(step, entries)), [""; 0], "{step}");
    }
}

#[test]
fn printed_floey_does_not_seem_to_lose_an_assignment() {
    let bril =
        "@main(n: int) { i: int = const 0; .l: at: int = mul n n; at: int = add at i; print at;
        i: int = add i n; more: bool = lt i at; br more .l .e; .e: }";
    let printed = Desk::new().piped("opt -O1 --emit floey", bril.as_bytes()).success();
    assert_eq!(Desk::new().piped("check -", printed.as_bytes()).err, "", "{printed}");
}

#[test]
fn every_command_that_compiles_warns_of_a_lost_assignment_and_of_nothing_less() {
    let program = "main: f fun f(n: Int): Int { unused <- 1. sum <- 5.
        loop down(k <- n) { case k > 0 of [True. sum <- sum + k. exit down(k - 1) |False. return sum] } }";
    let desk = Desk::with("p.floey", program);
    for command in
        ["run p.floey 3", "build --emit asm -o - p.floey", "opt p.floey", "explain -o - p.floey"]
    {
        let answer = desk.floey(command);
        answer.fails(0, &["p.floey:2:50", "variable of the loop", "`loop down(…, sum <- sum)`"]);
        assert_eq!(answer.err.matches("warning").count(), 1);
    }
    assert_eq!(desk.floey("check p.floey").err.matches("warning").count(), 2);
}
