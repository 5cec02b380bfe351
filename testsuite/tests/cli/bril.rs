//! Bril in and out against a second interpreter, which runs Bril's JSON as its specification reads
//! and shares nothing with the importer.

use std::collections::{HashMap, HashSet};

use floey::base::{Literal, SourceFile};
use floey::optimizer::Level;
use floey::{Code, Files, Options, Pipeline, Target};
use floey_interp::{Interpreter, Outcome};
use floey_testgen::{Choices, bril_program};
use pretty_assertions::assert_eq;
use serde_json::{Value as Json, json};

#[test]
fn random_programs_keep_their_output_and_get_shorter() {
    let (pipeline, mut totals) = (Pipeline::default(), [0, 0]);
    for seed in 0..150 {
        let sample = bril_program(&mut Choices::seeded(seed));
        let source =
            floey_bril::parse(&SourceFile::new("p", &sample.text)).unwrap().json().to_string();
        for level in [Level::O0, Level::O2] {
            let (mut files, mut options) = (Files::default(), Options::default());
            files.add("p.bril".as_ref(), sample.text.as_str()).unwrap();
            options.level = level;
            let code = pipeline.read(&mut files).unwrap().code;
            let (Code::Tree(tree), _) =
                pipeline.compile(code, Target::Bril, &options, &mut |_| {}).unwrap()
            else {
                panic!()
            };
            floey::tree::check(&tree).unwrap();
            let written = floey_bril::export(&tree).unwrap().json().to_string();
            assert!(wide_integers(&written).is_subset(&wide_integers(&source)), "seed {seed}");
            for args in &sample.runs {
                let ((expected, before), (printed, after)) =
                    (run(&source, args), run(&written, args));
                assert_eq!(printed, expected, "seed {seed} at {level:?}");
                let mut interpreted = Vec::new();
                let outcome = Interpreter::new(&tree)
                    .run(tree.main.unwrap(), args, &mut interpreted)
                    .unwrap()
                    .outcome;
                assert_eq!(
                    (outcome, String::from_utf8(interpreted).unwrap()),
                    (Outcome::Finished, expected),
                    "seed {seed}"
                );
                if level == Level::O2 {
                    assert!(after <= before, "seed {seed}: {before} instructions became {after}");
                    totals = [totals[0] + before, totals[1] + after];
                }
            }
        }
    }
    assert!(totals[1] < totals[0] * 2 / 3, "{totals:?}");
}

/// The integers that `brili` may round as it reads them.
fn wide_integers(json: &str) -> HashSet<i64> {
    let program: Json = serde_json::from_str(json).unwrap();
    let code = items(&program["functions"]).iter().flat_map(|function| items(&function["instrs"]));
    let integers = code.filter(|it| it["type"] == "int").filter_map(|it| it["value"].as_i64());
    integers.filter(|integer| integer.unsigned_abs() > 1 << 53).collect()
}

#[test]
fn no_integer_is_written_that_brili_would_round() {
    let bril = "@main(n: int) { k: int = const 3000000019; square: int = mul k k;
        x: int = mul n k; x: int = mul x k; kept: int = const 9007199254740993;
        half: float = const 0.5; bits: int = float2bits half; print square x kept bits; }";
    let floey = "main: f fun f(n: Int): Unit { print(shl(-3, 60) - n, -9223372036854775808,
        9223372036854775807). return Unit }";
    for (text, level, kept, printed) in [
        (
            bril,
            "-O1",
            1,
            "9000000114000000361 9000000114000000361 9007199254740993 4602678819172646912",
        ),
        (
            bril,
            "-O2",
            1,
            "9000000114000000361 9000000114000000361 9007199254740993 4602678819172646912",
        ),
        (floey, "-O2", 0, "-3458764513820540929 -9223372036854775808 9223372036854775807"),
    ] {
        let command = format!("opt {level} --verify --emit bril-json");
        let written = crate::Desk::new().piped(&command, text.as_bytes()).success();
        assert_eq!(wide_integers(&written).len(), kept, "{written}");
        assert_eq!(run(&written, &["1".into()]).0.trim_end(), printed);
    }
}

