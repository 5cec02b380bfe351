//! Narrow numbers, bytes, the linear memory, traps, streams and function values.
//!
//! In a template `@` stands for some type of integers, the same throughout. No template shows the
//! sign or payload of a NaN, since those may differ between two correct runs.

use super::{Generator, Scope, Type};
use crate::Choices;

/// The parameters of every function that is taken as a value. Its result is an `Int`.
pub(super) const PARAMS: [Type; 2] = [Type::Int, Type::Int32];

/// The parts of the language that one program uses. Some change what may be done to all of a
/// program, so each is also tried without the others.
#[derive(Clone, Copy, Default)]
pub(super) struct Wide {
    /// Set whenever any other is.
    pub(super) numbers: bool,
    pub(super) choices: bool,
    pub(super) functions: bool,
    pub(super) bytes: bool,
    pub(super) streams: bool,
    casts: bool,
    linear: bool,
    traps: bool,
}

/// Each is added to a program that mentions the first text. A later one may be needed by an earlier.
#[rustfmt::skip]
const LIBRARY: [(&str, &str); 13] = [
    ("bytes(", "fun bytes(v: Int): Ptr Byte { p <- alloc(64). fillBytes(p, toByte(v), 64). store(offset(p, 5), 9). return p }"),
    ("plain(", "fun plain(r: Real): Real { return choose(r == r, r, 1.5) }"),
    ("relay(", "fun relay(p: Ptr Byte): Ptr Byte { cell <- scratch(1). store(cell, p). return load(cell) }"),
    ("disguise(", "fun disguise(p: Ptr Int): Ptr Byte { cell: Ptr Byte <- scratch(9). storeAt(cell, 1, p). return loadAt(cell, 1) }"),
    ("held(", "fun held(f: fun(Int, Int32): Int): fun(Int, Int32): Int {\n  cell <- alloc(1). store(cell, f). g <- load(cell). free(cell). return g }"),
    ("Closure(", "data Closure = Closure((fun(Int, Int32): Int), Int)\nfun enter(c: Closure, n: Int32): Int { case c of [Closure(f, kept). return f(kept, n)] }"),
    ("table[", "array table[4]: fun(Int, Int32): Int = [plus, noisy, plus, less]"),
    ("plus", "fun plus(a: Int, n: Int32): Int { return a + toInt(n) }"),
    ("less", "fun less(a: Int, n: Int32): Int { case a of [0, 1. return 7 |_. return a - 1] }"),
    ("noisy", "fun noisy(a: Int, n: Int32): Int { print(n). row[2] <- a. return a * 3 }"),
    ("names[", "array names[4]: Ptr Byte = [\"one\", \"\", \"tw\\xC3\\xB6\\n\", \"one\"]"),
    ("shorts[", "array shorts[eight]: Int16 = [-1, 300, 0x7FFF]\narray letters[300]: Byte = \"ab\\xFF\""),
    ("eight", "const eight = 2 * 0b100"),
];

impl Wide {
    pub(super) fn choose(choices: &mut Choices) -> Wide {
        let numbers = choices.below(5) > 0;
        let mut half = || numbers && choices.one_in(2);
        let [choices, functions, bytes, streams, casts, linear, traps] = [(); 7].map(|()| half());
        Wide { numbers, choices, functions, bytes, streams, casts: bytes && casts, linear, traps }
    }

    /// The declarations that `text` needs.
    pub(super) fn declarations_for(self, text: &str) -> String {
        let mut added = String::from(if self.linear { "memory: 1, 3\n" } else { "" });
        for (mention, declaration) in LIBRARY {
            if text.contains(mention) || added.contains(mention) {
                added += &format!("{declaration}\n");
            }
        }
        added
    }
}

type Templates = &'static [&'static str];

const INTEGERS: [&str; 8] = ["Int32", "Byte", "Int", "Int16", "Int8", "UInt16", "UInt32", "UInt64"];

