//! Names that mean something in other languages, and what Floey has in their place.

use crate::scope::Space;

const TEXT: &str = "a string is a `Ptr Byte`, with a zero after its last byte";
const PRINT: &str = "write `print(…)` for values, `putString(\"text\")` or `putChar('a')`";
const NULL: &str = "write `null()` for a pointer, or declare a constructor with `data`";

/// Each row has the space in which a name was looked for, the names, and the advice.
const ADVICE: &[(Space, &str, &str)] = &[
    (Space::Type, "Integer Long Nat I64 Int64 int long i64 usize", "write `Int`"),
    (Space::Type, "I32 i32 int32", "write `Int32`"),
    (Space::Type, "Short I16 i16 short", "write `Int16`"),
    (Space::Type, "UInt8 U8 u8 byte", "write `Byte`"),
    (
        Space::Type,
        "U32 u32",
        "write `UInt32`; to compute, use `Int32` with `udiv`, `ult` and `ushr`",
    ),
    (
        Space::Type,
        "UInt U64 u64",
        "write `UInt64`; to compute, use `Int` with `udiv`, `ult` and `ushr`",
    ),
    (
        Space::Type,
        "Float Double Number F64 Real64 Float64 float double real number f64",
        "write `Real`",
    ),
    (Space::Type, "F32 Float32 f32", "write `Real32`"),
    (Space::Type, "Boolean bool boolean", "write `Bool`"),
    (Space::Type, "Character char", "write `Char`"),
    (Space::Type, "Void None void unit", "write `Unit`, and end with `return Unit`"),
    (Space::Type, "String Str Text string str", TEXT),
    (Space::Constructor, "otherwise default else", "the branch for all the rest is `_`"),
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
    (Space::Function, "int", "write `toInt(…)`, which rounds toward zero"),
    (Space::Function, "round rint", "write `nearest(…)`, which rounds a half to the even side"),
    (Space::Function, "fabs", "write `abs(…)`"),
    (Space::Function, "popcount clz ctz", "write `countOnes`, `leadingZeros` or `trailingZeros`"),
    (Space::Function, "memcpy memmove", "write `copyBytes(to, from, count)`"),
    (Space::Function, "memset", "write `fillBytes(to, byte, count)`"),
    (Space::Function, "abort panic error", "write `fail(\"message\")`, or `halt(status)`"),
    (Space::Function, "assert", "write `require(condition, \"message\")`"),
    (
        Space::Function,
        "read input getchar",
        "write `readBytes(to, count)`, or declare C's function with `extern fun`",
    ),
    (Space::Function, "float double real fromIntegral", "write `toReal(…)`"),
    (Space::Function, "malloc", "write `alloc(cells)`"),
    (
        Space::Function,
        "sin cos tan exp log pow",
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
