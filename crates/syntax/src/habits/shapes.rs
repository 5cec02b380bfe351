//! Floey's own tokens, put together as another language would.

use super::{ASSIGNMENT, DECISION, Habit, SIGNATURE, Site};
use crate::error::Phrase;
use crate::token::Token::{self, *};

pub(super) fn habit(site: &Site<'_>) -> Option<Habit> {
    // The lexer has its own advice for these.
    if site.near(0)? == Invalid && site.text(site.at) != ";" {
        return None;
    }
    match site.kind(site.start) {
        _ if is_pattern(site) => pattern(site),
        Some(Const) if site.near(0) == Some(UpperName) => {
            Some(site.here("only types and constructors start with an upper-case letter"))
        }
        Some(Const) if matches!(site.near(0)?, Dot | Invalid | Arrow) => {
            Some(site.here("a constant is `const size = 10`, with no `.` after it").derailing())
        }
        Some(Fun | Def | Extern | Data | Array) => declaration(site),
        _ if is_in_data(site) => bare_fields(site),
        _ if site.near(0) == Some(Name)
            && site.near(1) == Some(Colon)
            && site.near(2) == Some(Colon) =>
        {
            Some(
                site.over(site.at + 1, site.at + 2, SIGNATURE)
                    .saying("Floey has no `::`")
                    .derailing(),
            )
        }
        _ => ending(site).or_else(|| statement(site)).or_else(|| expression(site)),
    }
}

/// Whether the parser is in the label of a branch.
fn is_pattern(site: &Site<'_>) -> bool {
    matches!(site.kind(site.start.wrapping_sub(1)), Some(Bar | OpenBracket)) && !is_in_data(site)
}

fn is_in_data(site: &Site<'_>) -> bool {
    let before = site.tokens.kinds[..site.start].iter().rev();
    let mut before = before.take(super::LONGEST_STATEMENT);
    before.find(|&&token| !token.is_inline() && token != Bar) == Some(&Data)
}

fn pattern(site: &Site<'_>) -> Option<Habit> {
    let is_label = site.at == site.start;
    let is_inside = site.unexpected.expects(CloseParen) || site.near(-1) == Some(Comma);
    let (message, help) = match site.near(0)? {
        Integer | Real | Char | Minus | String if is_inside => (
            "a field of a pattern cannot be a literal",
            "bind it to a name, and decide on that in a `case` of its own: `case n of [0. … |_. …]`",
        ),
        UpperName | OpenParen | OpenBracket if is_inside => (
            "patterns do not nest",
            "bind the field to a name, and take that apart in a decision of its own: \
             `case rest of [ … ]`",
        ),
        Bar if is_label => ("the first branch has no `|` before it", DECISION),
        OpenParen | OpenBracket if is_label => (
            "there are no patterns for tuples or lists",
            "a `case` names the constructors of one `data` type, as in `Nil` and `Cons(x, rest)`",
        ),
        Bar if !is_inside => (
            "`|` starts a new branch",
            "separate the labels of one branch with commas, as in `[Red, Green. …`",
        ),
        Name if site.near(-1) == Some(UpperName) => (
            "a constructor's fields stand in parentheses",
            "a branch of a `case` starts like `Cons(x, rest).`",
        ),
        Colon if site.near(-1) == Some(Name) && site.near(1) == Some(Name) => (
            "there are no patterns for lists",
            "declare `data List = Nil | Cons(Int, List)`, and let the `case` name those constructors",
        ),
        Of | Colon | Equals => {
            return Some(
                site.here("the label of a branch ends with `.`, as in `[True. … |False. …]`"),
            );
        }
        _ => return None,
    };
    Some(site.here(help).saying(message))
}

