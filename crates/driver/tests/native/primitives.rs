//! Each primitive's machine code against the interpreter, on all pairs of edge values.

use floey_base::{Notation, Prim, Sort};
use pretty_assertions::assert_eq;

use crate::Folder;

fn edge_values(sort: Sort) -> Option<(&'static str, Vec<&'static str>)> {
    let (name, values) = match sort {
        Sort::Int => (
            "Int",
            "0 1 -1 2 -2 3 5 7 -7 8 9 63 64 65 127 128 -128 -129 55295 57344 1114111 2147483647 2147483648 \
             -2147483648 -2147483649 4294967295 4294967296 9007199254740993 4611686018427387904 \
             9223372036854775807 -9223372036854775807 -9223372036854775808",
        ),
        Sort::Real => (
            "Real",
            "0.0 -0.0 1.0 -1.0 0.5 -2.5 5e-324 1.7976931348623157e308 9223372036854774784.0 9223372036854775808.0 \
             -9223372036854775808.0 -1e19 Infinity -Infinity NaN",
        ),
        Sort::Char => ("Char", r"'\0' 'a' '\u{e9}' '\u{d7ff}' '\u{10ffff}'"),
        Sort::Bool => ("Bool", "False True"),
        _ => return None,
    };
    Some((name, values.split(' ').collect()))
}

/// Runs a program whose main function is `f`, which must print the same natively as interpreted.
fn agrees(program: &str, ways: &[&str]) -> usize {
    let folder = Folder::with(&[("p.floey", program)]);
    let expected = folder.run("floey run --interp -O0 p.floey");
    for way in ways {
        let actual = folder.run(&format!("floey run {way} p.floey"));
        for (line, (actual, expected)) in actual.lines().zip(expected.lines()).enumerate() {
            assert_eq!(actual, expected, "{way}: line {line} of the output of\n{program:.300}");
        }
        assert_eq!(actual.len(), expected.len());
    }
    expected.lines().count()
}

/// Statements that print `prim` on these operands, unless it would fail. A truth value is also
/// branched on, and selected by.
fn trial(prim: Prim, a: &str, b: &str) -> String {
    let value = match prim.notation() {
        Notation::Infix(op) => format!("({a}) {op} ({b})"),
        Notation::Prefix(op) => format!("{op}({a})"),
        Notation::Call(name) => format!("{name}({})", [a, b][..prim.params().len()].join(", ")),
    };
    let guard = match prim {
        Prim::IntDiv | Prim::IntMod => format!("({b}) != 0"),
        Prim::Chr => format!("({a}) >= 0 && ({a}) < 55296 || ({a}) >= 57344 && ({a}) < 1114112"),
        _ if prim.result() == Sort::Bool => {
            return format!(
                "print({value}). case {value} of [True. print(1). exit e | False. exit e] \
                 entry e {{ case {value} of [True. exit s(3) | False. exit s(4)] entry s(n: Int) {{ print(n). return Unit }} }}"
            );
        }
        _ => "True".into(),
    };
    format!("case {guard} of [True. print({value}). return Unit | False. return Unit]")
}

#[test]
fn each_primitive_agrees_with_the_interpreter() {
    let mut tried = 0;
    for &prim in Prim::ALL.iter().filter(|prim| prim.effect().is_pure()) {
        let Some((ty, values)) = edge_values(prim.params()[0]) else { continue };
        let seconds = if prim.params().len() == 2 { &values[..] } else { &values[..1] };
        // Each operand is unknown, then a constant beside an unknown, then beside a constant.
        let mut functions = vec![trial(prim, "a", "b")];
        functions.extend(values.iter().flat_map(|it| [trial(prim, "a", it), trial(prim, it, "a")]));
        let on_unknowns = functions.len();
        functions
            .extend(values.iter().flat_map(|a| seconds.iter().map(move |b| trial(prim, a, b))));
        let calls = |range: std::ops::Range<usize>| {
            range.map(|it| format!("t{it}(a, b). ")).collect::<String>()
        };
        let count = values.len();
        let mut program = format!(
            "main: f\narray v[{count}]: {ty}\nfun f(): Unit {{ {} a <- v[0]. b <- a. {}\n\
             loop l(i <- 0) {{ case i < {count} * {count} of [False. return Unit | True.\n\
             a <- v[i / {count}]. b <- v[i mod {count}]. t0(a, b).\n\
             case i mod {count} == 0 of [False. exit l(i + 1) | True. {} exit l(i + 1)]] }} }}\n",
            values
                .iter()
                .enumerate()
                .map(|(at, it)| format!("v[{at}] <- {it}. "))
                .collect::<String>(),
            calls(on_unknowns..functions.len()),
            calls(1..on_unknowns),
        );
        program.extend(
            functions
                .iter()
                .enumerate()
                .map(|(at, it)| format!("fun t{at}(a, b: {ty}): Unit {{ {it} }}\n")),
        );
        assert!(agrees(&program, &["-O0", "--passes constprop,deadcode --registers 4"]) >= count);
        tried += 1;
    }
    assert_eq!(
        tried,
        Prim::ALL.iter().filter(|prim| prim.eval(&vec![1; prim.params().len()]).is_some()).count()
    );
}

