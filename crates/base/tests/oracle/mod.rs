//! What the primitives on numbers give, worked out from their names and types. Integers are
//! mathematical ones, and reals are exact fractions that are rounded here, so no answer comes from
//! an operation that the table uses.

mod reals;

use std::cmp::Ordering;

use floey_base::{Failure, Notation, Prim, Sort};

use self::reals::Real;

#[derive(Debug)]
pub(crate) enum Expected {
    Word(u64),
    /// Any quiet NaN of this type.
    Nan(Sort),
    DivisionByZero,
}

impl Expected {
    pub(crate) fn admits(&self, actual: Result<u64, Failure>) -> bool {
        match *self {
            Expected::Word(word) => actual == Ok(word),
            Expected::Nan(sort) => actual.is_ok_and(|word| reals::is_quiet_nan(word, sort)),
            Expected::DivisionByZero => actual == Err(Failure::DivisionByZero),
        }
    }
}

/// The bits of a type of integers, and whether it has a sign.
fn shape(sort: Sort) -> Option<(u32, bool)> {
    Some(match sort {
        Sort::Int8 => (8, true),
        Sort::Byte => (8, false),
        Sort::Int16 => (16, true),
        Sort::UInt16 => (16, false),
        Sort::Int32 => (32, true),
        Sort::UInt32 => (32, false),
        Sort::Int | Sort::Integer | Sort::Scalar => (64, true),
        Sort::UInt64 => (64, false),
        Sort::Bool => (1, false),
        _ => return None,
    })
}

fn range((bits, is_signed): (u32, bool)) -> (i128, i128) {
    let least = if is_signed { -(1 << (bits - 1)) } else { 0 };
    (least, least + (1 << bits) - 1)
}

/// The number of this shape that leaves the same remainder as `value`.
fn wrapped(value: i128, shape: (u32, bool)) -> i128 {
    let least = range(shape).0;
    (value.rem_euclid(1 << shape.0) - least) % (1 << shape.0) + least
}

pub(crate) fn knows(prim: Prim) -> bool {
    eval(prim, &vec![1; prim.params().len()]).is_some()
}

/// Every list of operands that is made of edge values.
pub(crate) fn edge_operands(prim: Prim) -> Vec<Vec<u64>> {
    let edges = |sort: Sort| -> Vec<u64> {
        let Some(shape) = shape(sort) else { return reals::edges(sort) };
        let powers = [0, 3, 5, 6, 7, 8, 15, 16, 24, 31, 32, 53, 63].map(|power| 1_i128 << power);
        let near = powers.into_iter().flat_map(|power| [power - 1, power, power + 1, -power]);
        // The last two round differently if they go through a double on the way to a single.
        let others =
            [-7, 0x1234_5678_9ABC_DEF0, (1 << 62) + (1 << 38) + 1, (1 << 63) + (1 << 39) + 1];
        let mut words: Vec<u64> = near.chain(others).map(|it| wrapped(it, shape) as u64).collect();
        words.sort_unstable();
        words.dedup();
        words
    };
    prim.params().iter().fold(vec![Vec::new()], |lists, &sort| {
        let longer = |list: &Vec<u64>| {
            edges(sort).iter().map(|&it| [list, &[it][..]].concat()).collect::<Vec<_>>()
        };
        lists.iter().flat_map(longer).collect()
    })
}

pub(crate) fn eval(prim: Prim, args: &[u64]) -> Option<Expected> {
    let (Notation::Infix(name) | Notation::Prefix(name) | Notation::Call(name)) = prim.notation();
    let (&from, to) = (prim.params().first()?, prim.result());
    let (first, last) = (args[0], args[args.len() - 1]);
    let name = if name == "-" && args.len() == 1 { "negate" } else { name };
    match (name, shape(from)) {
        ("choose", _) => Some(Expected::Word(args[2 - first as usize])),
        ("realBits", _) => Some(Expected::Word(wrapped(first.into(), shape(to)?) as u64)),
        ("bitsReal", Some((bits, _))) => {
            Some(Expected::Word(wrapped(first.into(), (bits, false)) as u64))
        }
        (_, Some(shape)) => {
            on_integers(name, [first, last].map(|it| wrapped(it.into(), shape)), shape.0, to)
        }
        _ if matches!(from, Sort::Real | Sort::Real32) => on_reals(name, [first, last], from, to),
        _ => None,
    }
}

