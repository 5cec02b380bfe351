//! Floey programs of counted loops: maps, fills, copies, reductions and nests over regions that may
//! overlap, loops without effects, and small regions.

use crate::{Choices, Sample};

/// Around each multiple of a vector that a loop may do at once.
const TRIP_COUNTS: [i32; 24] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 16, 17, 18, 21, 31, 32, 33, 34, 63, 64, 65, 66];
/// How far a pointer is from the first, in cells.
const DISTANCES: [i32; 20] =
    [90, -90, 80, -80, 90, -90, 0, 1, -1, 2, -2, 3, 4, -4, 7, 8, 15, 16, 31, 32];
/// The type of the cells, and that in which they are computed.
const TYPES: [(&str, &str); 12] = [
    ("Int", "Int"),
    ("Real", "Real"),
    ("Int", "Int"),
    ("Real", "Real"),
    ("Int32", "Int32"),
    ("Int32", "Int32"),
    ("Real32", "Real32"),
    ("Byte", "Int"),
    ("Int8", "Int32"),
    ("Int16", "Int"),
    ("UInt16", "Int32"),
    ("UInt32", "Int"),
];

/// A program that misuses no memory. Its arguments are two trip counts and two distances.
pub fn loop_program(choices: &mut Choices) -> Sample {
    let (cell, word) = choices.pick(&TYPES);
    let mut writer = Writer { choices, cell, word, indices: &[], leaves: Vec::new() };
    let kernel = match writer.choices.below(8) {
        0..4 => writer.plain_loop(),
        4..6 => writer.nest(),
        6 => writer.silent_loop(),
        _ => writer.small_region(),
    };
    let again = if choices.one_in(2) { "print(kernel(c, a, b, m + 9, 2, 3))." } else { "" };
    let filler = if word.starts_with("Real") {
        "(i * i * 37 mod 101 - 40)) / 8"
    } else {
        "(i - 150) * i * 0x9E3779B97F4A7C15 / (1 + i mod 3 * 0xFFFFFFFFFFFFFFF))"
    };
    let text = format!(
        "main: main\narray g[40]: {cell}\n\
         fun kernel(a, b, c: Ptr {cell}, n, m: Int, x: {word}): {word} {{\n{kernel}\n}}\n\
         fun main(n, m, p, q: Int): Unit {{\n  all: Ptr {cell} <- alloc(380).\n  loop fill(i <- 0) {{ case i < 380 of\n  \
         [True. store(offset(all, i), to{cell}({filler}). exit fill(i + 1)\n  \
         |False. a <- offset(all, 100). b <- offset(a, p). c <- offset(a, q).\n    \
         print(kernel(a, b, c, n, m, to{word}(q))). {again}\n    loop show(j <- 0) {{ case j < 380 of\n    \
         [True. at <- offset(all, j). print(load(at), load(offset(at, 1)), g[j / 10], g[j / 10 + j mod 2]). exit show(j + 2)\n    \
         |False. free(all). return Unit] }}] }}\n}}\n"
    );
    let mut run = |_| {
        [
            choices.pick(&TRIP_COUNTS),
            choices.below(5) as i32,
            choices.pick(&DISTANCES),
            choices.pick(&DISTANCES),
        ]
    };
    Sample {
        text,
        runs: (0..6).map(|at| run(at).map(|number| number.to_string()).into()).collect(),
    }
}

struct Writer<'a> {
    choices: &'a mut Choices,
    cell: &'static str,
    word: &'static str,
    /// The indices and the values that are in scope.
    indices: &'static [&'static str],
    leaves: Vec<String>,
}