#[rustfmt::skip]
fn pure_templates(ty: Type) -> Templates {
    match ty {
        Type::Int => &[
            "toInt($N)", "toInt($N)", "toInt($U)", "toInt(to@($I))", "toInt(to@($N))", "toInt($B)", "toInt($F)",
            "toInt(toUInt64($R))", "toInt(toUInt32($R))", "choose($B, $I, $I)", "udiv($I, 8)", "umod($I, 16)", "udiv($I, 7)",
            "umod($I, (-3))", "ushr($I, $I)", "ushr($I, 61)", "rotl($I, $I)", "rotr($I, $K)", "min($I, $I)", "max($I, $K)", "abs($I)",
            "leadingZeros($I)", "trailingZeros($I)", "countOnes($I)", "($I && 0xFF00)", "realBits(plain($R))", "(eight + $I)",
            "(ushr(realBits(bitsReal($I || 0x7FF0000000000001) * 1.0), 51) && 1)",
        ],
        Type::Int32 => &[
            "($N + $N)", "($N + $J)", "($N - $N)", "($N - $J)", "($N * $N)", "($N * $J)", "(- $N)", "($N && $N)", "($N || $J)",
            "($N xor $N)", "shl($N, $N)", "shl($N, $J)", "shr($N, $J)", "ushr($N, $N)", "ushr($N, $J)", "rotl($N, $J)", "rotr($N, $N)",
            "min($N, $N)", "max($N, $J)", "abs($N)", "leadingZeros($N)", "trailingZeros($N)", "countOnes($N)", "($N / 4)",
            "($N mod 8)", "($N / 7)", "($N / (-1))", "($N mod (-1))", "udiv($N, 10)", "umod($N, 4)", "umod($N, (-3))", "toInt32($I)",
            "toInt32($I)", "toInt32(to@($N))", "toInt32($U)", "toInt32($B)", "toInt32($R)", "toInt32($F)", "choose($B, $N, $N)",
            "realBits(toReal32(plain(toReal($F))))",
        ],
        Type::Byte => &["toByte($I)", "toByte($N)", "choose($B, $U, $U)"],
        Type::Bool => &[
            "($N $C $J)", "($N $C $N)", "($N $C $J)", "ult($N, $N)", "ule($N, $J)", "ugt($N, $J)", "uge($N, $N)", "ult($I, $K)",
            "ule($I, $I)", "ugt($I, $I)", "uge($I, $K)", "($U $C $U)", "($F $C $F)", "(toInt32($B) != 0)", "(toInt($B) == 0)",
            "(to@($I) $C to@($I))", "choose($B, $B, $B)", "($B != $B)", "(chr($I && 127) $C 'a')",
        ],
        Type::Real => &[
            "toReal($F)", "toReal($N)", "toReal(toUInt64($I))", "min($R, $R)", "max($R, $R)", "abs($R)", "copysign($R, plain($R))",
            "floor($R)", "ceil($R)", "trunc($R)", "nearest($R)", "choose($B, $R, $R)",
        ],
        Type::Real32 => &[
            "($F + $F)", "($F - $F)", "($F * $F)", "($F / $F)", "(- $F)", "sqrt($F)", "min($F, $F)", "max($F, $F)", "abs($F)",
            "copysign($F, toReal32($I))", "floor($F)", "ceil($F)", "trunc($F)", "nearest($F)", "toReal32($R)", "toReal32($N)",
            "toReal32(toUInt64($I))", "bitsReal($N)", "choose($B, $F, $F)",
        ],
        Type::Function => &["choose($B, $V, $V)", "(cast((cast($V): fun(): Unit)): fun(Int, Int32): Int)"],
        Type::Bytes => &["choose($B, $Y, $Y)"],
        _ => &[],
    }
}

