//! Random Bril programs: any control flow, irreducible included, with memory, calls, many live
//! values and edge values.
//!
//! Every program ends, since each jump backwards spends from a counter, and none fails, misuses
//! memory or reads an unset variable.

use std::fmt::Write;

use crate::{Choices, Sample};

#[rustfmt::skip]
const INTS: &[&str] = &[
    "0", "1", "2", "-1", "3", "7", "-8", "10", "64", "255", "2147483647", "-2147483648", "4294967296",
    "9007199254740993", "9223372036854775807", "-9223372036854775808",
];
const FLOATS: &[&str] =
    &["0.0", "1.0", "-0.0", "2.0", "0.1", "-2.5", "3", "1e-11", "1e10", "1e308", "5e-324"];
const CHARS: &[&str] = &["'a'", "'Z'", "'é'", "' '", "'\\t'", "'𝄞'"];
/// The cells of a region. Its pointers start in the middle, and an index is from -3 to 3.
const CELLS: usize = 9;

/// A program with one to three functions. Its `@main` takes two integers, a float and a Boolean.
pub fn bril_program(choices: &mut Choices) -> Sample {
    let (functions, mut text) = (1 + choices.below(3), String::new());
    for index in 0..functions {
        let (ints, floats) = choices.pick(&[(3, 2), (5, 2), (8, 3), (20, 4), (6, 20)]);
        Writer { choices, text: &mut text, index, functions, ints, floats, labels: 0 }.function();
    }
    let mut run = |_| {
        [INTS, INTS, FLOATS, &["false", "true"]].map(|pool| choices.pick(pool).to_owned()).into()
    };
    Sample { runs: (0..3).map(&mut run).collect(), text }
}

struct Writer<'a> {
    choices: &'a mut Choices,
    text: &'a mut String,
    index: usize,
    functions: usize,
    ints: usize,
    floats: usize,
    labels: usize,
}

macro_rules! emit {
    ($writer:ident, $($format:tt)*) => { _ = writeln!($writer.text, "  {}", format_args!($($format)*)) };
}

