//! Random Rtl programs: any graph of blocks, every operation, and any register pressure.
//!
//! Each block spends fuel and each function calls only later ones, so every run ends.

use std::fmt::Write;

use crate::{Choices, Sample};

const WORDS: [i64; 12] = [0, 1, -1, 2, 3, 8, 63, 255, -128, 1 << 31, i64::MIN, i64::MAX];
const IMMEDIATES: [i32; 10] = [0, 1, -1, 2, 4, 7, 64, 128, i32::MIN, i32::MAX];
const REALS: [&str; 7] = ["0.0", "1.0", "-0.0", "-2.5", "1e19", "0x7ff8000000000000", "1e-3"];
const ON_IMMEDIATES: [&str; 9] = ["add", "sub", "mul", "and", "or", "xor", "shl", "shr", "ushr"];
const ON_HALVES: [&str; 11] = [
    "add32", "sub32", "mul32", "and32", "or32", "xor32", "shl32", "shr32", "ushr32", "rotl32",
    "rotr32",
];
const ON_ONE: [&str; 11] = [
    "neg32", "clz32", "ctz32", "clz", "ctz", "signed8", "signed16", "signed32", "low8", "low16",
    "low32",
];
const COMPARISONS: [&str; 6] = ["lt", "eq", "ne", "le", "gt", "ge"];
const ROUNDINGS: [&str; 5] = ["fabs", "ffloor", "fceil", "ftrunc", "fnearest"];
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
        "rtl\nglobal $ints 128 \"\\7;\\ff;\"\nglobal $reals 64\nglobal $why 4 constant \"odd\"\nmain @f0(a: int, b: int, x: real): int\n",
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
            answers: 0,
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
    answers: usize,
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
            put!(self, "branch lt r0, 1 -> quick, slow\nquick:");
            put!(self, "give r0, 1\n  f507 = 1.5\n  fgive f507, 0\n  return r{}\nslow:", ints - 1);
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
        self.leave("r0");
        self.text.push_str("}\n");
    }

    /// Each function gives two further results, though not always at the last moment.
    fn leave(&mut self, result: &str) {
        put!(self, "give {}, 1\n  fgive {}, 0", self.operand(), self.real());
        if self.choices.one_in(4) {
            put!(self, "call runtime print_int({}, 10)", self.operand());
        }
        put!(self, "return {result}");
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
        let comparison = self.choices.pick(&COMPARISONS);
        match self.choices.below(8) {
            6 | 7 => {
                format!("ne {}, 0", self.answer())
            }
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

    /// A register of its own that holds the answer of a comparison of 32-bit values.
    fn answer(&mut self) -> String {
        let comparison = self.choices.pick(&COMPARISONS);
        let test = match self.choices.below(4) {
            0 => format!("f{comparison}32 {}, {}", self.single(508), self.single(509)),
            1 if comparison.starts_with(['l', 'g']) => {
                format!("u{comparison}32 {}, {}", self.operand(), self.operand())
            }
            _ => format!("{comparison}32 {}, {}", self.operand(), self.operand()),
        };
        self.answers += 1;
        put!(self, "r{} = {test}", 600 + self.answers);
        format!("r{}", 600 + self.answers)
    }

    /// Puts a 32-bit real in the register with this number.
    fn single(&mut self, number: usize) -> String {
        match self.choices.one_in(4) {
            true => put!(self, "f{number} = toreal32 {}", self.operand()),
            false => put!(self, "f{number} = narrow {}", self.real()),
        }
        format!("f{number}")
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
            13 if self.choices.one_in(6) => {
                let answer = self.answer();
                put!(self, "require {answer}, $why");
            }
            13 if self.choices.one_in(4) => {
                put!(self, "r501 = address [$ints]\n  r502 = and {}, 31", self.int());
                put!(
                    self,
                    "store2 {}, r501, {}",
                    self.operand(),
                    self.choices.pick(&["r502", "3"])
                );
                put!(self, "{} = load2 {}, r501", self.int(), self.choices.pick(&["r502", "2"]));
            }
            13 => put!(self, "call runtime print_int({}, 10)", self.operand()),
            _ => match self.call() {
                Some(call) => {
                    put!(self, "{} = call {call}", self.int());
                    if self.choices.one_in(6) {
                        put!(self, "call runtime print_int({}, 10)", self.operand());
                    }
                    if self.choices.one_in(2) {
                        put!(self, "{} = take 1\n  {} = ftake 0", self.int(), self.real());
                    }
                }
                None => put!(self, "nop"),
            },
        }
    }

    fn int_value(&mut self) -> String {
        let answers = self.answers;
        let value = match self.choices.below(20) {
            14 => format!("{} {}", self.choices.pick(&ON_ONE), self.operand()),
            15 => return self.answer(),
            16 => {
                put!(self, "r504 = or {}, {}", self.int(), i32::from(!self.choices.one_in(12)));
                let op = self.choices.pick(&["div32", "mod32", "udiv32", "umod32", "udiv", "umod"]);
                return format!(
                    "{op} {}, {}",
                    self.operand(),
                    self.choices.pick(&["r504", "r504", "-1", "7"])
                );
            }
            17 => format!(
                "{} {}, {}",
                self.choices.pick(&["rotl", "rotr"]),
                self.operand(),
                self.operand()
            ),
            18 | 19 => {
                format!("{} {}, {}", self.choices.pick(&ON_HALVES), self.operand(), self.operand())
            }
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
        // A register for an answer is set on one path only.
        if !value.contains("r501") && self.answers == answers {
            self.earlier.push(value.clone());
        }
        value
    }

    fn real_value(&mut self) -> String {
        match self.choices.below(14) {
            10 => format!("{} {}", self.choices.pick(&ROUNDINGS), self.real()),
            11 => {
                format!("{} {}, {}", self.choices.pick(&["fmin", "fmax"]), self.real(), self.real())
            }
            12 | 13 => {
                let (a, b, to) = (self.single(508), self.single(509), 508 + self.choices.below(3));
                match self.choices.below(4) {
                    0 => put!(self, "f{to} = {}32 {a}", self.choices.pick(&ROUNDINGS)),
                    1 => put!(self, "f{to} = {} {a}", self.choices.pick(&["fneg32", "fsqrt32"])),
                    2 => {
                        put!(self, "f{to} = {} {a}, {b}", self.choices.pick(&["fmin32", "fmax32"]))
                    }
                    _ => put!(self, "f{to} = {}32 {a}, {b}", self.choices.pick(&ON_REALS)),
                }
                format!("widen f{to}")
            }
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
                None => {
                    let result = self.operand();
                    self.leave(&result);
                }
            },
            _ => put!(self, "branch {} -> b{a}, b{b}", self.condition()),
        }
    }
}
