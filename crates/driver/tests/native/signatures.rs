//! Random C signatures in both directions, against each C compiler that is installed.
//!
//! C's `main` calls each export. That prints its arguments, and hands them to a C function: by name,
//! through a pointer from C, through C's `...`, and to C again, which calls back a function value.

use floey_testgen::Choices;
use pretty_assertions::assert_eq;

use crate::Folder;

/// A type in Floey and in C, its format in `printf`, and some values as C writes and both print them.
type Scalar = (&'static str, &'static str, &'static str, &'static [(&'static str, &'static str)]);

const SCALARS: [Scalar; 12] = [
    ("Int8", "int8_t", "%d", &[("-128", "-128"), ("127", "127"), ("-1", "-1")]),
    ("Byte", "uint8_t", "%d", &[("255", "255"), ("128", "128")]),
    ("Int16", "int16_t", "%d", &[("-32768", "-32768"), ("300", "300")]),
    ("UInt16", "uint16_t", "%d", &[("65535", "65535"), ("256", "256")]),
    ("Int32", "int32_t", "%d", &[("INT32_MIN", "-2147483648"), ("-1", "-1"), ("70000", "70000")]),
    ("UInt32", "uint32_t", "%u", &[("UINT32_MAX", "4294967295"), ("5", "5")]),
    (
        "Int",
        "int64_t",
        "%ld",
        &[("INT64_MIN", "-9223372036854775808"), ("4294967297", "4294967297")],
    ),
    ("UInt64", "uint64_t", "%lu", &[("UINT64_MAX", "18446744073709551615")]),
    ("Real32", "float", "%g", &[("-2.5f", "-2.5"), ("0.125f", "0.125")]),
    ("Real", "double", "%g", &[("-1024.5", "-1024.5"), ("0.75", "0.75")]),
    ("Bool", "bool", "%d", &[("true", "1"), ("false", "0")]),
    ("Ptr Byte", "uint8_t*", "%s", &[("(uint8_t*)\"text\"", "text")]),
];

#[derive(Default)]
struct Sides {
    floey: String,
    c: String,
    calls: String,
    expected: String,
}

fn show(ty: &str, name: &str) -> String {
    match ty {
        "Bool" => format!("print(toInt({name})). "),
        "Ptr Byte" => format!("putString({name}). print(). "),
        // A narrow integer that came with stray upper bits would differ from its conversion.
        "Real" | "Real32" | "UInt64" => format!("print({name}). "),
        _ => format!(
            "require(toInt({name}) == toInt(to{ty}(toInt({name}))), \"stray bits\"). print({name}). "
        ),
    }
}

