//! Random Floey programs. They draw on few variables and repeat their own expressions and
//! subtrees, so that the optimizer finds work. They never misuse a pointer, and nearly always end.

mod control;
mod expressions;
mod wide;

use self::wide::Wide;
use crate::{Choices, Sample};

/// What a program may contain besides decisions on pure, total expressions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Features {
    /// Loops and recursion.
    pub loops: bool,
    /// Entries.
    pub entries: bool,
    /// Output, arrays, memory, and operations that can fail.
    pub effects: bool,
    /// Narrow numbers, bytes, function values, a `case` on integers, traps, input and the like. Each
    /// program takes only some of them.
    pub wide: bool,
}

impl Features {
    /// Everything.
    pub const ALL: Features = Features { loops: true, entries: true, effects: true, wide: true };
    /// Plain decision trees.
    pub const TREES: Features =
        Features { loops: false, entries: false, effects: false, wide: false };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Type {
    Int,
    Bool,
    Real,
    Shape,
    List,
    Pair,
    /// Points to eight cells, all set.
    Pointer,
    Int32,
    Real32,
    Byte,
    /// Points to 64 bytes, all set. It may be scratch memory, so it is never stored or returned.
    Bytes,
    Function,
}

impl Type {
    fn name(self) -> &'static str {
        match self {
            Type::Int => "Int",
            Type::Bool => "Bool",
            Type::Real => "Real",
            Type::Shape => "Shape",
            Type::List => "List Int",
            Type::Pair => "Pair",
            Type::Pointer => "Ptr Int",
            Type::Int32 => "Int32",
            Type::Real32 => "Real32",
            Type::Byte => "Byte",
            Type::Bytes => "Ptr Byte",
            Type::Function => "(fun(Int, Int32): Int)",
        }
    }
}

const DECLARATIONS: &str = "main: main
data Shape = Dot | Line(Int) | Box(Int, Bool) | Ring
data List a = Nil | Cons(a, List a)
data Pair = Pair(Int, List Int)
";

const MEMORY: &str = "array row[8]: Int
array grid[4][6]: Int
array lists[4]: List Int
fun cells(v: Int): Ptr Int { begin p <- alloc(8).
  loop fill(i <- 0) { case i<8 of [True. store(offset(p, i), v+i). exit fill(i+1) |False. return p] } }
";

/// A function, or with several outcomes a control operation.
#[derive(Clone, Debug)]
struct Routine {
    name: String,
    params: Vec<Type>,
    outcomes: Vec<Vec<Type>>,
    is_function: bool,
}

#[derive(Clone, Debug)]
struct Label {
    name: String,
    params: Vec<Type>,
    /// For a loop: its counter, the bound, and whether that has been tested on this iteration.
    counter: Option<(String, String, bool)>,
}

/// What a piece of code can see.
#[derive(Clone, Debug, Default)]
struct Scope {
    variables: Vec<(String, Type)>,
    labels: Vec<Label>,
    /// Expressions that were written before, to be written again.
    expressions: Vec<(String, Type)>,
    /// Whether the function's depth parameter is known to be positive.
    may_recurse: bool,
}

impl Scope {
    /// The counter of the innermost loop, as an `Int`.
    fn counter(&self) -> Option<String> {
        let (name, ..) = self.labels.iter().rev().find_map(|label| label.counter.as_ref())?;
        let is_narrow = self.variables.contains(&(name.clone(), Type::Int32));
        Some(if is_narrow { format!("toInt({name})") } else { name.clone() })
    }
}

struct Generator<'a> {
    choices: &'a mut Choices,
    features: Features,
    wide: Wide,
    /// The finished routines, then the current one.
    routines: Vec<Routine>,
    names: usize,
    /// How many more statements the current routine may have.
    room: usize,
}

/// A program whose main function takes three integers and two truth values. If it is
/// [wide](Features::wide), an `Int32` and a string may follow.
pub fn floey_program(choices: &mut Choices, features: Features) -> Sample {
    let wide = if features.wide { Wide::choose(choices) } else { Wide::default() };
    let mut generator =
        Generator { choices, features, wide, routines: Vec::new(), names: 0, room: 0 };
    let mut text = format!("{DECLARATIONS}{}", if features.effects { MEMORY } else { "" });
    for _ in 0..generator.choices.below(4) {
        let routine = generator.signature();
        text += &generator.routine(
            routine,
            Features { effects: features.effects && generator.routines.len() % 2 == 1, ..features },
        );
    }
    let mut params = vec![Type::Int, Type::Int, Type::Int, Type::Bool, Type::Bool];
    params.extend(wide.numbers.then_some(Type::Int32));
    text += &generator.routine(
        Routine { name: "main".into(), params, outcomes: vec![vec![Type::Int]], is_function: true },
        features,
    );
    text += &wide.declarations_for(&text);
    let run = |_| {
        let mut args: Vec<String> = (0..3).map(|_| generator.integer().to_string()).collect();
        args.extend([(); 2].map(|()| generator.choices.pick(&["False", "True"]).to_owned()));
        args.extend(wide.numbers.then(|| generator.narrow_integer().to_string()));
        args.extend(wide.streams.then(|| generator.choices.pick(&["a", "", "é b"]).to_owned()));
        args
    };
    Sample { text, runs: (0..6).map(run).collect() }
}