impl Writer<'_> {
    fn is_real(&self) -> bool {
        self.word.starts_with("Real")
    }

    /// How a loop over `name` starts, goes on and steps, for about `n` rounds with the counter from 0 to `n`.
    fn counting(&mut self, name: &str, n: &str) -> [String; 3] {
        let forms = [
            ["0", "I < N", "I + 1"],
            ["0", "I < N", "I + 1"],
            ["1", "I <= N", "I + 1"],
            ["0", "I != N", "I + 1"],
            ["N - 1", "I >= 0", "I - 1"],
            ["0", "N > I", "I + 2"],
            ["N", "ugt(I, 0)", "I - 1"],
            ["0", "ult(I, N)", "I + 1"],
        ];
        let form = if self.choices.one_in(2) { self.choices.pick(&forms) } else { forms[0] };
        form.map(|part| part.replace('I', name).replace('N', n))
    }

    fn index(&mut self) -> &'static str {
        if self.choices.one_in(3) { self.choices.pick(self.indices) } else { self.indices[0] }
    }

    fn load(&mut self) -> String {
        let (index, word) = (self.index(), self.word);
        match self.choices.pick(&["b", "c", "b", "c", "a", "b", "c", "g"]) {
            "g" => format!("to{word}(g[{index}])"),
            pointer => format!("to{word}(load(offset({pointer}, {index})))"),
        }
    }

    fn store(&mut self, value: &str) -> String {
        match self.choices.pick(&["a", "a", "a", "a", "b", "c", "g"]) {
            "g" => format!("g[{}] <- to{}({value}). ", self.index(), self.cell),
            pointer => {
                format!("store(offset({pointer}, {}), to{}({value})). ", self.index(), self.cell)
            }
        }
    }

    fn value(&mut self, depth: usize) -> String {
        const COMMON: [&str; 7] = [
            "(A + B)",
            "(A - B)",
            "(A * B)",
            "(-A)",
            "choose(A R B, C, A)",
            "choose(A R B, A, B)",
            "choose(A R 3, B, 3)",
        ];
        const WORDS: [&str; 12] = [
            "(A && B)",
            "(A || B)",
            "(A xor B)",
            "shl(A, 3)",
            "ushr(A, 5)",
            "shr(A, 1)",
            "(A * 12)",
            "(A * 8)",
            "(A && 255)",
            "min(A, B)",
            "max(A, 7)",
            "choose(A R B, 1, 0)",
        ];
        const REALS: [&str; 3] = ["(A / B)", "sqrt(A)", "abs(A)"];
        if depth == 0 || self.choices.one_in(4) {
            return if self.choices.one_in(3) {
                self.choices.pick(&self.leaves)
            } else {
                self.load()
            };
        }
        let own = if self.is_real() { &REALS[..] } else { &WORDS };
        let form = if self.choices.one_in(2) {
            self.choices.pick(own)
        } else {
            self.choices.pick(&COMMON)
        };
        let relation = self.choices.pick(&["<", ">", "<=", ">=", "==", "!="]);
        self.choices.begin_part();
        let operands = ['A', 'B', 'C']
            .map(|name| if form.contains(name) { self.value(depth - 1) } else { String::new() });
        self.choices.end_part();
        let spelled = |letter: char| match letter {
            'A'..='C' => operands[letter as usize - 'A' as usize].clone(),
            'R' => relation.into(),
            _ => letter.into(),
        };
        form.chars().map(spelled).collect()
    }

    fn any_value(&mut self) -> String {
        let depth = self.choices.below(3);
        self.value(depth)
    }

    /// The next value of the running result `s`.
    fn running(&mut self) -> String {
        const ANY: [&str; 5] = ["s + V", "s - V", "V + s", "choose(V > x, s + V, s)", "s * 3 + V"];
        const WORDS: [&str; 6] =
            ["s + V", "s xor V", "s || V", "V && s", "min(s, V)", "choose(V >= s, V, s)"];
        let form = if self.is_real() || self.choices.one_in(2) {
            self.choices.pick(&ANY)
        } else {
            self.choices.pick(&WORDS)
        };
        format!("v <- {}. s <- {}. ", self.any_value(), form.replace('V', "v"))
    }

    fn enter(&mut self, indices: &'static [&'static str], counter: &str) {
        self.indices = indices;
        self.leaves =
            ["x".into(), format!("to{}(5)", self.word), format!("to{}({counter})", self.word)]
                .into();
    }

    fn plain_loop(&mut self) -> String {
        let [first, test, next] = self.counting("i", "n");
        self.enter(
            &["i", "i + 1", "i - 1", "i + 4", "m", "2 * i", "n - i", "i * m / 2", "i + m"],
            "i",
        );
        let statement = |this: &mut Self| match this.choices.below(7) {
            0..4 => {
                let value = this.any_value();
                this.store(&value)
            }
            4..6 => this.running(),
            _ => this.running() + &format!("store(offset(c, m), to{}(s)). ", this.cell),
        };
        let forks = self.choices.one_in(3);
        let count = usize::from(!forks) + self.choices.below(4) / 3;
        let body: String = (0..count).map(|_| statement(self)).collect();
        let end = if forks { self.fork() } else { "exit met(s)".into() };
        format!(
            "  loop l(i <- {first}, s <- x) {{ case {test} of\n  [True. {body}{end}\n  |False. return s]\n  \
             entry met(s: {}) {{ exit l({next}, s) }} }}",
            self.word
        )
    }

    /// A decision whose arms mostly load and store at the same places, and then meet.
    fn fork(&mut self) -> String {
        self.indices = &self.indices[..1 + self.choices.below(2) * 4];
        let (tested, load, store) = (self.load(), self.load(), self.store("W"));
        self.leaves.push("u".into());
        let sums: &[&str] = if self.choices.one_in(3) { &["s", "s + u", "s + w"] } else { &["s"] };
        let arms = [(); 3].map(|()| {
            let (load, leaf) = (
                if self.choices.one_in(8) { self.load() } else { load.clone() },
                self.choices.pick(&self.leaves),
            );
            let value = self
                .choices
                .pick(&["L + F", "L * F", "F - L", "L"])
                .replace('F', &leaf)
                .replace('L', &load);
            let stored =
                if self.choices.one_in(8) { self.store("w") } else { store.replace('W', "w") };
            format!("w <- {value}. {stored}exit met({})", self.choices.pick(sums))
        });
        let relation = self.choices.pick(&["<", ">", "<=", "==", "!="]);
        let second = match self.choices.one_in(2) {
            true => format!("case u > 3 of [True. {} |False. {}]", arms[1], arms[2]),
            false => arms[1].clone(),
        };
        format!("u <- {tested}. case u {relation} x of [True. {} |False. {second}]", arms[0])
    }

    fn nest(&mut self) -> String {
        let ([first, test, next], inner) = (self.counting("j", "n"), self.counting("k", "m"));
        self.enter(&["j", "j + 1", "m", "2 * j"], "j");
        let (start, last) = (self.any_value(), self.store("s"));
        self.enter(&["k * 20 + j", "k", "j", "k * m + j", "j * 2 + k", "j + k", "k + 1"], "j + k");
        let body = self.running() + if self.choices.one_in(3) { &last } else { "" };
        format!(
            "  loop outer(j <- {first}) {{ case {test} of\n  [True. loop inner(k <- {}, s <- {start}) {{ case {} of\n    \
             [True. {body}exit inner({}, s)\n    |False. {last}exit outer({next})] }}\n  |False. return x] }}",
            inner[0], inner[1], inner[2]
        )
    }

    /// Loops that only compute: sums of polynomials, powers, and what nothing needs.
    fn silent_loop(&mut self) -> String {
        const NEXT: [&str; 10] = [
            "s + i",
            "s + m",
            "s - i * i",
            "t + s",
            "s + (i + m) * 3 - 1",
            "s * 7 + m",
            "s * m",
            "i",
            "s + i * i * i",
            "s + shl(i, 2) + m * m",
        ];
        const TOP: &str = "0x7FFFFFFFFFFFFFFF";
        let near_the_end = [
            [format!("{TOP} - 2 * n"), format!("i < {TOP} - m / 4 * 2"), "i + 2".into()],
            [format!("{TOP} - n - 1"), format!("i <= {TOP} - m - 1"), "i + 1".into()],
            [format!("n - {TOP}"), format!("i > m + 3 - {TOP}"), "i - 3".into()],
        ];
        let [first, test, next] = if self.choices.one_in(4) {
            self.choices.pick(&near_the_end)
        } else {
            self.counting("i", "n")
        };
        let (own, other) = (
            self.choices.pick(&NEXT),
            self.choices.pick(&["t + i", "t + 2", "t + 1", "t / (i + 1)"]),
        );
        let result = self.choices.pick(&["s", "s + i", "s * t", "m", "t"]);
        let body = match self.choices.one_in(3) {
            true => format!(
                "loop inner(k <- 0, s <- s) {{ case k < {} of [True. exit inner(k + 1, {own} + k) |False. exit l({next}, s, {other})] }}",
                self.choices.pick(&["m", "i mod 4"])
            ),
            false => format!("exit l({next}, {own}, {other})"),
        };
        format!(
            "  loop l(i <- {first}, s <- m - n, t <- 1) {{ case {test} of\n  [True. {body}\n  |False. print({result}). return x] }}"
        )
    }

    /// A region for each round, or one that is handed to the next.
    fn small_region(&mut self) -> String {
        let word = self.word;
        self.enter(&["i"], "i");
        let (value, index) = (self.any_value(), self.choices.pick(&["1", "i mod 3", "m mod 3"]));
        let (kept, freed) = self.choices.pick(&[("old", "r"), ("old", "r"), ("r", "old")]);
        format!(
            "  first: Ptr {word} <- alloc(3). store(first, x).\n  loop l(i <- 0, old <- first) {{ case i < n of\n  \
             [True. r: Ptr {word} <- alloc(3). store(r, load(old)). store(offset(r, 1), {value}). store(offset(r, 2), x).\n    \
             store({kept}, load(offset(r, {index})) + load(r)). free({freed}). exit l(i + 1, {kept})\n  \
             |False. last <- load(old). free(old). return last] }}"
        )
    }
}