#[rustfmt::skip]
fn templates_with_effects(ty: Type, wide: Wide) -> Vec<(bool, Templates)> {
    match ty {
        Type::Int => vec![
            (true, &["udiv($I, $I)", "umod($I, $I)", "toInt(shorts[$X])", "(toInt(letters[toInt($U)]) + toInt(shorts[0]))"]),
            (wide.bytes, &["toInt(load(offset($Y, $O)))", "toInt(load(offset(\"word\", $I && 3)))"]),
            (wide.casts, &["toInt((loadAt($Y, $O): @))", "toInt((loadAt($P, $O): @))", "toInt(load((cast(offset($Y, $O)): Ptr @)))"]),
            (wide.linear, &["toInt((peek($A, $D): @))"]),
            (wide.functions, &["($V)($I, $N)", "table[$X]($I, $N)", "enter(Closure($V, $I), $N)"]),
        ],
        Type::Int32 => vec![
            (true, &["($N / $N)", "($N mod $N)", "udiv($N, $N)", "umod($N, $N)"]),
            (wide.casts, &["(loadAt($Y, $O): Int32)"]),
            (wide.linear, &["(peek($A, $D): Int32)", "(peek($A, $D): Int32)", "memoryPages()"]),
        ],
        Type::Real => vec![(wide.casts, &["(loadAt($Y, $O): Real)"]), (wide.linear, &["(peek($A, $D): Real)"])],
        Type::Real32 => vec![(wide.casts, &["(loadAt($Y, $O): Real32)"]), (wide.linear, &["(peek($A, $D): Real32)"])],
        Type::Bool => vec![
            (wide.bytes, &["($Y == $Y)", "(offset($Y, $O) != $Y)", "isNull(choose($B, $Y, null()))", "isNull($P)", "(names[$X] == \"one\")"]),
            (wide.functions, &["isNull(choose($B, $V, null()))"]),
        ],
        Type::Function => vec![(true, &["table[$X]", "held($V)"])],
        Type::Bytes => vec![
            (true, &["relay($Y)"]),
            (wide.casts, &["(cast($P): Ptr Byte)", "(cast($P): Ptr Byte)", "disguise($P)"]),
            (wide.linear, &["memoryAt($A, 64)", "memoryAt($D, 64)"]),
        ],
        _ => Vec::new(),
    }
}

#[rustfmt::skip]
fn statement_templates(wide: Wide, has_effects: bool) -> Vec<(bool, Templates)> {
    let traps: (bool, Templates) = (wide.traps, &[
        "require($B || $B || $B, \"first\"). ", "require($I != $K, \"second\"). ", "require(ult($I && 15, 13), \"third\"). ",
        "require(ule($N, 100), \"first\"). ", "require($N != $J, \"fourth\"). ", "require($I < 100, \"<fifth>\"). ",
    ]);
    if !has_effects {
        return vec![traps];
    }
    vec![
        traps,
        (true, &["print($N, $F, $U). ", "print(to@($I)). ", "shorts[$X] <- toInt16($I). "]),
        (wide.bytes, &[
            "store(offset($Y, $O), $U). ", "copyBytes(offset($Y, $O), offset($Y, $O), $I mod 9). ",
            "fillBytes(offset($Y, $O), $U, $I mod 9). ", "copyBytes(offset($Y, $O), \"abcdefg\", 8). ",
        ]),
        (wide.casts, &[
            "storeAt($Y, $O, to@($I)). ", "storeAt($P, $O, to@($I)). ", "storeAt($Y, $O, $N). ", "storeAt($Y, $O, plain($R)). ",
            "store((cast(offset($Y, $O)): Ptr @), to@($I)). ", "storeAt($Y, $O, toReal32($I)). ", "storeAt($Y, $O, $B). ",
        ]),
        (wide.linear, &[
            "poke($A, $D, to@($I)). ", "poke($A, $D, $N). ", "poke($A, $D, $N). ", "poke($A, $D, plain($R)). ",
            "poke($A, $D, toReal32($I)). ", "print(growMemory($N && 1)). ",
        ]),
        (wide.streams, &["putString(names[$X]). ", "putString(\"a \\\"b\\\"\\t\"). ", "writeError(\"oops\", $I mod 5). ", "putChar('é'). "]),
        (wide.streams && wide.bytes, &["print(readBytes(offset($Y, $O), $I mod 9)). ", "writeBytes(offset($Y, $O), $I mod 9). "]),
        (wide.functions, &["table[$X] <- $V. "]),
    ]
}