#[test]
fn the_lesser_and_greater_real_keep_the_sign_of_zero_and_nan() {
    let (_, values) = edge_values(Sort::Real).unwrap();
    let choices = ["<", ">"].into_iter().flat_map(|op| [(op, "a", "b"), (op, "b", "a")]);
    let functions = choices.enumerate().map(|(at, (op, yes, no))| {
        format!("fun m{at}(a, b: Real): Real {{ case a {op} b of [True. exit e({yes}) | False. exit e({no})] entry e(m: Real) {{ return m }} }}\n")
    });
    let pairs = values.iter().flat_map(|a| values.iter().map(move |b| format!("({a}, {b})")));
    let prints: String =
        pairs.map(|it| format!("print(m0{it}, m1{it}, m2{it}, m3{it}).\n")).collect();
    let program = format!(
        "main: f\nfun f(): Unit {{ {prints} return Unit }}\n{}",
        functions.collect::<String>()
    );
    assert_eq!(agrees(&program, &["-O0"]), values.len().pow(2));
    let assembly =
        Folder::with(&[("p.floey", &program)]).run("floey build -O0 --emit asm p.floey -o -");
    assert_eq!((assembly.matches("minsd").count(), assembly.matches("maxsd").count()), (2, 2));
}

/// Each small divisor and those around each power of two, on dividends next to its multiples.
#[test]
fn division_by_constants_is_exact() {
    let around_powers = (8..63).flat_map(|bits| [-3, -1, 0, 1].map(|step| (1_i64 << bits) + step));
    let sizes = (1..=260).chain(around_powers).chain([1_000_000_007, 10_i64.pow(18), i64::MAX]);
    let divisors: Vec<i64> = sizes.flat_map(|size| [size, -size]).chain([i64::MIN]).collect();
    let mut program = String::from("main: f\nfun f(): Unit {\n");
    for (at, d) in divisors.iter().enumerate() {
        let multiples =
            [0, *d, i64::MAX / d * d, i64::MIN.wrapping_div(*d).wrapping_mul(*d), i64::MIN];
        program.extend(
            multiples.map(|it| format!("d{at}({it} - 1). d{at}({it}). d{at}({it} + 1).\n")),
        );
    }
    program += "return Unit }\n";
    for (at, d) in divisors.iter().enumerate() {
        program += &format!(
            "fun d{at}(x: Int): Unit {{ print(x / {d}, x mod {d}, x mod {d} == 0, x * {d}). return Unit }}\n"
        );
    }
    assert_eq!(agrees(&program, &["-O0"]), 15 * divisors.len());
}

#[test]
fn numbers_print_as_the_interpreter_prints_them() {
    let program = "main: f\nfun f(): Unit { loop l(i <- 0, s <- 1) { case i < 6000 of [False. return Unit | True.
        n <- shr(s, i mod 64).
        x <- toReal(shr(s, i mod 61)) / toReal(shl(1, i mod 62)).
        print(n, x, bitsReal(s)). printBril(x, bitsReal(s), x / 1e9, toReal(i) / 1048576).
        exit l(i + 1, s * 6364136223846793005 + 1442695040888963407)] } }";
    assert_eq!(agrees(program, &["-O0"]), 12_000);
}

#[test]
fn each_failure_ends_the_run_at_its_place() {
    let failing = [
        "1 / x",
        "1 mod x",
        "x / 0",
        "a[x - 1]",
        "a[x + 3]",
        "a[3]",
        "ord(chr(x - 1))",
        "ord(chr(x + 55296))",
        "ord(chr(x + 1114112))",
    ];
    for value in failing {
        let program =
            format!("main: f array a[3]: Int fun f(x: Int): Int {{ print(x).\nreturn {value} }}");
        let folder = Folder::with(&[("p.floey", &program)]);
        let why = folder.try_run("floey run --interp p.floey 0").err;
        let why = ["division by zero", "index out of bounds", "not a character"]
            .into_iter()
            .find(|it| why.contains(it));
        for level in [0, 2] {
            let done = folder.try_run(&format!("floey run -O{level} p.floey 0"));
            assert_eq!((done.status, done.out.as_str()), (Some(2), "0\n"), "{value}");
            assert!(
                done.err.starts_with(&format!("error: {} at p.floey:2:", why.unwrap())),
                "{}",
                done.err
            );
        }
    }
}
