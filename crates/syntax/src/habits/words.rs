//! Other languages' keywords, which are plain names in Floey.

use super::{Habit, SIGNATURE, Site};
use crate::error::Phrase;
use crate::token::Token;

const CONDITION: &str = "write `case condition of [True. … |False. …]`; it ends its block, and each \
    branch ends in `return` or `exit`";
const LOOP: &str =
    "write `loop next(i <- 0) { case i < n of [True. … exit next(i + 1) |False. return …] }`";
const BINDING: &str = "a variable needs no declaration: give it a value with `<-`, as in `x <- 1.`";
const CONSTANT: &str = "a constant is `const size = 10`, among the declarations and with no `.` \
    after it; a variable gets its value with `<-`";
const MATCH: &str = "write `case value of [Nil. … |Cons(x, rest). …]`, or \
    `case n of [0. … |1, 2. … |_. …]`";

/// Words that start a construct, and what to write instead.
const CONSTRUCTS: &[(&str, &str)] = &[
    ("if then else elif elsif elseif unless", CONDITION),
    ("while for foreach do until repeat", LOOP),
    ("match switch with when default", MATCH),
    ("let var val mut auto local in", BINDING),
    ("constexpr final", CONSTANT),
    ("fn func function proc procedure lambda rec pub public private static inline", SIGNATURE),
    ("where", "declare a local `fun` at the start of the body, before `begin`"),
    (
        "struct enum class type typedef datatype newtype record union interface",
        "a type is `data Shape = Dot | Box(Int, Int)`",
    ),
    ("deriving", "leave it out: `print` shows any value, and `case` takes one apart"),
    (
        "use using include require open from module package",
        "another file is read by `import \"lists.floey\"`, at the top",
    ),
    ("end done fi", "a body stands in `{` and `}`, and branches in `[` and `]`"),
    (
        "try catch throw raise except",
        "there are no exceptions: a `def` can `exit` to a branch for the failure",
    ),
];

/// Words that stand alone, or within an expression.
const SMALL_WORDS: &[(&str, &str)] = &[
    ("and andalso land", "write `&&`"),
    ("or orelse lor", "write `||`"),
    ("not", "write `not(…)`, with parentheses"),
    ("div quot", "write `/`, which rounds toward zero on `Int`s"),
    ("rem", "write `mod`"),
    ("is", "compare scalars with `==`, and take data apart with `case`"),
    (
        "as",
        "convert with `toInt(…)`, `toReal(…)`, `ord(…)` and their like, and a pointer with `cast(…)`",
    ),
    ("new", "write the constructor alone, as in `Cons(1, Nil)`, or `alloc(cells)`"),
    ("break", "`return` the result, or `exit` to an `entry` that follows the loop"),
    ("continue", "start the loop again with `exit`, as in `exit next(i + 1)`"),
    ("goto jump", "write `exit name(…)`, to an `entry` or a `loop`"),
    ("pass", "write `return Unit`"),
];

const C_TYPES: &str = "int long short unsigned double float bool char void int64_t size_t";

pub(super) fn habit(site: &Site<'_>) -> Option<Habit> {
    // A keyword reads as a variable or a call, so the parser may stumble only after it.
    let line = (site.start..=site.at).rfind(|&at| site.starts_line(at));
    let callee = (site.near(-1) == Some(Token::CloseParen)).then(|| opener(site)).flatten();
    let before_word = site.at.checked_sub(1).filter(|&at| at >= site.start);
    // `continue.` is a whole statement, after which the block is left without an end.
    let whole =
        site.at.checked_sub(2).filter(|&at| site.at == site.start && site.starts_statement(at));
    let places = [Some(site.start), line, callee, before_word, Some(site.at), whole];
    places.into_iter().flatten().find_map(|at| word(site, at))
}

/// The token before the parenthesis that closes just before the failure.
fn opener(site: &Site<'_>) -> Option<usize> {
    let mut depth = 0;
    let opening = (site.start..site.at).rfind(|&at| {
        depth += i32::from(site.kind(at) == Some(Token::CloseParen));
        depth -= i32::from(site.kind(at) == Some(Token::OpenParen));
        depth == 0
    });
    opening?.checked_sub(1)
}

fn word(site: &Site<'_>, at: usize) -> Option<Habit> {
    let (text, next) = (site.text(at), site.kind(at + 1));
    let is_among = |words: &str| words.split(' ').any(|word| word == text);
    let is_assigned =
        next == Some(Token::Equals) || text == "not" && next == Some(Token::OpenParen);
    if site.kind(at) != Some(Token::Name) || site.own_names.contains(text) || is_assigned {
        return None;
    }
    let habit = |help: &str| site.over(at, at, help).saying(format!("Floey has no `{text}`"));
    let is_memory_meant = next == Some(Token::Colon) && site.kind(at + 2) == Some(Token::Integer)
        || site.unexpected.expects_phrase(Phrase::Declaration);
    if text == "const" {
        return Some(habit(CONSTANT).saying("this is not how a constant is declared").derailing());
    } else if text == "memory" && is_memory_meant {
        let help =
            "write its first and greatest number of pages, at the top level: `memory: 1, 16`";
        return Some(habit(help).saying("this is not how a memory is declared").derailing());
    }
    let starts_statement = at == site.start || site.starts_line(at);
    if is_among(C_TYPES) && next == Some(Token::Name) && !starts_statement {
        let message = "a parameter's type follows its name";
        return Some(habit(SIGNATURE).saying(message).derailing());
    }
    let is_in_file = site.unexpected.expects_phrase(Phrase::Declaration)
        && !site.unexpected.expects_phrase(Phrase::Statement);
    if is_among(C_TYPES) && next == Some(Token::Name) || is_in_file && is_among("let val") {
        let help = match site.kind(at + 2) {
            Some(Token::OpenBracket) => "an array is `array name[10]: Int`, before the code",
            Some(Token::Equals) if is_in_file => CONSTANT,
            _ if is_in_file => SIGNATURE,
            _ => BINDING,
        };
        return Some(habit(help).derailing());
    }
    let advice = |table: &[(&str, &'static str)]| {
        table.iter().find(|row| is_among(row.0)).map(|row| habit(row.1))
    };
    let small = advice(SMALL_WORDS).map(|habit| match text {
        "not" => habit.saying("`not` is a function"),
        _ => habit,
    });
    advice(CONSTRUCTS).map(Habit::derailing).or(small)
}