fn declaration(site: &Site<'_>) -> Option<Habit> {
    let expected = site.unexpected;
    let help = match (site.kind(site.start)?, site.near(0)?) {
        (Def, Colon | Of) => {
            let help = format!("{SIGNATURE}; a `def` is a control operation, which leaves by `exit`");
            return Some(site.here(help).derailing());
        }
        (Def, CloseParen) if expected.expects(Colon) => {
            let help = format!("each parameter has a type: {SIGNATURE}; a `def` is a control operation");
            return Some(site.here(help).derailing());
        }
        (Fun | Extern, CloseParen) if expected.expects(Colon) => format!("each parameter has a type: {SIGNATURE}"),
        (Fun | Extern, Of) if expected.expects(Colon) => format!("write `:` before the result type: {SIGNATURE}"),
        (Fun, OpenBrace) if expected.expects(Colon) => {
            "a signature ends with its result type, which is `: Unit` if there is nothing to return".into()
        }
        (Fun, Equals | Name | Colon) if !expected.expects(CloseParen) => {
            return Some(site.here(format!("{SIGNATURE}, whose body ends in `return`")).derailing());
        }
        (Array, OpenBracket) if expected.expects_phrase(Phrase::Expression) => {
            "the contents of an array are one list, row after row: `= [1, 2, 3, 4]`".into()
        }
        (Array, OpenBrace) => "the contents of an array stand in brackets: `= [1, 2, 3]`".into(),
        (Array, CloseBracket) if site.near(-1) == Some(OpenBracket) => {
            "an array has a size, as in `array name[10]: Int`".into()
        }
        (Fun, Ellipsis) => "only a C function is variadic: `extern fun printf(format: Ptr Byte, ..., n: Int): Int32`".into(),
        (_, Of) if expected.expects(CloseParen) => "the type of a function is `fun(Int, Real): Bool`".into(),
        (_, Lt) => "a type's arguments follow it without brackets, as in `List Int`".into(),
        (_, OpenBracket | Star) if expected.expects_phrase(Phrase::Type) => {
            "a pointer is `Ptr Int`, and a list is a `data` type; an `array` is declared, never passed".into()
        }
        (_, CloseParen) if site.near(-1) == Some(OpenParen) => "the type with one value is `Unit`".into(),
        (Data, _) => return bare_fields(site),
        _ => return None,
    };
    Some(site.here(help))
}

fn bare_fields(site: &Site<'_>) -> Option<Habit> {
    let follows_constructor = site.near(-1) == Some(UpperName) && !site.unexpected.expects(Equals);
    let is_field =
        matches!(site.near(0)?, Name | UpperName | OpenBrace | Of) && !site.starts_line(site.at);
    let help = "a constructor's fields are types in parentheses, as in `Cons(Int, List)`";
    (follows_constructor && is_field).then(|| site.here(help))
}

/// Mistakes in how a block ends.
fn ending(site: &Site<'_>) -> Option<Habit> {
    let (first, found, expected) = (site.kind(site.start)?, site.near(0)?, site.unexpected);
    let closes = matches!(found, Bar | CloseBracket | CloseBrace | Entry);
    let is_stop = found == Dot || site.text(site.at) == ";";
    let is_unit = found == CloseParen && site.near(-1) == Some(OpenParen);
    Some(match (first, site.near(-1)?) {
        (_, Return) if closes || is_stop || found.starts_declaration() => site
            .over(site.at - 1, site.at - 1, "with nothing to give, write `return Unit`")
            .saying("`return` needs a value"),
        _ if is_unit && expected.expects_phrase(Phrase::Expression) => {
            site.over(site.at - 1, site.at, "write `Unit` for `()`")
        }
        (Return | Exit, _) if is_stop && !expected.expects_phrase(Phrase::Expression) && !expected.expects(Name) => {
            site.here("only a statement ends with `.`; nothing follows a `return` or an `exit`")
        }
        (Exit, Exit) if found != UpperName => {
            site.here("`exit` names a loop or an entry, as in `exit next(i + 1)`; `return` leaves the function")
        }
        (Loop, Loop) if found == OpenBrace || found == OpenParen => site
            .here("a loop has a name and its own variables: `loop next(i <- 0) { … exit next(i + 1) … }`")
            .derailing(),
        (Case, _) if expected.expects(Of) || expected.expects(OpenBracket) && site.near(-1) == Some(Of) => {
            site.here(DECISION).derailing()
        }
        (_, Return | Arrow) if found == Case => site
            .here("a `case` gives no value: `return` in each branch, or `exit` with it to an `entry`")
            .derailing(),
        (_, CloseBracket | CloseBrace) if follows_decision(site) => site
            .here("nothing follows a `case` or a `loop`: put it in an `entry`, and `exit` there")
            .derailing(),
        _ if closes => unfinished(site)?,
        _ => return None,
    })
}

/// Whether a statement stands where a block has already ended.
fn follows_decision(site: &Site<'_>) -> bool {
    let expected = site.unexpected;
    let has_ended = expected.expects(CloseBrace) || expected.expects(Bar);
    let goes_on =
        site.near(0).is_some_and(|found| matches!(found, Name | Dot) || found.starts_ending());
    has_ended && goes_on && !expected.expects_phrase(Phrase::Operator)
}