impl Writer<'_> {
    fn function(&mut self) {
        let params = "i0: int, i1: int, f0: float, b0: bool";
        match self.index {
            0 => _ = writeln!(self.text, "@main({params}) {{"),
            index => {
                _ = writeln!(self.text, "@g{index}({params}, q: ptr<int>, depth: int): int {{")
            }
        }
        self.prologue();
        let most = if self.choices.one_in(10) { 40 } else { 10 };
        let blocks = 1 + self.choices.below(most);
        for block in 0..blocks {
            _ = writeln!(self.text, ".b{block}:");
            (0..self.choices.below(7)).for_each(|_| self.statement());
            self.transfer(block, blocks);
        }
        _ = writeln!(self.text, ".b{blocks}:");
        self.epilogue();
        self.text.push_str("}\n");
    }

    /// Sets every variable but `late`, and fills the regions.
    fn prologue(&mut self) {
        let fuel = 1 + self.choices.below(12);
        emit!(
            self,
            "zero: int = const 0; one: int = const 1; four: int = const 4; fuel: int = const {fuel};"
        );
        emit!(
            self,
            "b1: bool = lt i0 i1; known: bool = const false; c0: char = const 'a'; c1: char = const 'b';"
        );
        for at in 2..self.ints {
            let (value, op) = (self.choices.pick(INTS), self.choices.pick(&["add", "mul"]));
            emit!(self, "i{at}: int = const {value};");
            if !self.choices.one_in(3) {
                emit!(self, "i{at}: int = {op} i{at} i{};", at % 2);
            }
        }
        for at in 1..self.floats {
            emit!(
                self,
                "f{at}: float = const {}; f{at}: float = fadd f{at} f0;",
                self.choices.pick(FLOATS)
            );
        }
        emit!(
            self,
            "size: int = const {CELLS}; ints: ptr<int> = alloc size; reals: ptr<float> = alloc size;"
        );
        emit!(
            self,
            "k: int = id zero;\n.fill:\n  p: ptr<int> = ptradd ints k; store p k; r: ptr<float> = ptradd reals k;"
        );
        emit!(
            self,
            "store r f0; k: int = add k one; more: bool = lt k size; br more .fill .filled;\n.filled:"
        );
        emit!(self, "p: ptr<int> = ptradd ints four; r: ptr<float> = ptradd reals four;");
        emit!(self, "box: ptr<ptr<int>> = alloc one; store box p;");
        if self.index == 0 {
            emit!(self, "q: ptr<int> = ptradd p one; depth: int = const 2;");
        }
    }

    fn epilogue(&mut self) {
        let shown = (0..self.ints)
            .map(|at| format!(" i{at}"))
            .chain((0..self.floats).map(|at| format!(" f{at}")));
        let shown: String = shown.filter(|_| !self.choices.one_in(4)).collect();
        emit!(self, "t: int = load q; x: float = load r; print t x b1 c0{shown};");
        emit!(self, "free ints; free reals; free box;");
        if self.index > 0 {
            let result = self.int();
            emit!(self, "ret {result};");
        }
    }

    fn transfer(&mut self, block: usize, blocks: usize) {
        let [first, second] = [(); 2].map(|()| block + 1 + self.choices.below(blocks - block));
        let (anywhere, condition) = (self.choices.below(blocks), self.condition());
        match self.choices.below(6) {
            0 => {}
            1 => emit!(self, "jmp .b{first};"),
            2 | 3 => emit!(self, "br {condition} .b{} .b{second};", block + 1),
            4 => emit!(
                self,
                "fuel: int = sub fuel one; more: bool = gt fuel zero; br more .b{anywhere} .b{};",
                block + 1
            ),
            _ => {
                emit!(
                    self,
                    "fuel: int = sub fuel one; more: bool = gt fuel zero; more: bool = and more {condition};"
                );
                emit!(self, "br more .b{anywhere} .b{first};");
            }
        }
    }

    fn statement(&mut self) {
        let ([d, a, b], [x, y, z]) = ([(); 3].map(|()| self.int()), [(); 3].map(|()| self.float()));
        let (flag, pointer) = (self.choices.pick(&["b0", "b1"]), self.choices.pick(&["p", "q"]));
        match self.choices.below(20) {
            0..=3 => {
                emit!(self, "{d}: int = {} {a} {b};", self.choices.pick(&["add", "sub", "mul"]))
            }
            4 => emit!(self, "{d}: int = const {};", self.choices.pick(INTS)),
            5 => emit!(
                self,
                "t: int = id {a}; {a}: int = id {b}; {b}: int = id {d}; {d}: int = id t;"
            ),
            6 => emit!(
                self,
                "t: int = const {}; {d}: int = div {a} t;",
                self.choices.pick(&INTS[1..])
            ),
            // No square is one less than a multiple of four.
            7 => emit!(self, "t: int = mul {b} {b}; t: int = add t one; {d}: int = div {a} t;"),
            8 | 9 => emit!(
                self,
                "{x}: float = {} {y} {z};",
                self.choices.pick(&["fadd", "fsub", "fmul", "fdiv"])
            ),
            10 => {
                let other = self.condition();
                emit!(
                    self,
                    "{flag}: bool = {} {other};",
                    self.choices.pick(&["id", "not", "and b0", "or b1"])
                );
            }
            11 => emit!(self, "print {};", self.choices.pick(&[a.as_str(), &x, flag, "c1"])),
            12..=14 => self.access(pointer, &d, &x),
            15 => emit!(
                self,
                "{}",
                self.choices.pick(&[
                    "store box q;",
                    "p: ptr<int> = load box;",
                    "q: ptr<int> = id p;"
                ])
            ),
            16 => self.call(&d, pointer),
            17 => self.guarded(&d, &a),
            18 => emit!(self, "set {a} {b}; set {b} {a}; {a}: int = get; {b}: int = get;"),
            _ if self.choices.one_in(2) => {
                emit!(self, "{x}: float = bits2float {a}; {d}: int = float2bits {x};")
            }
            _ => {
                emit!(self, "{d}: int = char2int c0; c0: char = id c1; c1: char = int2char {d};");
                emit!(self, "c0: char = const {};", self.choices.pick(CHARS));
            }
        }
    }

    fn access(&mut self, pointer: &str, int: &str, float: &str) {
        if self.choices.one_in(2) {
            let index = self.int();
            emit!(self, "k: int = div {index} four; k: int = mul k four; k: int = sub {index} k;");
        } else {
            emit!(self, "k: int = const {};", self.choices.pick(&[0, 1, -1, 3]));
        }
        match self.choices.below(4) {
            0 => emit!(self, "cell: ptr<int> = ptradd {pointer} k; {int}: int = load cell;"),
            1 => emit!(self, "cell: ptr<int> = ptradd {pointer} k; store cell {int};"),
            2 => emit!(self, "real: ptr<float> = ptradd r k; {float}: float = load real;"),
            _ => emit!(self, "real: ptr<float> = ptradd r k; store real {float};"),
        }
    }

    /// Any function but `@main`, while `depth` and the fuel last.
    fn call(&mut self, dest: &str, pointer: &str) {
        if self.functions > 1 {
            let (callee, label) = (1 + self.choices.below(self.functions - 1), self.label());
            let (a, b, x) = (self.int(), self.int(), self.float());
            emit!(self, "more: bool = gt depth zero; br more .{label} .{label}.end;\n.{label}:");
            emit!(
                self,
                "depth: int = sub depth one; {dest}: int = call @g{callee} {a} {b} {x} b1 {pointer} depth;\n.{label}.end:"
            );
        }
    }

    /// Sets or reads `late`, which has a value only where `known` is true.
    fn guarded(&mut self, dest: &str, value: &str) {
        let label = self.label();
        emit!(
            self,
            "br known .{label} .{label}.set;\n.{label}:\n  {dest}: int = add {dest} late;\n.{label}.set:"
        );
        emit!(self, "late: int = id {value}; known: bool = const true;");
    }

    /// The name of a Boolean, which may just have been computed.
    fn condition(&mut self) -> &'static str {
        let comparison = self.choices.pick(&["lt", "eq", "le", "gt", "ge"]);
        let (prefix, operands) = match self.choices.below(7) {
            0 => return "b0",
            1 => return "b1",
            2..=4 => ("", [self.int(), self.int()]),
            5 => ("f", [self.float(), self.float()]),
            _ => ("c", ["c0".into(), "c1".into()]),
        };
        emit!(self, "test: bool = {prefix}{comparison} {};", operands.join(" "));
        "test"
    }

    fn int(&mut self) -> String {
        format!("i{}", self.choices.below(self.ints))
    }

    fn float(&mut self) -> String {
        format!("f{}", self.choices.below(self.floats))
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }
}