/// Reuses a name and writes wrong types, as careless tools do, which changes nothing for `brili`.
#[test]
fn random_programs_with_names_of_several_types_run_as_in_brili() {
    for seed in 0..120 {
        let sample = bril_program(&mut Choices::seeded(seed));
        let source =
            floey_bril::parse(&SourceFile::new("p", &sample.text)).unwrap().json().to_string();
        let mut program: Json = serde_json::from_str(&source).unwrap();
        let expected = run(&source, &sample.runs[0]).0;
        // Each result passes through one name, across a label, and is then written with a wrong type.
        for function in program["functions"].as_array_mut().unwrap() {
            let mut code = Vec::new();
            for (at, mut instruction) in items(&function["instrs"]).iter().cloned().enumerate() {
                let is_chosen = (at as u64 + seed).is_multiple_of(3) && instruction["op"] != "get";
                let dest = instruction.get_mut("dest").filter(|_| is_chosen);
                let dest = dest.map(|dest| std::mem::replace(dest, "shared".into()));
                code.push(instruction);
                code.extend(dest.into_iter().flat_map(|dest| {
                    let copy =
                        json!({"op": "id", "dest": dest, "type": "char", "args": ["shared"]});
                    [json!({"label": format!("after{at}")}), copy]
                }));
            }
            function["instrs"] = code.into();
        }
        let (text, args) = (program.to_string(), sample.runs[0].join(" "));
        let answer = crate::Desk::new()
            .piped(&format!("run --interp -O{} - {args}", seed % 3), text.as_bytes());
        assert_eq!(answer.success(), expected, "seed {seed}");
    }
}

#[test]
fn a_program_that_no_run_can_finish_is_refused() {
    for (text, words) in [
        ("@main { x: int = const 1; x: bool = const true; y: int = add x x; }", "type `bool`"),
        ("@f { print y; } @main(c: bool) { br c .a .b; .a: call @f; .b: call @f; }", "`y`"),
        ("@f: int { x: int = const 1; ret x; } @main { call @f; }", "gives a value"),
        ("@main { .a: x: int = phi x; }", "malformed"),
        ("@main { commit; }", "no speculation"),
        ("@main(c: bool) { br c .a .b; .a: speculate; .b: commit; }", "speculations are open"),
        ("@library(b: bool) { ret; x: int = add b b; }", "needs `int`"),
    ] {
        crate::Desk::new().piped("check -", text.as_bytes()).fails(1, &[words, "<stdin>:1:"]);
    }
}

/// The printer has two layouts, and takes the second when many variables cross many joins.
#[test]
fn random_programs_print_as_floey_in_both_layouts() {
    let each = |text: fn(usize) -> String| (0..200).map(text).collect::<String>();
    let crowd = each(|n| format!("w{n}: int = add i0 i1;"))
        + &each(|n| format!("br b0 .w{n} .x{n}; .w{n}: i0: int = add i0 i1; .x{n}:"))
        + &each(|n| format!("i1: int = add i1 w{n};"));
    for seed in 0..60 {
        let sample = bril_program(&mut Choices::seeded(seed));
        let text = if seed % 2 == 0 {
            sample.text
        } else {
            sample.text.replacen('{', &format!("{{ {crowd}"), 1)
        };
        let module = floey_bril::parse(&SourceFile::new("p", text)).unwrap();
        let expected = run(&module.json().to_string(), &sample.runs[0]).0;
        let printed = floey::tree::print(&floey_bril::import(module, |_| unreachable!()).unwrap());
        let answer = crate::Desk::new()
            .piped(&format!("run --interp -O0 - {}", sample.runs[0].join(" ")), printed.as_bytes());
        assert_eq!(answer.success(), expected, "seed {seed}");
    }
}