fn truth(name: &str, order: Option<Ordering>) -> Option<Expected> {
    let answers = match name {
        "==" => "0100",
        "!=" => "1011",
        "<" | "ult" => "1000",
        "<=" | "ule" => "1100",
        ">" | "ugt" => "0010",
        ">=" | "uge" => "0110",
        _ => return None,
    };
    let at = order.map_or(3, |order| (order as i8 + 1) as usize);
    Some(Expected::Word((answers.as_bytes()[at] - b'0').into()))
}

fn on_integers(name: &str, signed: [i128; 2], bits: u32, to: Sort) -> Option<Expected> {
    let is_unsigned = name.starts_with('u');
    let [a, b] = signed.map(|it| if is_unsigned { wrapped(it, (bits, false)) } else { it });
    let (bit, count) = (
        |value: i128, at: u32| value.div_euclid(1 << at).rem_euclid(2),
        b.rem_euclid(bits.into()) as u32,
    );
    let from_bits = |bit_at: &dyn Fn(u32) -> i128| (0..bits).map(|at| bit_at(at) * (1 << at)).sum();
    let is_zero = |&at: &u32| bit(a, at) == 0;
    let value: i128 = match name {
        "/" | "mod" | "udiv" | "umod" if b == 0 => return Some(Expected::DivisionByZero),
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "negate" => -a,
        "/" | "udiv" => a / b,
        "mod" | "umod" => a - a / b * b,
        "&&" => from_bits(&|at| bit(a, at) * bit(b, at)),
        "||" => from_bits(&|at| bit(a, at).max(bit(b, at))),
        "xor" => from_bits(&|at| (bit(a, at) + bit(b, at)) % 2),
        "shl" => a * (1 << count),
        "shr" | "ushr" => a.div_euclid(1 << count),
        "rotl" => from_bits(&|at| bit(a, (at + bits - count) % bits)),
        "rotr" => from_bits(&|at| bit(a, (at + count) % bits)),
        "min" => [a, b][usize::from(b < a)],
        "max" => [a, b][usize::from(b > a)],
        "abs" => a * a.signum(),
        "leadingZeros" => (0..bits).rev().take_while(is_zero).count() as i128,
        "trailingZeros" => (0..bits).take_while(is_zero).count() as i128,
        "countOnes" => (0..bits).map(|at| bit(a, at)).sum(),
        "toReal" | "toReal32" => return Some(Real::of_integer(a).rounded(to)),
        _ if name.starts_with("to") => a,
        _ => return truth(name, Some(a.cmp(&b))),
    };
    Some(Expected::Word(wrapped(value, shape(to)?) as u64))
}

fn on_reals(name: &str, words: [u64; 2], from: Sort, to: Sort) -> Option<Expected> {
    let [a, b] = words.map(|word| Real::of_word(word, from));
    let sign = reals::sign_bit(from);
    let value = match name {
        // These three change one bit, even of a NaN.
        "negate" => return Some(Expected::Word(words[0] ^ sign)),
        "abs" => return Some(Expected::Word(words[0] & !sign)),
        "copysign" => return Some(Expected::Word(words[0] & !sign | words[1] & sign)),
        "+" => a.plus(b),
        "-" => a.plus(b.negated()),
        "*" => a.times(b),
        "/" => a.over(b),
        "sqrt" => a.root(),
        "min" => a.least(b),
        "max" => a.negated().least(b.negated()).negated(),
        "floor" | "ceil" | "trunc" | "nearest" => a.whole(name),
        "toReal" | "toReal32" => a,
        _ if name.starts_with("to") => {
            let (least, most) = range(shape(to)?);
            return Some(Expected::Word(a.truncated().clamp(least, most) as u64));
        }
        _ => return truth(name, a.order(b)),
    };
    Some(value.rounded(to))
}