impl Generator<'_> {
    fn part(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        self.choices.begin_part();
        let text = write(self);
        self.choices.end_part();
        text
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn any_type(&mut self) -> Type {
        use Type::*;
        if self.wide.numbers && self.choices.one_in(3) {
            let last = if self.wide.functions { Function } else { Int32 };
            return self.choices.pick(&[Int32, Int32, Int32, Real32, Byte, last]);
        }
        self.choices.pick(&[Int, Int, Int, Int, Int, Bool, Bool, Real, Shape, List, Pair])
    }

    fn types(&mut self, most: usize) -> Vec<Type> {
        // Now and then more than there are registers.
        let count = if self.choices.one_in(40) { 18 } else { self.choices.below(most + 1) };
        (0..count).map(|_| self.any_type()).collect()
    }

    fn bind(&mut self, scope: &mut Scope, types: &[Type]) -> Vec<String> {
        let names: Vec<String> = types.iter().map(|_| self.fresh("v")).collect();
        scope.variables.extend(names.iter().cloned().zip(types.iter().copied()));
        names
    }

    fn typed_params(&mut self, scope: &mut Scope, types: &[Type]) -> String {
        let names = self.bind(scope, types);
        names
            .iter()
            .zip(types)
            .map(|(name, ty)| format!("{name}: {}", ty.name()))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn signature(&mut self) -> Routine {
        if self.wide.functions && self.choices.one_in(3) {
            let (params, outcomes) = (wide::PARAMS.into(), vec![vec![Type::Int]]);
            return Routine { name: self.fresh("f"), params, outcomes, is_function: true };
        }
        let mut params = [vec![Type::Int], self.types(3)].concat();
        if self.features.effects && self.choices.one_in(2) {
            params.extend([Type::Pointer; 2]);
        }
        if self.wide.bytes && self.choices.one_in(2) {
            params.extend([Type::Bytes; 2]);
        }
        let is_function = !self.choices.one_in(3);
        let outcomes = match is_function {
            true => vec![vec![self.any_type()]],
            false => (0..=self.choices.below(3)).map(|_| self.types(2)).collect(),
        };
        Routine { name: self.fresh("f"), params, outcomes, is_function }
    }

    fn routine(&mut self, routine: Routine, features: Features) -> String {
        let outer = std::mem::replace(&mut self.features, features);
        let mut scope = Scope::default();
        let is_main = routine.name == "main";
        let mut params = self.typed_params(&mut scope, &routine.params);
        if is_main && self.wide.streams {
            params += ", word: Ptr Byte";
        }
        let list =
            |types: &Vec<Type>| types.iter().map(|ty| ty.name()).collect::<Vec<_>>().join(", ");
        let head = if routine.is_function {
            format!("fun {}({params}): {}", routine.name, list(&routine.outcomes[0]))
        } else {
            let branches: Vec<String> = routine
                .outcomes
                .iter()
                .enumerate()
                .map(|(tag, types)| format!("out{tag}({})", list(types)))
                .collect();
            format!("def {}({params})[{}]", routine.name, branches.join(", "))
        };
        let has_memory = is_main && features.effects && self.choices.one_in(2);
        let pointers = has_memory.then(|| self.typed_params(&mut scope, &[Type::Pointer; 2]));
        self.room = if is_main { 40 } else { 12 };
        let is_recursive =
            features.loops && routine.is_function && !is_main && self.choices.one_in(2);
        self.routines.push(routine);
        let prologue = self.prologue(&mut scope, is_main);
        let body =
            self.part(
                |this| if is_recursive { this.recursive_body(scope) } else { this.body(scope, 6) },
            );
        // An entry sees only what was in scope where its body began.
        let body = match prologue.is_empty() {
            true => body,
            false => format!("{prologue}loop once() {{\n{body} }}"),
        };
        self.features = outer;
        match pointers {
            Some(pointers) => format!(
                "{head} {{ exit start(cells(1), cells(2)) entry start({pointers}) {{\n{body}\n}} }}\n"
            ),
            None => format!("{head} {{ begin\n{body}\n}}\n"),
        }
    }
}
