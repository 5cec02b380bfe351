//! Random programs that do nothing but take trees apart, share them and put them together.

use crate::{Choices, Sample};

const CONSTRUCTORS: [(&str, usize); 5] = [("Two", 2), ("One", 1), ("A", 0), ("Pair", 2), ("B", 0)];

const FRAME: &str = "main: f
data T = Two(T, T) | One(T) | A | Pair(T, T) | B
array kept[1]: T
fun grow(n: Int): T { case n < 1 of [True. return A | False. case n mod 3 == 0 of
  [True. return Pair(One(grow(n - 1)), B) | False. return Two(grow(n - 1), grow(n - 2))]] }
def halves(t: T)[both(T, T), whole(T)] { case t of
  [Two(l, r). exit both(l, r) | One(u). exit both(u, u) | A. exit whole(t) | Pair(_, _). exit whole(t) | B. exit whole(A)] }
fun sum(t: T): Int { case t of [Two(l, r). return 3 * sum(l) + sum(r) | One(u). return 5 * sum(u)
  | A. return 1 | Pair(l, r). return 7 * sum(l) - sum(r) | B. return 2] }
fun f(n: Int): Int {
  t <- grow(n + 1). print(sum(g0(n, grow(n + 2), grow(n))), sum(g1(n, t, t)), sum(g2(n, t, grow(n))), sum(kept[0])).
  kept[0] <- A. return 0 }
";

/// A Floey program that tries reference counts and the reuse of cells. It ends with no cell in use.
pub fn surgery_program(choices: &mut Choices) -> Sample {
    let mut writer = Writer { choices, own: 0, names: 0 };
    let function = |own| {
        writer.own = own;
        let body = writer.body(&["s".into(), "t".into()], None, 4);
        format!(
            "fun g{own}(n: Int, s, t: T): T {{ case n < 1 of [True. return t | False.\n{body}] }}\n"
        )
    };
    let text = FRAME.to_owned() + &(0..3).map(function).collect::<String>();
    Sample { text, runs: vec![vec!["3".into()]] }
}

struct Writer<'a> {
    choices: &'a mut Choices,
    /// The number of the function being written.
    own: usize,
    names: usize,
}

impl Writer<'_> {
    /// `count` new names, and `scope` with them.
    fn bind(&mut self, scope: &[String], count: usize) -> (String, Vec<String>) {
        let names: Vec<String> = (0..count).map(|at| format!("v{}", self.names + at)).collect();
        self.names += count;
        (names.join(", "), [scope, &names].concat())
    }

    fn value(&mut self, scope: &[String], depth: usize) -> String {
        match self.choices.below(if depth == 0 { 4 } else { 10 }) {
            0 => self.choices.pick(scope),
            1..4 => self.choices.pick(&scope[scope.len().saturating_sub(3)..]),
            4 => self.choices.pick(&["kept[0]", "A", "B"]).into(),
            5 | 6 => {
                let callee = if self.choices.one_in(3) { self.choices.below(3) } else { self.own };
                format!("g{callee}(n - 1, {})", self.values(scope, 2, 0))
            }
            _ => {
                let (name, fields) = self.choices.pick(&CONSTRUCTORS);
                format!("{name}({})", self.values(scope, fields, depth - 1))
            }
        }
    }

    fn values(&mut self, scope: &[String], count: usize, depth: usize) -> String {
        (0..count).map(|_| self.value(scope, depth)).collect::<Vec<_>>().join(", ")
    }

    /// Code that ends by returning, or by an exit to `join` with two trees.
    fn body(&mut self, scope: &[String], join: Option<&str>, depth: usize) -> String {
        let (subject, less) = (self.value(scope, 0), depth.saturating_sub(1));
        match (self.choices.below(if depth == 0 { 2 } else { 11 }), join) {
            (1, Some(join)) => format!("exit {join}({})", self.values(scope, 2, 1)),
            (0 | 1, _) => format!("return {}", self.value(scope, 2)),
            (2, _) => {
                let (value, (name, scope)) = (self.value(scope, 2), self.bind(scope, 1));
                format!("{name} <- {value}. {}", self.body(&scope, join, less))
            }
            (3, _) => {
                format!("kept[0] <- {}. {}", self.value(scope, 1), self.body(scope, join, less))
            }
            (4, _) => {
                let [(both, with_both), (whole, with_whole)] =
                    [2, 1].map(|count| self.bind(scope, count));
                let (first, second) =
                    (self.body(&with_both, join, less), self.body(&with_whole, join, less));
                format!("halves({subject}) of [both({both}). {first} | whole({whole}). {second}]")
            }
            (5, _) => {
                // A loop whose body ends in a join, from which it goes round.
                let (starts, (names, inner)) =
                    ([subject, self.value(scope, 1)], self.bind(scope, 2));
                let (label, names) = (self.names, names.split(", ").collect::<Vec<_>>());
                let round = self.body(&inner, Some(&format!("j{label}")), less);
                format!(
                    "loop l{label}(k <- 0, {} <- {}, {} <- {}) {{ case k < 2 of [True. {round} | False. {}]\n\
                     entry j{label}(a, b: T) {{ exit l{label}(k + 1, b, a) }} }}",
                    names[0],
                    starts[0],
                    names[1],
                    starts[1],
                    self.body(&inner, join, less)
                )
            }
            _ => {
                let branches = CONSTRUCTORS.map(|(name, fields)| {
                    let (names, scope) = self.bind(scope, fields);
                    format!(
                        "{name}({names}). {}",
                        self.body(&scope, join, if fields == 2 { less } else { less / 2 })
                    )
                });
                format!("case {subject} of [{}]\n", branches.join(" | "))
            }
        }
    }
}
