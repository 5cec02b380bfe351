//! Other languages' operators and punctuation.

use super::{ASSIGNMENT, Habit, Site};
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

pub(super) fn habit(site: &Site<'_>) -> Option<Habit> {
    several_tokens(site).or_else(|| decrement(site)).or_else(|| glued(site))
}

/// The parser may have taken the first tokens of the mark, or none.
fn several_tokens(site: &Site<'_>) -> Option<Habit> {
    let candidates = [(2, 0), (1, 1), (0, 2), (1, 0), (0, 1)].into_iter();
    let mut candidates = candidates.filter_map(|(before, after)| {
        let (first, last) = (site.at.checked_sub(before)?, site.at + after);
        let mark: String = (first..=last).map(|at| site.text(at)).collect();
        let row = MARKS.iter().find(|row| row.0.split(' ').any(|known| known == mark))?;
        (first + 1..=last).all(|at| site.is_glued(at)).then_some((first, last, mark, row.1))
    });
    let (first, last, mark, help) = candidates.next()?;
    let is_in_expression = (site.start..first)
        .any(|at| matches!(site.kind(at), Some(Token::Case | Token::Return | Token::Arrow)));
    let help = match (help, mark.as_str()) {
        ("", "/=") if is_in_expression => "inequality is `!=`".into(),
        ("", _) => update(site, first, &mark),
        _ => help.into(),
    };
    Some(site.over(first, last, help).saying(format!("Floey has no `{mark}`")))
}

/// What to write for `mark`, which starts at token number `first` and changes a variable in place.
fn update(site: &Site<'_>, first: usize, mark: &str) -> String {
    let (before, after) = (first.wrapping_sub(1), first + mark.len());
    let name = [before, after].into_iter().find(|&at| site.kind(at) == Some(Token::Name));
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
    if site.kind(before) == Some(Token::CloseBracket) {
        let array = site.text(site.start);
        return format!("assign with `<-`, as in `{array}[i] <- {array}[i] {change}.`");
    }
    let name = name.map_or("x", |at| site.text(at));
    format!(
        "assign with `<-`, as in `{name} <- {name} {change}.`; that makes a new `{name}`, so a loop \
         must pass it on in its `exit`"
    )
}

/// `n--` starts a comment, which takes the rest of the line with it.
fn decrement(site: &Site<'_>) -> Option<Habit> {
    let name = site.at.checked_sub(1).filter(|&at| site.kind(at) == Some(Token::Name))?;
    let after = &site.file.text()[site.file.range(site.tokens.spans[name]).end..];
    after.strip_prefix("--").filter(|rest| rest.starts_with(['.', ';', ')', '\n']))?;
    let habit = site.over(name, name, update(site, name + 1, "--"));
    Some(habit.saying("`--` starts a comment").derailing())
}

/// Two tokens that another language reads as one, and single marks out of place.
fn glued(site: &Site<'_>) -> Option<Habit> {
    use Token::*;
    let (at, expected) = (site.at, site.unexpected);
    let is_field = |dot: usize| {
        site.is_glued(dot)
            && site.is_glued(dot + 1)
            && site.kind(dot) == Some(Dot)
            && matches!(
                (site.kind(dot - 1), site.kind(dot + 1)),
                (Some(Name), Some(Name | Integer))
            )
    };
    if let Some(dot) = [at, site.start.wrapping_sub(1)].into_iter().find(|&dot| is_field(dot)) {
        let help =
            "call a function as `f(x)`, and take a value apart with `case p of [Pair(x, y). …]`";
        return Some(site.over(dot, dot + 1, help).saying("Floey has no fields or methods"));
    }
    Some(match (site.near(-1), site.near(0)?) {
        (Some(Integer | Real), Name | UpperName) if site.is_glued(at) => site
            .over(at - 1, at, "a number has no suffix or `_`: `255`, `0xFF`, `0b101`, `1.5`, `1e9`")
            .saying("malformed number"),
        (_, Dot) if site.is_glued(at + 1) && site.near(1) == Some(Integer) => {
            site.over(at, at + 1, "a point has a digit on each side, as in `0.5`")
        }
        (Some(Integer), Dot) if site.is_glued(at) && expected.expects(CloseParen) => {
            site.over(at - 1, at, "a point has a digit on each side, as in `5.0`")
        }
        (_, Equals) if expected.expects_phrase(Phrase::Operator) => site.here("equality is `==`"),
        (_, Equals) if expected.expects(Arrow) => site.here(ASSIGNMENT),
        (_, Bar) if expected.expects_phrase(Phrase::Operator) && !is_in_branches(site) => {
            site.here("write `||`, which also works on the bits of `Int`s")
        }
        _ => return None,
    })
}

/// Whether a list of branches has been opened since the last declaration.
fn is_in_branches(site: &Site<'_>) -> bool {
    let before = site.tokens.kinds[..site.at].iter().rev().take(50 * super::LONGEST_STATEMENT);
    before.take_while(|token| !token.starts_declaration()).any(|&token| token == Token::Of)
}
