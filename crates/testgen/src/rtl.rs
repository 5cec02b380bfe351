//! Random Rtl programs: any graph of blocks, every operation, and any register pressure.
//!
//! Each block spends fuel and each function calls only later ones, so every run ends.

use std::fmt::Write;

use crate::{Choices, Sample};

const WORDS: [i64; 12] = [0, 1, -1, 2, 3, 8, 63, 255, -128, 1 << 31, i64::MIN, i64::MAX];
const IMMEDIATES: [i32; 10] = [0, 1, -1, 2, 4, 7, 64, 128, i32::MIN, i32::MAX];
const REALS: [&str; 7] = ["0.0", "1.0", "-0.0", "-2.5", "1e19", "0x7ff8000000000000", "1e-3"];
const ON_IMMEDIATES: [&str; 9] = ["add", "sub", "mul", "and", "or", "xor", "shl", "shr", "ushr"];
const ON_REALS: [&str; 4] = ["fadd", "fsub", "fmul", "fdiv"];

/// The numbers of integer and real parameters.
type Signature = (usize, usize);

/// A well-formed program that is not allocated.
pub fn rtl_program(choices: &mut Choices) -> Sample {
    let count = 1 + choices.below(4);
    let mut signatures = vec![(2, 1)];
    signatures.extend(
        (1..count).map(|_| (choices.pick(&[1, 2, 3, 8, 11]), choices.pick(&[0, 1, 3, 14]))),
    );
    let mut text = String::from(
        "rtl\nglobal $ints 128\nglobal $reals 64\nmain @f0(a: int, b: int, x: real): int\n",
    );
    for (number, &(ints, reals)) in signatures.iter().enumerate() {
        let extra = choices.pick(&[0, 1, 2, 4, 8, 20, 2, 110]);
        let (ints, reals) = (ints + extra, reals + 1 + choices.below(extra + 1));
        let mut writer = Writer {
            choices,
            text: &mut text,
            signatures: &signatures,
            number,
            ints,
            reals,
            earlier: Vec::new(),
        };
        writer.function();
    }
    let runs = [["3", "-7", "0.5"], ["0", "64", "-3.0"], ["-9223372036854775808", "1", "NaN"]];
    Sample { text, runs: runs.map(|args| args.map(String::from).into()).into() }
}

struct Writer<'a> {
    choices: &'a mut Choices,
    text: &'a mut String,
    signatures: &'a [Signature],
    number: usize,
    /// Integers are `r0` and up, reals `f200` and up; `r500` is the fuel, and those after it are
    /// used within a few instructions.
    ints: usize,
    reals: usize,
    /// Integer expressions so far, to be repeated.
    earlier: Vec<String>,
}

macro_rules! put {
    ($writer:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        _ = writeln!($writer.text, "  {line}");
    }};
}

