//! Other languages' operators and punctuation.

use super::{ASSIGNMENT, Habit, Scene};
use crate::error::Phrase;
use crate::token::Token;

const SHIFT: &str = "write `shl(a, n)` or `shr(a, n)`";

/// Marks of several tokens, the longest first, and what to write instead. An empty advice stands
/// for an update in place.
const MARKS: &[(&str, &str)] = &[
    ("<<= >>= ||= &&= **=", ""),
    ("===", "equality is `==`"),
    ("!== <> ~=", "inequality is `!=`"),
    ("+= -= *= /= %= &= |= ^= ++", ""),
    (":=", ASSIGNMENT),
    ("**", "there is no power operator: multiply, or declare `extern fun pow(x, y: Real): Real`"),
    ("<< >>", SHIFT),
    ("=<", "write `<=`"),
    (
        "=>",
        "a branch is `Label(x). …`, in `case value of [ … | … ]`, and there are no anonymous functions",
    ),
    (
        "::",
        "one `:` comes before a type, and a list is built and matched by constructors, as in `Cons(x, rest)`",
    ),
    (
        "..",
        "there are no ranges: list the keys of a branch, as in `[1, 2, 3. …`, and count with \
         `loop next(i <- 0) { … exit next(i + 1) … }`",
    ),
];

pub(super) fn habit(scene: &Scene<'_>) -> Option<Habit> {
    several_tokens(scene).or_else(|| decrement(scene)).or_else(|| glued(scene))
}

/// The parser may have taken the first tokens of the mark, or none.
fn several_tokens(scene: &Scene<'_>) -> Option<Habit> {
    let candidates = [(2, 0), (1, 1), (0, 2), (1, 0), (0, 1)].into_iter();
    let mut candidates = candidates.filter_map(|(before, after)| {
        let (first, last) = (scene.at.checked_sub(before)?, scene.at + after);
        let mark: String = (first..=last).map(|at| scene.text(at)).collect();
        let row = MARKS.iter().find(|row| row.0.split(' ').any(|known| known == mark))?;
        (first + 1..=last).all(|at| scene.is_glued(at)).then_some((first, last, mark, row.1))
    });
    let (first, last, mark, help) = candidates.next()?;
    let is_in_expression = (scene.start..first)
        .any(|at| matches!(scene.kind(at), Some(Token::Case | Token::Return | Token::Arrow)));
    let help = match (help, mark.as_str()) {
        ("", "/=") if is_in_expression => "inequality is `!=`".into(),
        ("", _) => update(scene, first, &mark),
        _ => help.into(),
    };
    Some(scene.over(first, last, help).saying(format!("Floey has no `{mark}`")))
}

/// What to write for `mark`, which starts at token number `first` and changes a variable in place.
fn update(scene: &Scene<'_>, first: usize, mark: &str) -> String {
    let (before, after) = (first.wrapping_sub(1), first + mark.len());
    let name = [before, after].into_iter().find(|&at| scene.kind(at) == Some(Token::Name));
    let change = match mark {
        "++" => "+ 1",
        "--" => "- 1",
        "-=" => "- …",
        "*=" => "* …",
        "/=" => "/ …",
        "%=" => "mod …",
        "&=" | "&&=" => "&& …",
        "|=" | "||=" => "|| …",
        "^=" => "xor …",
        _ => "+ …",
    };
    if scene.kind(before) == Some(Token::CloseBracket) {
        let array = scene.text(scene.start);
        return format!("assign with `<-`, as in `{array}[i] <- {array}[i] {change}.`");
    }
    let name = name.map_or("x", |at| scene.text(at));
    format!(
        "assign with `<-`, as in `{name} <- {name} {change}.`; that makes a new `{name}`, so a loop \
         must pass it on in its `exit`"
    )
}

/// `n--` starts a comment, which takes the rest of the line with it.
fn decrement(scene: &Scene<'_>) -> Option<Habit> {
    let name = scene.at.checked_sub(1).filter(|&at| scene.kind(at) == Some(Token::Name))?;
    let after = &scene.file.text()[scene.file.range(scene.tokens.spans[name]).end..];
    after.strip_prefix("--").filter(|rest| rest.starts_with(['.', ';', ')', '\n']))?;
    let habit = scene.over(name, name, update(scene, name + 1, "--"));
    Some(habit.saying("`--` starts a comment").derailing())
}

/// Two tokens that another language reads as one, and single marks out of place.
fn glued(scene: &Scene<'_>) -> Option<Habit> {
    use Token::*;
    let (at, expected) = (scene.at, scene.unexpected);
    let is_field = |dot: usize| {
        scene.is_glued(dot)
            && scene.is_glued(dot + 1)
            && scene.kind(dot) == Some(Dot)
            && matches!(
                (scene.kind(dot - 1), scene.kind(dot + 1)),
                (Some(Name), Some(Name | Integer))
            )
    };
    if let Some(dot) = [at, scene.start.wrapping_sub(1)].into_iter().find(|&dot| is_field(dot)) {
        let help =
            "call a function as `f(x)`, and take a value apart with `case p of [Pair(x, y). …]`";
        return Some(scene.over(dot, dot + 1, help).saying("Floey has no fields or methods"));
    }
    Some(match (scene.near(-1), scene.near(0)?) {
        (Some(Integer | Real), Name | UpperName) if scene.is_glued(at) => scene
            .over(at - 1, at, "a number has no suffix or `_`: `255`, `0xFF`, `0b101`, `1.5`, `1e9`")
            .saying("malformed number"),
        (_, Dot) if scene.is_glued(at + 1) && scene.near(1) == Some(Integer) => {
            scene.over(at, at + 1, "a point has a digit on each side, as in `0.5`")
        }
        (Some(Integer), Dot) if scene.is_glued(at) && expected.expects(CloseParen) => {
            scene.over(at - 1, at, "a point has a digit on each side, as in `5.0`")
        }
        (_, Equals) if expected.expects_phrase(Phrase::Operator) => scene.here("equality is `==`"),
        (_, Equals) if expected.expects(Arrow) => scene.here(ASSIGNMENT),
        (_, Bar) if expected.expects_phrase(Phrase::Operator) && !is_in_branches(scene) => {
            scene.here("write `||`, which also works on the bits of `Int`s")
        }
        _ => return None,
    })
}

/// Whether a list of branches has been opened since the last declaration.
fn is_in_branches(scene: &Scene<'_>) -> bool {
    let before = scene.tokens.kinds[..scene.at].iter().rev().take(50 * super::LONGEST_STATEMENT);
    before.take_while(|token| !token.starts_declaration()).any(|&token| token == Token::Of)
}
