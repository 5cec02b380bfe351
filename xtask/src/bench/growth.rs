//! How compile time, memory and code grow when a program gets ten times larger in one direction.

use std::fs;

use super::{Bench, peak_megabytes, peer, seconds, to_c};
use crate::Result;

/// A name with a file ending, the smaller size, and the program of each size.
type Shape = (&'static str, usize, fn(usize) -> String);

const SHAPES: [Shape; 18] = [
    ("assignments.floey", 4000, |n| main(each(n, |i| format!("x <- x * x + {i}.\n")) + "return x")),
    ("tests.floey", 2000, |n| {
        let tests = each(n, |i| format!("case x == {i} of [True. print({i}). return x | False.\n"));
        main(tests + "return 0" + &"]".repeat(n))
    }),
    ("nested-loops.floey", 300, |n| {
        let open =
            each(n, |i| format!("loop l{i}(x <- x + 1) {{ case x mod {} == 0 of [True.\n", i + 2));
        let close = each(n, |i| {
            format!("| False. print(x). exit l{}(x + 1)] }}\n", (n - 1 - i).saturating_sub(1))
        });
        main(open + "return x" + &close)
    }),
    ("live-values.floey", 1000, |n| {
        let make = each(n, |i| format!("v{i} <- x * x + {i}. x <- v{i} xor 1. print(x).\n"));
        main(make + &each(n, |i| format!("print(v{i}).\n")) + "return x")
    }),
    ("live-across-branches.floey", 500, |n| {
        let make = each(n, |i| format!("v{i} <- x * x + {i}. x <- v{i} xor 1. print(x).\n"));
        main(
            make + &each(n, |i| format!("case x < v{i} of [True. return v{i} | False.\n"))
                + "return 0"
                + &"]".repeat(n),
        )
    }),
    ("arguments.floey", 500, |n| {
        let (all, rotated) =
            (each(n, |i| format!("p{i}, ")), each(n, |i| format!("p{}, ", (i + 1) % n)));
        let body =
            format!("case k < 1 of [True. return p0 | False. return k * g({rotated}k - 1) xor p1]");
        main(format!("return g({}x)", each(n, |i| format!("x + {i}, "))))
            + &format!("fun g({all}k: Int): Int {{ {body} }}")
    }),
    ("loop-variables.floey", 300, |n| {
        let (start, rotated) =
            (each(n, |i| format!("p{i} <- x + {i}, ")), each(n, |i| format!("p{}, ", (i + 1) % n)));
        main(format!(
            "loop l({start}k <- x) {{ case k < 1 of [True. return p0 | False. exit l({rotated}k - 1)] }}"
        ))
    }),
    ("constructors.floey", 1000, |n| {
        let arms = each(n, |i| format!("| C{i}(a, b). print(a, {i}). return g(b)\n"));
        format!(
            "main: g\ndata T = End {}\nfun g(t: T): Int {{ case t of [End. return 0 {arms}] }}",
            each(n, |i| format!("| C{i}(Int, T)"))
        )
    }),
    ("fields.floey", 500, |n| {
        let (names, reversed) =
            (each(n, |i| format!("f{i}, ")), each(n, |i| format!("f{}, ", n - 1 - i)));
        let body =
            format!("case t of [End. return End | Row({names}k). return Row({reversed}k + 1)]");
        format!("main: g\ndata T = End | Row({}Int)\nfun g(t: T): T {{ {body} }}", "T, ".repeat(n))
    }),
    ("cells.floey", 1000, |n| {
        let steps = each(n, |i| format!("l <- Cons(x + {i}, l). m <- Cons(x, l). print(m).\n"));
        main(format!("l <- Nil.\n{steps}return x")) + "data List = Nil | Cons(Int, List)"
    }),
    ("arrays.floey", 1000, |n| {
        let body = each(n, |i| format!("a{i}[k] <- a{}[k + 1] + {i}.5.\n", (i + 1) % n));
        main(format!(
            "loop l(k <- 0) {{ {body} case k < x of [True. exit l(k + 1) | False. return toInt(a0[1])] }}"
        )) + &each(n, |i| format!("array a{i}[20]: Real\n"))
    }),
    ("functions.bril", 1000, |n| {
        let function = |i| {
            format!(
                "@g{i}(x: int): int {{\n  k: int = const {i};\n.top:\n  x: int = mul x x;\n  x: int = add x k;\n  \
                 more: bool = lt x k;\n  br more .top .out;\n.out:\n  y: int = call @g{}  x;\n  x: int = sub y x;\n  print x;\n  ret x;\n}}\n",
                (i + 1) % n
            )
        };
        each(n, function) + &bril("  x: int = call @g0 x;\n".into())
    }),
    ("joins.bril", 1500, |n| {
        bril(each(n, |i| {
            format!(
                "  c: bool = lt x y;\n  br c .t{i} .j{i};\n.t{i}:\n  x: int = mul x y;\n  print x;\n.j{i}:\n  y: int = add y x;\n"
            )
        }))
    }),
    ("loops-in-a-row.bril", 1000, |n| {
        bril(each(n, |i| {
            format!(
                ".l{i}:\n  x: int = mul x x;\n  y: int = add y x;\n  c: bool = lt x y;\n  br c .l{i} .d{i};\n.d{i}:\n"
            )
        }))
    }),
    ("ways-into-a-join.bril", 2000, |n| {
        bril(
            each(n, |i| {
                format!("  y: int = mul y x;\n  c: bool = lt x y;\n  br c .end .n{i};\n.n{i}:\n")
            }) + ".end:\n",
        )
    }),
    ("irreducible.bril", 500, |n| {
        let block = |i| {
            format!(
                ".b{i}:\n  y: int = mul y x;\n  c: bool = lt x y;\n  br c .b{} .b{};\n",
                (i * 7 + 3) % n,
                i + 1
            )
        };
        bril(each(n, block) + &format!(".b{n}:\n"))
    }),
    ("interpreter.bril", 200, |n| {
        let arm = |i| {
            format!(
                "  k: int = const {i};\n  c: bool = eq y k;\n  br c .arm{i} .not{i};\n.arm{i}:\n  \
                 r{i}: int = mul r{i} r{};\n  jmp .next;\n.not{i}:\n",
                (i * 5 + 2) % n
            )
        };
        bril(
            each(n, |i| format!("  x: int = mul x x;\n  r{i}: int = add x y;\n"))
                + ".next:\n  y: int = add y x;\n"
                + &each(n, arm)
                + &each(n, |i| format!("  print r{i};\n")),
        )
    }),
    ("lists-at-each-exit.floey", 200, |n| {
        let step = |i| {
            format!(
                "v{i} <- Cons(x + {i}, Nil). print(v{i}). case x == {i} of [True. return {i} | False.\n"
            )
        };
        main(each(n, step) + &each(n, |i| format!("print(v{i}).\n")) + "return x" + &"]".repeat(n))
            + "data List = Nil | Cons(Int, List)"
    }),
];

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

fn main(body: String) -> String {
    format!("main: f\nfun f(x: Int): Int {{\n{body}\n}}\n")
}

fn bril(body: String) -> String {
    format!("@main(x: int, y: int) {{\n{body}  print x y;\n}}\n")
}

pub(super) fn report(bench: &Bench) -> Result {
    println!(
        "\ngrowth for ten times the input\n{:28}{:>9}{:>9}{:>7}{:>8}{:>7}",
        "", "size", "ms", "time", "memory", "code"
    );
    for (name, size, generate) in SHAPES {
        let (small, large) =
            (cost(bench, name, &generate(size))?, cost(bench, name, &generate(10 * size))?);
        let [time, memory, code] = [0, 1, 2].map(|at| large[at] / small[at]);
        println!("{name:28}{:9}{:9.0}{time:7.1}{memory:8.1}{code:7.1}", 10 * size, 1e3 * large[0]);
    }

    let (name, _, generate) =
        SHAPES.into_iter().find(|shape| shape.0 == "functions.bril").ok_or("no such shape")?;
    let program = generate(7700);
    let [ours, megabytes, _] = cost(bench, name, &program)?;
    fs::write(bench.file("large.c"), to_c::translate(&program)?)?;
    let theirs = seconds(
        peer().args(["-O0", "-c"]).arg(bench.file("large.c")).arg("-o").arg(bench.file("large.o")),
    )?;
    let (lines, ratio) = (program.lines().count(), ours / theirs);
    println!(
        "\n{lines} lines at -O2: {ours:.2} s and {megabytes:.0} MB, {ratio:.3} of the peer's {theirs:.2} s at -O0"
    );
    Ok(())
}

/// Seconds, megabytes, and bytes of object.
fn cost(bench: &Bench, name: &str, program: &str) -> Result<[f64; 3]> {
    fs::write(bench.file(name), program)?;
    let mut build = bench.build(&bench.file(name), "obj", "ours.o");
    let time =
        (0..3).try_fold(f64::MAX, |best, _| seconds(&mut build).map(|time| time.min(best)))?;
    Ok([time, peak_megabytes(&mut build)?, fs::metadata(bench.file("ours.o"))?.len() as f64])
}