impl Generator<'_> {
    pub(super) fn narrow_integer(&mut self) -> i32 {
        match self.choices.one_in(8) {
            true => self.choices.pick(&[i32::MIN, i32::MAX, -1, 31, 32, 255, 65536, -7]),
            false => self.choices.pick(&[0, 1, 2, 3, 4, 5, 8, -1, -2]),
        }
    }

    pub(super) fn wide_literal(&mut self, ty: Type) -> String {
        match ty {
            Type::Int32 => format!("({}: Int32)", self.narrow_integer()),
            Type::Byte => format!("({}: Byte)", self.choices.pick(&[0, 1, 2, 3, 128, 255])),
            Type::Real32 => {
                let values =
                    ["0.0", "1.0", "0.1", "-0.0", "-2.5", "3e38", "1e-45", "NaN", "Infinity"];
                format!("({}: Real32)", self.choices.pick(&values))
            }
            Type::Bytes => "bytes(3)".into(),
            _ => {
                let fits = |it: &super::Routine| {
                    it.is_function && it.params == PARAMS && it.outcomes == [[Type::Int]]
                };
                let own = self.callee(fits).filter(|_| self.choices.one_in(2));
                own.map_or_else(
                    || self.choices.pick(&["plus", "less", "noisy"]).into(),
                    |it| it.name,
                )
            }
        }
    }

    /// `N`, `F`, `U`, `P`, `Y` and `V` are expressions of the types below, and `J` is a constant
    /// `Int32`. `O` is an offset that leaves eight bytes of a region. `A` is an address in the linear
    /// memory, and `D` an offset from it; now and then they lie outside.
    pub(super) fn wide_piece(&mut self, scope: &mut Scope, letter: &str, depth: usize) -> String {
        let ty = match letter {
            "N" => Type::Int32,
            "F" => Type::Real32,
            "U" => Type::Byte,
            "P" => Type::Pointer,
            "Y" => Type::Bytes,
            "V" => Type::Function,
            "J" => return self.wide_literal(Type::Int32),
            _ => return self.position(scope, letter),
        };
        self.expression(scope, ty, depth)
    }

    /// These lie close together, so that accesses often overlap.
    fn position(&mut self, scope: &mut Scope, letter: &str) -> String {
        let near = self.choices.pick(&[0, 4, 1, 8, 2, 3, 7, 12]);
        let counter = scope.counter().unwrap_or_else(|| "$I".into());
        let template = match (letter, self.choices.below(24)) {
            ("O", 0..=13) | ("D", 0..=21) | ("A", 0..=5) => near.to_string(),
            ("O", 14..=17) => format!("(({counter} && 7) * 4 + {near})"),
            ("O", _) => format!("(($I && 3) + {near})"),
            ("D", 22) => "($N && 3)".into(),
            ("D", _) => self.choices.pick(&["65528", "-4"]).into(),
            (_, 6..=9) => format!("toInt32({counter} && 15)"),
            (_, 10..=19) => format!("(($N && 7) + {near})"),
            (_, 20 | 21) => format!("($N + {near})"),
            (_, 22) => "($N - 1)".into(),
            _ => "(65524 + ($N && 7))".into(),
        };
        self.fill(scope, &template, 0)
    }

    /// One of the templates whose condition holds, filled in.
    fn one_of(
        &mut self,
        scope: &mut Scope,
        lists: &[(bool, Templates)],
        depth: usize,
    ) -> Option<String> {
        let allowed: Vec<Templates> =
            lists.iter().filter(|list| list.0).map(|list| list.1).collect();
        let templates = (!allowed.is_empty()).then(|| self.choices.pick(&allowed))?;
        let template = self.choices.pick(templates).replace('@', self.choices.pick(&INTEGERS));
        Some(self.fill(scope, &template, depth))
    }

    /// `None` leaves it to the templates of the narrower language.
    pub(super) fn wide_operation(
        &mut self,
        scope: &mut Scope,
        ty: Type,
        depth: usize,
    ) -> Option<String> {
        let is_shared = matches!(ty, Type::Int | Type::Bool | Type::Real);
        if !self.wide.numbers
            || pure_templates(ty).is_empty()
            || is_shared && !self.choices.one_in(2)
        {
            return None;
        }
        if self.features.effects && self.choices.one_in(2) {
            if self.wide.bytes && is_shared && ty != Type::Real && self.choices.one_in(8) {
                return self.in_one_region(scope, ty);
            }
            if let Some(text) = self.one_of(scope, &templates_with_effects(ty, self.wide), depth) {
                return Some(text);
            }
        }
        self.one_of(scope, &[(true, pure_templates(ty))], depth)
    }

    /// The order or distance of two pointers.
    fn in_one_region(&mut self, scope: &mut Scope, ty: Type) -> Option<String> {
        let kind = self.choices.pick(&[Type::Bytes, Type::Pointer]);
        let pointer = self.variable(scope, kind)?;
        let template = match ty {
            Type::Bool => "(offset(#, $I && 7) $C offset(#, $I && 3))",
            _ => "distance(offset(#, $I && 7), offset(#, $I && 3))",
        };
        Some(self.fill(scope, &template.replace('#', &pointer), 0))
    }

    pub(super) fn wide_statement(&mut self, scope: &mut Scope) -> Option<String> {
        if !self.wide.numbers || !self.choices.one_in(2) {
            return None;
        }
        let (ty, value) = match self.choices.below(10) {
            7 if self.wide.bytes => (Type::Bytes, self.expression(scope, Type::Bytes, 2)),
            8 if self.wide.casts => (Type::Pointer, self.fill(scope, "(cast($Y): Ptr Int)", 1)),
            // As a front end for WebAssembly divides.
            9 if self.wide.traps => {
                let divisor = self.variable(scope, Type::Int32)?;
                let quotient = self.fill(scope, &format!("$N / {divisor}"), 1);
                let name = &self.bind(scope, &[Type::Int32])[0];
                return Some(format!("require({divisor} != 0, \"zero\"). {name} <- {quotient}. "));
            }
            _ => {
                return self.one_of(
                    scope,
                    &statement_templates(self.wide, self.features.effects),
                    1,
                );
            }
        };
        Some(format!("{} <- {value}. ", self.bind(scope, &[ty])[0]))
    }

    /// Another way to end a function whose result has the type `ty`.
    pub(super) fn wide_ending(&mut self, scope: &mut Scope, ty: Type) -> Option<String> {
        let template = match if self.wide.numbers { self.choices.below(24) } else { 0 } {
            19..=21 if self.wide.functions && ty == Type::Int => "return ($V)($I, $N)",
            22 if self.wide.traps => "return fail(\"given up\")",
            23 if self.wide.streams && self.features.effects => "return halt($I)",
            _ => return None,
        };
        Some(self.fill(scope, template, 1))
    }

    /// What a function starts with: regions for the rest to use.
    pub(super) fn prologue(&mut self, scope: &mut Scope, is_main: bool) -> String {
        let mut text =
            String::from(if is_main && self.wide.streams { "putString(word). " } else { "" });
        if self.wide.bytes && is_main {
            text += &format!("{} <- bytes(1). ", self.bind(scope, &[Type::Bytes])[0]);
        }
        if self.wide.bytes && self.features.effects && self.choices.one_in(3) {
            let name = &self.bind(scope, &[Type::Bytes])[0];
            text += &format!("{name}: Ptr Byte <- scratch(64). fillBytes({name}, 2, 64). ");
        }
        text
    }
}
