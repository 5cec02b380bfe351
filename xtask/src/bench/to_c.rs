//! Bril as C, one statement for each instruction: the peer's version of a benchmark.

use std::collections::BTreeMap;
use std::fmt::Write;

use floey_base::SourceFile;
use serde_json::Value;

use crate::Result;
use crate::json::{list, text};

const SUPPORT: &str = r#"#include <locale.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
typedef long bril_int;
typedef bool bril_bool;
typedef double bril_float;
typedef wchar_t bril_char;
static inline void show_int(long n, int end) { printf("%ld%c", n, end); }
static inline void show_bool(bool b, int end) { printf(b ? "true%c" : "false%c", end); }
static inline void show_char(wchar_t c, int end) { setlocale(LC_CTYPE, "C.UTF-8"); printf("%lc%c", c, end); }
static inline void show_float(double x, int end) {
  double size = fabs(x);
  if (!isfinite(x)) printf("%s%c", x > 0 ? "Infinity" : x < 0 ? "-Infinity" : "NaN", end);
  else if (size == 0 || 1e-10 < size && size < 1e10) printf("%.17f%c", x, end);
  else printf("%.17e%c", x, end);
}
#define read_int atol
#define read_float atof
#define read_bool(word) (*(word) == 't')
#define read_char(word) (*(word))
"#;

/// C for each operation: `=` is the result, `0` and `1` the arguments, `Y` and `N` the labels.
const TEMPLATES: [(&str, &str); 27] = [
    ("id char2int int2char", "`= = `0"),
    ("add fadd ptradd", "`= = `0 + `1"),
    ("sub fsub", "`= = `0 - `1"),
    ("mul fmul", "`= = `0 * `1"),
    ("fdiv", "`= = `0 / `1"),
    ("div", "`= = `1 != -1 ? `0 / `1 : -`0"),
    ("eq feq ceq", "`= = `0 == `1"),
    ("lt flt clt", "`= = `0 < `1"),
    ("le fle cle", "`= = `0 <= `1"),
    ("gt fgt cgt", "`= = `0 > `1"),
    ("ge fge cge", "`= = `0 >= `1"),
    ("and", "`= = `0 & `1"),
    ("or", "`= = `0 | `1"),
    ("not", "`= = !`0"),
    ("float2bits bits2float", "memcpy(&`=, &`0, sizeof `=)"),
    ("alloc", "`= = malloc(sizeof(*`=) * `0)"),
    ("free", "free(`0)"),
    ("load", "`= = *`0"),
    ("store", "*`0 = `1"),
    ("jmp", "goto `Y"),
    ("br", "if (`0) goto `Y; goto `N"),
    ("ret", "return `0"),
    ("nop", ""),
    ("undef", "`= = 0"),
    ("set", "`0_next = `1"),
    ("get", "`= = `=_next"),
    ("const", "`= = "),
];

pub(super) fn translate(bril: &str) -> Result<String> {
    let json = floey_bril::parse(&SourceFile::new("benchmark", bril))?.json().to_string();
    let program: Value = serde_json::from_str(&json)?;
    let functions = list(&program["functions"]);
    let mut c = String::from(SUPPORT);
    for function in functions {
        writeln!(c, "{};", header(function))?;
    }
    for function in functions {
        writeln!(c, "{} {{", header(function))?;
        body(function, &mut c)?;
        c += "}\n";
    }
    let main = functions.iter().find(|it| it["name"] == "main").ok_or("there is no @main")?;
    let args = (1..)
        .zip(list(&main["args"]))
        .map(|(at, it)| format!("read_{}(words[{at}])", text(&it["type"])));
    writeln!(
        c,
        "int main(int count, char **words) {{ {}({}); }}",
        name('f', &main["name"]),
        commas(args)
    )?;
    Ok(c)
}

fn body(function: &Value, c: &mut String) -> Result {
    let mut types: BTreeMap<&str, &Value> =
        list(&function["args"]).iter().map(|it| (text(&it["name"]), &it["type"])).collect();
    for instr in list(&function["instrs"]).iter().filter(|it| it["dest"].is_string()) {
        let (ty, variable) = (c_type(&instr["type"]), name('v', &instr["dest"]));
        if types.insert(text(&instr["dest"]), &instr["type"]).is_none() {
            writeln!(c, "  {ty} {variable};")?;
        }
        if instr["op"] == "get" {
            writeln!(c, "  {ty} {variable}_next;")?;
        }
    }
    for instr in list(&function["instrs"]) {
        match instr.get("label") {
            Some(label) => writeln!(c, "{}:;", name('l', label))?,
            None => writeln!(c, "  {};", statement(instr, &types)?)?,
        }
    }
    Ok(())
}

fn statement(instr: &Value, types: &BTreeMap<&str, &Value>) -> Result<String> {
    let (op, args, dest) = (text(&instr["op"]), list(&instr["args"]), name('v', &instr["dest"]));
    if op == "call" {
        let call = format!(
            "{}({})",
            name('f', &instr["funcs"][0]),
            commas(args.iter().map(|it| name('v', it)))
        );
        return Ok(if dest.is_empty() { call } else { format!("{dest} = {call}") });
    } else if op == "print" {
        let shows = args.iter().enumerate().map(|(at, arg)| {
            let (ty, end) = (
                types.get(text(arg)).map_or("", |ty| text(ty)),
                if at + 1 < args.len() { " " } else { "\\n" },
            );
            format!("show_{ty}({}, '{end}')", name('v', arg))
        });
        return Ok(if args.is_empty() { "puts(\"\")".into() } else { commas(shows) });
    }
    let row = TEMPLATES.iter().find(|row| row.0.split(' ').any(|it| it == op));
    let template = row.ok_or_else(|| format!("`{op}` has no translation"))?.1;
    let parts = [
        ("`=", dest),
        ("`0", name('v', &instr["args"][0])),
        ("`1", name('v', &instr["args"][1])),
        ("`Y", name('l', &instr["labels"][0])),
        ("`N", name('l', &instr["labels"][1])),
    ];
    let literal = match &instr["value"] {
        Value::Null => String::new(),
        Value::String(letter) => letter.chars().map(|it| u32::from(it).to_string()).collect(),
        value if instr["type"] == "float" => format!("{:e}", value.as_f64().unwrap_or_default()),
        value => value.to_string(),
    };
    Ok(parts.iter().fold(template.to_owned(), |c, (mark, part)| c.replace(mark, part)) + &literal)
}

fn header(function: &Value) -> String {
    let params = list(&function["args"])
        .iter()
        .map(|it| format!("{} {}", c_type(&it["type"]), name('v', &it["name"])));
    format!(
        "static {} {}({})",
        c_type(&function["type"]),
        name('f', &function["name"]),
        commas(params)
    )
}

fn c_type(ty: &Value) -> String {
    match ty {
        Value::String(name) => format!("bril_{name}"),
        Value::Null => "void".into(),
        pointer => c_type(&pointer["ptr"]) + "*",
    }
}

/// A name in hexadecimal, which C accepts whatever it was; nothing if there is none.
fn name(kind: char, name: &Value) -> String {
    let spell = |name: &str| {
        name.bytes().fold(format!("{kind}_"), |text, byte| format!("{text}{byte:02x}"))
    };
    name.as_str().map(spell).unwrap_or_default()
}

fn commas(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