/// A block that stops without `return` or `exit`.
fn unfinished(site: &Site<'_>) -> Option<Habit> {
    let is_after_stop = site.at == site.start && site.near(-1) == Some(Dot);
    let last = match is_after_stop {
        true => (site.at.saturating_sub(super::LONGEST_STATEMENT)..site.at - 1)
            .rfind(|&at| site.starts_statement(at))?,
        false if site.unexpected.expects(Dot) => site.start,
        false => return None,
    };
    let (name, message) = (site.text(last), "this block ends without `return` or `exit`");
    let is_assignment = (last..site.at).any(|at| site.kind(at) == Some(Arrow));
    let is_label = matches!(site.kind(last.wrapping_sub(1)), Some(Bar | OpenBracket));
    Some(if site.labels.contains(name) && !is_assignment && !is_label {
        let help = format!("a loop or an entry is not called: write `exit {name}(…)`");
        site.over(last, last, help).saying(message)
    } else if is_assignment || is_after_stop || name == "print" {
        let help = "after the last statement and its `.`, `return` a value, which may be `Unit`, or \
            `exit` to a loop or an entry";
        site.here(help).saying(message)
    } else {
        let call = if site.kind(last + 1) == Some(OpenParen) { "(…)" } else { "" };
        let help = format!(
            "write `return {name}{call}`, or `exit {name}{call}` if that is a branch of a `def`"
        );
        site.over(last, site.at - 1, help).saying(message)
    })
}

fn statement(site: &Site<'_>) -> Option<Habit> {
    let (found, expected) = (site.near(0)?, site.unexpected);
    let is_after_name = expected.expects(Arrow) && expected.expects(Dot);
    let starts_value =
        matches!(found, Integer | Real | Char | String | UpperName | Minus | OpenParen);
    let is_after_call = expected.expects(Dot) && !expected.expects_phrase(Phrase::Operator);
    let is_value = expected.expects_phrase(Phrase::Statement) && starts_value
        || (is_after_call || expected.expects(Arrow)) && Token::operator(found).is_some();
    Some(match found {
        Comma if is_after_name => {
            site.here(format!("assign one variable at a time: {ASSIGNMENT}"))
        }
        UpperName if site.near(1) == Some(Name) && site.near(2) != Some(Mod) && is_value => {
            site.here("a variable's type follows its name, and can be left out: write `<-`, as in `n: Int <- 1.`")
        }
        UpperName if matches!(site.near(1), Some(Arrow | Equals)) => {
            site.here("a variable starts with a lower-case letter or `_`")
        }
        _ if is_value => site
            .over(
                site.start,
                site.at,
                "a block's last value is not its result: write `return` before it",
            )
            .saying("a value cannot stand alone"),
        Const if site.near(1) == Some(Name) && expected.expects_phrase(Phrase::Statement) => site
            .here("a `const` comes first in a function, before its code; a variable gets its value with `<-`")
            .derailing(),
        _ if found.starts_declaration()
            && site.near(1) == Some(Name)
            && expected.expects_phrase(Phrase::Statement) =>
        {
            site.here("local declarations come first in a function, before its code").derailing()
        }
        _ => return None,
    })
}

fn expression(site: &Site<'_>) -> Option<Habit> {
    let (found, expected) = (site.near(0)?, site.unexpected);
    let is_argument = matches!(found, Name | UpperName | Integer | Real | Char | String)
        && matches!(site.near(-1), Some(Name | UpperName))
        && !site.starts_line(site.at)
        && !matches!(site.near(1), Some(Lt | Arrow))
        && !expected.expects(Comma);
    let wants_value = expected.expects_phrase(Phrase::Expression);
    Some(site.here(match found {
        _ if is_argument => "arguments stand in parentheses, as in `f(x, y)`, and a statement ends with `.`",
        OpenBracket | OpenBrace if wants_value => {
            "there are no list or record literals: use constructors, as in `Cons(1, Nil)`, or an `array`"
        }
        Comma if expected.expects_phrase(Phrase::Operator) && !expected.expects(Bar) => {
            "there are no tuples: declare `data Pair = Pair(Int, Int)`"
        }
        Comma if expected.expects(Bar) => "branches are separated by `|`; for a tuple, declare a `data` type",
        Star if wants_value => "read through a pointer with `load(p)`, and write with `store(p, value)`",
        Fun | FunType if wants_value => "there are no anonymous functions: declare a `fun`, whose name is its value",
        _ => return None,
    }))
}
