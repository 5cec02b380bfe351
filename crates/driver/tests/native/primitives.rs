//! Each primitive's machine code against the interpreter, on all pairs of edge values.

use floey_base::{Notation, Prim, Sort};
use pretty_assertions::assert_eq;

use crate::Folder;

const INTEGERS: [Sort; 8] = [
    Sort::Int,
    Sort::Int32,
    Sort::Int16,
    Sort::Int8,
    Sort::UInt64,
    Sort::UInt32,
    Sort::UInt16,
    Sort::Byte,
];

/// As literals of the type.
fn edge_values(sort: Sort) -> Vec<String> {
    let values = match sort {
        Sort::Int => {
            "0 1 -1 2 -2 3 5 7 -7 8 9 63 64 65 127 128 -128 -129 55295 57344 1114111 2147483647 2147483648 \
             -2147483648 -2147483649 4294967295 4294967296 9007199254740993 4611686018427387904 \
             4611686293305294849 9223372036854775807 -9223372036854775807 -9223372036854775808"
        }
        Sort::Int32 => {
            "0 1 -1 2 -2 3 -7 8 31 32 33 128 -129 65535 32768 2147483647 -2147483647 -2147483648"
        }
        Sort::Int16 => "0 -1 128 32767 -32768",
        Sort::Int8 => "0 -1 127 -128",
        Sort::UInt64 => {
            "0 1 9223372036854775807 9223372036854775808 9223372036854776833 9223372586610589697 \
             18446744073709551615"
        }
        Sort::UInt32 => "0 255 2147483648 4294967295",
        Sort::UInt16 => "0 128 32768 65535",
        Sort::Byte => "0 127 128 255",
        Sort::Real => {
            "0.0 -0.0 1.0 -1.0 0.5 -0.5 1.5 -2.5 0.49999999999999994 5e-324 1.7976931348623157e308 2147483647.5 \
             -2147483649.0 4294967296.0 4503599627370495.5 9223372036854774784.0 9223372036854775808.0 \
             -9223372036854775808.0 1.8e19 -1e19 2e19 Infinity -Infinity NaN"
        }
        Sort::Real32 => {
            "0.0 -0.0 1.0 -1.0 0.5 -0.3 1.5 -2.5 1e-45 3.4028235e38 8388607.5 -16777216.0 1e19 Infinity -Infinity NaN"
        }
        Sort::Char => r"'\0' 'a' '\u{e9}' '\u{d7ff}' '\u{10ffff}'",
        Sort::Bool => "False True",
        _ => panic!("{sort:?} has no values"),
    };
    let typed = |value: &str| match sort {
        Sort::Int | Sort::Real | Sort::Char | Sort::Bool => value.into(),
        _ => format!("to{sort:?}({value})"),
    };
    values.split(' ').map(typed).collect()
}

/// Runs a program whose main function is `f`, which must print the same natively as interpreted.
fn agrees(program: &str, ways: &[&str]) -> usize {
    let folder = Folder::with(&[("p.floey", program)]);
    let expected = folder.run("floey run --interp -O0 p.floey");
    for way in ways {
        let actual = folder.run(&format!("floey run --require-proof {way} p.floey"));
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
        Prim::Chr => format!("({a}) >= 0 && ({a}) < 55296 || ({a}) >= 57344 && ({a}) < 1114112"),
        _ if prim.effect().is_partial() => format!("({b}) != 0"),
        // Machine code shows the bits of a register only through a conversion.
        _ if prim.result() == Sort::Int32 => {
            return format!("x <- {value}. print(x, toUInt32(x)). return Unit");
        }
        _ if prim.result() == Sort::Bool => {
            return format!(
                "print({value}, choose({value}, 1.5, 2.5)). require({value} || not({value}), \"no\"). case {value} of [True. print(1). exit e | False. exit e] \
                 entry e {{ case {value} of [True. exit s(3) | False. exit s(4)] entry s(n: Int) {{ print(n). return Unit }} }}"
            );
        }
        _ => "True".into(),
    };
    format!("case {guard} of [True. print({value}). return Unit | False. return Unit]")
}

/// Tries `prim` on operands of type `sort`, and gives how many lines were compared.
fn try_primitive(prim: Prim, sort: Sort) -> usize {
    let (ty, values) = (format!("{sort:?}"), edge_values(sort));
    let count = values.len();
    // Each operand is unknown, then a constant beside an unknown, then beside some constants.
    let mut functions = vec![trial(prim, "a", "b")];
    functions.extend(values.iter().flat_map(|it| [trial(prim, "a", it), trial(prim, it, "a")]));
    let on_unknowns = functions.len();
    let pairs = (0..3 * count).map(|at| (&values[at % count], &values[at * 5 / 3 % count]));
    functions.extend(pairs.map(|(a, b)| trial(prim, a, b)));
    let calls = |range: std::ops::Range<usize>| {
        range.map(|it| format!("t{it}(a, b). ")).collect::<String>()
    };
    let mut program = format!(
        "main: f\narray v[{count}]: {ty} = [{}]\nfun f(): Unit {{ a <- v[0]. b <- a. {}\n\
         loop l(i <- 0) {{ case i < {count} * {count} of [False. return Unit | True.\n\
         a <- v[i / {count}]. b <- v[i mod {count}]. t0(a, b).\n\
         case i mod {count} == 0 of [False. exit l(i + 1) | True. {} exit l(i + 1)]] }} }}\n",
        values.join(", "),
        calls(on_unknowns..functions.len()),
        calls(1..on_unknowns),
    );
    let functions = functions.iter().enumerate();
    program.extend(functions.map(|(at, it)| format!("fun t{at}(a, b: {ty}): Unit {{ {it} }}\n")));
    agrees(&program, &["-O0", "--passes constprop,deadcode --registers 4"])
}

#[test]
fn each_primitive_agrees_with_the_interpreter() {
    let computes = |prim: &&Prim| prim.eval(&vec![1; prim.params().len()]).is_some();
    for &prim in Prim::ALL.iter().filter(computes).filter(|&&prim| prim != Prim::Choose) {
        let sorts = if prim.params()[0] == Sort::Integer { &INTEGERS } else { &prim.params()[..1] };
        sorts.iter().for_each(|&sort| assert!(try_primitive(prim, sort) >= 4, "{prim:?}"));
    }
}

#[test]
fn the_lesser_and_greater_real_keep_the_sign_of_zero_and_nan() {
    let values = edge_values(Sort::Real);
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