#[test]
fn floey_becomes_bril_or_names_what_bril_lacks() {
    let export = |text: &str| crate::Desk::new().piped("opt -O0 --emit bril-json", text.as_bytes());
    let written = export(
        "main: f fun keep(p: Ptr Int, u: Unit): Unit { return u }
         fun f(a, b: Int): Int {
            printBril(a != b, (a < b) xor True, (a < b) == False, -(0.0), NaN, -Infinity).
            case keep(null(), Unit) of [Unit. case a mod b != 0 of [True. return -(a mod b) |False. return 0]] }",
    );
    let expected = "true false false -0.00000000000000000 NaN -Infinity\n1\n";
    assert_eq!(run(&written.success(), &["-7".into(), "2".into()]).0, expected);
    for (body, construct) in [
        ("return shl(1, 2)", "`shl`"),
        ("return 1 && 2", "`&&` on integers"),
        ("array a[1]: Int begin return a[0]", "arrays"),
        ("data T = A begin _ <- A. return 0", "data types, such as `T`"),
        ("def d[e] { exit e } begin d of [e. return 0]", "control operations"),
        ("print(True). return 0", "printing"),
        ("return toInt(load((alloc(1): Ptr Int32)))", "`Int32`"),
        ("putString(\"a\"). return 0", "strings"),
        ("return fail(\"a\")", "strings"),
        ("return (f)()", "function values"),
        ("case 1 of [0. return 0 |_. return 1]", "a `case` on integers"),
        ("p <- alloc(1). return choose(p < p, 0, 1)", "`<` on pointers"),
        ("return load(scratch(1))", "`scratch`"),
    ] {
        export(&format!("main: f fun f(): Int {{ {body} }}"))
            .fails(1, &["Bril cannot express", construct, "<stdin>:1:"]);
    }
}

#[test]
fn a_faulty_instruction_says_so_and_can_be_written_back() {
    let desk =
        crate::Desk::with("p.bril", "@main(b: bool) { br b .ok .bad; .bad: call @absent; .ok: }");
    desk.floey("run p.bril false").fails(2, &["error: this instruction breaks Bril's rules"]);
    for route in ["opt p.bril", "opt --emit floey p.bril | floey opt --emit bril -"] {
        let status =
            |arg| desk.shell(&format!("floey {route} | floey run --interp - {arg}")).status;
        assert_eq!([status("true"), status("false")], [0, 2], "{route}");
    }
}

#[derive(Clone, Copy, Debug)]
enum Value {
    Int(i64),
    Bool(bool),
    Float(f64),
    Char(char),
    Pointer(usize, i64),
    Undefined,
}

#[derive(Default)]
struct Machine {
    regions: Vec<Vec<Option<Value>>>,
    output: String,
    executed: u64,
}

/// The output, and the number of instructions executed. Panics at any fault.
fn run(json: &str, args: &[String]) -> (String, u64) {
    let (program, mut machine): (Json, _) =
        (serde_json::from_str(json).unwrap(), Machine::default());
    let params = items(&function(&program, "main")["args"]);
    let args = params.iter().zip(args).map(|(param, text)| literal(&param["type"], text)).collect();
    machine.call(&program, "main", args);
    assert!(machine.regions.iter().all(Vec::is_empty), "a region was never freed");
    (machine.output, machine.executed)
}

fn items(list: &Json) -> &[Json] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn function<'a>(program: &'a Json, name: &str) -> &'a Json {
    items(&program["functions"]).iter().find(|function| function["name"] == name).unwrap()
}

fn literal(ty: &Json, text: &str) -> Value {
    match ty.as_str().unwrap() {
        "int" => Value::Int(text.parse().unwrap()),
        "bool" => Value::Bool(text.parse().unwrap()),
        "float" => Value::Float(text.parse().unwrap()),
        _ => Value::Char(serde_json::from_str(text).unwrap()),
    }
}