impl Sides {
    fn add(&mut self, n: usize, choices: &mut Choices) {
        let count = 1 + choices.pick(&[0, 1, 3, 6, 9, 14, 22]);
        let mostly = choices.pick(&[0..12, 0..8, 8..10]);
        let params = (0..count).map(|_| {
            let at = if choices.one_in(4) {
                choices.below(12)
            } else {
                mostly.start + choices.below(mostly.len())
            };
            (SCALARS[at], choices.pick(SCALARS[at].3))
        });
        let params: Vec<(Scalar, (&str, &str))> = params.collect();
        let each = |separator: &str, item: &dyn Fn(usize, Scalar) -> String| {
            params
                .iter()
                .enumerate()
                .map(|(at, it)| item(at, it.0))
                .collect::<Vec<_>>()
                .join(separator)
        };
        let kept = choices.below(count);
        let (result, c_result, format, _) = params[kept].0;
        let (names, declared) = (
            each(", ", &|at, _| format!("p{at}")),
            each(", ", &|at, ty| format!("p{at}: {}", ty.0)),
        );
        let function = format!("fun({}): {result}", each(", ", &|_, ty| ty.0.into()));
        let shown = each("", &|at, ty| show(ty.0, &format!("p{at}")));
        let seen = show(result, "r");
        self.floey += &format!(
            "extern fun direct{n}({declared}): {result}
             extern fun pointer{n}(): {function}
             extern fun back{n}(f: {function}, {declared}): {result}
             extern \"printf\" fun format{n}(text: Ptr Byte, ..., {declared}): Int32
             fun called{n}({declared}): {result} {{ {shown}return direct{n}({names}) }}
             fun through{n}(f: {function}, {declared}): {result} {{ return f({names}) }}
             fun entry{n}({declared}): {result} {{
                 {shown}r <- direct{n}({names}). {seen}
                 r <- through{n}(pointer{n}(), {names}). {seen}
                 format{n}(\"{}\", {names}).
                 r <- back{n}(called{n}, {names}). {seen}
                 return r }}\n",
            each("", &|_, ty| format!("{}\\n", ty.2)),
        );
        let c_declared = each(", ", &|at, ty| format!("{} p{at}", ty.1));
        let printed = each("", &|at, ty| format!("printf(\"{}\\n\", p{at}); ", ty.2));
        self.c += &format!(
            "typedef {c_result} (*type{n})({c_declared});
             {c_result} direct{n}({c_declared}) {{ {printed}return p{kept}; }}
             type{n} pointer{n}(void) {{ return direct{n}; }}
             {c_result} back{n}(type{n} f, {c_declared}) {{ return f({names}); }}\n"
        );
        let args = params.iter().map(|it| it.1.0).collect::<Vec<_>>().join(", ");
        self.calls += &format!(
            "printf(\"{format}\\n\", entry{n}({args})); printf(\"{format}\\n\", through{n}(direct{n}, {args}));\n"
        );
        let all: String = params.iter().map(|it| format!("{}\n", it.1.1)).collect();
        let one = format!("{}\n", params[kept].1.1);
        self.expected += &[&all, &all, &one, &all, &one, &all, &all, &all, &one, &one, &all, &one]
            .map(String::as_str)
            .concat();
    }
}

#[test]
fn random_signatures_work_in_both_directions() {
    let mut sides = Sides::default();
    floey_testgen::seeds(60).for_each(|seed| sides.add(seed as usize, &mut Choices::seeded(seed)));
    let c = format!(
        "#include <stdio.h>\n#include \"p.h\"\n{}int main(void) {{\n{}}}\n",
        sides.c, sides.calls
    );
    let folder = Folder::with(&[("p.floey", &sides.floey), ("main.c", &c)]);
    let compilers = folder.try_run("command -v gcc; command -v clang || command -v clang-19").out;
    assert!(!compilers.is_empty(), "there is no C compiler");
    for (way, compiler) in ["-O0 --registers 4", "-O2"]
        .into_iter()
        .flat_map(|way| compilers.lines().map(move |it| (way, it)))
    {
        folder.run(&format!("floey build {way} --emit obj p.floey -o p.o --header p.h"));
        let printed =
            folder.run(&format!("{compiler} -O1 -Wall -Werror main.c p.o -o main && ./main"));
        assert_eq!(printed, sides.expected, "{way}, {compiler}");
    }
}

/// C may leave anything above a narrow value, though compilers seldom do.
#[test]
fn stray_upper_bits_from_c_are_ignored() {
    let narrow = [
        ("Int8", "-1"),
        ("Byte", "255"),
        ("Int16", "-32513"),
        ("UInt16", "33023"),
        ("Int32", "-2147450625"),
        ("UInt32", "2147516671"),
    ];
    let mut floey = String::new();
    let mut c =
        String::from("#include <stdint.h>\nuint64_t stray(void) { return 0x12345678800080ff; }\n");
    let mut calls = String::new();
    for (ty, _) in narrow {
        floey += &format!(
            "extern \"stray\" fun stray{ty}(): {ty}\nfun last{ty}(): {ty} {{ return stray{ty}() }}
             fun take{ty}(x: {ty}): Unit {{ y <- last{ty}(). print(toInt(x), toInt(y), x == y). return Unit }}\n"
        );
        c += &format!("void take{ty}(uint64_t);\n");
        calls += &format!("take{ty}(stray()); ");
    }
    let folder = Folder::with(&[
        ("p.floey", &floey),
        ("main.c", &format!("{c}int main(void) {{ {calls}}}")),
    ]);
    let expected: String =
        narrow.iter().map(|(_, value)| format!("{value} {value} True\n")).collect();
    for level in [0, 2] {
        let printed = folder.run(&format!(
            "floey build -O{level} --emit obj p.floey -o p.o && cc main.c p.o && ./a.out"
        ));
        assert_eq!(printed, expected);
    }
}