impl Writer<'_> {
    fn function(&mut self) {
        let (ints, reals) = self.signatures[self.number];
        let names = |ints, reals| {
            (0..ints)
                .map(|it| format!("r{it}"))
                .chain((0..reals).map(|it| format!("f{}", 200 + it)))
        };
        let params: Vec<String> = names(ints, reals).collect();
        _ = writeln!(
            self.text,
            "\nfun @f{}({}): int area 16 {{\nstart:",
            self.number,
            params.join(", ")
        );
        if self.choices.one_in(3) {
            put!(self, "branch lt r0, 1 -> quick, slow\nquick:\n  return r{}\nslow:", ints - 1);
        }
        for number in ints..self.ints {
            match self.choices.one_in(2) {
                true => put!(self, "r{number} = {}", self.choices.pick(&WORDS)),
                false => put!(self, "r{number} = add r{}, {number}", self.choices.below(number)),
            }
        }
        for number in reals..self.reals {
            put!(self, "f{} = {}", 200 + number, self.choices.pick(&REALS));
        }
        put!(self, "r500 = 12\n  store8 r0, [area + 8]\n  jump b0");
        let blocks = 1 + self.choices.below(7);
        for block in 0..blocks {
            self.choices.begin_part();
            _ = writeln!(
                self.text,
                "b{block}:{}",
                if self.choices.one_in(9) { " cold" } else { "" }
            );
            for _ in 0..self.choices.below(7) {
                self.choices.begin_part();
                self.instruction();
                self.choices.end_part();
            }
            put!(self, "r500 = sub r500, 1\n  branch le r500, 0 -> done, e{block}\ne{block}:");
            self.end(blocks);
            self.choices.end_part();
        }
        self.text.push_str("done:\n");
        for name in names(self.ints, self.reals) {
            match (name.starts_with('r'), self.choices.one_in(4)) {
                (_, true) => {}
                (true, _) => put!(self, "r0 = mul r0, 31\n  r0 = add r0, {name}"),
                (false, _) => put!(self, "call runtime print_real({name}, 32)"),
            }
        }
        put!(self, "return r0\n}}");
    }

    fn int(&mut self) -> String {
        format!("r{}", self.choices.below(self.ints))
    }

    fn real(&mut self) -> String {
        format!("f{}", 200 + self.choices.below(self.reals))
    }

    fn operand(&mut self) -> String {
        if self.choices.one_in(3) { self.choices.pick(&IMMEDIATES).to_string() } else { self.int() }
    }

    fn condition(&mut self) -> String {
        let comparison = self.choices.pick(&["lt", "eq", "ne", "le", "gt", "ge"]);
        match self.choices.below(6) {
            0..3 => format!("{comparison} {}, {}", self.int(), self.operand()),
            3 => format!("u{comparison} {}, {}", self.int(), self.operand()),
            4 => format!("f{comparison} {}, {}", self.real(), self.real()),
            _ => format!(
                "{} {}, {}",
                self.choices.pick(&["disjoint", "overlap"]),
                self.int(),
                self.operand()
            ),
        }
    }

    /// Eight bytes of a global. Integers and reals stay apart, as the bits of a NaN are not defined.
    fn address(&mut self, global: &str) -> String {
        match self.choices.below(4) {
            0 if global == "ints" => "[area + 8]".into(),
            0 | 1 => format!("[${global} + {}]", 8 * self.choices.below(4)),
            _ => {
                put!(self, "r501 = address [${global}]\n  r502 = and {}, 3", self.int());
                format!("[r501 + r502*8 + {}]", 8 * self.choices.below(2))
            }
        }
    }

    fn call(&mut self) -> Option<String> {
        let later = self.signatures.len() - self.number - 1;
        let callee = self.number + 1 + (later > 0).then(|| self.choices.below(later))?;
        let (ints, reals) = self.signatures[callee];
        let args: Vec<String> = (0..ints + reals)
            .map(|at| if at < ints { self.operand() } else { self.real() })
            .collect();
        if self.choices.one_in(4) {
            put!(self, "r503 = address [@f{callee}]");
            return Some(format!("r503({})", args.join(", ")));
        }
        Some(format!("@f{callee}({})", args.join(", ")))
    }

    fn instruction(&mut self) {
        match self.choices.below(16) {
            0..8 => {
                let value = self.int_value();
                put!(self, "{} = {value}", self.int());
            }
            8..11 => {
                let value = self.real_value();
                put!(self, "{} = {value}", self.real());
            }
            11 => {
                let (place, op) = (self.address("ints"), self.choices.pick(&["store", "increase"]));
                put!(self, "{op}{} {}, {place}", self.choices.pick(&[8, 4, 1]), self.operand());
            }
            12 => {
                let place = self.address("reals");
                put!(self, "store8 {}, {place}", self.real());
            }
            13 if self.choices.one_in(6) => put!(self, "fail index if eq {}, 64", self.int()),
            13 => put!(self, "call runtime print_int({}, 10)", self.operand()),
            _ => match self.call() {
                Some(call) => put!(self, "{} = call {call}", self.int()),
                None => put!(self, "nop"),
            },
        }
    }

    fn int_value(&mut self) -> String {
        let value = match self.choices.below(14) {
            0 | 1 => return self.int(),
            2 => return self.choices.pick(&WORDS).to_string(),
            3 | 4 if !self.earlier.is_empty() => return self.choices.pick(&self.earlier),
            5 => {
                put!(self, "r504 = or {}, {}", self.int(), i32::from(!self.choices.one_in(12)));
                let op = self.choices.pick(&["div", "mod", "mulhigh"]);
                return format!("{op} {}, r504", self.int());
            }
            6 => {
                put!(self, "f505 = toreal {}", self.int());
                return "realbits f505".into();
            }
            7 => {
                let (place, op) = (self.address("ints"), self.choices.pick(&ON_IMMEDIATES[..6]));
                match self.choices.one_in(2) {
                    true => format!("{op} {}, {place}", self.int()),
                    false => format!("load{} {place}", self.choices.pick(&[8, 4, 1])),
                }
            }
            8 => format!("set {}", self.condition()),
            9 => format!("select {}, {}, {}", self.condition(), self.int(), self.int()),
            10 => match self.choices.below(3) {
                0 => format!("neg {}", self.int()),
                1 => format!("toint {}", self.real()),
                _ => format!("address [{} + {}*4 - 9]", self.int(), self.int()),
            },
            _ => {
                format!("{} {}, {}", self.choices.pick(&ON_IMMEDIATES), self.int(), self.operand())
            }
        };
        if !value.contains("r501") {
            self.earlier.push(value.clone());
        }
        value
    }

    fn real_value(&mut self) -> String {
        match self.choices.below(10) {
            0 => self.real(),
            1 => self.choices.pick(&REALS).into(),
            2 => format!("{} {}", self.choices.pick(&["toreal", "bitsreal"]), self.int()),
            3 => format!("{} {}", self.choices.pick(&["fneg", "sqrt"]), self.real()),
            4 => format!("select {}, {}, {}", self.condition(), self.real(), self.real()),
            5 => format!("load8 {}", self.address("reals")),
            6 => format!(
                "{} {}, {}",
                self.choices.pick(&ON_REALS),
                self.real(),
                self.address("reals")
            ),
            _ => format!("{} {}, {}", self.choices.pick(&ON_REALS), self.real(), self.real()),
        }
    }

    fn end(&mut self, blocks: usize) {
        let [a, b, c, d] = [(); 4].map(|()| self.choices.below(blocks));
        match self.choices.below(12) {
            0..3 => put!(self, "jump b{a}"),
            3 => {
                put!(self, "r506 = and {}, 3\n  switch r506 -> b{a}, b{b}, b{c}, b{d}", self.int())
            }
            4 => match self.call() {
                Some(call) => put!(self, "tailcall {call}"),
                None => put!(self, "return {}", self.operand()),
            },
            _ => put!(self, "branch {} -> b{a}, b{b}", self.condition()),
        }
    }
}