impl Machine {
    fn call(&mut self, program: &Json, name: &str, args: Vec<Value>) -> Option<Value> {
        let (function, text) = (function(program, name), |json| Json::as_str(json).unwrap());
        let mut variables: HashMap<&str, Value> =
            items(&function["args"]).iter().map(|it| text(&it["name"])).zip(args).collect();
        let (code, mut shadows, mut next) = (items(&function["instrs"]), HashMap::new(), 0);
        while let Some(instruction) = code.get(next) {
            next += 1;
            let Some(op) = instruction["op"].as_str() else { continue };
            self.executed += 1;
            let names = items(&instruction["args"]);
            let args: Vec<Value> = names[usize::from(op == "set")..]
                .iter()
                .map(|name| variables[text(name)])
                .collect();
            let find = |label: usize| {
                code.iter().position(|it| it["label"] == instruction["labels"][label]).unwrap()
            };
            let mut result = None;
            match (op, &args[..]) {
                ("jmp", []) | ("br", [Value::Bool(true)]) => next = find(0),
                ("br", [Value::Bool(false)]) => next = find(1),
                ("ret", _) => return args.first().copied(),
                ("set", &[value]) => _ = shadows.insert(text(&names[0]), value),
                ("get", []) => result = Some(shadows[text(&instruction["dest"])]),
                ("const", []) => {
                    result = Some(literal(&instruction["type"], &instruction["value"].to_string()))
                }
                ("call", _) => result = self.call(program, text(&instruction["funcs"][0]), args),
                _ => result = self.operate(op, &args),
            }
            variables.extend(instruction["dest"].as_str().map(|dest| (dest, result.unwrap())));
        }
        None
    }

    fn operate(&mut self, op: &str, args: &[Value]) -> Option<Value> {
        use Value::*;
        Some(match (op, args) {
            ("id", &[value]) => value,
            ("undef", []) => Undefined,
            ("add", &[Int(a), Int(b)]) => Int(a.wrapping_add(b)),
            ("sub", &[Int(a), Int(b)]) => Int(a.wrapping_sub(b)),
            ("mul", &[Int(a), Int(b)]) => Int(a.wrapping_mul(b)),
            ("div", &[Int(a), Int(b)]) => Int(a.wrapping_div(b)),
            ("fadd", &[Float(a), Float(b)]) => Float(a + b),
            ("fsub", &[Float(a), Float(b)]) => Float(a - b),
            ("fmul", &[Float(a), Float(b)]) => Float(a * b),
            ("fdiv", &[Float(a), Float(b)]) => Float(a / b),
            ("and", &[Bool(a), Bool(b)]) => Bool(a & b),
            ("or", &[Bool(a), Bool(b)]) => Bool(a | b),
            ("not", &[Bool(a)]) => Bool(!a),
            ("char2int", &[Char(a)]) => Int(a as i64),
            ("int2char", &[Int(a)]) => Char(char::from_u32(a as u32).unwrap()),
            ("float2bits", &[Float(a)]) => Int(a.to_bits().cast_signed()),
            ("bits2float", &[Int(a)]) => Float(f64::from_bits(a.cast_unsigned())),
            ("ptradd", &[Pointer(region, at), Int(distance)]) => {
                Pointer(region, at.wrapping_add(distance))
            }
            ("load", &[Pointer(region, at)]) => self.regions[region][at as usize].unwrap(),
            ("alloc", &[Int(count @ 1..)]) => {
                self.regions.push(vec![None; count as usize]);
                Pointer(self.regions.len() - 1, 0)
            }
            ("store", &[Pointer(region, at), value]) => {
                return self.regions[region][at as usize].replace(value);
            }
            ("free", &[Pointer(region, 0)]) => return std::mem::take(&mut self.regions[region])[0],
            ("print", _) => {
                self.output += &(args.iter().map(shown).collect::<Vec<_>>().join(" ") + "\n");
                return None;
            }
            (_, &[Int(a), Int(b)]) => Bool(compare(op, a, b)),
            (_, &[Float(a), Float(b)]) => Bool(compare(op.strip_prefix('f').unwrap(), a, b)),
            (_, &[Char(a), Char(b)]) => Bool(compare(op.strip_prefix('c').unwrap(), a, b)),
            _ => panic!("{op} {args:?}"),
        })
    }
}

fn compare<T: PartialOrd>(op: &str, a: T, b: T) -> bool {
    let answers = [("eq", a == b), ("lt", a < b), ("le", a <= b), ("gt", a > b), ("ge", a >= b)];
    answers.iter().find(|answer| answer.0 == op).unwrap().1
}

fn shown(value: &Value) -> String {
    match *value {
        Value::Int(value) => value.to_string(),
        Value::Bool(value) => value.to_string(),
        Value::Float(value) => Literal::BrilReal(value).to_string(),
        Value::Char(value) => value.to_string(),
        _ => panic!("{value:?} is printed"),
    }
}
