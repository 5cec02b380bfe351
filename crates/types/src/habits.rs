//! Names that mean something in other languages, and what Floey has in their place.

use crate::scope::Space;

const TEXT: &str = "there are no strings: use `Char`s, in an `array` or a `data` list";
const PRINT: &str = "write `print(…)`, or `putChar('a')` for one bare character";
const NULL: &str = "write `null()` for a pointer, or declare a constructor with `data`";
const WILDCARD: &str = "a `case` has no catch-all branch: name each constructor, and let \
    branches that share code `exit` to one `entry`";

/// Each row has the space in which a name was looked for, the names, and the advice.
const ADVICE: &[(Space, &str, &str)] = &[
    (Space::Type, "Integer Long Short Nat I64 I32 int long i64 i32 u64 usize", "write `Int`"),
    (Space::Type, "Float Double Number F64 float double real number f64 f32", "write `Real`"),
    (Space::Type, "Boolean bool boolean", "write `Bool`"),
    (Space::Type, "Character char", "write `Char`"),
    (Space::Type, "Void None void unit", "write `Unit`, and end with `return Unit`"),
    (Space::Type, "String Str Text string str", TEXT),
    (Space::Constructor, "_ otherwise default else", WILDCARD),
    (Space::Constructor, "true false TRUE FALSE", "write `True` or `False`"),
    (Space::Constructor, "NULL", NULL),
    (Space::Variable, "_", "`_` cannot be read; give the value a name"),
    (Space::Variable, "true false", "write `True` or `False`"),
    (Space::Variable, "unit void", "write `Unit`"),
    (Space::Variable, "nil nullptr undefined", NULL),
    (
        Space::Function,
        "console printf println puts putStr putStrLn putchar echo print_int print_endline",
        PRINT,
    ),
    (
        Space::Function,
        "int trunc floor round",
        "`toInt(…)` rounds toward zero; C's functions need an `extern fun`",
    ),
    (Space::Function, "float double real fromIntegral", "write `toReal(…)`"),
    (Space::Function, "malloc", "write `alloc(cells)`"),
    (
        Space::Function,
        "sin cos tan exp log pow fabs ceil",
        "declare C's function, as in `extern fun sin(x: Real): Real`",
    ),
    (Space::Function, "if", "write `case condition of [True. … |False. …]`"),
    (Space::Function, "while for", "write `loop next(i <- 0) { … exit next(i + 1) … }`"),
    (
        Space::Function,
        "break",
        "`return` the result, or `exit` to an `entry` that follows the loop",
    ),
    (Space::Function, "continue", "start the loop again by `exit`, as in `exit next(i + 1)`"),
    (Space::Control, "if match switch", "write `case value of [True. … |False. …]`"),
];

/// What to write in place of `name`, which is unknown in `space`.
pub(crate) fn advice(space: Space, name: &str) -> Option<&'static str> {
    let mut rows = ADVICE.iter().filter(|row| row.0 == space);
    rows.find(|row| row.1.split(' ').any(|word| word == name)).map(|row| row.2)
}
